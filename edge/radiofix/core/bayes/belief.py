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
SETTLING = 1.0
# The chance that a device which moved during a long silence has stopped again.
_STILL_SHARE = 0.75
# A device's gain drifts as it is turned or put in a pocket.
GAIN_DRIFT_DB2_PER_S = 0.005
# Rows and columns with less of the belief than this are dropped.
_NEGLIGIBLE = 1e-4
# No cell or gait is ever ruled out altogether.
# The log of the odds for stillness that one window of frozen levels gives.
_STILL_EVIDENCE = 4.0
_LEAST = 1e-12


class Belief:
    """Arrays cover `box` only. The still layer and the gaits' layers sum to 1 together."""

    def __init__(self, grid: "Grid", gain_db: float, gain_variance: float) -> None:
        self.box = grid.whole
        self.still = grid.walkable * (0.5 / float(total(grid.walkable)))
        self.moving = [grid.trodden * (0.5 / len(SPEEDS_M_S) / float(total(grid.trodden)))] * len(SPEEDS_M_S)
        self.shares = [0.5 / len(SPEEDS_M_S)] * len(SPEEDS_M_S)
        self.velocities = [Velocity(speed) for speed in SPEEDS_M_S]
        self.still_s = 0.0
        # A loud device far away looks like a soft one nearby, so each cell has its own idea of the gain.
        self.gain_db = self.still * 0.0 + gain_db
        self.gain_variance = self._widest_gain_variance = gain_variance

    def anywhere(self) -> "Array":
        """The chance of each cell, whatever the gait."""
        return self.still + self.moving[0] + self.moving[1]

    def gain(self, anywhere: "Array") -> "tuple[float, float]":
        """The mean and variance of the device's gain, wherever it is."""
        mean = float(total(anywhere * self.gain_db))
        return mean, float(total(anywhere * (self.gain_db - mean) ** 2)) + self.gain_variance

    def steadiness(self) -> float:
        """From 0 for a device that surely walks to 1 for one that is surely still."""
        return 1 - self.shares[1] - 0.65 * self.shares[0]

    def drift_m2(self, gap_s: float) -> float:
        """What walking adds to a fix's squared radius while it stands, if the next comes after `gap_s`."""
        return self.shares[1] * (2 * SPEEDS_M_S[1] * min(gap_s, HEADING_S)) ** 2 / 3

    def predict(self, spreader: "Spreader", elapsed_s: float) -> None:
        still_share = max(1 - sum(self.shares), 0.0)
        self.still_s = (self.still_s + elapsed_s) * still_share
        sets_off = 1 - math.exp(-elapsed_s / (STILL_FOR_S + self.still_s * SETTLING))
        changes = (1 - math.exp(-elapsed_s / GAIT_FOR_S)) / 2
        stops = (1 - math.exp(-elapsed_s / (MOVING_FOR_S * _STILL_SHARE))) * _STILL_SHARE
        shared = self.still * (sets_off / 2) + (self.moving[0] + self.moving[1]) * changes
        joining = still_share * sets_off / 2 + sum(self.shares) * changes
        moves = []
        for gait, velocity in enumerate(self.velocities):
            kept = self.shares[gait] * (1 - 2 * changes)
            velocity.dilute(kept / (kept + joining))
            moves.append(velocity.advance(elapsed_s))
            self.shares[gait] = kept + joining
        box = spreader.reach(self.box, moves)
        gain_squares = total(self.anywhere() * self.gain_db * self.gain_db)

        still = np.zeros((box[1] - box[0], box[3] - box[2]), dtype=SMALL_FLOAT)
        gains = still.copy()
        top, left = self.box[0] - box[0], self.box[2] - box[2]
        bottom, right = self.box[1] - box[0], self.box[3] - box[2]
        staying = self.still * (1 - sets_off)
        still[top:bottom, left:right] = staying
        gains[top:bottom, left:right] = staying * self.gain_db
        for gait, move in enumerate(moves):
            leaving = self.moving[gait] * (1 - 2 * changes) + shared
            arrived, carried = spreader.spread(leaving, self.gain_db, self.box, box, move, self.shares[gait])
            gains += carried
            still += arrived * stops
            self.moving[gait] = arrived * (1 - stops)
            self.shares[gait] *= 1 - stops
        self.still, self.box = still, box
        self.gain_db = gains / (self.anywhere() + 1e-30)
        # What the cells' gains lose in variety by mixing, each gains in variance.
        drift = max(float(gain_squares - total(gains * self.gain_db)), 0.0) + GAIN_DRIFT_DB2_PER_S * elapsed_s
        self.gain_variance = min(self.gain_variance + drift, self._widest_gain_variance)

    def favour_still(self, strength: float) -> None:
        """Takes evidence of stillness that does not depend on the place. `strength` runs from 0 to 1."""
        if strength:
            moving = sum(self.shares)
            kept = math.exp(-strength * _STILL_EVIDENCE)
            whole = 1 - moving + moving * kept
            self.still = self.still * (1 / whole)
            self.moving = [layer * (kept / whole) for layer in self.moving]
            self.shares = [share * (kept / whole) for share in self.shares]

    def correct(self, spreader: "Spreader", likelihood: "Array") -> float:
        """Multiplies in one window's likelihood, and gives its mean over the belief."""
        self.still = self.still * likelihood + _LEAST**2
        for gait, velocity in enumerate(self.velocities):
            _, before = spreader.moments(self.moving[gait], self.box)
            self.moving[gait] = self.moving[gait] * likelihood + _LEAST**2
            self.shares[gait], after = spreader.moments(self.moving[gait], self.box)
            velocity.learn(before, after)
        evidence = float(total(self.still)) + sum(self.shares)
        self.still *= 1 / evidence
        for gait, layer in enumerate(self.moving):
            layer *= 1 / evidence
            self.shares[gait] /= evidence
        return evidence

    def crop(self, anywhere: "Array") -> None:
        top, bottom = _span(total(anywhere, axis=1).tolist())
        left, right = _span(total(anywhere, axis=0).tolist())
        self.still = self.still[top:bottom, left:right] + _LEAST
        self.moving = [layer[top:bottom, left:right] + _LEAST for layer in self.moving]
        self.gain_db = self.gain_db[top:bottom, left:right].copy()
        box = self.box
        self.box = (box[0] + top, box[0] + bottom, box[2] + left, box[2] + right)


def _span(masses: "list[float]") -> "tuple[int, int]":
    start, stop = 0, len(masses)
    while masses[start] < _NEGLIGIBLE and stop - start > 2:
        start += 1
    while masses[stop - 1] < _NEGLIGIBLE and stop - start > 2:
        stop -= 1
    return start, stop
