"""How a walker's belief spreads between windows.

The grid holds position alone. Velocity rides beside it as a Gaussian that is correlated with position, and
learns from each shift of the grid's mean. That gives a Kalman filter's momentum with no further dimensions.
"""

import math

from radiofix.core.arrays import SMALL_FLOAT, np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Box, Grid

# Velocity is an Ornstein-Uhlenbeck process, which lasts this long.
HEADING_S = 6.0
_REACH_SIGMAS = 3.0
# Keeps 32-bit products clear of denormal numbers, which are slow.
_LOWEST_EXPONENT = -20.0


class Velocity:
    __slots__ = ("covariance", "speed_m_s", "variance", "x", "y")

    def __init__(self, speed_m_s: float) -> None:
        # The spread along one axis.
        self.speed_m_s = speed_m_s
        self.x = self.y = 0.0
        self.variance = self.speed_m_s**2
        # With position, along one axis.
        self.covariance = 0.0

    def dilute(self, kept: float) -> None:
        """Mixes in walkers who have only now set off, in any direction; `kept` were already walking."""
        scatter = kept * (1 - kept) * (self.x**2 + self.y**2) / 2
        self.variance = kept * self.variance + (1 - kept) * self.speed_m_s**2 + scatter
        self.x *= kept
        self.y *= kept
        self.covariance *= kept

    def advance(self, elapsed_s: float) -> "tuple[float, float, float]":
        """Moves on in time. Gives the position's shift along x and y, and the variance that it gains."""
        steps = elapsed_s / HEADING_S
        kept = math.exp(-steps)
        travel_s = HEADING_S * (1 - kept)
        # Qxx = σ² τ² (2t/τ − 3 + 4e − e²), which 32-bit floats need as its series for a short t
        shape = 2 * steps - 3 + 4 * kept - kept * kept if steps > 0.1 else steps**3 * (2 / 3 - steps / 2)
        gained = (
            travel_s * (2 * self.covariance + travel_s * self.variance)
            + (self.speed_m_s * HEADING_S) ** 2 * shape
        )
        shift_x, shift_y = self.x * travel_s, self.y * travel_s
        self.covariance = kept * (
            self.covariance + travel_s * self.variance
        ) + self.speed_m_s**2 * travel_s * (1 - kept)
        self.variance = kept * kept * self.variance + self.speed_m_s**2 * (1 - kept * kept)
        self.x *= kept
        self.y *= kept
        return shift_x, shift_y, gained

    def learn(self, before: "tuple[float, float, float]", after: "tuple[float, float, float]") -> None:
        """Follows position's mean x, mean y and variance through an update, by regression."""
        # Walls can narrow the grid's belief below what the covariance implies.
        variance = max(before[2], self.covariance**2 / (0.9 * self.variance))
        gain = self.covariance / variance
        narrowing = min(after[2] / before[2], 1.5)
        self.x += gain * (after[0] - before[0])
        self.y += gain * (after[1] - before[1])
        self.variance = min(self.variance - gain * self.covariance * (1 - narrowing), self.speed_m_s**2)
        self.covariance *= narrowing


class Spreader:
    """Shifts and blurs beliefs on one grid. Mass keeps to the floor, and prefers its walkable part."""

    def __init__(self, grid: "Grid") -> None:
        self._grid = grid
        size = max(grid.rows, grid.columns)
        index = np.array(list(range(size)), dtype=SMALL_FLOAT)
        self._steps = index.reshape((size, 1)) - index
        self._powers_x = _powers(grid.x_m).transpose().copy()
        self._powers_y = _powers(grid.y_m)
        self._cell_variance = grid.cell_x_m * grid.cell_y_m / 12

    def reach(self, box: "Box", moves: "list[tuple[float, float, float]]") -> "Box":
        """The box that these moves, each a shift along x and y and a variance, can get to."""
        grid = self._grid
        reach_m = max(
            _REACH_SIGMAS * math.sqrt(variance) + max(abs(dx), abs(dy)) for dx, dy, variance in moves
        )
        rows, columns = int(reach_m / grid.cell_y_m) + 1, int(reach_m / grid.cell_x_m) + 1
        return (
            max(box[0] - rows, 0),
            min(box[1] + rows, grid.rows),
            max(box[2] - columns, 0),
            min(box[3] + columns, grid.columns),
        )

    def spread(
        self,
        mass: "Array",
        carried: "Array",
        box: "Box",
        to: "Box",
        move: "tuple[float, float, float]",
        share: float,
    ) -> "tuple[Array, Array]":
        """The mass after the move, summing to `share`; and the same weighted by what it `carried` along.

        Paths that would leave the floor are dropped, not turned back, since the device is known to be on it.
        """
        grid = self._grid
        dx_m, dy_m, variance = move
        down = _kernel(
            self._steps[to[0] : to[1], box[0] : box[1]], dy_m / grid.cell_y_m, variance / grid.cell_y_m**2
        )
        across = _kernel(
            self._steps[box[2] : box[3], to[2] : to[3]], -dx_m / grid.cell_x_m, variance / grid.cell_x_m**2
        )
        if grid.all_walkable:
            arrived = np.dot(np.dot(down, mass), across)
            scale = share / float(total(arrived))
        else:
            # p′(j) = w(j) Σᵢ K(j, i) p(i) / w̄(i), where w̄(i) is the mean of w over where K takes cell i
            scale = grid.walkable[to[0] : to[1], to[2] : to[3]]
            reached = total(down, axis=0).reshape((box[1] - box[0], 1)) * total(across, axis=1)
            mass = mass * reached / np.dot(np.dot(down.transpose(), scale), across.transpose())
            arrived = np.dot(np.dot(down, mass), across)
            scale = scale * (share / float(total(arrived * scale)))
        return arrived * scale, np.dot(np.dot(down, mass * carried), across) * scale

    def moments(self, mass: "Array", box: "Box") -> "tuple[float, tuple[float, float, float]]":
        """The total, then the mean x, mean y and the variance along one axis."""
        sums = np.dot(np.dot(self._powers_y[:, box[0] : box[1]], mass), self._powers_x[box[2] : box[3], :])
        (whole, x, xx), (y, _, _), (yy, _, _) = sums.tolist()
        x, y = x / whole, y / whole
        return whole, (x, y, max((xx + yy) / whole - x * x - y * y, 0.0) / 2 + self._cell_variance)


def _kernel(steps: "Array", shift: float, variance: float) -> "Array":
    """A Gaussian's weight, in proportion, for each of a matrix of steps. All are in cells."""
    whole = round(shift)
    if whole:
        steps = steps - whole
    part = shift - whole
    moment = max(variance + part * part, abs(part)) + 1e-4
    if moment < 0.4:
        # A sampled Gaussian this narrow would not move. Take the one whose three taps have these moments.
        ahead, behind = (moment + part) / (2 - 2 * moment), (moment - part) / (2 - 2 * moment)
        curve, slope = math.log(ahead * behind) / 2, math.log(ahead / behind) / 2
    else:
        variance = max(variance, 0.15)
        curve, slope = -0.5 / variance, part / variance
    return np.exp(np.maximum((steps * curve + slope) * steps, _LOWEST_EXPONENT))


def _powers(values: "Array") -> "Array":
    return np.array([[float(value) ** power for value in values] for power in range(3)], dtype=SMALL_FLOAT)
