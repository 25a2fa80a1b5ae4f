"""What the levels of one window say of each cell.

A link's error is shadowing, which stays while the device does, plus fading, which is new each time. Hearing
the same wrong level again is therefore no news. Each link's past levels predict its next, and only the
innovation counts: in full for a device that has gone far, hardly at all for a still one.
"""

import math

from radiofix.core.arrays import SMALL_FLOAT, np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.link_model import LinkModel

# Student's t, so that one wild level cannot veto the right cell.
FREEDOM = 7.0
# What `weigh` gives a link whose level is just as expected.
PERFECT_FIT = -(FREEDOM + 1) / 2 * math.log(FREEDOM)
# The share of fading that the readings of one window have in common.
_SHARED_FADING = 0.2
# The likeness of two windows' shadowing: for a still device, as the room changes; for a walker, as it goes.
STILL_S = 300.0
WALKING_S = 4.0
# The share of the error's variance that the t distribution's scale takes.
SCALE = 0.9


class LevelHistory:
    """One device's recent level on each link, with how much of it still holds."""

    __slots__ = ("change", "links")

    def __init__(self) -> None:
        # −log of the likeness of now to the track's start.
        self.change = 0.0
        # Link -> (mean level, the share of the shadowing that it has caught, `change` at the time).
        self.links: "dict[int, tuple[float, float, float]]" = {}


class LevelEvidence:
    def __init__(self, model: "LinkModel") -> None:
        self._shadowing = model.shadowing_db**2
        self._fading = model.fading_db**2
        self._lasting = model.lasting_share
        self._walking_likeness = model.walking_likeness
        self._skew = model.skew

    def likeness(self, elapsed_s: float) -> "tuple[float, float]":
        """The correlation of shadowing over this time, for a still and for a walking device."""
        still = 0.99 * math.exp(-elapsed_s / STILL_S)
        walking = self._walking_likeness * math.exp(-elapsed_s / WALKING_S)
        return still, walking + self._lasting * (still - walking)

    def observe(
        self, history: LevelHistory, levels: "list[tuple[int, float, int]]"
    ) -> "list[tuple[float, ...]]":
        """For each link index, level and count: the level and its fading, and the past level and its worth."""
        observed = []
        for index, level, count in levels:
            fading = self._fading * (_SHARED_FADING + (1 - _SHARED_FADING) / count)
            past = history.links.get(index)
            if past is None:
                observed.append((level, fading, 0.0, 0.0, 0.0))
            else:
                observed.append((level, fading, past[0], past[1], math.exp(past[2] - history.change)))
        return observed

    def weigh(
        self, expected: "Array", observed: "list[tuple[float, ...]]", gain_variance: float, alike: float
    ) -> "tuple[Array, float, Array, float]":
        """The log-likelihood of each column of `expected` (links × cells), as an array plus a constant.

        Also how each cell would change the device's gain, and the variance that the gain would have left.
        """
        targets, scales, pulls = [], [], []
        precision, constant = 1 / gain_variance, 0.0
        for level, fading, past_level, caught, aged in observed:
            # level = μ + w (past − μ) + noise, so (level − w past) / (1 − w) measures μ itself.
            w = alike * aged * caught
            variance = self._shadowing * (1 - alike * aged * w) + fading
            sigma = math.sqrt(variance * SCALE)
            targets.append((level - w * past_level) / (1 - w))
            scales.append((1 - w) / sigma)
            pulls.append((1 - w) ** 2 / variance)
            precision += pulls[-1]
            constant -= math.log(sigma)
        count = len(observed)
        numbers = np.array([targets, scales, pulls], dtype=SMALL_FLOAT)
        residual = numbers[0].reshape((count, 1)) - expected
        # The gain that suits each cell best is taken out, and paid for by its prior.
        gain_change = np.dot(numbers[2:3, :], residual)[0] * (1 / precision)
        residual -= gain_change
        residual *= numbers[1].reshape((count, 1))
        if self._skew:
            # A two-piece distribution, whose mode lies above its mean.
            residual -= 1.6 * self._skew
            residual += abs(residual) * self._skew
        residual *= residual
        residual += FREEDOM
        misfit = total(np.log(residual), axis=0) * (-(FREEDOM + 1) / 2)
        misfit -= gain_change * gain_change * (0.5 / gain_variance)
        constant -= count * PERFECT_FIT + math.log(precision * gain_variance) / 2
        return misfit, constant, gain_change, 1 / precision

    def remember(
        self,
        history: LevelHistory,
        levels: "list[tuple[int, float, int]]",
        observed: "list[tuple[float, ...]]",
        alike: float,
    ) -> None:
        history.change -= math.log(max(alike, 1e-6))
        for (index, _, _), (level, fading, past_level, caught, aged) in zip(levels, observed):
            # A Kalman update of the link's shadowing, kept in terms of levels so that it holds for any cell.
            w = alike * aged * caught
            unknown = self._shadowing * (1 - alike * aged * w)
            gain = unknown / (unknown + fading)
            caught = w + gain * (1 - w)
            mean = (w * (1 - gain) * past_level + gain * level) / caught
            history.links[index] = (mean, caught, history.change)
