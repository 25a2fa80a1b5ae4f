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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "recording", "surveyed_m", "unsurveyed_m"),
    [
        ("office-ble", "walks", 1.45, 2.3),
        ("office-ble", "bursts", 2.75, 4.18),
        ("floor-wifi", "spots", 2.02, 3.91),
        ("flat-wifi", "spots", 1.48, 2.27),
        ("lab-wifi", "spots", 1.07, 1.29),
        ("room-rfid", "spots", 0.87, 1.21),
        ("three-floors", "spots", 1.9, 4.6),
        ("sparse-ble", "walks", None, 4.48),
    ],
)
def test_real_recordings(real_model, name, recording, surveyed_m, unsurveyed_m):
    runs = [((), unsurveyed_m)] + ([(("--model", real_model(name)), surveyed_m)] if surveyed_m else [])
    for options, most_m in runs:
        score = real_score(name, recording, *options)
        assert score["mean_m"] <= most_m
        assert score["within_radius"] >= 0.8
        assert name != "three-floors" or score["right_floor"] >= 0.97


@pytest.mark.slow
@pytest.mark.parametrize(("recording", "most_m"), [("walks", 1.10), ("bursts", 2.05)])
def test_real_recordings_smoothed(real_model, recording, most_m):
    score = real_score("office-ble", recording, "--model", real_model("office-ble"), "--smooth")
    assert score["mean_m"] <= most_m
    assert score["within_radius"] >= 0.8


def test_the_radius_holds_where_the_default_radio_fits_badly():
    assert real_score("car-park", "spots")["within_radius"] >= 0.75


def test_smoothing_gives_the_same_rows_nearer_the_truth(building):
    def tracked(*options):
        fixes = radiofix(
            "track", "site.toml", "readings.csv", "--model", "model.json", *options, cwd=building
        )
        score = radiofix(
            "score", "site.toml", "-", "positions.truth.csv", "--json", cwd=building, input=fixes.stdout
        )
        return [line.split(",")[:2] for line in fixes.stdout.splitlines()], json.loads(score.stdout)["mean_m"]

    (rows, error_m), (smoothed_rows, smoothed_m) = tracked(), tracked("--smooth")
    assert smoothed_rows == rows
    assert smoothed_m < error_m


def test_only_the_default_tracker_smooths(building):
    done = radiofix(
        "track", "site.toml", "readings.csv", "--smooth", "--tracker", "imm", cwd=building, status=2
    )
    assert "only the bayes tracker can smooth" in done.stderr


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


def test_score_takes_a_fix_on_the_wrong_floor_for_wrong(tmp_path):
    floors = 'floors = [{id = "1", elevation = 0}, {id = "2", elevation = 3}]'
    (tmp_path / "site.toml").write_text(f"bounds = [0, 0, 10, 10]\n{floors}\n")
    (tmp_path / "fixes.csv").write_text("time,device,x,y,radius_m,zone,floor\n1,a,0,1,2,1,1\n1,b,0,1,2,1,1\n")
    (tmp_path / "truth.csv").write_text("time,device,x,y,floor\n2,a,0,0,1.0\n2,b,0,0,2.0\n")
    arguments = ("score", "site.toml", "fixes.csv", "truth.csv")
    score = json.loads(radiofix(*arguments, "--json", cwd=tmp_path).stdout)
    assert [score[key] for key in ("mean_m", "right_floor", "within_radius", "right_zone")] == [
        1,
        0.5,
        0.5,
        0.5,
    ]

    (tmp_path / "truth.csv").write_text("time,device,x,y\n2,a,0,0\n")
    assert "has no floor" in radiofix(*arguments, cwd=tmp_path, status=2).stderr


def test_a_version_1_model_still_gives_its_levels():
    model = link_model(load_site(VERSION_1 / "site.toml"), "wifi", load_model(VERSION_1 / "model.json"))
    # Worked out from the formulas in docs/tracking.md, 10 m from the node and on top of the first spot.
    formula, wedge_apart = -45 - 15 * np.log10(100.01), np.sqrt(2) * 10 / np.sqrt(100.25)
    near = 2**2 * (0.5 - 0.25 * np.exp(-np.sqrt(200) / 4))
    wedge = 3**2 * (0.5 - 0.25 * np.exp(-wedge_apart / 0.8))
    expected = formula + 1.5 + 0.1 * (formula + 70) + near + wedge
    assert model.mean_dbm(("door", "", -1), np.array([10.0]), np.array([0.0])) == pytest.approx([expected])
