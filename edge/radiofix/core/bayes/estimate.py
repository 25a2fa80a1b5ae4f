"""From a belief to a fix: a point, the radius that holds nine tenths of the belief, and a steady zone."""

import math

from radiofix.core.arrays import np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Box, Grid

COVERAGE = 0.9
# Neighbouring links err together, and a device that stays put never averages that out.
_STILL_WIDENING = 0.25
# How much likelier than the last zone another must be to take over, for a walker and for a still device.
_WALKING_ODDS = 1.2
_STILL_ODDS = 20.0


def estimate(
    grid: "Grid",
    belief: "Array",
    box: "Box",
    mean: "tuple[float, float, float]",
    last_zone: "str | None",
    still: float,
) -> "tuple[float, float, float, str]":
    """`belief` sums to 1, `mean` holds its moments, and `still` runs from 0 for a walker to 1."""
    origin_x, origin_y = grid.floor.bounds[0], grid.floor.bounds[1]
    x, y, _ = mean
    zone = grid.floor.zone_at(origin_x + x, origin_y + y)
    if last_zone is not None and zone != last_zone:
        numbers = grid.zone_number[box[0] : box[1], box[2] : box[3]]
        in_last = numbers == _zone_number(grid, last_zone)
        odds = _WALKING_ODDS * (_STILL_ODDS / _WALKING_ODDS) ** (still**3)
        if total(belief * (numbers == _zone_number(grid, zone))) < odds * total(belief * in_last):
            x, y, zone = _step_into(grid, box, in_last, x, y, last_zone)
    squared_m = _squared_distances(grid, box, x, y).flatten()
    return (
        origin_x + x,
        origin_y + y,
        _radius_m(grid, belief.flatten(), squared_m) * (1 + _STILL_WIDENING * still**3),
        zone,
    )


def _zone_number(grid: "Grid", zone: str) -> int:
    return [each.id for each in grid.floor.zones].index(zone) + 1 if zone else 0


def _squared_distances(grid: "Grid", box: "Box", x: float, y: float) -> "Array":
    dx, dy = grid.x_m[box[2] : box[3]] - x, grid.y_m[box[0] : box[1]] - y
    return (dy * dy).reshape((len(dy), 1)) + dx * dx


def _step_into(
    grid: "Grid", box: "Box", inside: "Array", x: float, y: float, zone: str
) -> "tuple[float, float, str]":
    """The nearest point of a zone, so that a fix's position and zone always agree."""
    origin_x, origin_y = grid.floor.bounds[0], grid.floor.bounds[1]
    nearest = int(np.argmin((_squared_distances(grid, box, x, y) + (inside == 0) * 1e9).flatten()))
    row, column = divmod(nearest, box[3] - box[2])
    in_x, in_y = float(grid.x_m[box[2] + column]), float(grid.y_m[box[0] + row])
    for _ in range(3):
        # Less than half way, which keeps the point clear of the edge once it is rounded.
        try_x, try_y = in_x + 0.45 * (x - in_x), in_y + 0.45 * (y - in_y)
        if grid.floor.zone_at(origin_x + in_x + (x - in_x) / 2, origin_y + in_y + (y - in_y) / 2) != zone:
            break
        in_x, in_y = try_x, try_y
    return in_x, in_y, grid.floor.zone_at(origin_x + in_x, origin_y + in_y)


def _radius_m(grid: "Grid", belief: "Array", squared_m: "Array") -> float:
    # By Markov's inequality the squared radius is at most ten times the mean square.
    mean_square = float(np.dot(belief, squared_m))
    low, high = mean_square * 0.8, mean_square * 6
    for _ in range(4):
        middle = math.sqrt(low * high)
        if np.dot(belief, squared_m <= middle) < COVERAGE:
            low = middle
        else:
            high = middle
    # A device may be anywhere in its cell.
    return math.sqrt(math.sqrt(low * high) + (grid.cell_x_m**2 + grid.cell_y_m**2) / 5)
