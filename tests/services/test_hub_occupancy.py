"""A hub of two floors on a simulated clock: where people are counted, and the capacity alert."""

import json
import random
from itertools import groupby

import pytest
from prometheus_client import generate_latest

from radiofix.core.counting.counter import Count
from radiofix.errors import InputError
from radiofix.formats.model import load_model
from radiofix.services.hub import questions
from radiofix.services.hub.capacity import CapacityAlerts
from radiofix.services.hub.metrics import registry_of
from radiofix.services.hub.outputs import Outputs
from radiofix.services.hub.pipeline import save_counts
from tests.hub_rig import START, Simulation, heard_at, write_site, write_two_floors


def published(run):
    retained = {}
    Outputs(run.site, ["Ada"], [], retained.__setitem__).update(run.hub.view)
    states = {name.removeprefix("radiofix/shop/"): json.loads(text) for name, text in retained.items()}
    return states, generate_latest(registry_of(lambda: run.hub.view)).decode()


def crowd(every_s, x, y, upstairs=False):
    """A burst every 6 s is ten people."""
    return lambda node, tick: {} if tick % every_s else {f"b{tick}": heard_at(node, x, y, True, upstairs)}


def test_a_phone_that_both_floors_hear_is_on_one(tmp_path):
    run, upstairs = Simulation(write_two_floors(tmp_path)), crowd(6, 24, 4, upstairs=True)
    run.run(
        185,
        lambda node, tick: (
            upstairs(node, tick) | ({} if tick % 5 else {"Ada": heard_at(node, 4, 4, upstairs=True)})
        ),
    )
    states, metrics = published(run)
    assert states["floors/ground"]["people"] < 0.5
    assert states["floors/upper"]["people"] == pytest.approx(11, abs=1.5)
    assert states["total"]["people"] == pytest.approx(11, abs=1.5)
    assert (states["devices/Ada"]["floor"], states["devices/Ada"]["zone"]) == ("upper", "=loft")
    assert 'radiofix_floor_people{floor="upper"}' in metrics
    assert run.rows("SELECT DISTINCT floor FROM fixes WHERE device = 'Ada'") == [("upper",)]
    heat = questions.heat_map(run.site, tmp_path / "hub.db", "upper", START, run.now)["people"]
    _, row, column = max(
        (people, row, column) for row, cells in enumerate(heat) for column, people in enumerate(cells)
    )
    assert (2 * column + 1, 2 * row + 1) == pytest.approx((24, 4), abs=4)


def test_a_capacity_alert_reaches_mqtt_and_the_metrics_and_outlasts_a_restart(tmp_path):
    run = Simulation(write_two_floors(tmp_path), "raw")
    run.run(20, crowd(4, 4, 4))
    assert published(run)[0]["zones/west"]["over_capacity"] is False
    run.run(70, crowd(4, 4, 4))
    run.crash_hub()
    run.start_hub()
    states, metrics = published(run)
    assert [states[name]["over_capacity"] for name in ("zones/west", "total", "zones/%3Dloft")] == [
        True,
        False,
        None,
    ]
    assert 'radiofix_zone_over_capacity{zone="west"} 1.0' in metrics
    run.run(420)
    assert published(run)[0]["zones/west"]["over_capacity"] is False


def test_an_alert_does_not_flap_as_the_count_hovers(tmp_path):
    alerts, chance = CapacityAlerts(write_two_floors(tmp_path), []), random.Random(1)

    def states(start, seconds, people):
        judged = (alerts.judge("", people(), now)["over_capacity"] for now in range(start, start + seconds))
        return [state for state, _ in groupby(judged)]

    assert states(0, 20, lambda: 60) + states(20, 5, lambda: 30) == [False, False]
    assert states(25, 60, lambda: 41) == [False, True]
    assert states(85, 3600, lambda: chance.gauss(39, 4)) == [True]
    assert states(3685, 600, lambda: None) == [True]
    assert states(4285, 130, lambda: 30) == [True, False]


def test_head_counts_refit_the_count_and_outlast_a_restart(tmp_path):
    run, ten = Simulation(write_site(tmp_path, window_s=1, every_s=60), "raw"), crowd(6, 4, 4)
    with pytest.raises(InputError, match="no node is listening"):
        run.hub.models.clicker.add("", 20)
    run.run(120, ten)
    before = run.hub.view["total"]
    assert before["people"] == pytest.approx(10, abs=1) and not run.hub.view["calibrated"]
    for place, people in (("nowhere", 3), ("west", -1), ("west", "3"), ("west", float("nan")), ([], 3)):
        with pytest.raises(InputError):
            run.hub.models.clicker.add(place, people)
    run.hub.models.clicker.add("", 20)
    run.run(1, ten)
    after = run.hub.view["total"]
    assert 15 < after["people"] < 22 and run.hub.view["calibrated"]
    assert (after["high"] - after["low"]) / after["people"] < (before["high"] - before["low"]) / before[
        "people"
    ]
    assert load_model(tmp_path / "hub-people.json").people == run.hub.models.clicker.people
    run.hub.close()
    run.start_hub()
    run.run(2, ten)
    assert run.hub.view["total"]["people"] == pytest.approx(after["people"], rel=0.1)
    run.hub.models.clicker.undo()
    run.run(1, ten)
    assert run.hub.view["total"]["people"] == pytest.approx(10, abs=1) and not run.hub.view["calibrated"]
    assert not (tmp_path / "hub-people.json").exists()


@pytest.mark.parametrize("text", ["", "[]", '{"version": 2}', '{"version": 1, "head_counts": [{"time": 1}]}'])
def test_head_counts_that_cannot_be_read_are_named_and_left_alone(tmp_path, text, caplog):
    (tmp_path / "hub-heads.json").write_text(text)
    run = Simulation(write_site(tmp_path, window_s=1), "raw")
    run.run(3)
    with pytest.raises(InputError, match=r"hub-heads\.json"):
        run.hub.models.clicker.add("", 1)
    assert "head counts are not used" in caplog.text
    assert (tmp_path / "hub-heads.json").read_text() == text


def test_passers_by_are_stored_for_the_time_that_has_passed(tmp_path):
    run = Simulation(write_site(tmp_path, window_s=1, every_s=300), "raw")
    history = run.hub.history
    rows = [Count(time, "west", 0, 0, 0, passers_by=120) for time in (START - 300, START)]
    save_counts(rows, history.setup, run.hub.store, 0, START + 30)
    assert run.rows("SELECT people FROM passers") == [(10,), (1,)]


def test_a_hub_that_no_node_has_reached_has_no_count(tmp_path):
    run = Simulation(write_site(tmp_path, window_s=1), "raw")
    run.cut = set(run.senders)
    run.run(20)
    assert (run.hub.view["total"]["people"], run.rows("SELECT * FROM counts")) == (None, [])
