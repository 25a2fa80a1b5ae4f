"""How a device moves between two windows: it changes gait, and then diffuses at that gait's rate.

    p(c′ | c, gait) = K(c′ − c) w(c′) / w̄(c)

K is a Gaussian, which is applied along the rows and across them in turn. w is how walkable a cell is, and w̄
is its mean under K. What crosses the site's bounds has left, and is not heard again.
"""

import math

from radiofix.core.arrays import SMALL_FLOAT, dot, np
from radiofix.core.bayes.posterior import LEAST, STILL, STROLLING, WALKING, Posterior

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Grid
    from radiofix.core.bayes.parameters import Parameters

_REACH_SIGMAS = 3.0
# Times within this ratio of each other share a transition.
_TIME_RATIO = 1.25
_MOST_STORED_NUMBERS = 2000000


class Transition:
    def __init__(self, grid: "Grid", parameters: "Parameters", elapsed_s: float) -> None:
        self._grid = grid
        self._gaits = _gait_changes(parameters, elapsed_s)
        self._reach = int(_REACH_SIGMAS * math.sqrt(parameters.walking_m2_s * elapsed_s) / grid.along_m) + 1
        walkable = grid.walkable.reshape((grid.rows, grid.row_cells))
        # For each moving gait: K along, K across, and 1 / w̄ with K's own scale.
        self._moves = []
        for gait, rate_m2_s in ((STROLLING, parameters.strolling_m2_s), (WALKING, parameters.walking_m2_s)):
            along = _kernel(grid.rows, rate_m2_s * elapsed_s / grid.along_m**2)
            across = _kernel(grid.columns, rate_m2_s * elapsed_s / grid.across_m**2)
            stairs = min(elapsed_s / parameters.floor_for_s, 1.0) * rate_m2_s / parameters.walking_m2_s
            across = _with_stairs(across, len(grid.floors), stairs)
            inside = dot(dot(along, walkable * 0.0 + 1.0), across)
            open_floor = dot(dot(along, walkable), across) + 1e-6
            staying = inside * (parameters.leaving_share / float(np.mean(inside))) + (
                1 - parameters.leaving_share
            )
            self._moves.append((gait, along, across, staying / open_floor))
        self._gain_drift_db2 = parameters.gain_drift_db2_s * elapsed_s
        self._walkable = walkable
        self.size = 2 * (grid.rows**2 + grid.row_cells**2 + walkable.size)

    def predict(self, posterior: Posterior, mean_gain_db: float) -> Posterior:
        """The prior of the next window."""
        width = self._grid.row_cells
        first, last = posterior.start // width, posterior.stop // width
        top, bottom = max(first - self._reach, 0), min(last + self._reach, self._grid.rows)
        old, new = last - first, bottom - top
        mixed = dot(self._gaits, posterior.chances).reshape((3 * old, width))
        moved = np.zeros((3 * new, width), dtype=SMALL_FLOAT)
        moved[first - top : last - top, :] = mixed[:old, :]
        walkable = self._walkable[top:bottom, :]
        for gait, along, across, share in self._moves:
            leaving = dot(mixed[gait * old : (gait + 1) * old, :] * share[first:last, :], across)
            moved[gait * new : (gait + 1) * new, :] = dot(along[top:bottom, first:last], leaving) * walkable
        chances, start = moved.reshape((3, new * width)), top * width
        # Who stays near a cell keeps its gain. Walkers come from all round, and bring the mean.
        stayed = chances[STILL] + chances[STROLLING]
        gain_db = np.zeros(new * width, dtype=SMALL_FLOAT)
        gain_db[posterior.start - start : posterior.stop - start] = posterior.gain_db - mean_gain_db
        gain_db *= stayed / (stayed + chances[WALKING] + LEAST)
        gain_db += mean_gain_db
        return Posterior(chances, start, gain_db, posterior.gain_db2 + self._gain_drift_db2)

    def carry_back(self, later: "Array", later_start: int, start: int, stop: int) -> "Array":
        """The transpose of `predict`: for each gait and cell of a band, the mean of `later` where it goes."""
        width = self._grid.row_cells
        first, last, top = start // width, stop // width, later_start // width
        bottom = top + later.shape[1] // width
        old, new = last - first, bottom - top
        ahead, back = later.reshape((3 * new, width)), np.zeros((3 * old, width), dtype=SMALL_FLOAT)
        low, high = max(first, top), min(last, bottom)
        if low < high:
            back[low - first : high - first, :] = ahead[low - top : high - top, :]
        for gait, along, across, share in self._moves:
            arriving = dot(ahead[gait * new : (gait + 1) * new, :] * self._walkable[top:bottom, :], across)
            spread = dot(along[first:last, top:bottom], arriving)
            back[gait * old : (gait + 1) * old, :] = spread * share[first:last, :]
        return dot(self._gaits.transpose(), back.reshape((3, old * width))) + LEAST


class Transitions:
    """The transition for any time, made when it is first needed."""

    def __init__(self, grid: "Grid", parameters: "Parameters") -> None:
        self._grid, self._parameters = grid, parameters
        self._made: "dict[int, Transition]" = {}

    def over(self, elapsed_s: float) -> Transition:
        step = round(math.log(elapsed_s) / math.log(_TIME_RATIO))
        if step not in self._made:
            if sum(each.size for each in self._made.values()) > _MOST_STORED_NUMBERS:
                self._made = {}
            self._made[step] = Transition(self._grid, self._parameters, _TIME_RATIO**step)
        return self._made[step]


def _gait_changes(parameters: "Parameters", elapsed_s: float) -> "Array":
    """The chance of each gait, by row, after each gait, by column."""
    starting, stopping = 1 / parameters.still_for_s, 1 / parameters.moving_for_s
    settled = (1 - math.exp(-elapsed_s * (starting + stopping))) / (starting + stopping)
    starts, stops = starting * settled, stopping * settled
    changes = (1 - stops) * (1 - math.exp(-elapsed_s / parameters.pace_for_s)) / 2
    matrix = np.zeros((3, 3), dtype=SMALL_FLOAT)
    matrix[STILL, STILL] = 1 - starts
    for gait, other in ((STROLLING, WALKING), (WALKING, STROLLING)):
        matrix[gait, STILL], matrix[STILL, gait] = starts / 2, stops
        matrix[gait, gait], matrix[other, gait] = 1 - stops - changes, changes
    return matrix


def _kernel(cells: int, variance: float) -> "Array":
    """The weights of steps between cells in a line, with this variance in cells²."""
    # A sampled Gaussian this narrow would not move. Take the one whose three taps have the variance.
    curve = math.log(max(variance, 1e-9) / (2 - 2 * variance)) if variance < 0.4 else -0.5 / variance
    places = np.array(list(range(cells)), dtype=SMALL_FLOAT)
    steps = places.reshape((cells, 1)) - places
    exponent = steps * steps * curve
    return np.exp(np.maximum(exponent, -20.0)) * (exponent > -20.0)


def _with_stairs(across: "Array", floors: int, chance: float) -> "Array":
    """`across` for a row that runs over every floor, with this chance of a step to the next one."""
    columns = across.shape[0]
    whole = np.zeros((floors * columns, floors * columns), dtype=SMALL_FLOAT)
    for to in range(floors):
        for start in range(max(to - 2, 0), min(to + 3, floors)):
            block = across * (chance ** abs(to - start))
            whole[to * columns : (to + 1) * columns, start * columns : (start + 1) * columns] = block
    return whole
