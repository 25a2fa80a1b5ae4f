"""Readings and surveys: at this time this node heard this device this strongly."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import IO, Any, NamedTuple, Self

from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.output import TableWriter, tidy
from radiofix.formats.table import Column, Problems, parse_table, read_table
from radiofix.formats.text import StrPath, display_name

WEAKEST_DBM = -127.0
STRONGEST_DBM = -1.0
_LEVELS_TO_JUDGE_SIGN = 10

# Names and levels repeat from row to row, so their parsing is cached.
COLUMNS = (
    Column("time", cells.unix_time),
    Column("node", cells.name),
    Column("device", lru_cache(8192)(cells.device_name)),
    Column("rssi", lru_cache(1024)(cells.number)),
    Column("random", lru_cache(16)(cells.flag), None),
    Column("frequency_mhz", lru_cache(256)(cells.number), 0.0),
    Column("tx", cells.name, ""),
    Column("sector", lru_cache(512)(cells.whole_number), -1),
)
PLACE = (Column("x", cells.number), Column("y", cells.number))


class Reading(NamedTuple):
    time: float
    node: str
    device: str
    rssi: float
    random: bool = False
    frequency_mhz: float = 0.0
    tx: str = ""
    sector: int = -1

    @property
    def link(self) -> tuple[str, str, int]:
        return (self.node, "" if self.tx == self.node else self.tx, self.sector)


class SurveyRow(tuple[Reading, float, float]):
    """A reading and its device's x and y. `floor` is an attribute, so that it unpacks into three values."""

    floor = ""

    def __new__(cls, reading: Reading, x: float, y: float, floor: str = "") -> Self:
        row = super().__new__(cls, (reading, x, y))
        if floor:
            row.floor = floor
        return row

    def __getnewargs__(self) -> tuple[Reading, float, float]:
        return self[0], self[1], self[2]


def possible_level(rssi: float) -> bool:
    return WEAKEST_DBM <= rssi <= STRONGEST_DBM


def usable_readings(readings: Iterable[Reading], problems: Problems) -> Iterator[Reading]:
    """A caller's own readings, less those that the file readers would skip."""
    for reading in readings:
        if not 0 <= reading.time < cells.LATEST_TIME:
            problems.note("readings with no usable time skipped", f"{reading.time!r} from {reading.node!r}")
        elif not possible_level(reading.rssi):
            problems.note("impossible levels skipped", f"time {reading.time:.3f}: {reading.rssi:g} dBm")
        else:
            yield reading


def parse_readings(
    stream: IO[str], name: str, problems: Problems, node_ids: Iterable[str] = ()
) -> Iterator[Reading]:
    """A node whose id is an address gets the spelling that it has in `node_ids`."""
    rows = parse_table(stream, name, _columns(node_ids), problems)
    build = tuple.__new__  # Reading(...) would cost a fifth of the time.
    for _, values in with_possible_levels(rows, 3, name, problems):
        if values[4] is None:
            values[4] = cells.is_self_assigned(values[2])
        yield build(Reading, values)


def read_survey(
    path: StrPath, problems: Problems, places_optional: bool = False, node_ids: Iterable[str] = ()
) -> Iterator[SurveyRow]:
    """Each reading, with where the device was. An optional place that is absent is NaN."""
    place = [column._replace(default=math.nan) if places_optional else column for column in PLACE]
    rows = read_table(path, [*_columns(node_ids), *place, Column("floor", cells.text, "")], problems)
    for _, values in with_possible_levels(rows, 3, display_name(path), problems):
        if values[4] is None:
            values[4] = cells.is_self_assigned(values[2])
        yield SurveyRow(Reading._make(values[:-3]), *values[-3:])


def _columns(node_ids: Iterable[str]) -> list[Column]:
    spellings = {cells.node_key(id): id for id in node_ids}

    @lru_cache(1024)
    def node(cell: str) -> str:
        id = cells.name(cell)
        return spellings.get(cells.node_key(id), id)

    return [each._replace(parse=node) if each.name in ("node", "tx") else each for each in COLUMNS]


def with_possible_levels(
    rows: Iterable[tuple[int, list[Any]]], slot: int, name: str, problems: Problems
) -> Iterator[tuple[int, list[Any]]]:
    """The rows whose level, at `slot`, a receiver can report. A file of positive levels is an error."""
    any_kept, first_positive_line = False, 0
    # One positive value alone may be a logger's mark for "not heard", with real levels further down.
    positive: set[float] = set()
    for line, values in rows:
        level = values[slot]
        if WEAKEST_DBM <= level <= STRONGEST_DBM:
            any_kept = True
            yield line, values
            continue
        problems.note("impossible levels skipped", f"{name}, line {line}: {level:g} dBm")
        if level > 0 and not any_kept:
            positive.add(level)
            first_positive_line = first_positive_line or line
            if len(positive) >= _LEVELS_TO_JUDGE_SIGN:
                break
    if positive and not any_kept:
        raise InputError(
            f"{name}, line {first_positive_line}: the levels have no minus sign; "
            "rssi must be in dBm, such as -67, not a percentage or a magnitude"
        )


class ReadingsWriter:
    """Writes `time,node,device,rssi` and the optional columns that are named."""

    def __init__(self, stream: IO[str], optional: Iterable[str] = ("random", "frequency_mhz")) -> None:
        self._optional = tuple(optional)
        self._table = TableWriter(stream, ("time", "node", "device", "rssi", *self._optional))

    def write(self, reading: Reading) -> None:
        optional = {
            "random": int(reading.random),
            "frequency_mhz": tidy(reading.frequency_mhz) or "",
            "tx": reading.tx,
            "sector": reading.sector if reading.sector >= 0 else "",
        }
        self._table.write(
            tidy(reading.time, 6),
            reading.node,
            reading.device,
            tidy(reading.rssi, 2),
            *(optional[column] for column in self._optional),
        )
