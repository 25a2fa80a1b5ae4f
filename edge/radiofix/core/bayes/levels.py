"""What the levels of one window say of each cell.

A link's error is shadowing, which stays while the device does, plus fading, which is new each time. Hearing
the same wrong level again is therefore no news. Each link's past levels predict its next, and only the
innovation counts: in full for a device that has gone far, hardly at all for a still one.
"""

import math

from radiofix.core.arrays import SMALL_FLOAT, np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    from radiofix.core.arrays import Array
    from radiofix.core.radio.link_model import LinkModel

    # Per link: the level, its past level and that one's weight w, and the variances of shadowing and fading.
    Observed: TypeAlias = list[tuple[float, float, float, float, float]]

# Student's t, so that one wild level cannot veto the right cell.
FREEDOM = 10.0
# What `weigh` gives a link whose level is just as expected.
PERFECT_FIT = -(FREEDOM + 1) / 2 * math.log(FREEDOM)
# The share of the error's variance that the distribution's scale takes.
_SCALE = 0.75
# Part of what a survey saw as fading stays while a device is still, and part is common to one window.
_STANDING_FADING = 0.2
_SHARED_FADING = 0.3
# How long shadowing holds: for a still device, as the room changes; for a walker, as it goes.
_STILL_S = 300.0
_WALKING_S = 4.0
# A level counts as no further from its link's past than this many standard deviations.
GLITCH = 3.0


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
        self._shadowing = model.shadowing_db**2 + _STANDING_FADING * model.fading_db**2
        self._fading = (1 - _STANDING_FADING) * model.fading_db**2
        self._lasting = model.lasting_share * model.shadowing_db**2 / self._shadowing
        self._walking_likeness = model.walking_likeness * model.shadowing_db**2 / self._shadowing
        self._renewed = self._shadowing * (1 - self._lasting) * (1 - self._walking_likeness)
        self._skew = model.skew

    def likeness(self, elapsed_s: float, steadiness: float) -> float:
        """The correlation of shadowing over this time.

        All gaits share one figure. With one each, a slow walker's small changes would pass for standing
        still, and its fix would stay behind.
        """
        still = 0.99 * math.exp(-elapsed_s / _STILL_S)
        walking = self._walking_likeness * math.exp(-elapsed_s / _WALKING_S)
        return still - (still - walking) * (1 - self._lasting) * (1 - steadiness)

    def walking_change_db2(self, readings: int) -> float:
        """The variance of a walker's next level about its link's past, for a median of so many readings."""
        return self._renewed + self._fading * (_SHARED_FADING + (1 - _SHARED_FADING) / readings)

    def observe(
        self, history: LevelHistory, levels: "list[tuple[int, float, int]]", alike: float
    ) -> "Observed":
        """For each link index, level and count, what its past predicts."""
        observed = []
        for index, level, count in levels:
            past_level, caught, change = history.links.get(index, (0.0, 0.0, 0.0))
            correlation = alike * math.exp(change - history.change)
            w = correlation * caught
            fading = self._fading * (_SHARED_FADING + (1 - _SHARED_FADING) / count)
            shadowing = self._shadowing * (1 - correlation * w)
            if w > 0.3:
                # A glitch would spoil the gain and the link's past, which no heavy tail protects.
                widest_db = GLITCH * math.sqrt(shadowing + fading)
                if abs(level - past_level) > widest_db:
                    level = past_level + math.copysign(widest_db, level - past_level)
            observed.append((level, past_level, w, shadowing, fading))
        return observed

    def weigh(
        self, expected: "Array", observed: "Observed", gain_variance: float
    ) -> "tuple[Array, float, Array, float]":
        """The log-likelihood of each column of `expected` (links × cells), as an array plus a constant.

        Also how each cell would change the device's gain, and the variance that the gain would have left.
        """
        targets, scales, pulls = [], [], []
        precision, constant = 1 / gain_variance, 0.0
        for level, past_level, w, shadowing, fading in observed:
            # level = μ + w (past − μ) + noise, so (level − w past) / (1 − w) measures μ itself.
            sigma = math.sqrt((shadowing + fading) * _SCALE)
            targets.append((level - w * past_level) / (1 - w))
            scales.append((1 - w) / sigma)
            pulls.append(scales[-1] ** 2)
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
        observed: "Observed",
        alike: float,
    ) -> None:
        history.change -= math.log(max(alike, 1e-6))
        for (index, _, _), (level, past_level, w, shadowing, fading) in zip(levels, observed):
            # A Kalman update of the link's shadowing, kept in terms of levels so that it holds for any cell.
            gain = shadowing / (shadowing + fading)
            caught = w + gain * (1 - w)
            history.links[index] = (
                (w * (1 - gain) * past_level + gain * level) / caught,
                caught,
                history.change,
            )
