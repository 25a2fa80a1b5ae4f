"""The site as cells, with everything that the link models say of each, computed once.

Cells are numbered row by row, with the rows stacked along the site's longer side. A row runs across every
floor in turn. Any band of rows is therefore one slice of a table, on all floors at once.
"""

import math

from radiofix.core.arrays import SMALL_FLOAT, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.arrays import Array
    from radiofix.core.radio.link_model import LinkModel

# The error is about a quarter of the nodes' spacing, so an eighth of it is fine enough.
CELLS_PER_LINK = 64
MIN_CELLS_PER_FLOOR = 400
MAX_CELLS = 16000
MAX_ROWS = 400
MAX_TABLE_ENTRIES = 4000000


class Grid:
    """Each table has a column for each cell. Places are in metres from `origin`, to suit 32-bit floats."""

    def __init__(self, models: "Sequence[LinkModel]", cells: "int | None" = None) -> None:
        self.floors = [model.floor for model in models]
        self.links = models[0].links
        self.index_of = {link: index for index, link in enumerate(self.links)}
        x, y = self._lay_out(cells or _enough_cells(len(self.links), len(models)))
        size = self.rows * self.row_cells
        # The level that each link expects.
        self.level_dbm = np.zeros((len(self.links), size), dtype=SMALL_FLOAT)
        # A posterior times these gives its mass, mean x, mean y, mean square, and mass on each floor.
        self.moments = np.zeros((4 + len(models), size), dtype=SMALL_FLOAT)
        walkable, zones = [], []
        tables = [model.tabulate(x + self.origin[0], y + self.origin[1]) for model in models]
        for storey, (floor, table) in enumerate(zip(self.floors, tables)):
            at_x, at_y = x + self.origin[0], y + self.origin[1]
            walkable.append(table[2] * self._inside(floor.bounds, at_x, at_y))
            number = x * 0.0
            for index, zone in enumerate(floor.zones):
                number = number + (number < 0.5) * zone.contains(at_x, at_y) * (index + 1.0)
            zones.append(number)
            self.moments[4 + storey, :] = self._woven([x * 0.0 + (each is floor) for each in self.floors])
        for index in range(len(self.links)):
            self.level_dbm[index, :] = self._woven([table[0][index] for table in tables])
        for index, values in enumerate((x * 0.0 + 1.0, x, y, x * x + y * y)):
            self.moments[index, :] = self._woven([values] * len(models))
        # How likely a device is to be in each cell, up to 1; and its zone, from 1 for the floor's first.
        self.walkable, self.zone_number = self._woven(walkable), self._woven(zones)

    def cell_at(self, x_m: float, y_m: float, storey: int) -> int:
        along, across = (x_m, y_m) if self._along_x else (y_m, x_m)
        row = min(max(int(along / self.along_m + self.rows / 2), 0), self.rows - 1)
        column = min(max(int(across / self.across_m + self.columns / 2), 0), self.columns - 1)
        return row * self.row_cells + storey * self.columns + column

    def _lay_out(self, cells: int) -> "tuple[Array, Array]":
        """Sets the lattice that covers every floor, and gives the centres of one floor's cells."""
        x0, y0 = (min(floor.bounds[axis] for floor in self.floors) for axis in (0, 1))
        x1, y1 = (max(floor.bounds[axis] for floor in self.floors) for axis in (2, 3))
        self.origin = ((x0 + x1) / 2, (y0 + y1) / 2)
        self._along_x = x1 - x0 > y1 - y0
        length_m, breadth_m = max(x1 - x0, y1 - y0), min(x1 - x0, y1 - y0)
        cell_m = max(math.sqrt(length_m * breadth_m * len(self.floors) / cells), length_m / MAX_ROWS)
        self.rows, self.columns = max(round(length_m / cell_m), 2), max(round(breadth_m / cell_m), 2)
        self.row_cells = self.columns * len(self.floors)
        self.along_m, self.across_m = length_m / self.rows, breadth_m / self.columns
        rows = [(row + 0.5) * self.along_m - length_m / 2 for row in range(self.rows)]
        columns = [(column + 0.5) * self.across_m - breadth_m / 2 for column in range(self.columns)]
        along, across = np.array([row for row in rows for _ in columns]), np.array(columns * self.rows)
        return (along, across) if self._along_x else (across, along)

    def _inside(self, bounds: "Sequence[float]", x: "Array", y: "Array") -> "Array":
        # A floor that is narrower than a cell still gets the nearest ones.
        inside, cell_m = x * 0.0 + 1.0, max(self.along_m, self.across_m)
        for axis, values in enumerate((x, y)):
            low, high = bounds[axis], bounds[axis + 2]
            inside = inside * (abs(values - (low + high) / 2) <= max(high - low, cell_m * 1.01) / 2)
        return inside

    def _woven(self, floors: "Sequence[Array]") -> "Array":
        """One array for each floor, as one in the cells' order."""
        parts = tuple(np.array(part, dtype=SMALL_FLOAT).reshape((self.rows, self.columns)) for part in floors)
        return np.concatenate(parts, axis=1).flatten()


def _enough_cells(links: int, floors: int) -> int:
    wanted = max(CELLS_PER_LINK * links, MIN_CELLS_PER_FLOOR * floors)
    return min(wanted, MAX_CELLS, max(MAX_TABLE_ENTRIES // links, 100 * floors))
