"""Where a flight ends, what it leaves behind, and flights on GPS."""

import json
import math

import pytest

from radiofix.core.seek.policy import ARRIVED, Decision, Policy
from radiofix.formats.georeference import Georeference
from radiofix.formats.search_log import load_search_log
from tests.hil import flights
from tests.hil.rig import START

CORRIDOR = "bounds = [0, 0, 14, 3]"
NEAR = (7.0, 1.5)


class OntoTheSource(Policy):
    """Passes it, comes back, and hovers right above it."""

    passed, status = False, "searching"

    def step(self, seen):
        self.passed |= seen.x > NEAR[0] + 2.5
        return Decision(NEAR[0] - seen.x if self.passed else 1.0, NEAR[1] - seen.y, self.status)


@pytest.mark.parametrize("cause", ["arrived", "policy failed", "receiver dead"])
def test_it_moves_off_the_source_before_it_lands(make_rig, cause):
    policy, rig = OntoTheSource(), make_rig("receiver_silence_s = 1", CORRIDOR, NEAR)
    rig.launch("--arm", policy=policy)
    rig.until(lambda: policy.passed and math.dist(rig.place, NEAR) < 0.3, "the hover over the source", 150)
    if cause == "arrived":
        policy.status = ARRIVED
    elif cause == "policy failed":
        policy.step = lambda seen: 1 / 0
    else:
        rig.radio_up = False
    assert rig.finish()["outcome"] == cause
    assert min(math.dist((x, y), NEAR) for _, x, y, height_m in rig.track if height_m < 1) > 1


def test_it_flies_home(make_rig):
    rig = make_rig('after_search = "home"', CORRIDOR, NEAR)
    flown = flights.search(rig)
    assert flown["arrived"] and flown["home"] and math.dist(rig.place, START) < 1


@pytest.mark.slow
def test_it_turns_back_while_the_battery_allows(make_rig):
    drain = {"SIM_BAT_DRAIN": 110.0}
    rig = make_rig('after_search = "home"', "bounds = [0, 0, 90, 3]", (88, 1.5), drain)
    rig.launch("--arm", policy=flights.Push())
    result = rig.finish(200)
    assert result["outcome"] == "turned back" and result["home"]
    assert max(x for _, x, _, _ in rig.track) > 8 and math.dist(rig.place, START) < 1


def test_it_hovers_until_it_must_land_and_its_estimate_is_on_disk_meanwhile(make_rig):
    rig = make_rig('after_search = "hover"\ntime_limit_s = 50', CORRIDOR, NEAR)
    rig.launch("--arm", in_process=True)
    rig.until(lambda: "seek: hover" in rig.texts, "the hover", 150)
    rig.run_for(10)
    saved = json.loads((rig.logs / "flight-0001.json").read_text())
    assert rig.height_m > 1 and math.dist((saved["x"], saved["y"]), NEAR) < saved["radius_m"] < 3
    assert rig.finish()["arrived"] and "seek: land: time limit" in rig.texts


@pytest.mark.slow
def test_on_gps_the_fence_and_the_results_are_in_degrees(make_rig):
    rig = make_rig(
        "height_m = 3\nceiling_m = 6\napproach_height_m = 3", "bounds = [0, 0, 3, 3]", NEAR, gps=True
    )
    rig.until(lambda: rig.is_ready, "the autopilot")
    field = Georeference(*rig.truth.start_deg, *START)
    rig.add_setting(f"fence_deg = {[*field.degrees(-3, -3), *field.degrees(12, 7)]}")
    flown = flights.search(rig)
    assert flown["arrived"] and flown["from_source_m"] > 1
    assert math.dist(rig.truth.on_site(flown["lat"], flown["lon"]), NEAR) < flown["radius_m"] < 6
    assert all(-4 < x < 13 and -4 < y < 8 for _, x, y, _ in rig.track)
    earth = load_search_log(rig.logs / "flight-0001.csv").earth
    assert math.dist(earth.metres(flown["lat"], flown["lon"]), (flown["x"], flown["y"])) < 0.5
    point = json.loads((rig.logs / "flight-0001.geojson").read_text())["features"][0]["geometry"]
    assert point["coordinates"] == pytest.approx([flown["lon"], flown["lat"]], abs=1e-6)


@pytest.mark.slow
def test_a_fence_in_degrees_needs_gps(make_rig):
    rig = make_rig("fence_deg = [47.39, 8.54, 47.40, 8.55]")
    rig.launch("--arm")
    assert "no GPS position, which fence_deg needs" in rig.finish()["reasons"] and not rig.was_armed
