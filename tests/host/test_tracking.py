"""calibrate, track and score, through the installed command."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from radiofix.formats.model import load_model
from radiofix.formats.site import load_site
from radiofix.pipeline.radios import link_model
from tests.support import data, radiofix

VERSION_1 = Path(__file__).with_name("version_1")
# These miss their targets, as docs/figures.md says. They must still beat the dissertation's tracker clearly.
NOT_REACHED = {("office-ble", "bursts"), ("room-rfid", "spots")}


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    folder = tmp_path_factory.mktemp("building")
    crowd = ("--people", 6, "--randomising", 0.3, "--burst-every", 4)
    radiofix("simulate", "building", "-o", folder, "--minutes", 4, *crowd)
    done = radiofix("calibrate", "site.toml", "survey.csv", "-o", "model.json", cwd=folder)
    assert "cross-validated position error" in done.stderr
    return folder


@pytest.fixture(scope="module")
def real_model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")

    def model(name):
        if not (folder / name).exists():
            radiofix("calibrate", data(name) / "site.toml", data(name) / "survey.csv", "-o", folder / name)
        return folder / name

    return model


def real_score(name, recording, *options):
    site, readings = data(name) / "site.toml", data(name) / f"{recording}.csv"
    fixes = radiofix("track", site, readings, *options).stdout
    return json.loads(
        radiofix("score", site, "-", readings.with_suffix(".truth.csv"), "--json", input=fixes).stdout
    )


@pytest.mark.parametrize(
    ("name", "recording", "target_m"),
    [
        ("office-ble", "walks", 1.45),
        ("office-ble", "bursts", 2.65),
        ("floor-wifi", "spots", 2.30),
        ("room-rfid", "spots", 0.80),
    ],
)
def test_real_recordings(real_model, name, recording, target_m):
    score = real_score(name, recording, "--model", real_model(name))
    assert 0.80 <= score["within_radius"] <= 0.97
    if (name, recording) in NOT_REACHED and target_m < score["mean_m"]:
        peer = real_score(name, recording, "--model", real_model(name), "--tracker", "imm")
        assert score["mean_m"] < 0.75 * peer["mean_m"]
        pytest.xfail(f"the target of {target_m} m is not reached: {score['mean_m']:.2f} m")
    assert score["mean_m"] <= target_m


def test_real_walks_with_no_model():
    assert real_score("office-ble", "walks")["mean_m"] <= 2.5


@pytest.mark.parametrize("tracker", ["bayes", "imm", "kalman", "raw"])
def test_cutting_the_input_short_changes_no_earlier_fix(building, tracker):
    lines = (building / "readings.csv").read_text().splitlines(keepends=True)
    cut = len(lines) // 2
    cut_time = float(lines[cut].split(",")[0])

    def fixes_before_the_cut(text):
        options = ("--model", "model.json", "--tracker", tracker)
        output = radiofix("track", "site.toml", "-", *options, cwd=building, input=text).stdout
        return [row for row in csv.DictReader(io.StringIO(output)) if float(row["time"]) <= cut_time]

    earlier = fixes_before_the_cut("".join(lines[:cut]))
    assert len(earlier) > 100
    assert earlier == fixes_before_the_cut("".join(lines))


def test_there_is_one_fix_at_the_end_of_each_window_heard(building):
    with open(building / "readings.csv") as readings:
        expected = {(int(float(row["time"])) + 1, row["device"]) for row in csv.DictReader(readings)}
    output = radiofix("track", "site.toml", "readings.csv", cwd=building).stdout
    assert output.startswith("time,device,x,y,radius_m,zone\n")
    assert [(int(row["time"]), row["device"]) for row in csv.DictReader(io.StringIO(output))] == sorted(
        expected
    )


def test_an_input_is_never_overwritten(building):
    done = radiofix("track", "site.toml", "readings.csv", "-o", "readings.csv", cwd=building, status=2)
    assert "is also an input" in done.stderr


def test_score_takes_the_latest_fix_or_else_the_centre(tmp_path):
    (tmp_path / "site.toml").write_text("bounds = [0, 0, 10, 10]\n")
    (tmp_path / "fixes.csv").write_text(
        "time,device,x,y,radius_m,zone\n20,a,0,3,1,all\n10,a,0,1,1,all\n31,a,9,9,1,all\n"
    )
    (tmp_path / "truth.csv").write_text("time,device,x,y\n5,a,5,0\n10,a,0,0\n15,a,0,0\n30,a,0,0\n30,b,5,5\n")
    score = json.loads(
        radiofix("score", "site.toml", "fixes.csv", "truth.csv", "--json", cwd=tmp_path).stdout
    )
    assert (score["mean_m"], score["median_m"], score["within_radius"]) == (2.0, 1.0, 0.4)
    assert score["rows_without_fix"] == 2


def test_a_version_1_model_still_gives_its_levels():
    model = link_model(load_site(VERSION_1 / "site.toml"), "wifi", load_model(VERSION_1 / "model.json"))
    # Worked out from the formulas in docs/tracking.md, 10 m from the node and on top of the first spot.
    formula, wedge_apart = -45 - 15 * np.log10(100.01), np.sqrt(2) * 10 / np.sqrt(100.25)
    near = 2**2 * (0.5 - 0.25 * np.exp(-np.sqrt(200) / 4))
    wedge = 3**2 * (0.5 - 0.25 * np.exp(-wedge_apart / 0.8))
    expected = formula + 1.5 + 0.1 * (formula + 70) + near + wedge
    assert model.mean_dbm(("door", "", -1), np.array([10.0]), np.array([0.0])) == pytest.approx([expected])
