"""Fixes, and the true positions that they are scored against."""

from collections.abc import Iterator
from typing import IO, NamedTuple

from radiofix.core.tracker import Fix
from radiofix.formats import cells
from radiofix.formats.output import TableWriter, tidy
from radiofix.formats.readings import PLACE
from radiofix.formats.table import Column, Problems, read_table
from radiofix.formats.text import StrPath

_POSITION = (Column("time", cells.unix_time), Column("device", cells.device_name), *PLACE)
_FIX = (*_POSITION, Column("radius_m", cells.number, 0.0), Column("zone", cells.text, ""))


class Position(NamedTuple):
    """A row of a fixes file or, with no radius or zone, of a truth file."""

    time: float
    device: str
    x: float
    y: float
    radius_m: float = 0.0
    zone: str = ""


def stamp(fix: Fix, window_s: float) -> Position:
    """The fix with the time of its window's end, rounded as it is stored."""
    time = tidy((fix.tick + 1) * window_s)
    return Position(time, fix.device, tidy(fix.x), tidy(fix.y), tidy(fix.radius_m), fix.zone)


def read_positions(path: StrPath, problems: Problems | None = None) -> Iterator[Position]:
    """Reads fixes or truth."""
    for _, values in read_table(path, _FIX, problems):
        yield Position._make(values)


class FixesWriter:
    def __init__(self, stream: IO[str], window_s: float) -> None:
        self._table = TableWriter(stream, Position._fields)
        self._window_s = window_s

    def write(self, fix: Fix) -> None:
        self._table.write(*stamp(fix, self._window_s))
