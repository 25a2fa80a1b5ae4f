"""A hub of two floors on a simulated clock: where people are counted, and the capacity alert."""

import json
import random
from itertools import groupby

from prometheus_client import generate_latest

from radiofix.services.hub.capacity import CapacityAlerts
from radiofix.services.hub.metrics import registry_of
from radiofix.services.hub.outputs import Outputs
from tests.hub_rig import Simulation, heard_at, write_two_floors


def published(run):
    retained = {}
    Outputs(run.site, ["Ada"], [], retained.__setitem__).update(run.hub.view)
    states = {name.removeprefix("radiofix/shop/"): json.loads(text) for name, text in retained.items()}
    return states, generate_latest(registry_of(lambda: run.hub.view)).decode()


def crowd(every_s, x, y, upstairs=False):
    """A burst every 6 s is ten people."""
    return lambda node, tick: {} if tick % every_s else {f"b{tick}": heard_at(node, x, y, True, upstairs)}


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
