"""The chance of each gait and cell, kept only for the band of rows that holds nearly all of it."""

from radiofix.core.arrays import SMALL_FLOAT, dot, np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Grid

STILL, STROLLING, WALKING = 0, 1, 2
# Keeps 32-bit products clear of denormal numbers, which are slow, and no cell is ruled out for good.
LEAST = 1e-14


class Posterior:
    """p(gait, cell) N(gain; gain_db[cell], gain_db2), for the cells from `start` up to `stop`.

    `chances` has a row for each gait. A prior has the same form.
    """

    __slots__ = ("chances", "gain_db", "gain_db2", "start", "stop")

    def __init__(self, chances: "Array", start: int, gain_db: "Array", gain_db2: float) -> None:
        self.chances = chances
        self.start = start
        self.stop = start + chances.shape[1]
        self.gain_db = gain_db
        self.gain_db2 = gain_db2

    def cropped(self, grid: "Grid", anywhere: "Array", negligible: float) -> "Posterior":
        """Without the outer rows that hold next to nothing. `anywhere` is the sum over the gaits."""
        width = grid.row_cells
        masses = dot(anywhere.reshape((len(anywhere) // width, width)), grid.moments[0, :width]).tolist()
        first, last = 0, len(masses)
        while masses[first] < negligible and last - first > 1:
            first += 1
        while masses[last - 1] < negligible and last - first > 1:
            last -= 1
        first, last = first * width, last * width
        chances, gain_db = self.chances[:, first:last] + LEAST, self.gain_db[first:last].copy()
        return Posterior(chances, self.start + first, gain_db, self.gain_db2)


def first_chances(grid: "Grid", still: float) -> "Array":
    """For a device that has not been heard yet."""
    gaits = np.array([[still], [(1 - still) / 2], [(1 - still) / 2]], dtype=SMALL_FLOAT)
    return gaits * (grid.walkable * (1 / float(total(grid.walkable))))
