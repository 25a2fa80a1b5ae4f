"""The building simulator, and the study that runs on it."""

import csv
import json
import time
from collections import Counter

import numpy as np
import pytest
from scapy.layers.dot11 import Dot11, RadioTap
from scapy.utils import rdpcap

from radiofix.core.site.geometry import Floor, Zone
from radiofix_host.simulation.building import Air, Building, Crowd, probe_frames, walking
from radiofix_host.studies.wifi_floor import study_site
from tests.count_support import SHOP, storeys, write_site
from tests.support import radiofix

SITE = study_site()
CLEAN = Air(shadowing_db=0, rician_k=None, noise_db=0, device_spread_db=0)


def rows(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_seed_fixes_everything_and_a_day_only_the_people():
    first, again = (Building(SITE, duration_s=120, seed=3) for _ in range(2))
    later = Building(SITE, duration_s=120, seed=3, day=1)
    assert list(first.readings()) == list(again.readings()) == list(first.readings())
    assert first.devices[0].walk.x[0] == later.devices[0].walk.x[0]
    assert first.phones[0].walk.x[0] != later.phones[0].walk.x[0]


def test_levels_come_from_where_the_truth_says():
    building = Building(SITE, Crowd(5, 0, 0, 0, burst_every_s=5, dwell_s=10), 200, air=CLEAN)
    walks = {phone.name: phone.walk for phone in building.phones}
    readings = list(building.readings())
    assert len(readings) > 1000
    assert [reading.time for reading in readings] == sorted(reading.time for reading in readings)
    for reading in readings[::7]:
        node, (x, y) = SITE.node(reading.node), walks[reading.device].at(reading.time - building.start)
        level = -35 - 15 * np.log10((node.x - x) ** 2 + (node.y - y) ** 2 + 1.5**2)
        assert reading.rssi == pytest.approx(level, abs=0.51) and reading.rssi >= -90


def test_a_randomised_address_lasts_for_one_burst_that_several_nodes_hear():
    building = Building(SITE, Crowd(10, 0.8, 0, 0, burst_every_s=10, rotating=0), 600)
    bursts = {}
    for reading in building.readings():
        if reading.random:
            bursts.setdefault(reading.device, []).append(reading)
    assert sum(phone.randomises for phone in building.phones) == 8
    assert len(bursts) == pytest.approx(8 * 60, rel=0.35)
    assert all(int(address[:2], 16) & 3 == 2 for address in bursts)
    assert max(own[-1].time - own[0].time for own in bursts.values()) < 0.1
    assert np.median([len({reading.node for reading in own}) for own in bursts.values()]) >= 3


def test_people_truth_counts_neither_printers_nor_passers_by():
    building = Building(SITE, Crowd(12, passers_per_hour=200), 1200)
    assert {device.role for device in building.devices} == {"phone", "fixed", "passer"}
    totals = Counter()
    for start, _, people in building.people():
        totals[start] += people
    assert list(totals.values()) == pytest.approx([12] * 4, abs=0.05)
    assert all(start % 300 == 0 for start in totals)


def test_the_two_truths_agree_while_people_come_and_go():
    building = Building(SITE, Crowd(20, 0, come_and_go=True), 7200)
    placed = Counter(((row.time - 1) // 300 * 300, row.zone) for row in building.positions())
    truth = list(building.people())
    assert all(people == pytest.approx(placed[start, zone] / 60, abs=0.1) for start, zone, people in truth)
    assert sum(people for start, _, people in truth if start == building.start) == 0


def test_people_stand_inside_a_zone_that_is_not_a_box():
    ell = Zone("ell", [(100, 0), (110, 0), (110, 2), (102, 2), (102, 10), (100, 10)])
    floor, rng = Floor((100, 0, 110, 10), zones=[ell]), np.random.default_rng(0)
    assert {floor.zone_at(*walking.place_in(floor, ell, rng)) for _ in range(50)} == {"ell"}


def test_an_empty_building_gives_no_readings():
    assert list(Building(SITE, Crowd(0, 0, 0, 0), 60).readings()) == []


@pytest.mark.parametrize(("rssi", "mhz"), [(-90, 2412), (-1, 2437)])
def test_frames_are_the_same_without_scapy(rssi, mhz):
    assert probe_frames.built_by_hand(rssi, mhz) == probe_frames.built_by_scapy(rssi, mhz)


def test_captures_hold_the_readings(tmp_path):
    out = tmp_path / "out"
    radiofix("simulate", "building", "-o", out, "--minutes", 1, "--people", 10, "--burst-every", 5, "--pcap")
    heard = [row for row in rows(out / "readings.csv") if row["node"] == "n3"]
    frames = rdpcap(str(out / "captures/n3.pcap"))
    assert len(frames) == len(heard) > 100
    for frame, row in zip(frames, heard, strict=True):
        assert (float(frame.time), frame[RadioTap].dBm_AntSignal) == (float(row["time"]), int(row["rssi"]))
        assert (frame[Dot11].addr2 == row["device"]) == (row["random"] == "1")


def test_captures_track_as_the_readings_do_under_the_truths_names(tmp_path):
    out, crowd = tmp_path / "out", ("--people", 4, "--randomising", 0, "--passers", 0)
    radiofix("simulate", "building", "-o", out, "--minutes", 3, *crowd, "--burst-every", 5, "--pcap")
    site, scores = out / "site.toml", []
    for source in ("readings.csv", "captures"):
        radiofix("track", site, out / source, "--tracker", "imm", "-o", tmp_path / "fixes.csv")
        scored = radiofix("score", site, tmp_path / "fixes.csv", out / "positions.truth.csv", "--json")
        scores.append(json.loads(scored.stdout)["mean_m"])
    assert scores[0] == pytest.approx(scores[1], abs=0.001) and scores[0] < 15


def test_a_rotating_phone_takes_several_addresses_in_a_burst():
    one, several = (
        len({r.device for r in Building(SITE, Crowd(10, 1, 0, 0, rotating=share), 600).readings()})
        for share in (0, 1)
    )
    assert 2.3 < several / one < 3.5


def test_floors_reach_the_levels_the_survey_and_both_truths(tmp_path):
    site, out = write_site(tmp_path, storeys(3, ("wifi", "ble"))), tmp_path / "out"
    radiofix("simulate", "building", site, "-o", out, "--minutes", 5, "--people", 12, "--dwell", 30)
    survey, truth = rows(out / "survey.csv"), rows(out / "positions.truth.csv")
    assert {row["floor"] for row in survey} == {row["floor"] for row in truth} == {"f0", "f1", "f2"}
    assert sum(float(row["people"]) for row in rows(out / "people.truth.csv")) == pytest.approx(12, abs=0.05)
    own, above = (
        np.mean([float(row["rssi"]) for row in survey if (row["node"], row["floor"]) == ("wifi0-0", floor)])
        for floor in ("f0", "f1")
    )
    assert 5 < own - above < 16
    heard = {(row["node"][:3], row["device"].startswith("beacon")) for row in rows(out / "readings.csv")}
    assert heard == {("wif", False), ("ble", True)} and "beacon-5" in {row["device"] for row in truth}


def test_captures_are_recent_and_hold_what_joined_phones_send(tmp_path):
    site, out = write_site(tmp_path, SHOP + '[sniffer]\nframes = "stations"'), tmp_path / "out"
    radiofix("simulate", "building", site, "-o", out, "--minutes", 2, "--people", 4, "--joined", 1, "--pcap")
    frames = rdpcap(str(out / "captures/n1.pcap"))
    assert 0 < time.time() - frames[-1].time < 2 * 3600
    assert len({frame.addr2 for frame in frames if frame.type == 2 and frame.FCfield & 3 == 1}) == 4


def test_a_folder_in_use_and_too_large_a_crowd_are_refused(tmp_path):
    (tmp_path / "survey.csv").write_text("an afternoon's work")
    assert "not an empty folder" in radiofix("simulate", "building", "-o", tmp_path, status=2).stderr
    huge = ("--people", 5000, "--minutes", 10000)
    assert "limit" in radiofix("simulate", "building", "-o", tmp_path / "new", *huge, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["survey.csv"]


def test_the_study_has_the_printed_ordering():
    result = json.loads(radiofix("reproduce", "wifi", "--runs", 30, "--json").stdout)
    raw, imm = result["methods"]["raw"], result["methods"]["imm"]
    assert imm["median_rmse_m"] < result["methods"]["kalman, model 3"]["median_rmse_m"] < raw["median_rmse_m"]
    assert imm["right_zone"] > raw["right_zone"]
    assert result["node_shares"] == pytest.approx([0.473, 0.369, 0.158], abs=0.04)
    assert "5.97 m" in radiofix("reproduce", "wifi", "--runs", 1).stdout
