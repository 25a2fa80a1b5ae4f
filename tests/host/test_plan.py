import re

import pytest

from tests.planning_support import CORNER, WALL, plan, write_site
from tests.support import data, radiofix

SQUARE = [(0, 0, 2), (10, 0, 2), (10, 10, 2), (0, 10, 2)]
ZONES = """bounds = [0, 0, 30, 10]
name = "<b>depot</b>"
[wifi]
sensitivity_dbm = -70
[[zones]]
id = "<script>near"
polygon = [[0, 0], [10, 0], [10, 10], [0, 10]]
[[zones]]
id = "far"
polygon = [[20, 0], [30, 0], [30, 10], [20, 10]]
[[zones]]
id = "shelf"
polygon = [[11, 5], [11.01, 5], [11, 5.01]]
"""


def test_the_examples_give_their_known_figures():
    corner = plan(CORNER)
    assert corner["coverage"] == pytest.approx(0.972, abs=0.01)
    assert corner["median_bound_m"] == pytest.approx(0.308, rel=0.03)
    assert all(down["coverage"] < 0.9 for down in corner["without_node"].values())
    assert plan(WALL)["coverage"] == pytest.approx(0.90, abs=0.03)


def test_illegal_power_is_warned_of():
    assert "legal limit" in radiofix("plan", CORNER).stderr


def test_a_site_that_cannot_locate_says_so(tmp_path):
    result = plan(WALL, "--unknown-power", "-o", tmp_path / "plan.html")
    assert (result["coverage"], result["median_bound_m"], result["p90_bound_m"]) == (0, None, None)
    done = radiofix("plan", write_site(tmp_path, "bounds = [0, 0, 9, 9]", *[(1, 1, 2)] * 3))
    assert "not localizable" in done.stdout
    assert not done.stderr


def test_zones_and_the_report(tmp_path):
    result = plan(write_site(tmp_path, ZONES, *SQUARE), "-o", tmp_path / "plan.html", "--runs", 3)
    assert {zone: each["coverage"] for zone, each in result["zones"].items()} == {
        "<script>near": 1,
        "far": 0,
        "shelf": 1,
    }
    assert result["estimator"]["coverage"] == pytest.approx(result["coverage"], abs=0.03)
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 4
    assert "&lt;script&gt;near" in page
    assert "<script>" not in page
    assert "<b>" not in page


def test_each_radio_is_planned_apart(tmp_path):
    site = write_site(tmp_path, WALL.read_text(), *SQUARE)
    assert (plan(site)["kind"], plan(site, "--kind", "mmwave")["coverage"]) == (
        "wifi",
        plan(WALL)["coverage"],
    )


def test_a_calibrated_model_changes_the_channel(tmp_path):
    office = data("office-ble")
    radiofix("calibrate", office / "site.toml", office / "survey.csv", "-o", tmp_path / "model.json")
    guessed = plan(office / "site.toml", "--cell", 0.5)
    measured = plan(office / "site.toml", "--cell", 0.5, "--model", tmp_path / "model.json")
    assert measured["calibrated"]
    assert measured["sigma_db"] != guessed["sigma_db"]
    assert 1 < measured["median_bound_m"] < 4
    assert measured["median_bound_m"] != pytest.approx(guessed["median_bound_m"], rel=0.02)
    more = (
        "--optimize",
        tmp_path / "new.toml",
        "--add",
        1,
        "--cell",
        0.5,
        "--model",
        tmp_path / "model.json",
    )
    assert plan(office / "site.toml", *more)["median_bound_m"] < measured["median_bound_m"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cell", "0.001"], "past the limit"),
        (["--kind", "rfid"], "no rfid node"),
        (["--nodes", "3"], "needs --optimize"),
        (["--optimize", "site.toml"], "also an input"),
        (["--optimize", "a", "-o", "a"], "different names"),
        (["-o", "absent/plan.html"], "no such folder"),
        (["--optimize", "new.toml", "--nodes", "1"], "no layout"),
    ],
)
def test_bad_usage_is_refused_and_writes_nothing(tmp_path, flags, message):
    write_site(tmp_path, "bounds = [0, 0, 10, 10]", *SQUARE)
    assert message in radiofix("plan", "site.toml", *flags, status=2, cwd=tmp_path).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]
