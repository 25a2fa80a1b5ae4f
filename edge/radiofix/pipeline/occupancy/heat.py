"""Where on a floor the people were: each zone's count, shared out over its cells by the fixes in it.

A heat map never shows one person's path:
- Fixes are used only from periods in which their zone held MIN_PEOPLE. At other times the zone is shaded
  evenly, which says no more than its count.
- A cell stands out only if MIN_ADDRESSES were placed in it within the hour.
- Cells are at least MIN_CELL_M wide, and time is whole hours.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.site.geometry import Floor

# One phone can read as two people.
MIN_PEOPLE = 3.0
MIN_ADDRESSES = 3
MIN_CELL_M = 2.0
_MOST_CELLS = 1000


class Grid(NamedTuple):
    """Cells over a floor's bounds, row by row from x0, y0."""

    x0: float
    y0: float
    x1: float
    y1: float
    columns: int
    rows: int

    @classmethod
    def over(cls, floor: Floor) -> "Grid":
        side_m = max(MIN_CELL_M, math.sqrt(floor.width * floor.depth / _MOST_CELLS))
        columns, rows = (min(max(int(m / side_m), 1), _MOST_CELLS) for m in (floor.width, floor.depth))
        return cls(*floor.bounds, columns, rows)

    @property
    def size(self) -> int:
        return self.columns * self.rows

    @property
    def cell_m2(self) -> float:
        return (self.x1 - self.x0) * (self.y1 - self.y0) / self.size

    def cell_at(self, x: float, y: float) -> int:
        column = int((x - self.x0) / (self.x1 - self.x0) * self.columns)
        row = int((y - self.y0) / (self.y1 - self.y0) * self.rows)
        return min(max(row, 0), self.rows - 1) * self.columns + min(max(column, 0), self.columns - 1)

    def centres(self) -> list[tuple[float, float]]:
        width, depth = (self.x1 - self.x0) / self.columns, (self.y1 - self.y0) / self.rows
        return [
            (self.x0 + (column + 0.5) * width, self.y0 + (row + 0.5) * depth)
            for row in range(self.rows)
            for column in range(self.columns)
        ]


class HeatHour(NamedTuple):
    time: int
    floor: str
    grid: Grid
    seconds: float
    person_hours: NDArray[np.float16]


class HeatMap(NamedTuple):
    grid: Grid
    # The mean number of people in each cell, as rows from y0 up.
    people: NDArray[np.float64]
    hours: float


def cells_of_zones(floor: Floor) -> dict[str, list[int]]:
    """A zone that holds no cell's centre has the cell that its own centre is in."""
    grid = Grid.over(floor)
    cells: dict[str, list[int]] = {}
    for cell, centre in enumerate(grid.centres()):
        cells.setdefault(floor.zone_at(*centre), []).append(cell)
    return {
        zone.id: cells.get(zone.id) or [grid.cell_at(*np.mean(zone.polygon, axis=0))] for zone in floor.zones
    }


def heat_map(floor: Floor, hours: Iterable[HeatHour]) -> HeatMap:
    """Hours of other floors are passed over. Those from before the bounds were changed keep their places."""
    grid, seconds = Grid.over(floor), 0.0
    sums: dict[Grid, NDArray[np.float64]] = {grid: np.zeros(grid.size)}
    for hour in hours:
        if hour.floor == floor.id:
            if hour.grid not in sums:
                sums[hour.grid] = np.zeros(hour.grid.size)
            sums[hour.grid] += hour.person_hours
            seconds += hour.seconds
    total = sums.pop(grid)
    for earlier, person_hours in sums.items():
        for (x, y), each in zip(earlier.centres(), person_hours, strict=True):
            if floor.clamp(x, y) == (x, y):
                total[grid.cell_at(x, y)] += each
    return HeatMap(grid, total.reshape(grid.rows, grid.columns) * 3600 / max(seconds, 1), seconds / 3600)
