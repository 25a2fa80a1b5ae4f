"""Watches one radio's nodes as the windows pass, and puts their levels right. It uses no later reading."""

import numpy as np

from radiofix.core.capture.windows import Heard, Link, Window, plain_link
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.cells import Cells, Floats
from radiofix.pipeline.health import report
from radiofix.pipeline.health.judge import Judge
from radiofix.pipeline.health.prediction import LEAST_OTHERS, Predictor
from radiofix.pipeline.health.report import NodeReport
from radiofix.pipeline.health.samples import Sampler
from radiofix.pipeline.health.silence import SilenceWatch
from radiofix.pipeline.health.stuck import StuckWatch
from radiofix.pipeline.radios import link_models

_CELLS_PER_NODE, _LEAST_CELLS, _MOST_CELLS = 25, 150, 1200
# The longer nothing has changed, the fewer samples are taken and the rarer the reviews.
_CALM_SAMPLES = 600
_WIDEST_STRIDE = 10
_SAMPLES_PER_REVIEW, _FEW_NODES = (3, 30), 12
_SAMPLES_PER_WINDOW = 4
_LEAP_DB = 2.0
_IN_RANGE_DB, _NEAR_NODES = 10.0, 4


class NodeMonitor:
    def __init__(self, site: Site, kind: str, model: Model) -> None:
        models = link_models(site, kind, model)
        self.ids = [node.id for node in site.nodes_of(kind)]
        # The nodes that are not listened to.
        self.down: frozenset[str] = frozenset()
        # Those that are silent, or have been named as stuck or moved.
        self.unsound: frozenset[str] = frozenset()
        self._known_db = [node.offset_db for node in site.nodes_of(kind)]
        self._sampler = Sampler(self.ids, site.tracking.window_s)
        count = len(self.ids)
        cells = Cells(site.floors, min(max(_CELLS_PER_NODE * count, _LEAST_CELLS), _MOST_CELLS))
        by_link, prior = cells.tabulate(models)
        owners = np.array([self._sampler.number[link[0]] for link in models[0].links])
        level_dbm = np.array([by_link[owners == node].max(axis=0) for node in range(count)])
        self._silence = SilenceWatch(
            _neighbours(level_dbm, models[0].sensitivity_dbm), site.tracking.window_s
        )
        self._stuck = [StuckWatch() for _ in self.ids]
        # A node with sectors or several senders has no one level to predict.
        self.judge: Judge | None = None
        self._calibrated = calibrated = kind in model.radios
        if count > LEAST_OTHERS and models[0].links == list(map(plain_link, self.ids)):
            predictor = Predictor(cells, level_dbm, prior, models[0], calibrated)
            self.judge = Judge(predictor, count, calibrated)
        self._calm = 0
        self._tracked_gains_db = np.zeros(count)
        # For each node that is out: the place and gain of its levels, or None where they are dropped.
        self._remedies: dict[str, tuple[str, float] | None] = {}
        self._standing = self._stand()

    def observe(self, window: Window) -> bool:
        """Takes the levels as they were read. Tells whether `reports` may have changed."""
        sampler, judge, calm = self._sampler, self.judge, self._calm // _CALM_SAMPLES
        heard = {link[0] for each in window.devices.values() for link in each.levels}
        self._silence.note_heard({sampler.number[id] for id in heard})
        chosen = sampler.choose(window, min(1 + calm, _WIDEST_STRIDE), 1 if calm else _SAMPLES_PER_WINDOW)
        self._calm += len(chosen)
        for device in chosen:
            levels = sampler.levels_of(window.devices[device])
            self._silence.note_sample(window.tick, levels)
            for node in levels:
                self._stuck[node].note(node, levels)
        if judge:
            judge.waiting += [each for each in sampler.gather(window, chosen) if len(each) > LEAST_OTHERS]
            fewest, most = (each * max(len(self.ids) / _FEW_NODES, 1) for each in _SAMPLES_PER_REVIEW)
            if len(judge.waiting) >= min(max(self._calm // 50, len(judge.samples) // 16, fewest), most):
                if judge.review(self._surely_stuck()):
                    self._calm = min(self._calm, _CALM_SAMPLES // 8)
                self._prescribe()
                return True
        if self._stand() == self._standing:
            return False
        self._prescribe()
        return True

    def look_back(self) -> None:
        """For the end of a recording."""
        self._silence.look_back()
        self.judge = self.judge and self.judge.with_hindsight(self._surely_stuck())
        self._prescribe()

    def gains_have_leapt(self) -> bool:
        """Whether the corrections to a model's gains have changed much since this was last true."""
        if not (self.judge and self._calibrated):
            return False
        gains_db = np.array([self.judge.gain_db.get(node, 0.0) for node in range(len(self.ids))])
        if leapt := bool(np.std(gains_db - self._tracked_gains_db) > _LEAP_DB):
            self._tracked_gains_db = gains_db
        return leapt

    def corrected(self, window: Window) -> Window:
        if not self._remedies:
            return window
        devices = {}
        for device, heard in window.devices.items():
            levels: dict[Link, tuple[float, int]] = {}
            for link, (level, count) in heard.levels.items():
                if remedy := self._remedies.get(link[0], (link[0], 0.0)):
                    levels[remedy[0], link[1], link[2]] = (level - remedy[1], count)
            if levels:
                devices[device] = Heard(levels, heard.random)
        return Window(window.tick, devices)

    def reports(self) -> list[NodeReport]:
        return [self._report(node) for node in range(len(self.ids))]

    def _surely_stuck(self) -> set[int]:
        return {node for node, watch in enumerate(self._stuck) if watch.stuck}

    def _stand(self) -> tuple[set[int], list[tuple[bool, bool]]]:
        return set(self._silence.silent), [(watch.suspect, watch.stuck) for watch in self._stuck]

    def _prescribe(self) -> None:
        judge, ids = self.judge, self.ids
        stuck = {node for node, watch in enumerate(self._stuck) if watch.suspect}
        self._standing = self._stand()
        places = judge.place_of if judge else range(len(ids))
        gain_db, dropped = (judge.gain_db, judge.misplaced | stuck) if judge else ({}, stuck)
        # A bad node is better than none.
        dropped = dropped if len(dropped) < len(ids) else set()
        self._remedies = {
            ids[node]: None if node in dropped else (ids[place], gain_db.get(node, 0.0))
            for node, place in enumerate(places)
            if node in dropped or node in gain_db or node != place
        }
        named = (
            {node for node, fault in judge.faults.items() if fault in ("stuck", "moved")} if judge else set()
        )
        self.unsound = frozenset(ids[node] for node in named | self._surely_stuck() | self._silence.silent)
        self.down = frozenset(ids[places[node]] for node in dropped | self._silence.silent)

    def _report(self, node: int) -> NodeReport:
        id, judge = self.ids[node], self.judge
        if node in self._silence.silent:
            return report.silent(id, node in self._silence.ever_heard)
        if self._stuck[node].stuck:
            return report.stuck(id, self._stuck[node].level_dbm + self._known_db[node])
        if not judge:
            return NodeReport(id)
        fault, place, gain_db = judge.faults.get(node), judge.place_of[node], judge.verdict(node).gain_db
        if fault == "stuck":
            return report.stuck(id, None)
        if fault == "moved":
            return report.moved(id, self.ids[place] if place != node else None, judge.place_of[place] == node)
        if fault:
            return report.wrong_gain(id, gain_db, self._known_db[node])
        return NodeReport(id, offset_db=round(gain_db, 1) if judge.is_judged(node) else None)


def _neighbours(level_dbm: Floats, sensitivity_dbm: float) -> Floats:
    """For each node, the share of the floor round it that each node is near enough to hear."""
    count, loudest = len(level_dbm), level_dbm.argmax(axis=0)
    near = level_dbm >= np.sort(level_dbm, axis=0)[-min(count, _NEAR_NODES)]
    near &= level_dbm > sensitivity_dbm + _IN_RANGE_DB
    return np.array([near[:, loudest == n].sum(axis=1) / max((loudest == n).sum(), 1) for n in range(count)])
