"""From a belief to a fix: a point, and the radius that holds nine tenths of the belief."""

import math

from radiofix.core.arrays import SMALL_FLOAT, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Grid

COVERAGE = 0.9
# Neighbouring links err together, and a device that stays put never averages that out.
_STILL_WIDENING = 0.4


def estimate(
    grid: "Grid", belief: "Array", powers: "Array", steadiness: float
) -> "tuple[float, float, float]":
    """x and y from the floor's corner, and the radius. `belief` sums to 1 over the cells of `powers`."""
    _, x, y, _ = np.dot(belief.reshape((1, len(belief))), powers).tolist()[0]
    radius_m = _radius_m(grid, belief, squared_distances(powers, x, y))
    return x, y, radius_m * (1 + _STILL_WIDENING * steadiness**3)


def squared_distances(powers: "Array", x: float, y: float) -> "Array":
    return np.dot(powers, np.array([x * x + y * y, -2 * x, -2 * y, 1.0], dtype=SMALL_FLOAT))


def _radius_m(grid: "Grid", belief: "Array", squared_m: "Array") -> float:
    mean_square = max(float(np.dot(belief, squared_m)), 1e-9)
    low, high = mean_square * 1.1, mean_square * 4.4
    for _ in range(3):
        middle = math.sqrt(low * high)
        if np.dot(belief, squared_m <= middle) < COVERAGE:
            low = middle
        else:
            high = middle
    # A device may be anywhere in its cell.
    return math.sqrt(math.sqrt(low * high) + (grid.cell_x_m**2 + grid.cell_y_m**2) / 5)
