"""ESPresense's messages through a real Mosquitto. No ESP32 takes part: the tests write what it publishes."""

import csv
import io
import json
import socket
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from queue import SimpleQueue

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radiofix.core.capture.messages import decode_message
from radiofix.formats.model import Model
from radiofix.formats.secrets import save_secrets
from radiofix.formats.site import load_site
from radiofix.services.hub import espresense
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.hub import Hub
from tests.hub_rig import SECRETS, START, Client, HubProgram, mosquitto, query, write_site
from tests.support import data, free_port, radiofix, wait_until

UUID = "e2c56db5-dffb-48d2-b060-d0f5a71096e0"
ENROLLED = {"trolley": f"ibeacon:{UUID}:1:7", "watch": "ble:c8:0f:10:a1:b2:c3"}
TROLLEY = f"iBeacon:{UUID}-1-7"


def as_ble(text):
    return text.replace("[[nodes]]", '[[nodes]]\nkind = "ble"')


def report(id, room, rssi, mac="5d1122334455"):
    fields = {"mac": mac, "id": id, "rssi@1m": -59, "rssi": rssi, "distance": 3.1, "var": 0.2, "int": 410}
    return f"espresense/devices/{id}/{room}", json.dumps(fields)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    path = write_site(tmp_path_factory.mktemp("home"), secrets=None).path
    path.write_text(as_ble(path.read_text()).replace('"n1"', '"Living Room"'))
    save_secrets(replace(SECRETS, enrolled=ENROLLED), path.with_name("secrets.toml"))
    return load_site(path)


def test_the_installed_hub_tracks_enrolled_devices_and_keeps_nothing_of_others(site):
    def publish():
        for room, rssi in (("living_room", -52.25), ("n2", -80), ("n3", -88), ("garage", -70)):
            for message in (report(TROLLEY, room, rssi), report("apple:1007:11-12", room, -50)):
                client.client.publish(*message)
        client.client.publish(*report("tile:c80f10a1b2c3", "n3", -50, mac="c80f10a1b2c3"))
        return {each["id"]: each["zone"] for each in hub.get("live")["devices"]}

    with HubProgram(site) as hub, Client(hub.ready().site.hub.broker_port) as client:
        wait_until(lambda: publish() == {"trolley": "west", "watch": "east"}, "both devices")
        live = hub.get("live")
        assert [node["online"] for node in live["nodes"]] == [True] * 3
        assert live["nodes"][0]["status"]["strangers"] > 0
        assert live["total"]["people"] is None
        assert "room 'garage' is left out" in live["warnings"][0]
        hub.stop()
    assert query(hub.state / "hub.db", "SELECT DISTINCT device FROM readings ORDER BY 1") == [
        ("trolley",),
        ("watch",),
    ]


VALUES = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=9) | st.just(TROLLEY)
PAYLOADS = st.dictionaries(st.sampled_from(["id", "mac", "rssi"]), VALUES | st.lists(VALUES, max_size=1))


@settings(max_examples=40)
@given(st.lists(st.binary(max_size=30) | PAYLOADS.map(lambda each: json.dumps(each).encode()), max_size=6))
def test_any_payload_gives_a_possible_level_or_nothing(site, payloads):
    now, sent = [START], []
    rooms = espresense.Espresense(site, ENROLLED, SiteClock(lambda: now[0], lambda: now[0]), sent.append)
    for payload in (*payloads, report(TROLLEY, "n2", -60)[1].encode()):
        rooms.receive(f"espresense/devices/{TROLLEY}/n2", payload)
    now[0] += 1
    rooms.work()
    ((_, _, _, rows),) = decode_message(sent[0].payload).records
    assert [row[0] for row in json.loads(rows)] == ["trolley"]


@pytest.mark.slow
def test_the_office_walks_give_the_hub_the_fixes_of_track(tmp_path):
    """The hub's clock follows the recording, and waits each second for the broker to deliver it."""
    walks, path = data("office-ble/walks.csv"), tmp_path / "site.toml"
    path.write_text(as_ble(data("office-ble/site.toml").read_text()))
    site, port, seconds = load_site(path), free_port(), defaultdict(list)
    with walks.open() as file:
        for row in csv.DictReader(file):
            seconds[int(float(row["time"]))].append(row)
    minors = {name: n for n, name in enumerate({row["device"] for rows in seconds.values() for row in rows})}
    secrets = replace(SECRETS, enrolled={name: f"ibeacon:{UUID}:1:{n}" for name, n in minors.items()})
    now, arrived = min(seconds) - 16, SimpleQueue()
    hub = Hub(site, Model(), "bayes", secrets, tmp_path, SiteClock(lambda: now + 0.5, lambda: now))
    with (
        closing(hub),
        mosquitto(tmp_path, port, "set_tcp_nodelay true"),
        Client(port, *espresense.TOPICS) as client,
    ):
        client.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.client.on_message = lambda _client, _data, message: arrived.put(message)
        for now in sorted({second + near for second in seconds for near in range(-16, 5)}):
            messages = [
                (f"espresense/rooms/{node.id}/telemetry", "{}") for node in site.nodes if now % 15 == 0
            ]
            for row in seconds.get(now, ()):
                messages.append(
                    report(f"iBeacon:{UUID}-1-{minors[row['device']]}", row["node"], int(row["rssi"]))
                )
            for message in messages:
                client.client.publish(*message)
            for message in (arrived.get(timeout=60) for _ in messages):
                hub.espresense.receive(message.topic, message.payload)
            hub.work()
    tracked = list(csv.reader(io.StringIO(radiofix("track", path, walks).stdout)))[1:]
    stored = query(tmp_path / "hub.db", "SELECT time_ms / 1000.0, device, x, y, radius_m FROM fixes")
    assert len(stored) > 400
    assert stored == sorted((float(row[0]), row[1], *map(float, row[2:5])) for row in tracked)
