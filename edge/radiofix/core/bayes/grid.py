"""The floor as cells, with everything that the link model says of each, computed once."""

import math

from radiofix.core.arrays import SMALL_FLOAT, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    from radiofix.core.arrays import Array
    from radiofix.core.radio.link_model import LinkModel

    # Part of the grid: first row, row past the last, first column, column past the last.
    Box: TypeAlias = tuple[int, int, int, int]

# The error is about a quarter of the nodes' spacing, so a twelfth of it is fine enough.
CELLS_PER_LINK = 144
MIN_CELLS = 900
MAX_CELLS = 16000
MAX_CELLS_A_SIDE = 400
MAX_TABLE_ENTRIES = 4000000
# A link that is well within range still misses some windows.
_BEST_HEARING = 0.9


class Grid:
    """Arrays are indexed by row (y) and column (x)."""

    def __init__(self, model: "LinkModel", cells: "int | None" = None) -> None:
        floor = self.floor = model.floor
        links = len(model.links)
        if cells is None:
            cells = min(
                max(CELLS_PER_LINK * links, MIN_CELLS), MAX_CELLS, max(MAX_TABLE_ENTRIES // links, 100)
            )
        cell_m = max(
            math.sqrt(floor.width * floor.depth / cells), max(floor.width, floor.depth) / MAX_CELLS_A_SIDE
        )
        self.columns = max(round(floor.width / cell_m), 2)
        self.rows = max(round(floor.depth / cell_m), 2)
        self.cell_x_m = floor.width / self.columns
        self.cell_y_m = floor.depth / self.rows
        self.cell_m2 = self.cell_x_m * self.cell_y_m
        self.whole = (0, self.rows, 0, self.columns)
        # Cell centres, in metres from the floor's corner.
        self.x_m = np.array(
            [(column + 0.5) * self.cell_x_m for column in range(self.columns)], dtype=SMALL_FLOAT
        )
        self.y_m = np.array([(row + 0.5) * self.cell_y_m for row in range(self.rows)], dtype=SMALL_FLOAT)

        x = np.array([floor.bounds[0] + float(value) for value in self.x_m] * self.rows)
        y = np.array([floor.bounds[1] + float(value) for value in self.y_m for _ in range(self.columns)])
        levels, margins, walkable = model.tabulate(x, y)
        self.index_of = {link: index for index, link in enumerate(model.links)}
        self.level_dbm = [self._shaped(level) for level in levels]
        self.walkable = self._shaped(walkable)
        self.all_walkable = float(np.min(walkable)) > 0.8
        # Paths across an open floor crowd its middle.
        self.trodden = self.walkable
        if self.all_walkable:
            across, down = (
                np.sin(self.x_m * (math.pi / floor.width)),
                np.sin(self.y_m * (math.pi / floor.depth)),
            )
            self.trodden = down.reshape((self.rows, 1)) * across
        # The logarithm of the chance that a link stays silent in a window in which the device is heard.
        self.silence = []
        for margin in margins:
            odds_against = np.exp(np.minimum(margin * (-1 / model.hearing_edge_db), 30.0))
            self.silence.append(
                self._shaped(np.log((odds_against + (1 - _BEST_HEARING)) / (odds_against + 1.0)))
            )
        # Sums of a belief times these give its moments.
        x_m, y_m = self._shaped(x - floor.bounds[0]), self._shaped(y - floor.bounds[1])
        self.powers = [x_m * 0.0 + 1.0, x_m, y_m, x_m * x_m + y_m * y_m]
        # 0 outside every zone, and 1 for the first.
        zone_number = x * 0.0
        for index, zone in enumerate(floor.zones):
            zone_number = zone_number + (zone_number < 0.5) * zone.contains(x, y) * (index + 1.0)
        self.zone_number = self._shaped(zone_number)

    def patches(self, tables: "list[Array]", box: "Box") -> "Array":
        """What these tables hold within a box: a row for each, and a column for each cell."""
        top, bottom, left, right = box
        stacked = np.concatenate(tuple([table[top:bottom, left:right] for table in tables]))
        return stacked.reshape((len(tables), (bottom - top) * (right - left)))

    def cell_at(self, x_m: float, y_m: float) -> "tuple[int, int]":
        """The row and column of a place, given from the floor's corner."""
        return min(int(y_m / self.cell_y_m), self.rows - 1), min(int(x_m / self.cell_x_m), self.columns - 1)

    def _shaped(self, values: "Array") -> "Array":
        return np.array(values, dtype=SMALL_FLOAT).reshape((self.rows, self.columns))
