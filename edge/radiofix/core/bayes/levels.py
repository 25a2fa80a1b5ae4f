"""The likelihood of one window's levels.

    level = μ(link, cell) + gain + shadowing + fading

Shadowing stays while the device does, so hearing the same wrong level again is no news. Each link's past
predicts its next level, and only the innovation counts: in full for a device that has gone far, hardly at all
for a still one.
"""

import math

from radiofix.core.arrays import SMALL_FLOAT, dot, np, rows_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Grid
    from radiofix.core.bayes.parameters import Parameters
    from radiofix.core.bayes.posterior import Posterior
    from radiofix.core.radio.link_model import LinkModel

    # For each link that heard: its index, its median level and its number of readings.
    Levels: TypeAlias = list[tuple[int, float, int]]

# A two-piece t of unit scale has its mode this many times its skew above its mean.
_MODE_PER_SKEW = 1.6
_UNHEARD = (0.0, 0.0, 0.0)


class LinkHistory:
    """One device's recent level on each link, with how much of it still holds."""

    __slots__ = ("decay", "fading", "links")

    def __init__(self) -> None:
        # −log of the correlation of the shadowing now with that at the track's start.
        self.decay = 0.0
        # The variance of this device's fading, over the model's. It is at least 1.
        self.fading = 1.0
        # Link -> (mean level, the share of the shadowing that the mean has caught, `decay` at the time).
        self.links: "dict[int, tuple[float, float, float]]" = {}

    def holds(self, index: int) -> bool:
        """Whether the link has heard the device since the shadowing was last renewed."""
        return index in self.links and self.decay - self.links[index][2] < 1.0


class LevelLikelihood:
    def __init__(self, grid: "Grid", model: "LinkModel", parameters: "Parameters") -> None:
        self._grid, self._parameters = grid, parameters
        self._shadowing_db2 = model.shadowing_db**2 + parameters.standing_fading * model.fading_db**2
        fading_db2 = (1 - parameters.standing_fading) * model.fading_db**2
        self._window_fading_db2 = fading_db2 * parameters.shared_fading
        self._reading_fading_db2 = fading_db2 - self._window_fading_db2
        share = model.shadowing_db**2 / self._shadowing_db2
        self._lasting = model.lasting_share * share
        self._step_correlation = model.step_correlation * share
        self._skew = model.skew
        self._mode = _MODE_PER_SKEW * model.skew / math.sqrt(parameters.freedom)
        self.sigma_db = math.sqrt(self._shadowing_db2 + fading_db2)
        # A walker's next level varies about its link's past by the first, and the second over its readings.
        renewed_db2 = self._shadowing_db2 * (1 - self._lasting) * (1 - self._step_correlation)
        self.step_db2 = (renewed_db2 + self._window_fading_db2, self._reading_fading_db2)

    def correlation(self, elapsed_s: float, stillness: float) -> float:
        """Of the shadowing, over this time.

        All gaits share one figure. With one each, a slow walker's small changes would pass for standing
        still, and its fix would stay behind.
        """
        still = 0.99 * math.exp(-elapsed_s / self._parameters.still_shadowing_s)
        walking = self._step_correlation * math.exp(-elapsed_s / self._parameters.walking_shadowing_s)
        return still - (still - walking) * (1 - self._lasting) * (1 - stillness)

    def update(
        self, prior: "Posterior", history: LinkHistory, levels: "Levels", correlation: float
    ) -> "tuple[Array, float, Array, float]":
        """Each cell's log-likelihood, which is 0 at best, and the constant that completes it.

        Also each cell's gain after these levels, and the variance that it has left. `history` takes them in.
        """
        freedom, count = self._parameters.freedom, len(levels)
        targets, scales, constant = self._innovations(history, levels, correlation)
        weights = [scale * scale * freedom for scale in scales]
        precision = sum(weights) + 1 / prior.gain_db2
        numbers = np.array(
            targets + scales + [weight / precision for weight in weights] + [-(freedom + 1) / 2] * count,
            dtype=SMALL_FLOAT,
        )
        columns = numbers.reshape((4 * count, 1))
        residual = rows_of(self._grid.level_dbm, [level[0] for level in levels], prior.start, prior.stop)
        residual -= columns[:count]
        # The gain that suits each cell best is taken out, and paid for by its prior.
        gain_db = prior.gain_db * (1 / (prior.gain_db2 * precision))
        gain_db -= dot(numbers[2 * count : 3 * count], residual)
        residual += gain_db
        residual *= columns[count : 2 * count]
        if self._skew:
            residual += self._mode
            residual -= abs(residual) * self._skew
        residual *= residual
        residual += 1.0
        log_likelihood = dot(numbers[3 * count :], np.log(residual))
        change_db = gain_db - prior.gain_db
        log_likelihood -= change_db * change_db * (0.5 / prior.gain_db2)
        return log_likelihood, constant - math.log(precision * prior.gain_db2) / 2, gain_db, 1 / precision

    def repeats(self, history: LinkHistory, levels: "Levels") -> bool:
        """Whether every link has heard the device lately, and at about this level."""
        links, widest_db2 = history.links, self.step_db2[0] + self.step_db2[1]
        return all(history.holds(at) and (level - links[at][0]) ** 2 < widest_db2 for at, level, _ in levels)

    def misfit(self, history: LinkHistory, cell: int, gain_db: float, frozen: float) -> float:
        """The reduced χ² of the links' recent levels at one cell: 1 if they stray as the model says.

        Frozen levels sit in one fade, which never averages out, so theirs is at least what that adds.
        """
        expected, oldest = self._grid.level_dbm[:, cell].tolist(), history.decay - 1.0
        squares = [
            (past - gain_db - expected[index]) ** 2 * caught
            for index, (past, caught, then) in history.links.items()
            if then > oldest
        ]
        # The position has used up two degrees of freedom.
        prior_links = self._parameters.misfit_prior_links
        misfit = (sum(squares) / self._shadowing_db2 + prior_links) / (max(len(squares) - 2, 0) + prior_links)
        return max(misfit, frozen * self.sigma_db**2 / self._shadowing_db2)

    def _innovations(
        self, history: LinkHistory, levels: "Levels", correlation: float
    ) -> "tuple[list[float], list[float], float]":
        """What each level says of μ + gain, and 1 / (√ν · its scale); and the density's log-constant."""
        links, parameters, exp = history.links, self._parameters, math.exp
        design_effect = 1 + parameters.link_correlation * (len(levels) - 1)
        stretch = parameters.scale_share * design_effect * parameters.freedom
        decay = history.decay = history.decay - math.log(max(correlation, 1e-6))
        whole_db2, window_db2 = self._shadowing_db2, self._window_fading_db2
        targets, scales, constant, fading, surprise = [], [], 0.0, history.fading, 0.0
        for index, level, readings in levels:
            past, caught, then = links.get(index, _UNHEARD)
            kept = exp(then - decay)
            w = kept * caught
            shadowing_db2 = whole_db2 * (1.0 - kept * w)
            variance = shadowing_db2 + (window_db2 + self._reading_fading_db2 / readings) * fading
            if w > parameters.fading_above:
                surprise += min((level - past) ** 2 / variance, parameters.widest_surprise) - 1.0
            # A Kalman update of the shadowing, kept in terms of levels so that it holds for any cell.
            gain, news = shadowing_db2 / variance, 1.0 - w
            caught = w + gain * news
            links[index] = (past + (level - past) * gain / caught, caught, decay)
            # level = μ + w (past − μ) + noise, so (level − w past) / (1 − w) measures μ itself.
            targets.append((level - w * past) / news)
            scales.append(news * (variance * stretch) ** -0.5)
            constant += math.log(variance)
        history.fading = max(fading * (1 + surprise / (len(levels) + parameters.fading_levels)), 1.0)
        return targets, scales, constant * -0.5
