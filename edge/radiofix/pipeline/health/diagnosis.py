"""Judges each node by what the other nodes say of the same devices.

A node's levels are weighed, against the prediction without it, under rival accounts: it hangs where the site
file says, with any gain; it hangs near another node; or its levels say nothing of the place. Two nodes that
have changed places would each spoil the other's prediction, so a pair is judged with both left out.

A fault can begin or end at any sample. The samples are split where that explains them best, and the verdict
is that of the later part. Nodes are numbered here by the place at which they are believed to hang.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.pipeline.cells import Floats, variety_db
from radiofix.pipeline.health.prediction import Prediction, Predictor

_GAINS_DB = np.arange(-30.0, 30.1, 1.5, dtype=np.float32)
_GAINS_ELSEWHERE_DB = np.array([-9.0, -4.5, 0.0, 4.5, 9.0], np.float32)
# The prior chances of a gain that is far out, with its spread; of another place; and of a change at a sample.
_ODD_GAIN, _ODD_GAIN_DB = 0.02, 12.0
_ELSEWHERE = 0.002
# Levels that follow no place may centre anywhere, so the centre that they have is only this likely.
_ANY_LEVEL = 0.01
_CHANGE, _CARDS_CHANGED = 0.0001, 0.001
# The spread of the nodes' gains before any is known, and how it follows the middle one's size after that.
_FIRST_SPREAD_DB, _SPREAD_PER_MEDIAN = 5.0, 1.48
# How far a sound node is from what a model says of it.
_SETTLED_DB = 1.5
# Levels that vary no more than the first figure come from one place. From the second they count in full.
_VARIETY_DB = (2.0, 3.5)
# Student's t, since fades are deep.
_FREEDOM = 8.0
_RIVALS, _PAIRS = 3, 3
_GLANCED_PAIRS, _GLANCED_SAMPLES = 66, 40
# Levels that rise and fall this closely with the prediction are from the right place, whatever the walls do.
_FOLLOWS_ITS_PLACE = 0.75
# In a swap, one of the two may fit its own place better by this much, in nats.
_RELUCTANCE = 1.0
# One or two people in odd spots must not pass for a change of cards.
_EVIDENCE_OF_A_CHANGE = 10.0


class Verdict(NamedTuple):
    # If it hangs where it should: how much too loud it reads, and the standard deviation of that.
    gain_db: float = 0.0
    gain_sd_db: float = math.inf
    # The log of the odds that its levels do not follow its place, and whether they then hardly vary.
    misplaced: float = math.log(_ELSEWHERE)
    flat: bool = False
    # How many independent samples the verdict rests on, and the first of them.
    evidence: float = 0.0
    since: int = 0
    # The log of the likelihood ratio that its gain is drawn afresh, against that the model's still holds.
    unsettled: float = 0.0


class Swap(NamedTuple):
    # The log of the likelihood ratio that two nodes have been at each other's places since a sample.
    support: float
    since: int
    # The same from each sample on, without the cost of a change.
    ratios: Floats
    # How many independent samples of the two there are from each on.
    evidence: Floats


class Diagnosis:
    def __init__(self, predictor: Predictor, nodes: int, calibrated: bool) -> None:
        self.verdicts = [Verdict()] * nodes
        self.swaps: dict[tuple[int, int], Swap] = {}
        # How far sound nodes' gains scatter: adapters differ, and so does what stands round them.
        self.spread_db, self._least_spread_db = _FIRST_SPREAD_DB, _SETTLED_DB if calibrated else 3.0
        self._predictor = predictor
        self._gain_db = np.zeros(nodes)

    def review(self, levels_dbm: Floats, left_out: NDArray[np.bool_], pairs: set[tuple[int, int]]) -> Floats:
        """Gives each sample's novelty. `swaps` gets the likeliest pairs, and those in `pairs`."""
        levels_dbm = levels_dbm.astype(np.float32)
        heard, nodes = ~np.isnan(levels_dbm), len(self.verdicts)
        since = np.array([verdict.since for verdict in self.verdicts])
        # What a node read before it last changed was read with another gain.
        used = heard & ~left_out & (np.arange(len(heard))[:, None] >= since)
        prediction = self._predictor.fit(levels_dbm, used, self._gain_db)
        weights = prediction.worth * float(np.interp(variety_db(levels_dbm), _VARIETY_DB, (0.01, 1)))
        errors, leanings = np.full_like(levels_dbm, np.nan), np.full((nodes, nodes), -np.inf)
        for node in range(nodes):
            at, mean_dbm, sd_db = prediction.without([node], heard)
            if len(at) < 2:
                self.verdicts[node] = Verdict()
                continue
            levels = levels_dbm[at, node]
            leanings[node] = _leanings(node, levels, mean_dbm, sd_db, weights[at])
            verdict = self._judge(node, levels, mean_dbm, sd_db, weights[at], leanings[node])
            self.verdicts[node] = verdict._replace(since=int(at[verdict.since]) if verdict.since else 0)
            errors[at, node] = (levels - mean_dbm[:, node] - verdict.gain_db) / sd_db[:, node]
        likeliest = self._likeliest_pairs(levels_dbm, prediction, weights, leanings)
        self.swaps = {
            pair: self._swap(pair, levels_dbm, prediction, weights) for pair in sorted(likeliest | pairs)
        }
        self._predictor.note_errors(errors, weights[:, None] * used, prediction.nearness)
        self._follow_gains(left_out)
        return prediction.novelty

    def keep(self, kept: NDArray[np.intp]) -> None:
        """Call when samples are dropped, with the numbers of those that stay."""
        self.verdicts = [v._replace(since=int(np.searchsorted(kept, v.since))) for v in self.verdicts]

    def forget(self, *nodes: int) -> None:
        for node in nodes:
            self.verdicts[node], self._gain_db[node] = Verdict(), 0.0

    def _judge(
        self, node: int, levels: Floats, mean_dbm: Floats, sd_db: Floats, weights: Floats, leanings: Floats
    ) -> Verdict:
        """`mean_dbm` and `sd_db` are the prediction for each sample, at each node's place."""
        here = _log_density(levels, mean_dbm[:, node, None] + _GAINS_DB, sd_db[:, node, None])
        rivals = [each for each in np.argsort(-leanings) if each != node][:_RIVALS]
        there = _log_density(
            levels,
            (mean_dbm[:, rivals, None] + _GAINS_ELSEWHERE_DB).reshape(len(levels), -1),
            np.repeat(sd_db[:, rivals], len(_GAINS_ELSEWHERE_DB), axis=1),
        )
        centres_dbm = np.array([np.median(levels[-10:]), levels.mean()])
        nowhere = _log_density(levels, centres_dbm, np.array([1.5, max(levels.std(), 5.0)], np.float32))
        rival_prior = np.tile(_bell(_GAINS_ELSEWHERE_DB, 1.5 * self.spread_db), len(rivals)) / len(leanings)
        log_prior = np.r_[
            _gain_prior(self.spread_db),
            np.log(np.r_[rival_prior, _ANY_LEVEL, _ANY_LEVEL] * _ELSEWHERE + 1e-30),
        ]

        log_prior = log_prior.astype(np.float32)
        later = _from_each_on(np.concatenate([here, there, nowhere], axis=1), weights)
        splits = _log_sum(later + log_prior, axis=1) + _log_sum(later[0] - later + log_prior, axis=1)
        splits[1:] += math.log(_CHANGE)
        since = int(np.argmax(splits))
        own, elsewhere = np.split(later[since] + log_prior, [len(_GAINS_DB)])
        fits = later[since, : len(_GAINS_DB)]
        chances = np.exp(own - _log_sum(own))
        gain_db = float(chances @ _GAINS_DB)
        misplaced = float(_log_sum(elsewhere) - _log_sum(own))
        follows = _correlation(levels[since:], mean_dbm[since:, node], weights[since:]) > _FOLLOWS_ITS_PLACE
        if follows or not self._predictor.knows_floors:
            misplaced = min(misplaced, math.log(_ELSEWHERE))
        return Verdict(
            gain_db,
            math.sqrt(chances @ (_GAINS_DB - gain_db) ** 2 + 0.2),
            misplaced,
            int(np.argmax(elsewhere)) == there.shape[1],
            float(weights[since:].sum()),
            since,
            float(_log_sum(fits + _gain_prior(_FIRST_SPREAD_DB)) - _log_sum(fits + _gain_prior(_SETTLED_DB))),
        )

    def _likeliest_pairs(
        self, levels_dbm: Floats, prediction: Prediction, weights: Floats, leanings: Floats
    ) -> set[tuple[int, int]]:
        """A quick look at many pairs, on the samples that count most. A swap passes partly for two gains."""
        first, second = np.triu_indices(len(leanings), 1)
        some = np.argsort(-(leanings + leanings.T)[first, second], kind="stable")[:_GLANCED_PAIRS]
        first, second, best = (
            first[some],
            second[some],
            np.argsort(-weights, kind="stable")[:_GLANCED_SAMPLES],
        )
        ratios = weights[best] @ prediction.swap_ratios(levels_dbm[best] - self._gain_db * 0.6, first, second)
        return {(int(first[at]), int(second[at])) for at in np.argsort(-ratios)[:_PAIRS] if ratios[at] > 0}

    def _swap(
        self, pair: tuple[int, int], levels_dbm: Floats, prediction: Prediction, weights: Floats
    ) -> Swap:
        at, mean_dbm, sd_db = prediction.without(pair, ~np.isnan(levels_dbm))
        prior = _gain_prior(self.spread_db).astype(np.float32)
        one_heard = np.isnan(levels_dbm[at][:, pair]).any(axis=1)

        def fit(node: int, place: int) -> Floats:
            levels, logs = levels_dbm[at, node], np.zeros((len(weights), len(_GAINS_DB)), np.float32)
            logs[at] = _log_density(levels, mean_dbm[:, place, None] + _GAINS_DB, sd_db[:, place, None])
            logs = np.nan_to_num(logs)
            # Where only one of the two heard, that is likelier of the one that hangs nearer.
            audible = prediction.audible(mean_dbm[:, place], sd_db[:, place])
            logs[at] += (np.log(np.where(np.isnan(levels), 1 - audible, audible)) * one_heard)[:, None]
            return _log_sum(_from_each_on(logs, weights) + prior, axis=1)

        first, second = (fit(node, other) - fit(node, node) for node, other in (pair, pair[::-1]))
        # One node that fits anywhere better than at home must not drag a sound one with it.
        support = np.where(np.minimum(first, second) > -_RELUCTANCE, first + second, -np.inf)
        evidence = np.cumsum((weights * np.isin(np.arange(len(weights)), at))[::-1])[::-1]
        support[1:] += np.where(evidence[1:] >= _EVIDENCE_OF_A_CHANGE, math.log(_CARDS_CHANGED), -np.inf)
        since = int(np.argmax(support))
        return Swap(float(support[since]), since, first + second, evidence)

    def _follow_gains(self, left_out: NDArray[np.bool_]) -> None:
        known = [v for v, out in zip(self.verdicts, left_out, strict=True) if v.evidence > 2 and not out]
        # Nothing tells loud nodes from loud devices, so the middle node is taken to be right.
        middle_db = float(np.median([each.gain_db for each in known] or [0.0]))
        self.verdicts = [v._replace(gain_db=v.gain_db - middle_db * (v.evidence > 2)) for v in self.verdicts]
        self._gain_db += 0.7 * (np.array([each.gain_db for each in self.verdicts]) - self._gain_db)
        sizes_db = [math.hypot(each.gain_db - middle_db, each.gain_sd_db) for each in known]
        if sizes_db:
            self.spread_db = max(_SPREAD_PER_MEDIAN * float(np.median(sizes_db)), self._least_spread_db)


def _gain_prior(spread_db: float) -> Floats:
    return np.log((1 - _ODD_GAIN) * _bell(_GAINS_DB, spread_db) + _ODD_GAIN * _bell(_GAINS_DB, _ODD_GAIN_DB))


def _leanings(node: int, levels: Floats, mean_dbm: Floats, sd_db: Floats, weights: Floats) -> Floats:
    """Roughly how much better a node's later levels fit each place than its own."""
    errors = levels[:, None] - mean_dbm
    recent = weights * np.linspace(0.2, 1.0, len(weights), dtype=np.float32) ** 2
    fits = recent @ _log_density(levels, mean_dbm + 0.7 * (recent @ errors) / recent.sum(), sd_db)
    return fits - fits[node]


def _correlation(one: Floats, other: Floats, weights: Floats) -> float:
    one, other = (each - weights @ each / weights.sum() for each in (one, other))
    return float(weights @ (one * other) / math.sqrt((weights @ one**2) * (weights @ other**2) + 1e-9))


def _from_each_on(logs: Floats, weights: Floats) -> Floats:
    return np.cumsum((logs * weights[:, None])[::-1], axis=0)[::-1]


def _log_density(levels: Floats, mean_dbm: Floats, sd_db: Floats) -> Floats:
    """By sample and account."""
    misfit = np.log1p(((levels[:, None] - mean_dbm) / sd_db) ** 2 / (_FREEDOM - 2))
    return misfit * (-(_FREEDOM + 1) / 2) - np.log(sd_db)


def _bell(values: Floats, spread: float) -> Floats:
    heights = np.exp(-0.5 * (values / spread) ** 2)
    return heights / heights.sum()


def _log_sum(logs: Floats, axis: int = 0) -> Floats:
    top = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(np.maximum(logs - top, -60)).sum(axis=axis)) + top.squeeze(axis)
