"""One step of the filter for one device: predict, then update on the levels and on who heard."""

import math

from radiofix.core.arrays import SMALL_FLOAT, argmax, dot, np, total
from radiofix.core.bayes.gain import GainPrior
from radiofix.core.bayes.hearing import HearingLikelihood
from radiofix.core.bayes.levels import LevelLikelihood, LinkHistory
from radiofix.core.bayes.posterior import Posterior, first_chances
from radiofix.core.bayes.transition import Transitions

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Grid
    from radiofix.core.bayes.levels import Levels
    from radiofix.core.bayes.parameters import Parameters
    from radiofix.core.radio.link_model import LinkModel

# Keeps 32-bit likelihoods clear of zero.
_LEAST_LOG = -25.0
_EVERY_GAIT = np.ones(3, dtype=SMALL_FLOAT)


class Update:
    """A posterior, with what the fix and the smoother need to know of how it came about."""

    __slots__ = (
        "anywhere",
        "elapsed_s",
        "fit",
        "gaits",
        "history",
        "log_evidence",
        "of_cells",
        "of_gaits",
        "posterior",
    )

    posterior: Posterior
    history: LinkHistory
    # The time since the last update; 0 where the track starts, or starts again.
    elapsed_s: float
    # The likelihood of each cell, and of each gait as a column.
    of_cells: "Array"
    of_gaits: "Array | float"
    # The posterior summed over the gaits, and over the cells.
    anywhere: "Array"
    gaits: "list[float]"
    # The log of p(window | past), and the best cell's log-likelihood, which is 0 at best.
    log_evidence: float
    fit: float


class Filter:
    def __init__(self, grid: "Grid", model: "LinkModel", parameters: "Parameters") -> None:
        self._grid, self._parameters = grid, parameters
        self.transitions = Transitions(grid, parameters)
        self.levels = LevelLikelihood(grid, model, parameters)
        self.hearing = HearingLikelihood(grid, self.levels.sigma_db, parameters)
        self.gains = GainPrior(model, parameters)
        self._first_chances = first_chances(grid, parameters.first_still)

    def first(self, levels: "Levels") -> Update:
        gain_db = self._grid.walkable * 0.0 + self.gains.mean_db
        prior = Posterior(self._first_chances, 0, gain_db, self.gains.variance())
        return self._update(prior, LinkHistory(), levels, 0.0, 0.0, 0.0)

    def next(
        self,
        prior: Posterior,
        history: LinkHistory,
        levels: "Levels",
        elapsed_s: float,
        stillness: float,
        still_evidence: float,
        still_windows: int,
    ) -> Update:
        """The update of a prediction; or a fresh start, if the device fits far better somewhere else."""
        parameters = self._parameters
        correlation, odds = self.levels.correlation(elapsed_s, stillness), parameters.jump_odds
        poor_fit = parameters.poor_fit * len(levels) - 1
        # A link that was deaf to a still device for n windows will not soon be its loudest, if it stays.
        if still_windows and not history.holds(max([(level[1], level[0]) for level in levels])[1]):
            odds, poor_fit = min(odds * (1 + still_windows) ** 2, parameters.highest_jump_odds), 0.0
        update = self._update(prior, history, levels, elapsed_s, correlation, still_evidence)
        if odds and update.fit < poor_fit:
            fresh = self.first(levels)
            if fresh.log_evidence + math.log(odds) > update.log_evidence:
                return fresh
        return update

    def _update(
        self,
        prior: Posterior,
        history: LinkHistory,
        levels: "Levels",
        elapsed_s: float,
        correlation: float,
        still_evidence: float,
    ) -> Update:
        update = Update()
        logs, constant, gain_db, gain_db2 = self.levels.update(prior, history, levels, correlation)
        update.fit = best = float(logs[argmax(logs)])
        silent = self.hearing.silent(levels)
        if len(silent) > self._parameters.silent_links:
            chances = total(prior.chances, axis=0) * np.exp(np.maximum(logs - best, _LEAST_LOG))
            silent = self.hearing.strongest(silent, prior.start + int(argmax(chances)))
        if silent:
            above_db = gain_db - min([level[1] for level in levels])
            more, softer_db = self.hearing.update(silent, prior.start, above_db, gain_db2, 1 - correlation)
            logs += more
            gain_db -= softer_db
            best = float(logs[argmax(logs)])
        logs -= best
        update.of_gaits, moving = 1.0, math.exp(-still_evidence)
        update.of_cells = np.exp(np.maximum(logs, _LEAST_LOG))
        still, strolling, walking = dot(prior.chances, update.of_cells).tolist()
        evidence = still + (strolling + walking) * moving
        update.gaits = [still / evidence, strolling * moving / evidence, walking * moving / evidence]
        chances = prior.chances * (update.of_cells * (1 / evidence))
        if still_evidence:
            update.of_gaits = np.array([[1.0], [moving], [moving]], dtype=SMALL_FLOAT)
            chances *= update.of_gaits
        update.anywhere = dot(_EVERY_GAIT, chances)
        update.posterior = Posterior(chances, prior.start, gain_db, gain_db2)
        update.history, update.elapsed_s = history, elapsed_s
        update.log_evidence = best + constant + math.log(evidence)
        return update
