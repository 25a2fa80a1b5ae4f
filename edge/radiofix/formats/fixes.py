"""Fixes, and the true positions that they are scored against."""

from collections.abc import Iterator
from typing import IO, Any, NamedTuple, Self

from radiofix.core.tracker import Fix
from radiofix.formats import cells
from radiofix.formats.output import TableWriter, tidy
from radiofix.formats.readings import PLACE
from radiofix.formats.table import Column, Problems, read_table
from radiofix.formats.text import StrPath

FLOOR = Column("floor", cells.floor_id, "")
_AFTER_TIME = (
    Column("device", cells.device_name),
    *PLACE,
    Column("radius_m", cells.number, 0.0),
    Column("zone", cells.text, ""),
    FLOOR,
)


class _PositionFields(NamedTuple):
    time: float
    device: str
    x: float
    y: float
    radius_m: float = 0.0
    zone: str = ""


class Position(_PositionFields):
    """A fix with its time, or a true place. `floor` is an attribute, so that it unpacks into six values."""

    floor = ""

    def __new__(
        cls,
        time: float,
        device: str,
        x: float,
        y: float,
        radius_m: float = 0.0,
        zone: str = "",
        floor: str = "",
    ) -> Self:
        position = super().__new__(cls, time, device, x, y, radius_m, zone)
        if floor:
            position.floor = floor
        return position

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "floor": self.floor, **changes})


def stamp(fix: Fix, window_s: float) -> Position:
    """The fix with the time of its window's end, rounded as it is stored."""
    time = tidy((fix.tick + 1) * window_s)
    return Position(time, fix.device, tidy(fix.x), tidy(fix.y), tidy(fix.radius_m), fix.zone, fix.floor)


def read_positions(
    path: StrPath, problems: Problems | None = None, time_zone: str = ""
) -> Iterator[Position]:
    """Reads fixes or truth."""
    for _, values in read_table(path, (Column("time", cells.time_parser(time_zone)), *_AFTER_TIME), problems):
        yield Position(*values)


class FixesWriter:
    """Writes the `floor` column only for a site that lists floors."""

    def __init__(self, stream: IO[str], window_s: float, floors: bool = False) -> None:
        self._floors = floors
        self._table = TableWriter(stream, (*Position._fields, "floor") if floors else Position._fields)
        self._window_s = window_s

    def write(self, fix: Fix) -> None:
        position = stamp(fix, self._window_s)
        self._table.write(*((*position, fix.floor) if self._floors else position))
