import subprocess
import sys

import numpy as np
import pytest

from radiofix.core.capture.windows import Heard, Window
from radiofix.formats.fixes import stamp
from radiofix.formats.site import parse_site
from radiofix.formats.table import Problems
from radiofix.pipeline.calibration import calibrate
from radiofix.pipeline.classic_tracking import make_classic_tracker, range_law
from radiofix.pipeline.radios import link_model
from radiofix.pipeline.replay import windows_of
from radiofix_host.scoring import score_fixes
from radiofix_host.simulation.building import Air, Building, Crowd
from radiofix_host.studies.wifi_floor import study_site

CORNERS = ((0, 0, 45), (5, 0, 135), (5, 5, 225), (0, 5, 315))


def room(kind, **settings):
    nodes = [
        {"id": f"r/{port}", "kind": kind, "position": [x, y, 1.5], "azimuth": azimuth}
        for port, (x, y, azimuth) in enumerate(CORNERS, 1)
    ]
    return parse_site({"bounds": [0, 0, 5, 5], "nodes": nodes, kind: settings})


def test_wifi_needs_no_numpy():
    program = (
        "import sys; from radiofix.formats.site import parse_site\n"
        "from radiofix.pipeline.classic_tracking import make_classic_tracker\n"
        "site = parse_site({'bounds': [0, 0, 9, 9], 'nodes': [{'id': 'a', 'position': [1, 1, 2]}]})\n"
        "make_classic_tracker('imm', site, 'wifi', None); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_survey_gives_the_law():
    site = study_site()
    survey = Building(site, air=Air(shadowing_db=0, rician_k=None)).survey()
    louder = ((row._replace(rssi=row.rssi + 6 * (row.node == "n4")), x, y) for row, x, y in survey)
    law = range_law(site, "wifi", calibrate(site, louder).model)
    assert law.exponent == pytest.approx(3, abs=0.15)
    assert law.p0_dbm + law.offsets_db["n1"] == pytest.approx(-35, abs=2)
    assert law.offsets_db["n4"] - law.offsets_db["n1"] == pytest.approx(6, abs=1)


@pytest.mark.parametrize(("kind", "settings"), [("rfid", {}), ("rfid", {"bistatic": True}), ("mmwave", {})])
def test_other_radios_are_tracked_by_the_nearest_law(kind, settings):
    site = room(kind, **settings)
    radio, errors_m, guesses_m = link_model(site, kind), [], []
    for x, y in np.random.default_rng(0).uniform(0.5, 4.5, (30, 2, 1)):
        heard = [link for link in radio.links if radio.margin_db(link, x, y)[0] >= 0]
        levels = {link: (float(radio.mean_dbm(link, x, y)[0]), 1) for link in heard}
        if levels:
            (fix,) = make_classic_tracker("raw", site, kind, None).update(Window(0, {"tag": Heard(levels)}))
            errors_m.append(np.hypot(fix.x - x, fix.y - y))
            guesses_m.append(np.hypot(2.5 - x, 2.5 - y))
    assert len(errors_m) > 20 and np.mean(errors_m) < 0.7 * np.mean(guesses_m)


@pytest.mark.parametrize("name", ["raw", "kalman", "imm"])
def test_the_radius_holds_the_truth_about_nine_times_in_ten(name):
    site = study_site()
    building = Building(site, Crowd(20, 0, 0, 0, burst_every_s=3, dwell_s=60), 240, seed=11)
    tracker = make_classic_tracker(name, site, "wifi", None)
    windows = windows_of(building.readings(), 1, Problems())
    fixes = (stamp(fix, 1) for window in windows for fix in tracker.update(window))
    score = score_fixes(site.floor, fixes, building.positions())
    assert score.mean_m < 12 and 0.8 <= score.within_radius <= 0.97


@pytest.mark.parametrize("surveyed", [False, True])
def test_on_several_floors_the_loudest_node_picks_the_floor(surveyed):
    floors = [{"id": id, "elevation": z} for id, z in (("cellar", -4), ("ground", 0), ("upper", 4))]
    nodes = [
        {"id": f"{floor}{x}{y}", "floor": floor, "position": [4 * x, 3 * y, 2.5]}
        for floor in ("ground", "upper")
        for x, y, _ in CORNERS
    ]
    site = parse_site({"bounds": [0, 0, 20, 15], "floors": floors, "nodes": nodes})
    crowd = Crowd(people=12, randomising=0, burst_every_s=3, fixed_devices=0, passers_per_hour=0)
    building = Building(site, crowd, 60)
    model = calibrate(site, building.survey()).model if surveyed else None
    tracker = make_classic_tracker("imm", site, "wifi", model)
    windows = windows_of(building.readings(), 1.0, Problems())
    fixes = [stamp(fix, 1.0) for window in windows for fix in tracker.update(window)]
    # The cellar has no node, so nobody is ever put there.
    truth = [row for row in building.positions() if row.floor != "cellar" and row.time > building.start + 15]
    score = score_fixes(site.floors, fixes, truth)
    assert {fix.floor for fix in fixes} == {"ground", "upper"}
    assert score.right_floor > 0.85 and score.mean_m < 5
