"""The hub learns from a walk, or when that is due, on a simulated floor whose nodes differ by 8 dB."""

import math
import statistics
from collections import defaultdict

import pytest

from radiofix.core.capture.windows import Windower
from radiofix.errors import InputError
from radiofix.formats.model import Model, load_model
from radiofix.formats.site import load_site
from radiofix.services.hub import learner
from radiofix_host.simulation.building import Building, Crowd
from tests.hub_rig import START, Simulation
from tests.support import wait_until

WALK_S, TRIAL_S = 300, 60
GAINS_DB = {f"n{n}": gain for n, gain in enumerate((8, -8, 8, -8, 0, 8, -8, 0))}


class Floor(Simulation):
    def __init__(self, folder):
        nodes = (
            f'[[nodes]]\nid = "n{n}"\nposition = [{1 + n % 4 * 7}, {1 + n // 4 * 12}, 2.5]\n'
            for n in range(8)
        )
        (folder / "site.toml").write_text("bounds = [0, 0, 23, 14]\n" + "".join(nodes))
        super().__init__(load_site(folder / "site.toml"))
        crowd = Crowd(
            people=1, randomising=0, fixed_devices=0, passers_per_hour=0, burst_every_s=1, dwell_s=1
        )
        building, windowers = Building(self.site, crowd, WALK_S + TRIAL_S), defaultdict(Windower)
        for each in building.readings():
            windowers[each.node].add(int(each.time), each.link, "Ada", each.rssi + GAINS_DB[each.node])
        self._heard = {(node, w.tick): w.devices for node, own in windowers.items() for w in own.close_all()}
        self._truth = {each.time: (each.x, each.y) for each in building.positions(1)}

    @property
    def learner(self):
        return self.hub.models.learner

    def walk(self, seconds):
        self.run(seconds, lambda node, tick: self._heard.get((node, tick), {}))

    def learned(self):
        wait_until(lambda: not self.learner.busy, "the hub to learn")
        self.walk(2)
        return self.hub.view["learning"]

    def error_m(self, since):
        fixes = self.rows("SELECT time_ms / 1000, x, y FROM fixes WHERE time_ms > ?", since * 1000)
        return statistics.fmean(math.dist(fix[1:], self._truth[fix[0]]) for fix in fixes)


@pytest.mark.slow
def test_a_walk_is_learned_from_kept_through_a_restart_and_taken_back(tmp_path):
    floor = Floor(tmp_path)
    floor.learner.walk("Ada")
    floor.walk(WALK_S)
    before_m = floor.error_m(START)
    floor.learner.finish()
    state = floor.learned()
    assert state["learned_at"] == START + WALK_S and "kept: each node's gain" in " ".join(state["lines"])
    radios = load_model(tmp_path / "hub-learned.json").radios
    floor.hub.close()
    floor.start_hub()
    assert floor.hub.history.setup.model.radios == radios
    assert floor.hub.view["learning"] == state
    floor.walk(TRIAL_S - 5)
    assert floor.error_m(START + WALK_S + 5) < before_m

    floor.learner.back()
    assert floor.learned()["learned_at"] is None
    assert floor.hub.history.setup.model == Model()
    assert not (tmp_path / "hub-learned.json").exists()
    for refused in (floor.learner.back, floor.learner.finish, lambda: floor.learner.walk(None)):
        with pytest.raises(InputError):
            refused()


@pytest.mark.slow
def test_it_learns_unasked_and_a_new_survey_replaces_that(tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "FIRST_AFTER_S", WALK_S)
    floor = Floor(tmp_path)
    floor.walk(WALK_S - 1)
    assert floor.learned()["tried_at"] is None
    floor.walk(6)
    assert floor.learned()["learned_at"] > START + WALK_S
    survey = floor.hub.models.survey
    for x, y in ((2, 2), (20, 3), (11, 12)):
        survey.stand("Ada", x, y)
        floor.walk(10)
    survey.calibrate()
    assert floor.learned()["learned_at"] is None
    assert floor.hub.history.setup.model.radios == survey.model.radios
    assert not (tmp_path / "hub-learned.json").exists()
