"""What is believed of one device: where it is, whether it is still, strolls or walks, and how loud it is."""

import math

from radiofix.core.arrays import SMALL_FLOAT, np, total
from radiofix.core.bayes.motion import HEADING_S, Velocity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Grid
    from radiofix.core.bayes.motion import Spreader

# The gaits: the spread of velocity along one axis, for a stroll and for a purposeful walk.
SPEEDS_M_S = (0.22, 0.9)
# How long a device keeps its gait, keeps moving, and stays still. The last grows as it stays.
GAIT_FOR_S = 60.0
MOVING_FOR_S = 150.0
STILL_FOR_S = 7.0
SETTLING = 0.25
# The chance that a device which moved during a long silence has stopped again.
_STILL_SHARE = 0.75
# A device's gain drifts as it is turned or put in a pocket.
GAIN_DRIFT_DB2_PER_S = 0.005
# The walkers' mean squared step, in cells, that is worth spreading the belief for.
_LEAST_MOVE = 0.6
# Rows and columns with less of the belief than this are dropped.
_NEGLIGIBLE = 1e-4
# The log of the odds for stillness that one window of frozen levels gives.
_STILL_EVIDENCE = 2.5
# No cell or gait is ever ruled out altogether.
_LEAST = 1e-12


class Belief:
    """`layers` has a row each for still, strolling and walking, and a column for each cell of `box`."""

    def __init__(self, grid: "Grid", gain_db: float, gain_variance: float) -> None:
        self.box = grid.whole
        # What each layer sums to.
        self.shares = [0.5, 0.25, 0.25]
        layers = grid.patches([grid.walkable, grid.trodden, grid.trodden], self.box)
        self.layers = layers * (np.array(self.shares, dtype=SMALL_FLOAT) / total(layers, axis=1)).reshape(
            (3, 1)
        )
        self.velocities = [Velocity(speed) for speed in SPEEDS_M_S]
        self.still_s = 0.0
        self._waited_s = 0.0
        # A loud device far away looks like a soft one nearby, so each cell has its own idea of the gain.
        self.gain_db = layers[0] * 0.0 + gain_db
        self.gain_variance = self._widest_gain_variance = gain_variance

    def anywhere(self) -> "Array":
        """The chance of each cell, whatever the gait."""
        return total(self.layers, axis=0)

    def staying_on_the_floor(self, grid: "Grid") -> "Array":
        """`anywhere`, given also that a moving device is not about to walk through an outer wall."""
        if not grid.all_walkable:
            return self.anywhere()
        top, bottom, left, right = self.box
        # The chance that a path from a cell stays on the floor goes as the density of paths that have stayed.
        moving = (self.layers[1] + self.layers[2]) * grid.trodden[top:bottom, left:right].flatten()
        return moving * ((self.shares[1] + self.shares[2]) / float(total(moving))) + self.layers[0]

    def gain(self, anywhere: "Array") -> "tuple[float, float]":
        """The mean and variance of the device's gain, wherever it is."""
        mean = float(np.dot(anywhere, self.gain_db))
        return mean, float(np.dot(anywhere, (self.gain_db - mean) ** 2)) + self.gain_variance

    def steadiness(self) -> float:
        """From 0 for a device that surely walks to 1 for one that is surely still."""
        return self.shares[0] + 0.35 * self.shares[1]

    def drift_m2(self, stands_s: float) -> float:
        """What walking adds to the squared radius of a fix that stands for so long before the next."""
        return self.shares[2] * (2 * SPEEDS_M_S[1] * min(stands_s, 2 * HEADING_S)) ** 2 / 3

    def advance(self, spreader: "Spreader", elapsed_s: float, cell_m2: float) -> bool:
        """Moves on in time, and says whether it did. A move much smaller than a cell joins the next."""
        self._waited_s += elapsed_s
        if max(self.shares[2], 0.1) * (SPEEDS_M_S[1] * self._waited_s) ** 2 < _LEAST_MOVE * cell_m2:
            return False
        self._predict(spreader, self._waited_s)
        self._waited_s = 0.0
        return True

    def _predict(self, spreader: "Spreader", elapsed_s: float) -> None:
        still, strolling, walking = self.shares
        self.still_s = (self.still_s + elapsed_s) * still
        starts = (1 - math.exp(-elapsed_s / (STILL_FOR_S + self.still_s * SETTLING))) / 2
        changes = (1 - math.exp(-elapsed_s / GAIT_FOR_S)) / 2
        stops = (1 - math.exp(-elapsed_s / (MOVING_FOR_S * _STILL_SHARE))) * _STILL_SHARE
        joining = still * starts + (strolling + walking) * changes
        shares, moves = [], []
        for share, velocity in zip((strolling, walking), self.velocities):
            kept = share * (1 - 2 * changes)
            velocity.dilute(kept / (kept + joining))
            moves.append(velocity.advance(elapsed_s))
            shares.append(kept + joining)

        # Each layer travels with a twin that is weighted by the gain.
        stay, stroll, walk = (
            [1 - 2 * starts, 0, 0],
            [starts, 1 - changes, changes],
            [starts, changes, 1 - changes],
        )
        leaving = np.dot(np.array([stay, stay, stroll, stroll, walk, walk], dtype=SMALL_FLOAT), self.layers)
        leaving[1::2, :] *= self.gain_db
        gain_squares = sum(np.dot(leaving, self.gain_db).tolist()[1::2])
        box = spreader.reach(self.box, moves)
        arrived = spreader.spread(leaving, self.box, box, moves)
        sums = total(arrived, axis=1).tolist()
        slow, fast = shares[0] / sums[2], shares[1] / sums[4]
        blend = [
            [1, 0, slow * stops, 0, fast * stops, 0],
            [0, 0, slow * (1 - stops), 0, 0, 0],
            [0, 0, 0, 0, fast * (1 - stops), 0],
            [1, 0, slow, 0, fast, 0],
            [0, 1, 0, slow, 0, fast],
        ]
        blended = np.dot(np.array(blend, dtype=SMALL_FLOAT), arrived)
        self.box, self.layers, self.gain_db = box, blended[:3, :], blended[4] / (blended[3] + 1e-30)
        self.shares = [sums[0] + stops * sum(shares), shares[0] * (1 - stops), shares[1] * (1 - stops)]
        # What the cells' gains lose in variety by mixing, each gains in variance.
        mixed = max(gain_squares - float(np.dot(blended[4], self.gain_db)), 0.0)
        drifted = self.gain_variance + mixed + GAIN_DRIFT_DB2_PER_S * elapsed_s
        self.gain_variance = min(drifted, self._widest_gain_variance)

    def favour_still(self, strength: float) -> None:
        """Takes evidence of stillness that does not depend on the place. `strength` runs from 0 to 1."""
        if strength:
            kept = math.exp(-strength * _STILL_EVIDENCE)
            whole = self.shares[0] + (self.shares[1] + self.shares[2]) * kept
            factors = [1 / whole, kept / whole, kept / whole]
            self.layers = self.layers * np.array(factors, dtype=SMALL_FLOAT).reshape((3, 1))
            self.shares = [share * factor for share, factor in zip(self.shares, factors)]

    def correct(self, likelihood: "Array", powers: "Array", cell_m2: float) -> float:
        """Multiplies in one window's likelihood, and gives its mean over the belief."""
        before = np.dot(self.layers, powers).tolist()
        self.layers = self.layers * likelihood + _LEAST**2
        after = np.dot(self.layers, powers).tolist()
        for layer, velocity in enumerate(self.velocities, 1):
            velocity.learn(moments(before[layer], cell_m2), moments(after[layer], cell_m2))
        evidence = after[0][0] + after[1][0] + after[2][0]
        self.layers *= 1 / evidence
        self.shares = [sums[0] / evidence for sums in after]
        return evidence

    def crop(self, anywhere: "Array") -> None:
        box = self.box
        rows, columns = box[1] - box[0], box[3] - box[2]
        anywhere = anywhere.reshape((rows, columns))
        top, bottom = _span(total(anywhere, axis=1).tolist())
        left, right = _span(total(anywhere, axis=0).tolist())
        kept = (
            self.layers[:, top * columns : bottom * columns].flatten().reshape((3 * (bottom - top), columns))
        )
        self.layers = (kept[:, left:right] + _LEAST).reshape((3, (bottom - top) * (right - left)))
        self.gain_db = self.gain_db.reshape((rows, columns))[top:bottom, left:right].flatten()
        self.box = (box[0] + top, box[0] + bottom, box[2] + left, box[2] + right)


def moments(sums: "list[float]", cell_m2: float) -> "tuple[float, float, float]":
    """The mean x, mean y and variance along one axis, from a belief's sums over the grid's powers."""
    x, y = sums[1] / sums[0], sums[2] / sums[0]
    return x, y, max(sums[3] / sums[0] - x * x - y * y, 0.0) / 2 + cell_m2 / 12


def _span(masses: "list[float]") -> "tuple[int, int]":
    start, stop = 0, len(masses)
    while masses[start] < _NEGLIGIBLE and stop - start > 2:
        start += 1
    while masses[stop - 1] < _NEGLIGIBLE and stop - start > 2:
        stop -= 1
    return start, stop
