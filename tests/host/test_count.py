import csv
import json
from statistics import fmean

import pytest

from radiofix.formats.counts import read_heads
from tests.count_support import SHOP, SITE, START, Crowds, Scene, people_in, storeys, write_site
from tests.support import data, radiofix

CROWDS = (0, 4, 10, 2, 0, 8)


def day(folder, name, seed, scale=1):
    """Half an hour with each crowd in the west, whose phones probe more often than the defaults assume."""
    scene = Scene(seed).device("printer", 0, 1800 * len(CROWDS), 10, "e", by_the_clock=True)
    truth = {}
    for index, people in enumerate(CROWDS):
        scene.phones(people * scale, 1800 * index, 1800 * (index + 1), every=20)
        for time in range(1800 * index, 1800 * (index + 1), 300):
            truth[time, "west"], truth[time, "east"] = people * scale, 0
    rows = "".join(f"{START + time},{zone},{people}\n" for (time, zone), people in truth.items())
    (folder / f"{name}.truth.csv").write_text("time,zone,people\n" + rows)
    return scene.write(folder / f"{name}.csv"), folder / f"{name}.truth.csv", truth


@pytest.mark.slow
def test_calibration_learns_the_rate_and_follows_a_larger_crowd(tmp_path):
    site, model = write_site(tmp_path), tmp_path / "model.json"
    readings, heads, _ = day(tmp_path, "fit", 1)
    assert (
        "left out at a time" in radiofix("calibrate", site, readings, "--people", heads, "-o", model).stderr
    )
    readings, _, truth = day(tmp_path, "check", 2, scale=3)
    done = radiofix("count", site, readings, "--model", model)
    people = people_in(done.stdout)
    assert done.stdout.startswith("time,zone,people,low,high\n") and "uncalibrated" not in done.stderr
    assert fmean(abs(people[key] - n) / n for key, n in truth.items() if n) < 0.15


def test_with_no_head_counts_it_says_so_and_tracks_stay_available(tmp_path):
    site = write_site(tmp_path)
    readings = Scene().phones(10, 0, 1200).device("laptop", 0, 1200, node="e").write(tmp_path / "r.csv")
    done = radiofix("count", site, readings, "--every", 600)
    assert "uncalibrated" in done.stderr
    assert people_in(done.stdout)[600, "west"] == pytest.approx(10, rel=0.2)
    tracks = people_in(radiofix("count", site, readings, "--method", "tracks", "--tracker", "imm").stdout)
    assert (tracks[600, "west"], tracks[600, "east"]) == (0, 1)


def four_columns(path, crowds, name):
    rows = (f"{each.time},{each.node},{name(each.device)},{each.rssi}\n" for each in sorted(crowds.readings))
    path.write_text("time,node,device,rssi\n" + "".join(rows))
    return path


def as_address(device):
    return "02:" + int(device[1:], 16).to_bytes(6, "big")[1:].hex(":")


def test_the_random_bit_comes_from_the_address_and_else_its_lack_is_named(tmp_path):
    site, crowds = write_site(tmp_path, SHOP), Crowds().phones(15, end=900)
    done = radiofix("count", site, four_columns(tmp_path / "addresses.csv", crowds, as_address))
    assert people_in(done.stdout)[600, "all"] == pytest.approx(15, abs=2) and "random" not in done.stderr
    done = radiofix("count", site, four_columns(tmp_path / "hashes.csv", crowds, str))
    assert "hashes.csv does not say whether they are randomised" in done.stderr


def test_passers_by_are_written_for_each_period(tmp_path):
    crowds = Crowds().phones(10, end=900, area=(-10, -6, 30, -2), loss_db=6)
    readings, passers = four_columns(tmp_path / "r.csv", crowds, as_address), tmp_path / "passers.csv"
    done = radiofix("count", write_site(tmp_path, SHOP), readings, "--passers-by", passers)
    rows = list(csv.DictReader(passers.read_text().splitlines()))
    assert [int(row["time"]) - START for row in rows] == [0, 300, 600]
    assert float(rows[-1]["passers_by_per_hour"]) == pytest.approx(1200, rel=0.25)
    assert people_in(done.stdout)[600, "all"] < 1.5


@pytest.mark.slow
def test_a_phone_that_is_heard_on_several_floors_counts_once_and_on_its_own(tmp_path):
    totals = []
    for floors in (1, 3):
        site, folder = write_site(tmp_path, storeys(floors)), tmp_path / f"{floors} floors"
        radiofix("simulate", "building", site, "--minutes", 15, "--fixed", 0, "-o", folder)
        people = people_in(radiofix("count", site, folder / "readings.csv").stdout)
        truth = people_in((folder / "people.truth.csv").read_text())
        totals.append(sum(people.values()))
    assert totals[1] == pytest.approx(totals[0], rel=0.1)
    assert fmean(abs(people[key] - truth[key]) for key in truth) < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "allowed"),
    [("four-columns", 2), ("clocks", 2), ("street", 1.5), ("seated", 1), ("real-phones", 3), ("joined", 1)],
)
def test_untidy_sites_are_counted_with_no_model(case, allowed):
    folder = data("field") / case
    inputs = sorted(folder.glob("*.pcap")) or [folder / "readings.csv"]
    people = people_in(radiofix("count", folder / "site.toml", *inputs).stdout)
    truth = people_in((folder / "people.truth.csv").read_text())
    assert fmean(abs(people.get(key, 0) - truth[key]) for key in truth) <= allowed


@pytest.mark.slow
def test_a_real_phone_is_about_one_person():
    folder = data("single-phones")
    counted = [radiofix("count", folder / "site.toml", path).stdout for path in folder.glob("*.csv")]
    people = [fmean(people_in(each).values()) for each in counted]
    assert max(people) <= 2 and 0.6 <= fmean(people) <= 1.4


def test_a_lone_node_that_gives_no_true_levels_is_named(tmp_path):
    site = write_site(tmp_path, 'bounds = [0, 0, 8, 8]\nnodes = [{id = "w", position = [4, 4, 2]}]')
    scene = Scene().phones(10, 0, 1200)
    scene.heard = [(time, node, name, -50, random) for time, node, name, _, random in scene.heard]
    done = radiofix("count", site, scene.write(tmp_path / "r.csv"))
    assert "w reads -50 dBm whatever it hears" in done.stderr
    assert people_in(done.stdout)[900, "all"] == pytest.approx(10, rel=0.2)


def test_tags_are_not_people(tmp_path):
    antenna = '{id = "r/1", position = [5, 5, 2], kind = "rfid"}'
    scene = Scene().device("tag", 0, 900, node="r/1").device("far", 0, 900, level=-99)
    readings = scene.write(tmp_path / "r.csv")
    mixed = write_site(tmp_path, SITE.replace("nodes = [", f"nodes = [{antenna}, "))
    assert set(people_in(radiofix("count", mixed, readings).stdout).values()) == {0}
    tags_only = write_site(tmp_path, f"bounds = [0, 0, 9, 9]\nnodes = [{antenna}]")
    assert "no wifi node" in radiofix("count", tags_only, readings, status=2).stderr


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        (f"{START},wset,3\n", "nearest valid spelling is 'west'"),
        ("", "no head counts"),
        ("300,west,3\n600,west,3\n900,west,3\n", "time zone"),
        (f"{START},west,-3\n", "line 2"),
    ],
)
def test_head_counts_that_cannot_be_used_are_refused(tmp_path, rows, complaint):
    readings = Scene().phones(3, 0, 900).write(tmp_path / "r.csv")
    heads, model = tmp_path / "heads.csv", tmp_path / "model.json"
    heads.write_text("time,zone,people\n" + rows)
    done = radiofix("calibrate", write_site(tmp_path), readings, "--people", heads, "-o", model, status=2)
    assert complaint in done.stderr and "heads.csv" in done.stderr and not model.exists()


def test_a_damaged_people_model_is_refused(tmp_path):
    people = {"min_dbm": -80, "stay_s": 60, "grace_s": 300, "fixed_after_s": 3600, "interval": [1, 1]}
    people |= {"unheard": 0, "weights": {"bursts": 1}}
    model = tmp_path / "model.json"
    model.write_text(json.dumps({"format": "radiofix-model", "version": 1, "people": people}))
    readings = Scene().phones(3, 0, 900).write(tmp_path / "r.csv")
    assert "'bursts'" in radiofix("count", write_site(tmp_path), readings, "--model", model, status=2).stderr


@pytest.mark.slow
def test_the_real_lab_is_counted_on_days_that_calibration_has_not_seen(tmp_path):
    lab, model, counts = data("lab-probes"), tmp_path / "model.json", tmp_path / "counts.csv"
    radiofix("calibrate", lab / "site.toml", lab / "fit", "--people", lab / "fit.truth.csv", "-o", model)
    radiofix("count", lab / "site.toml", lab / "check", "--model", model, "-o", counts)
    found = {row.time: row for row in read_heads(counts)}
    pairs = [
        (found.get(true.time, true._replace(people=0)), true.people)
        for true in read_heads(lab / "check.truth.csv")
    ]
    assert fmean(abs(row.people - n) for row, n in pairs if n) <= 2.0
    assert fmean(row.people for row, n in pairs if not n) <= 0.15
    assert 0.85 <= fmean(row.low <= n <= row.high for row, n in pairs if n) <= 0.95
