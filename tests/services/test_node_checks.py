"""Bad nodes are named and put right, on a simulated hall and on the office's real walks."""

import json
import logging
import pickle

import pytest

from radiofix.formats.problems import Problems
from radiofix.pipeline.health.check import check_nodes
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.tracking import SiteTracker
from radiofix_host import api
from radiofix_host.simulation.building import Building, Crowd
from tests import learning_support as hall
from tests.learning_support import between, louder, missing, stuck, swapped
from tests.support import data, radiofix

SECONDS = 240


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return hall.write_hall(tmp_path_factory.mktemp("hall"))


@pytest.fixture(scope="module")
def readings(site):
    return list(hall.walkers(site, 2, SECONDS, burst_every_s=2).readings())


def faults(reports):
    return {each.id: each.fault for each in reports if each.fault}


def healer(site, readings):
    tracker = SiteTracker(site, place=False)
    shares = [tracker.update_by_kind(each)["wifi"][0] for each in windows_of(readings, 1, Problems())]
    return tracker, shares


def levels(shares):
    return [{name: heard.levels for name, heard in share.devices.items()} for share in shares]


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (list, {}),
        (lambda all: louder(all, n4=15), {"n4": "loud"}),
        (lambda all: louder(all, n1=-15), {"n1": "soft"}),
        (lambda all: stuck(all, "n2"), {"n2": "stuck"}),
        (lambda all: [each._replace(rssi=-50) for each in all], dict.fromkeys(hall.PLACES, "stuck")),
        (lambda all: missing(all, "n8"), {"n8": "silent"}),
        (lambda all: swapped(all, "n0", "n5"), {"n0": "moved", "n5": "moved"}),
    ],
)
def test_each_fault_is_named_with_no_model(site, readings, spoil, expected):
    assert faults(check_nodes(site, spoil(readings))) == expected


def test_the_command_speaks_to_an_installer_and_to_a_script(site, readings, tmp_path):
    late = [each._replace(time=each.time + 40 * (each.node == "n7")) for each in readings]
    path = hall.save(tmp_path / "readings.csv", swapped(late, "n0", "n5"))
    said = radiofix("check", site.path, path, status=1).stdout
    assert said.count("n0 and n5 look swapped") == 1 and "n7's clock is 40 s fast" in said
    nodes = json.loads(radiofix("check", site.path, path, "--json", status=1).stdout)["nodes"]
    assert [list(node) for node in nodes] == [["id", "fault", "advice", "offset_db", "clock_s"]] * 9
    assert [node["fault"] for node in nodes] == ["moved", *[None] * 4, "moved", None, "clock", None]
    assert [node["clock_s"] for node in nodes] == [0] * 7 + [40, 0]


def test_a_device_that_never_moves_gets_nobody_accused(site, tmp_path):
    still = [
        api.Reading(second, id, "printer", -45.0 - 11 * number % 40 + (second * number) % 3)
        for second in range(1_700_000_000, 1_700_000_600)
        for number, id in enumerate(hall.PLACES)
    ]
    said = radiofix("check", site.path, hall.save(tmp_path / "readings.csv", still)).stdout
    assert "No fault was found" in said and "could not be judged" in said


@pytest.mark.parametrize("passers_per_hour", [0, pytest.param(300, marks=pytest.mark.slow)])
def test_an_empty_site_with_printers_and_a_street_gets_nobody_accused(tmp_path, passers_per_hour, caplog):
    nodes = [
        f'[[nodes]]\nid = "n{n}"\nposition = [{7 + n // 7 * 14}, {7 + n % 7 * 14}, 2.5]' for n in range(49)
    ]
    (tmp_path / "site.toml").write_text("\n".join(['name = "hall"', "bounds = [0, 0, 98, 98]", *nodes]))
    site = api.load_site(tmp_path / "site.toml")
    night = Building(site, Crowd(0, passers_per_hour=passers_per_hour), 900, seed=5)
    model = api.calibrate(site, night.survey()).model if passers_per_hour else None
    tracker = SiteTracker(site, model, place=False)
    with caplog.at_level(logging.WARNING):
        for window in windows_of(night.readings(), 1, Problems()):
            tracker.update(window)
    assert not caplog.messages


def test_a_mended_node_is_trusted_again_and_each_change_is_said_once(site, readings, caplog):
    spoiled = stuck(between(readings, 0, 120), "n2")
    with caplog.at_level(logging.WARNING):
        tracker, shares = healer(site, spoiled + between(readings, 120, SECONDS))
    heard = [any(link[0] == "n2" for each in share.values() for link in each) for share in levels(shares)]
    assert not any(heard[30:70]) and any(heard[-20:])
    assert not faults(tracker.reports()) and not tracker.down
    assert ["whatever it hears" in each for each in caplog.messages] == [True, False]
    assert "n2 reads as it should again" in caplog.messages[1]


def test_a_node_that_stops_half_way_is_down(site, readings):
    tracker, _ = healer(site, between(readings, 0, 120) + missing(between(readings, 120, 180), "n3"))
    assert tracker.down == {"n3"} and "has fallen silent" in tracker.reports()[3].advice


def test_healing_uses_no_later_reading_and_survives_a_checkpoint(site, readings):
    spoiled = louder(readings, n4=15)
    _, whole = healer(site, spoiled)
    tracker, first = healer(site, between(spoiled, 0, 120))
    tracker = pickle.loads(pickle.dumps(tracker))
    later = windows_of(between(spoiled, 120, 9999), 1, Problems())
    assert levels(first + [tracker.update_by_kind(each)["wifi"][0] for each in later]) == levels(whole)
    assert levels(whole)[-20:] != levels(windows_of(spoiled, 1, Problems()))[-20:]


def test_a_known_offset_is_taken_off_and_a_disabled_node_is_left_out(site, readings, tmp_path):
    told = hall.write_hall(tmp_path / "told", n4="offset_db = 15", n2="enabled = false")
    plain = hall.write_hall(tmp_path / "plain", n2="enabled = false")
    first = between(readings, 0, 30)
    spoiled = stuck(louder(first, n4=15), "n2")
    assert list(api.track(told, spoiled)) == list(api.track(plain, missing(first, "n2")))
    assert list(api.track(plain, spoiled)) != list(api.track(plain, first))


@pytest.mark.slow
def test_the_office_is_tracked_well_whatever_one_node_does():
    office = data("office-ble")
    site = api.load_site(office / "site.toml")
    model = api.calibrate(site, api.read_survey(office / "survey.csv")).model
    walks = list(api.read_readings(site, office / "walks.csv"))
    truth = list(api.read_positions(office / "walks.truth.csv"))
    for spoiled, expected in (
        (walks, {}),
        (louder(walks, sensor10=12), {"sensor10": "loud"}),
        (stuck(walks, "sensor10"), {"sensor10": "stuck"}),
        (swapped(walks, "sensor10", "sensor32"), {"sensor10": "moved", "sensor32": "moved"}),
        (missing(walks, "sensor10"), {"sensor10": "silent"}),
    ):
        assert faults(check_nodes(site, spoiled, model)) == expected
        assert hall.error_m(site, spoiled, truth, model) <= 1.8
