"""What a node should have read, given what the other nodes read of the same device.

    level = base + slope × shape(place, cell) + the node's gain + the device's gain + noise

The device's gain is Gaussian and is integrated out, which leaves a posterior over the cells. A sample counts
only as far as it is news, and as far as it is from inside: an empty site hears its printers and the street.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radiofix.core.counting.place_map import streets
from radiofix.core.radio.link_model import LinkModel
from radiofix.pipeline.cells import Cells, Floats

LEAST_OTHERS = 3
# Samples share their shadowing over this distance or share of the nodes' spacing.
_SHADOW_M, _SHADOW_SPACINGS = 2.0, 0.3
# How much of their error the samples at one place share is learned, within these limits. A walker's share the
# least. A still device's can seem to share more than all, since its estimated place wanders.
_SHARED = (0.29, 2.0)
# So is the share of the samples that come from the street.
_STREET_SHARE = (0.01, 0.9)
# A sample from there still counts for this much, since two swapped nodes can pass for the street.
_STREET_WORTH = 0.25
_SLOPE_STEP, _SLOPE_SPREAD = 1.08, 0.25
_ANY_SLOPE, _ANY_SHIFT_DB = (0.6, 0.8, 1.0, 1.25), range(-12, 25, 4)
# A level that was heard lies above the weakest few, whatever the model expects.
_FLOOR_SHARE, _FLOOR_EDGE_DB = 0.05, 3.0
_LEAST_SIGMA_DB, _WIDEST_ERROR = 2.5, 2.45
# The chance of being heard, out of range and well within it.
_RARELY, _USUALLY = 0.1, 0.75


class Predictor:
    """Each `fit` is one round of EM, which starts from the last one's base, slope, noise and shares."""

    def __init__(
        self, cells: Cells, level_dbm: Floats, prior: Floats, ground: LinkModel, calibrated: bool
    ) -> None:
        shadow_m = max(_SHADOW_M, _SHADOW_SPACINGS * cells.side_m * math.sqrt(len(cells) / len(level_dbm)))
        self._places = np.c_[cells.x / shadow_m, cells.y / shadow_m, cells.storey * 10].astype(np.float32)
        # Levels are counted from those of each cell's loudest few nodes, which are the ones that hear.
        loudest_dbm = np.sort(level_dbm, axis=0)[-8:].mean()
        self._formula_db = (level_dbm - loudest_dbm).astype(np.float32)
        self._street_db = (_street_dbm(ground) - loudest_dbm).astype(np.float32)
        self._log_prior = np.log(prior).astype(np.float32)
        self._device_db2 = ground.device_spread_db**2
        self._calibrated = calibrated
        # Without a model, a stairwell can make the other nodes put a device on the wrong floor.
        self.knows_floors = calibrated or not cells.storey.any()
        self._base_dbm = self._floor_dbm = math.nan
        self._slope, self._sigma_db = 1.0, 4.5
        self._shared, self._street_share = _SHARED[0], _STREET_SHARE[0]

    def fit(self, levels_dbm: Floats, used: NDArray[np.bool_], gain_db: Floats) -> "Prediction":
        """`levels_dbm` is by sample, oldest first, and node, with NaN for unheard."""
        if math.isnan(self._base_dbm):
            self._base_dbm = float(np.nanmean(levels_dbm))
        self._floor_dbm = float(np.nanquantile(levels_dbm, _FLOOR_SHARE))
        levels_dbm = np.where(used, levels_dbm - gain_db, np.nan)
        powers = (0,) if self._calibrated else (0, -1, 1)
        slopes = (self._slope * _SLOPE_STEP**each for each in powers)
        trials = {at: self._over(levels_dbm, self._formula_db * at, self._log_prior) for at in slopes}
        chances, device_db, log_evidence = trials[self._slope].posterior()
        nearness = _nearness(chances @ self._places)
        inside, street_device_db = self._inside(levels_dbm, log_evidence)
        self._street_share = float(np.clip(1 - inside.mean(), *_STREET_SHARE))
        # What each adds to the later ones near it, so that many at one place count as about 1 / shared.
        novelty = (1 + self._shared * nearness.sum(axis=1)) ** -2
        counted = np.maximum(inside, _STREET_WORTH)
        worth = counted / (1 + self._shared * (nearness @ counted)) ** 2

        if len(trials) > 1:
            self._slope = max(
                trials,
                key=lambda at: worth @ trials[at].posterior()[2] - (math.log(at) / _SLOPE_SPREAD) ** 2 / 2,
            )
        mean_device_db = inside * (chances * device_db).sum(axis=1) + (1 - inside) * street_device_db
        self._base_dbm += float(novelty @ mean_device_db / novelty.sum())
        best = trials[self._slope]
        best.novelty, best.worth, best.nearness = novelty, worth, nearness
        return best

    def chance_inside(self, levels_dbm: Floats) -> Floats:
        """For each row of levels, net of the nodes' gains, the chance that it is not from the street."""
        if math.isnan(self._base_dbm):
            return np.ones(len(levels_dbm))
        indoors = self._over(levels_dbm, self._formula_db * self._slope, self._log_prior)
        return self._inside(levels_dbm, indoors.posterior()[2])[0]

    def lead_over_street(self, levels_dbm: Floats) -> float:
        """In nats a row, how much better these levels fit the site than the street, each at its own best
        level and slope. `chance_inside` goes by the site's level, which the street alone would set too."""
        if math.isnan(self._base_dbm):
            return math.inf
        places = self._street_db.shape[1]
        everywhere = np.full(places, -math.log(places), np.float32)
        inside, street = (
            max(
                self._over(levels_dbm, formula_db * slope + shift_db, log_prior).posterior()[2].mean()
                for slope in _ANY_SLOPE
                for shift_db in _ANY_SHIFT_DB
            )
            for formula_db, log_prior in ((self._formula_db, self._log_prior), (self._street_db, everywhere))
        )
        return float(inside - street)

    def note_errors(self, errors: Floats, weights: Floats, nearness: Floats) -> None:
        """By sample and node: the errors over their predicted spreads, NaN for none, and their weights."""
        known = (~np.isnan(errors)).astype(np.float32)
        errors = np.nan_to_num(errors).clip(-_WIDEST_ERROR, _WIDEST_ERROR)
        ratio = ((errors**2 * weights).sum() + 10) / ((known * weights).sum() + 10)
        self._sigma_db = max(self._sigma_db * math.sqrt(ratio), _LEAST_SIGMA_DB)
        # Each node's least-squares ρ in: the correlation of two errors = ρ × their nearness.
        products = (nearness @ errors * errors).sum(axis=0)
        pairs = (nearness**2 @ known * known).sum(axis=0)
        variances = (errors**2).sum(axis=0) / (known.sum(axis=0) + 1e-9)
        shared = (products / (variances + 1e-6) / (pairs + 1))[pairs > 0]
        if len(shared):
            # A bad node raises its neighbours' too, so one below the middle is taken.
            self._shared = float(np.clip(np.quantile(shared, 1 / 3), *_SHARED))

    def _over(self, levels_dbm: Floats, formula_db: Floats, log_prior: Floats) -> "Prediction":
        floor_db = self._floor_dbm - self._base_dbm
        shape_db = np.logaddexp((formula_db - floor_db) / _FLOOR_EDGE_DB, 0) * _FLOOR_EDGE_DB + floor_db
        net_db = np.nan_to_num(levels_dbm - self._base_dbm).astype(np.float32)
        noise = (self._sigma_db**2, self._device_db2)
        return Prediction(net_db, ~np.isnan(levels_dbm), shape_db, log_prior, self._base_dbm, *noise)

    def _inside(self, levels_dbm: Floats, log_evidence_inside: Floats) -> tuple[Floats, Floats]:
        """By row: the chance that it is from inside, and the device's gain if it is not."""
        places = self._street_db.shape[1]
        odds = np.full(places, self._street_share / (1 - self._street_share) / places, np.float32)
        street = self._over(levels_dbm, self._street_db * self._slope, np.log(odds))
        chances, device_db, log_evidence = street.posterior()
        inside = 1 / (1 + np.exp((log_evidence - log_evidence_inside).clip(-20, 10)))
        return inside, (chances * device_db).sum(axis=1)


class Prediction:
    def __init__(
        self,
        net_db: Floats,
        used: NDArray[np.bool_],
        shape_db: Floats,
        log_prior: Floats,
        base_dbm: float,
        noise_db2: float,
        device_db2: float,
    ) -> None:
        # What each sample adds to the later ones; the same for judging the nodes, where the street counts for
        # little; and how near it is to each later one.
        self.novelty: Floats = np.ones(len(used))
        self.worth: Floats = np.ones(len(used))
        self.nearness: Floats = np.zeros((0, 0))
        self._net_db, self._used, self._shape_db = net_db, used.astype(np.float32), shape_db
        self._log_prior, self._base_dbm = log_prior, base_dbm
        self._noise_db2, self._shrink = noise_db2, noise_db2 / device_db2

    def posterior(self) -> tuple[Floats, Floats, Floats]:
        """By sample: each cell's chance, the device's gain there, and the log of the evidence."""
        return self._posterior(self._net_db, self._used)

    def without(
        self, nodes: Sequence[int], heard: NDArray[np.bool_]
    ) -> tuple[NDArray[np.intp], Floats, Floats]:
        """The samples that one of `nodes` and enough others heard; and for those, the level at each node's
        place and its spread."""
        used = self._used.copy()
        used[:, list(nodes)] = 0
        others = used.sum(axis=1, keepdims=True)
        at = np.flatnonzero(heard[:, list(nodes)].any(axis=1) & (others[:, 0] + len(nodes) > LEAST_OTHERS))
        chances, device_db, _ = self._posterior(self._net_db[at] * used[at], used[at])
        shape_db, weighted = self._shape_db.T, chances * device_db
        mean_db = chances @ shape_db + weighted.sum(axis=1, keepdims=True)
        squares = chances @ shape_db**2 + 2 * weighted @ shape_db
        squares += (weighted * device_db).sum(axis=1, keepdims=True)
        noise_db2 = self._noise_db2 * (1 + 1 / (others[at] + self._shrink))
        return at, mean_db + self._base_dbm, np.sqrt(np.maximum(squares - mean_db**2, 0.0) + noise_db2)

    def audible(self, mean_dbm: Floats, sd_db: Floats) -> Floats:
        """The chance that a node hears a device, from the level that `without` predicts."""
        above = (mean_dbm - self._base_dbm - self._shape_db.min() - 2 * _FLOOR_EDGE_DB) / (sd_db / 2)
        return _RARELY + (_USUALLY - _RARELY) / (1 + np.exp(-above.clip(-30, 30)))

    def swap_ratios(self, levels_dbm: Floats, first: NDArray[np.intp], second: NDArray[np.intp]) -> Floats:
        """By sample and pair, the log of the likelihood ratio that two nodes hang at each other's places."""
        heard = ~np.isnan(levels_dbm)
        net_db = np.where(heard, levels_dbm - self._base_dbm, 0.0).astype(np.float32)
        shape_db = self._shape_db[:, ::2]
        noise = (self._noise_db2, self._noise_db2 / self._shrink)
        everyone = Prediction(net_db, heard, shape_db, self._log_prior[::2], 0.0, *noise)
        chances, device_db, _ = everyone.posterior()
        middle_db = device_db[:, None] + (shape_db[first] + shape_db[second]) / 2
        pull = (net_db[:, first] - net_db[:, second])[..., None]
        pull = pull - (everyone._used[:, first] - everyone._used[:, second])[..., None] * middle_db
        pull *= (shape_db[second] - shape_db[first]) / self._noise_db2
        return np.log(np.exp(pull.clip(-30, 30)) @ chances[..., None])[..., 0]

    def _posterior(self, net_db: Floats, used: Floats) -> tuple[Floats, Floats, Floats]:
        shape_db = self._shape_db
        sums = net_db.sum(axis=1, keepdims=True) - used @ shape_db
        device_db = sums * (1 / (used.sum(axis=1, keepdims=True) + self._shrink))
        logs = (2 * net_db) @ shape_db - used @ shape_db**2
        logs += sums * device_db
        logs *= 0.5 / self._noise_db2
        logs += self._log_prior
        top = logs.max(axis=1, keepdims=True)
        logs -= top
        chances = np.exp(np.maximum(logs, -30, out=logs), out=logs)
        total = chances.sum(axis=1, keepdims=True)
        chances *= 1 / total
        return (
            chances,
            device_db,
            (top + np.log(total))[:, 0] - (net_db**2).sum(axis=1) * (0.5 / self._noise_db2),
        )


def _street_dbm(ground: LinkModel) -> Floats:
    """The level by node, and by place round the lowest floor."""
    stretches = streets(ground.floor, len(ground.links))
    x, y, loss_db = np.array([(x, y, loss_db) for _, _, loss_db, points in stretches for x, y in points]).T
    return np.array(ground.tabulate(x, y)[0]) - loss_db


def _nearness(places: Floats) -> Floats:
    """From 0 to 1, for each sample and each later one."""
    apart = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in places.T))
    return np.triu(np.exp(-np.minimum(apart, 20)), 1)
