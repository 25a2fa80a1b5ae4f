"""Expectation-maximisation: smooth the paths under the levels, then fit the levels to the paths.

    level = μ(link, cell) + the stretch's gain + the step's gain + noise
    p(silent) = 1 − reliability × σ((μ − hearing level) / edge)

The step's gain is Gaussian and is integrated out. A silent link pulls its μ down, as in a Tobit model.
Without that, a link that is heard only on its lucky days would be learned too loud.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radiofix.pipeline.cells import Cells, Floats
from radiofix.pipeline.learning.maps import Correction, Detail, MapFitter
from radiofix.pipeline.learning.paths import Paths
from radiofix.pipeline.learning.tracks import Stretch

# How much a walker's gain changes from step to step, and how many levels' worth the prior of its mean is.
_WOBBLE_DB, _GAIN_PRIOR_LEVELS = 1.5, 20.0
# Steps share their shadowing, so in a map each counts for this much.
_NEWS_PER_STEP = 0.5
# The cost of a step at an outer wall, in nats, and the share of the floor's side over which it fades. Paths
# would otherwise creep into the corners, where no node contradicts them.
_WALL_NATS, _WALL_SHARE = 1.5, 0.11
_GLITCH_SIGMAS = 3.5
_SETTLED_DB = 0.03
_EDGE_DB = 3.0
_LEAST_SIGMA_DB = 2.5


class Estimate(NamedTuple):
    correction: Correction
    sigma_db: float = 6.0
    hearing_dbm: float = -200.0
    reliability: float = 0.0


class Posterior(NamedTuple):
    # By row and cell.
    chances: Floats
    # By row and link: the error of each level, net of the device's gain, and its variance with the place's.
    error_db: Floats
    squares_db2: Floats
    # By row.
    gain_db: Floats


class Fitter:
    def __init__(self, maps: MapFitter, stretches: Sequence[Stretch], hidden: Sequence[int] = ()) -> None:
        """The levels of the `hidden` links are predicted, and not used."""
        self._maps, self._paths = maps, Paths(maps.cells, maps.prior, stretches)
        lengths = [len(each.times_s) for each in stretches]
        levels_dbm = np.concatenate([each.levels_dbm for each in stretches])
        self.heard = ~np.isnan(levels_dbm)
        down = np.repeat([each.down for each in stretches], lengths, axis=0)
        self._silent = (~self.heard & ~down & self.heard.any(axis=0)).astype(np.float32)
        # Levels are counted from their mean, which keeps 32-bit squares exact enough.
        self._zero_dbm = float(levels_dbm[self.heard].mean())
        self._levels_db = np.nan_to_num(levels_dbm - self._zero_dbm).astype(np.float32)
        self.heard[:, list(hidden)] = self._silent[:, list(hidden)] = False
        self._weights = self.heard.astype(np.float32)
        self.stretch = np.repeat(np.arange(len(stretches)), lengths)
        # Only a walk tells a device's gain from its distance.
        self._walks = np.array([each.is_walk for each in stretches])[self.stretch]
        self._gain_db = np.zeros(len(levels_dbm), np.float32)
        self._wall_cost = _wall_cost(maps.cells)
        self._pins = {
            int(row): maps.cells.nearest(*each.place)
            for row, each in zip(self._paths.starts, stretches, strict=True)
            if each.place
        }

    def _first_guess(self) -> Estimate:
        """The start, moved to the devices' usual level."""
        start = self._maps.unchanged()
        loudest = np.sort(start.level_dbm, axis=0)[-round(self.heard.sum(axis=1).mean()) :].mean(axis=0)
        shift_db = self._zero_dbm - float(loudest @ self._maps.prior)
        return Estimate(
            start._replace(offset_db=start.offset_db + shift_db, level_dbm=start.level_dbm + shift_db)
        )

    def run(self, detail: Detail, most_rounds: int, estimate: Estimate | None = None) -> Estimate:
        estimate = estimate or self._first_guess()
        for _ in range(most_rounds):
            before, estimate = estimate, self._improve(estimate, detail)
            if np.std(estimate.correction.level_dbm - before.correction.level_dbm) < _SETTLED_DB:
                break
        return estimate

    def _improve(self, estimate: Estimate, detail: Detail) -> Estimate:
        posterior = self.expect(estimate)
        level_dbm, chances = estimate.correction.level_dbm, posterior.chances
        heard, silent = self._weights.T @ chances, self._silent.T @ chances
        sigma_db = math.sqrt((self._weights * posterior.squares_db2).sum() / self._weights.sum())
        hearing_dbm, reliability = self._fit_hearing(
            level_dbm, self.heard.T.astype(np.float32) @ chances, silent
        )
        audible = _logistic((level_dbm - hearing_dbm) / _EDGE_DB)
        pull = silent * reliability * audible * (1 - audible) / (1 - reliability * audible) / _EDGE_DB
        net_db = self._levels_db - posterior.gain_db[:, None]
        scores = (
            (self._weights * net_db).T @ chances - heard * (level_dbm - self._zero_dbm)
        ) / sigma_db**2 - pull
        precision = heard / sigma_db**2 + pull / _EDGE_DB + 1e-12
        correction = self._maps.fit(precision * _NEWS_PER_STEP, level_dbm + scores / precision, detail)
        return Estimate(correction, max(sigma_db, _LEAST_SIGMA_DB), hearing_dbm, reliability)

    def expect(self, estimate: Estimate) -> Posterior:
        """The E-step. It also moves on the walks' gains, and the weights that keep glitches from counting."""
        level_db = (estimate.correction.level_dbm - self._zero_dbm).astype(np.float32)
        weights, noise_db2 = self._weights, estimate.sigma_db**2
        net_db = self._levels_db - self._gain_db[:, None]
        spread_db = np.where(self._walks, _WOBBLE_DB, self._maps.device_spread_db).astype(np.float32)
        total = (weights.sum(axis=1) + noise_db2 / spread_db**2)[:, None]
        step_gain_db = ((weights * net_db).sum(axis=1, keepdims=True) - weights @ level_db) / total
        logs = (2 * weights * net_db) @ level_db - weights @ level_db**2 + step_gain_db**2 * total
        logs -= (weights * net_db**2).sum(axis=1, keepdims=True)
        logs *= 0.5 / noise_db2
        audible = estimate.reliability * _logistic(
            (estimate.correction.level_dbm - estimate.hearing_dbm) / _EDGE_DB
        )
        logs += self._silent @ np.log1p(-audible).astype(np.float32)
        logs -= self._wall_cost
        for row, cell in self._pins.items():
            logs[row] -= 1e3 * (np.arange(logs.shape[1]) != cell)
        chances = self._paths.smooth(logs)

        step_gain_db *= chances
        mean_step_db, mean_db = step_gain_db.sum(axis=1), chances @ level_db.T
        error_db = net_db - mean_db - mean_step_db[:, None]
        squares_db2 = error_db**2 + np.maximum(chances @ (level_db**2).T - mean_db**2, 0) + noise_db2 / total
        gain_db = self._gain_db + mean_step_db
        self._weights = self.heard * np.minimum(_GLITCH_SIGMAS**2 * noise_db2 / squares_db2, 1.0)
        excess_db = (self._weights * (self._levels_db - mean_db)).sum(axis=1)
        sums, counts = (np.bincount(self.stretch, each) for each in (excess_db, self._weights.sum(axis=1)))
        self._gain_db = ((sums / (counts + _GAIN_PRIOR_LEVELS))[self.stretch] * self._walks).astype(
            np.float32
        )
        return Posterior(chances, error_db, squares_db2, gain_db)

    def _fit_hearing(self, level_dbm: Floats, heard: Floats, silent: Floats) -> tuple[float, float]:
        """The likeliest hearing level and reliability, from the steps heard and missed at each level."""
        lowest = math.floor(level_dbm.min())
        bins = (level_dbm - lowest).astype(int).ravel()
        hits, misses = (np.bincount(bins, each.ravel()) for each in (heard, silent))
        weakest_dbm = float(np.quantile(self._levels_db[self.heard], 0.02)) + self._zero_dbm
        thresholds, reliabilities = weakest_dbm + np.arange(-20.0, 6), np.linspace(0.1, 0.97, 30)
        audible = _logistic((lowest + 0.5 + np.arange(len(hits)) - thresholds[:, None]) / _EDGE_DB)
        chance = reliabilities[:, None, None] * (0.002 + 0.998 * audible)
        best = np.unravel_index(
            np.argmax(np.log(chance) @ hits + np.log1p(-chance) @ misses), chance.shape[:2]
        )
        return float(thresholds[best[1]]), float(reliabilities[best[0]])


def _wall_cost(cells: Cells) -> Floats:
    costs = []
    for x, y in cells.axes:
        reach_m = _WALL_SHARE * min(np.ptp(x), np.ptp(y))
        along, across = (np.exp((at[0] - at - (at[1] - at[0]) / 2) / reach_m) for at in (x, y))
        costs.append(np.add.outer(across + across[::-1], along + along[::-1]).ravel())
    return (_WALL_NATS * np.concatenate(costs)).astype(np.float32)


def _logistic(values: Floats) -> Floats:
    return 1 / (1 + np.exp(-values.clip(-30, 30)))
