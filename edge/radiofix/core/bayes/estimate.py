"""From a posterior to a point, its floor and its spread."""

from radiofix.core.arrays import dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Grid


class Estimate:
    """The posterior's mean. `chances` sums to 1 over the cells from `start` on, and so does `gaits`."""

    __slots__ = ("cell", "chances", "gaits", "spread_m2", "start", "storey", "x", "y")

    def __init__(self, grid: "Grid", chances: "Array", start: int, gaits: "list[float]") -> None:
        self.chances, self.start, self.gaits = chances, start, gaits
        moments = dot(grid.moments[:, start : start + len(chances)], chances).tolist()
        x, y, floors = moments[1], moments[2], moments[4:]
        self.storey = floors.index(max(floors))
        self.cell = grid.cell_at(x, y, self.storey)
        self.x, self.y = grid.floors[self.storey].clamp(x + grid.origin[0], y + grid.origin[1])
        # A device may be anywhere in its cell.
        self.spread_m2 = max(moments[3] - x * x - y * y, 0.0) + (grid.along_m**2 + grid.across_m**2) / 12
