"""Counts of people, of those outside, and the truth that counts are scored against."""

import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from radiofix.core.counting.counter import Count
from radiofix.formats import cells
from radiofix.formats.output import TableWriter, tidy
from radiofix.formats.table import Column, Problems, read_table
from radiofix.formats.text import StrPath

MAX_PEOPLE = 1_000_000


class Heads(NamedTuple):
    """A row of people truth or of counts."""

    time: float
    zone: str
    people: float
    low: float = 0.0
    high: float = 0.0


def number_of_people(cell: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell.strip()):
        raise cells.Ambiguous("could be a decimal or thousands; write it with no comma")
    people = cells.number(cell)
    if not 0 <= people <= MAX_PEOPLE:
        raise ValueError(f"is not a number of people from 0 to {MAX_PEOPLE:,}")
    return people


_COLUMNS = (
    Column("time", cells.unix_time),
    Column("zone", cells.name),
    Column("people", number_of_people),
    Column("low", cells.number, 0.0),
    Column("high", cells.number, 0.0),
)


def read_heads(path: StrPath, problems: Problems | None = None) -> Iterator[Heads]:
    """Reads people truth or counts."""
    for _, values in read_table(path, _COLUMNS, problems):
        yield Heads._make(values)


class CountsWriter:
    def __init__(self, stream: IO[str]) -> None:
        self._table = TableWriter(stream, Heads._fields)

    def write(self, count: Count) -> None:
        self._table.write(count.time, count.zone, tidy(count.people), tidy(count.low), tidy(count.high))


class PassersByWriter:
    """One row for each period, from the counts of its zones."""

    def __init__(self, stream: IO[str]) -> None:
        self._table = TableWriter(stream, ("time", "outside", "passers_by_per_hour"))
        self._time: int | None = None

    def write(self, count: Count) -> None:
        if count.time != self._time:
            self._time = count.time
            self._table.write(count.time, tidy(count.outside), tidy(count.passers_by))
