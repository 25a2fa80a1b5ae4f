"""Keeps the samples, and turns each diagnosis into what is believed of the nodes."""

import math

import numpy as np

from radiofix.pipeline.cells import Floats
from radiofix.pipeline.health.diagnosis import Diagnosis, Swap, Verdict
from radiofix.pipeline.health.prediction import LEAST_OTHERS, Predictor
from radiofix.pipeline.health.samples import Levels

_SAMPLES_PER_NODE, _LEAST_SAMPLES, _MOST_SAMPLES = 12, 120, 400
# Logs of the odds that a node is misplaced: to trust it again, to stop listening, and to say so.
# Without a model, to stop listening takes as much as to say so.
_TRUST, _DISTRUST, _ACCUSE = -1.0, 5.0, 16.0
# The log of the likelihood ratio that shows a swap, by whether there is a model. A formula misleads more.
_SWAP = {True: 5.0, False: 11.0}
# It grows with the scatter of the gains beyond this, since wrong gains can pass for a swap.
_USUAL_SPREAD_DB = {True: 1.5, False: 4.0}
# Of many reviews some show a swap by chance. One look at a whole recording needs only this share of it.
_IN_HINDSIGHT = 0.8
# A walk along one line fits its mirror image too. A swap is named on this much evidence, or if overwhelming.
_EVIDENCE_FOR_A_SWAP = 22.0
_EVIDENCE_TO_SWAP = 4.0
# Evidence is counted for a site of so many nodes. A smaller one has fewer places to give it, a larger more.
_USUAL_NODES, _SIZES = 12, (0.5, 2.0)
# Among many pairs some fit by chance, so a swap needs this much more for each factor e of nodes beyond that.
_FOR_MANY_PAIRS = 6.0
# So many times the ratio that shows it.
_TO_NAME, _OVERWHELMING = {True: 1.0, False: 1.7}, 5.0
# A model's gains count as holding once the log of the odds against that is below this.
_SETTLED = -1.5
# With fewer nodes, a small gain cannot be told from a place.
_NODES_FOR_SMALL_GAINS = 6
# A gain is a fault from this size, and from so many times the usual.
_FAULT_DB, _FAULT_SPREADS = 6.0, 2.3
# A formula knows nothing of the furniture round a node, which can take this much.
_SHADED_DB = 9.0
_LEAST_EVIDENCE = 10.0
_ROUNDS_OF_HINDSIGHT = 10


class Judge:
    """The diagnosis knows nodes by their places. Here they have their own numbers, which `place_of` maps."""

    def __init__(self, predictor: Predictor, count: int, calibrated: bool) -> None:
        self.place_of = list(range(count))
        # The nodes whose levels say nothing of their place, the gains to take off, and the faults to name.
        self.misplaced: set[int] = set()
        self.gain_db: dict[int, float] = {}
        self.faults: dict[int, str] = {}
        self.waiting: list[Levels] = []
        # By sample and place; and the same by node, as they were read.
        self.samples, self._as_read = np.zeros((2, 0, count))
        self._placed_since = [0] * count
        self._predictor, self._calibrated = predictor, calibrated
        self._diagnosis = Diagnosis(predictor, count, calibrated)
        self._size = float(np.clip(count / _USUAL_NODES, *_SIZES))
        self._swap_ratio = _SWAP[calibrated]
        self._most_samples = min(max(_SAMPLES_PER_NODE * count, _LEAST_SAMPLES), _MOST_SAMPLES)

    def verdict(self, node: int) -> Verdict:
        verdict = self._diagnosis.verdicts[self.place_of[node]]
        return verdict._replace(evidence=verdict.evidence / self._size)

    def is_judged(self, node: int) -> bool:
        return self.verdict(node).evidence >= _LEAST_EVIDENCE and node not in self.misplaced

    def chance_inside(self, levels_dbm: Floats) -> Floats:
        """For each row of levels as the nodes read them, the chance that it is not from the street."""
        return self._predictor.chance_inside(self._put_right(levels_dbm))

    def lead_over_street(self, levels_dbm: Floats) -> float:
        return self._predictor.lead_over_street(self._put_right(levels_dbm))

    def review(self, stuck: set[int]) -> bool:
        """Judges the nodes again, with the samples that have come since. Tells whether much has changed."""
        node_at = np.argsort(self.place_of)
        rows = [[levels.get(node, math.nan) for node in range(len(node_at))] for levels in self.waiting]
        new, self.waiting = np.reshape(rows, (-1, len(node_at))), []
        self._as_read = np.concatenate([self._as_read, new])
        samples = self.samples = np.concatenate([self.samples, new[:, node_at]])
        samples[:, np.isin(node_at, list(stuck))] = math.nan
        if len(samples) < 2 or np.isnan(samples).all():
            return False
        before = (list(self.place_of), self.faults)
        homeward = {_pair(node, place) for node, place in enumerate(self.place_of) if node != place}
        novelty = self._diagnosis.review(samples, np.isin(node_at, list(self.misplaced)), homeward)
        if not self._swap():
            self._conclude()
        # Those that later ones at the same place have made least useful go first.
        kept = np.sort(np.argsort(novelty, kind="stable")[-self._most_samples :])
        self._diagnosis.keep(kept)
        self._placed_since = np.searchsorted(kept, self._placed_since).tolist()
        self.samples, self._as_read = samples[kept], self._as_read[kept]
        return before != (self.place_of, self.faults)

    def with_hindsight(self, stuck: set[int]) -> "Judge":
        """Judges all the samples afresh, free of what the first few suggested."""
        self.review(stuck)
        fresh = Judge(self._predictor, len(self.place_of), self._calibrated)
        fresh._swap_ratio *= _IN_HINDSIGHT
        fresh.samples, fresh._as_read = self._as_read.copy(), self._as_read
        for _ in range(_ROUNDS_OF_HINDSIGHT):
            fresh.faults = {}
            fresh.review(stuck)
        return fresh

    def _put_right(self, levels_dbm: Floats) -> Floats:
        gains_db = [self.verdict(node).gain_db for node in range(len(self.place_of))]
        return (levels_dbm - gains_db)[:, np.argsort(self.place_of)]

    def _swap(self) -> bool:
        """Relabels the likeliest pair, if it is likely enough."""
        options = [(*self._margin(pair, swap), pair) for pair, swap in self._diagnosis.swaps.items()]
        margin, since, pair = max(options, default=(0.0, 0, (0, 0)))
        if margin <= 0:
            return False
        self.samples[since:, list(pair)] = self.samples[since:, list(pair[::-1])]
        self._diagnosis.forget(*pair)
        nodes = [self.place_of.index(place) for place in pair]
        self.faults = {node: fault for node, fault in self.faults.items() if node not in nodes}
        for node, place in zip(nodes, pair[::-1], strict=True):
            self.place_of[node], self._placed_since[node] = place, since
            self.misplaced.discard(node)
            self.gain_db.pop(node, None)
        return True

    def _margin(self, pair: tuple[int, int], swap: Swap) -> tuple[float, int]:
        """How far a swap is above what it needs, and from which sample. One in force must keep earning it."""
        needed = self._swap_ratio * max(1, self._diagnosis.spread_db / _USUAL_SPREAD_DB[self._calibrated])
        nodes = [self.place_of.index(place) for place in pair]
        if homing := [node for node, place in zip(nodes, pair[::-1], strict=True) if node == place]:
            since = min(self._placed_since[homing[0]], len(swap.ratios) - 1)
            never_was = float(swap.ratios[since]) + needed / 3
            return max((swap.support - needed, swap.since), (never_was, since))
        count = len(self.place_of)
        if min(self.verdict(node).evidence for node in nodes) < _EVIDENCE_TO_SWAP:
            return -math.inf, 0
        needed += _FOR_MANY_PAIRS * math.log(max(count / _USUAL_NODES, 1))
        away = {node for node, place in enumerate(self.place_of) if node != place}
        if len(away.union(nodes)) > max(4, count // 4):
            return -math.inf, 0
        return swap.support - needed * (1 + len(away) / 4), swap.since

    def _conclude(self) -> None:
        verdicts = [self.verdict(node) for node in range(len(self.place_of))]
        self.misplaced = {node for node in self.misplaced if verdicts[node].misplaced > _TRUST}
        # One bad node makes its neighbours look bad, so only the worst is dropped in each round.
        worst = max(set(range(len(verdicts))) - self.misplaced, key=lambda node: verdicts[node].misplaced)
        if (
            verdicts[worst].misplaced > (_DISTRUST if self._calibrated else _ACCUSE)
            and len(verdicts) - len(self.misplaced) > LEAST_OTHERS
        ):
            self.misplaced.add(worst)
        faults = {node: self._fault(node, verdict) for node, verdict in enumerate(verdicts)}
        self.faults = {node: fault for node, fault in faults.items() if fault}
        self._choose_gains(verdicts)

    def _choose_gains(self, verdicts: list[Verdict]) -> None:
        """Where the gains as a whole are unknown, every estimate is better than none. Elsewhere few are."""
        plenty = len(verdicts) >= _NODES_FOR_SMALL_GAINS
        unknown = not self._calibrated or sum(verdict.unsettled for verdict in verdicts) > _SETTLED
        self.gain_db = {
            node: verdict.gain_db
            for node, verdict in enumerate(verdicts)
            if self.faults.get(node) in ("loud", "soft")
            or (plenty and (unknown or abs(verdict.gain_db) > _FAULT_DB + verdict.gain_sd_db))
        }

    def _is_surely_at(self, node: int, place: int) -> bool:
        homeward, verdict = self._diagnosis.swaps[_pair(node, place)], self.verdict(node)
        since = min(self._placed_since[node], len(homeward.ratios) - 1)
        support = -homeward.ratios[since] / _SWAP[self._calibrated]
        evidence = homeward.evidence[since] / self._size
        needed = _TO_NAME[self._calibrated] if evidence >= _EVIDENCE_FOR_A_SWAP else _OVERWHELMING
        return bool(support > needed and evidence >= _LEAST_EVIDENCE and verdict.misplaced < _TRUST)

    def _fault(self, node: int, verdict: Verdict) -> str | None:
        """It takes more to name a fault than to keep it, so that a doubtful one does not come and go."""
        named, place = self.faults.get(node), self.place_of[node]
        if place != node:
            return "moved" if named == "moved" or self._is_surely_at(node, place) else None
        if node in self.misplaced:
            sure = verdict.evidence >= _LEAST_EVIDENCE and verdict.misplaced > _ACCUSE
            if sure or named in ("stuck", "moved"):
                return "stuck" if verdict.flat else "moved"
        fault = "loud" if verdict.gain_db > 0 else "soft"
        limit_db = max(_FAULT_DB, _FAULT_SPREADS * self._diagnosis.spread_db)
        if not self._calibrated:
            # Where several nodes are out the same way, it is the formula that is wrong: it lacks the walls.
            alike_db = sorted(
                each.gain_db * math.copysign(1, verdict.gain_db) for each in self._diagnosis.verdicts
            )
            limit_db = max(limit_db, 2 * alike_db[-3], _SHADED_DB * (fault == "soft"))
        beyond_db = abs(verdict.gain_db) - limit_db
        # One that may be misplaced is given time to show it.
        sure = verdict.evidence >= (_LEAST_EVIDENCE if verdict.misplaced < _TRUST else _EVIDENCE_FOR_A_SWAP)
        return (
            fault if (beyond_db > -2 if named == fault else sure and beyond_db > verdict.gain_sd_db) else None
        )


def _pair(one: int, other: int) -> tuple[int, int]:
    return min(one, other), max(one, other)
