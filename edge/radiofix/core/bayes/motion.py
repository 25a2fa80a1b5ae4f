"""How a walker's belief spreads between windows.

The grid holds position alone. Velocity rides beside it as a Gaussian that is correlated with position, and
learns from each shift of the grid's mean. That gives a Kalman filter's momentum with no further dimensions.
"""

import math

from radiofix.core.arrays import SMALL_FLOAT, np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Box, Grid

    # A position's shift along x and y, and the variance that it gains along each.
    Move: TypeAlias = tuple[float, float, float]

# Velocity is an Ornstein-Uhlenbeck process, which lasts this long.
HEADING_S = 6.0
_REACH_SIGMAS = 3.0
# Keeps 32-bit products clear of denormal numbers, which are slow.
_LOWEST_EXPONENT = -20.0
_MOST_STORED_STEPS = 200000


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

    def advance(self, elapsed_s: float) -> "Move":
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
        self._step_powers: "dict[tuple[int, int, int], Array]" = {}
        self._stored = 0

    def reach(self, box: "Box", moves: "list[Move]") -> "Box":
        """The box that these moves can get to."""
        grid = self._grid
        reach_m = max(
            [_REACH_SIGMAS * math.sqrt(variance) + max(abs(dx), abs(dy)) for dx, dy, variance in moves]
        )
        rows, columns = int(reach_m / grid.cell_y_m) + 1, int(reach_m / grid.cell_x_m) + 1
        return (
            max(box[0] - rows, 0),
            min(box[1] + rows, grid.rows),
            max(box[2] - columns, 0),
            min(box[3] + columns, grid.columns),
        )

    def spread(self, layers: "Array", box: "Box", to: "Box", moves: "list[Move]") -> "Array":
        """Moves pairs of layers, a row each, into a larger box: the first pair stays, the rest make `moves`.

        What arrives is in proportion only. Paths that would leave the floor are dropped, not turned back,
        since the device is known to be on it.
        """
        grid, count = self._grid, layers.shape[0]
        rows, columns, to_rows, to_columns = box[1] - box[0], box[3] - box[2], to[1] - to[0], to[3] - to[2]
        top, left = box[0] - to[0], box[2] - to[2]
        downs = self._kernels(
            [(dy, variance) for _, dy, variance in moves], grid.cell_y_m, to_rows, rows, top
        )
        acrosses = self._kernels(
            [(dx, variance) for dx, _, variance in moves], grid.cell_x_m, to_columns, columns, left
        )
        layers = layers.reshape((count * rows, columns))
        moved = np.zeros((count * to_rows, to_columns), dtype=SMALL_FLOAT)
        walkable = None if grid.all_walkable else grid.walkable[to[0] : to[1], to[2] : to[3]]
        for index in range(count):
            layer, start = layers[index * rows : (index + 1) * rows, :], index * to_rows
            if index < 2:
                moved[start + top : start + top + rows, left : left + columns] = layer
                continue
            if index % 2 == 0:
                gait = index // 2 - 1
                down = downs[gait * to_rows : (gait + 1) * to_rows, :]
                across = acrosses[gait * to_columns : (gait + 1) * to_columns, :]
                if walkable is not None:
                    # p′(j) = w(j) Σᵢ K(j, i) p(i) / w̄(i), where w̄(i) is the mean of w where K takes cell i
                    reached = total(down, axis=0).reshape((rows, 1)) * total(across, axis=0)
                    crowding = reached / np.dot(np.dot(down.transpose(), walkable), across)
                across = across.transpose()
            if walkable is None:
                moved[start : start + to_rows, :] = np.dot(np.dot(down, layer), across)
            else:
                moved[start : start + to_rows, :] = np.dot(np.dot(down, layer * crowding), across) * walkable
        return moved.reshape((count, to_rows * to_columns))

    def _kernels(
        self, moves: "list[tuple[float, float]]", cell_m: float, to: int, start: int, offset: int
    ) -> "Array":
        """For each shift and variance in turn, the matrix from `start` cells to the `to` around them."""
        powers = self._step_powers.get((to, start, offset))
        if powers is None:
            if self._stored > _MOST_STORED_STEPS:
                self._step_powers, self._stored = {}, 0
            cells = np.array(list(range(to)), dtype=SMALL_FLOAT)
            steps = (cells.reshape((to, 1)) - cells[offset : offset + start]).reshape((1, to * start))
            powers = self._step_powers[to, start, offset] = np.concatenate(
                (steps * steps, steps, steps * 0.0 + 1.0)
            )
            self._stored += to * start
        terms = np.array(
            [_exponent(shift / cell_m, variance / cell_m**2) for shift, variance in moves], dtype=SMALL_FLOAT
        )
        return np.exp(np.maximum(np.dot(terms, powers), _LOWEST_EXPONENT)).reshape((len(moves) * to, start))


def _exponent(shift: float, variance: float) -> "list[float]":
    """a, b and c such that exp(a s² + b s + c) weighs a step of s cells."""
    whole = round(shift)
    part = shift - whole
    moment = max(variance + part * part, abs(part)) + 1e-4
    if moment < 0.4:
        # A sampled Gaussian this narrow would not move. Take the one whose three taps have these moments.
        ahead, behind = (moment + part) / (2 - 2 * moment), (moment - part) / (2 - 2 * moment)
        curve, slope = math.log(ahead * behind) / 2, math.log(ahead / behind) / 2
    else:
        variance = max(variance, 0.15)
        curve, slope = -0.5 / variance, part / variance
    return [curve, slope - 2 * curve * whole, (curve * whole - slope) * whole]
