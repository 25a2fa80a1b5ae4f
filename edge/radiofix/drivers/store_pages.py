"""Reads the hub's database a page at a time, so that no reader holds it open for long."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from radiofix.drivers.database import open_for_reading
from radiofix.drivers.stored_readings import readings_in
from radiofix.formats.output import tidy

Row = Sequence[Any]


class Table(NamedTuple):
    columns: tuple[str, ...]
    name: str
    # The stored columns, time first, and the stored time's unit.
    stored: tuple[str, ...]
    per_second: int
    page_rows: int
    unpack: Callable[[Row], list[Row]]


def _readings(row: Row) -> list[Row]:
    return [
        (*each[:4], int(each.random), each.tx, each.sector if each.sector >= 0 else None)
        for each in readings_in(*row)
    ]


_COUNT = ("time", "zone", "people", "low", "high")
_FIX = ("device", "x", "y", "radius_m", "zone")
_READING = ("time", "node", "device", "rssi", "random", "tx", "sector")
TABLES = {
    "counts": Table(_COUNT, "counts", _COUNT, 1, 5000, lambda row: [row]),
    "fixes": Table(
        ("time", *_FIX),
        "fixes",
        ("time_ms", *_FIX),
        1000,
        5000,
        lambda row: [(tidy(row[0] / 1000), *row[1:])],
    ),
    "readings": Table(_READING, "windows", ("time_ms", "sender", "heard"), 1000, 100, _readings),
}


_FIXES_ON_FLOORS = TABLES["fixes"]._replace(
    columns=("time", *_FIX, "floor"), stored=("time_ms", *_FIX, "floor")
)


def table_named(name: str, floors: bool) -> Table:
    """Fixes have a floor only where the site lists floors."""
    return _FIXES_ON_FLOORS if floors and name == "fixes" else TABLES[name]


def read_page(path: Path, table: Table, from_s: float, to_s: float) -> tuple[list[Row], float | None]:
    """Rows from `from_s` up to `to_s`, and where the next page starts if there may be one."""
    time, second = table.stored[:2]
    start, end = (round(each * table.per_second, 3) for each in (from_s, to_s))
    span = f"FROM {table.name} WHERE {time} >= ? AND {time} < ? ORDER BY {time}, {second}"
    with closing(open_for_reading(path)) as database:
        last = database.execute(
            f"SELECT {time} {span} LIMIT 1 OFFSET ?", (start, end, table.page_rows)
        ).fetchone()
        # A page ends between two times, never within one.
        end = last[0] + 1 if last else end
        rows = database.execute(f"SELECT {', '.join(table.stored)} {span}", (start, end)).fetchall()
    return [each for row in rows for each in table.unpack(row)], tidy(
        end / table.per_second
    ) if last else None
