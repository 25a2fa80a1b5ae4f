"""One hub for each floor, on one Mosquitto with passwords and TLS."""

import json
import subprocess
from contextlib import ExitStack

import pytest

from radiofix.errors import InputError
from radiofix.formats.site import parse_site
from radiofix.services.uplink import Uplink
from tests.hub_rig import SECRETS, Client, HubProgram, LiveNodes, mosquitto, query, write_site
from tests.support import free_port, need, wait_until


def test_two_floors_share_a_broker_over_tls(tmp_path, caplog):
    key, certificate, plain, secure = tmp_path / "key.pem", tmp_path / "ca.pem", free_port(), free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [need("openssl"), *request.split(), "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    tls = (f"listener {secure} 127.0.0.1", f"certfile {certificate}", f"keyfile {key}")
    broker = {"broker": f"mqtts://127.0.0.1:{secure}", "ca_file": "../ca.pem"}
    # The floors have the same node and zone ids, and differ only in name.
    sites = [write_site(tmp_path / str(floor), name=f"floor/{floor}", **broker) for floor in (1, 2)]
    with ExitStack() as stack:
        stack.enter_context(mosquitto(tmp_path, plain, *tls))
        hubs = [stack.enter_context(HubProgram(site)) for site in sites]
        watcher = stack.enter_context(
            Client(plain, "radiofix/+/zones/+", "radiofix/+/status", "homeassistant/#")
        )
        for hub, x in zip(hubs, (3, 27), strict=True):
            stack.enter_context(LiveNodes(hub.ready().site)).burst(1, x, 3)
        for floor, (hub, zones) in enumerate(zip(hubs, (("west", "east"), ("east", "west")), strict=True), 1):
            full, empty = (f"radiofix/floor%2F{floor}/zones/{zone}" for zone in zones)
            watcher.wait_for(full, lambda text: json.loads(text)["people"])
            assert not json.loads(watcher.wait_for(empty))["people"]
            assert query(hub.state / "hub.db", "SELECT count(DISTINCT device) FROM readings") == [(1,)]

        hubs[0].kill()
        watcher.wait_for("radiofix/floor%2F1/status", lambda text: text == "offline")
        assert watcher.seen["radiofix/floor%2F2/status"] == "online"
        hubs[1].stop()
        watcher.wait_for("radiofix/floor%2F2/status", lambda text: text == "offline")

        # A zone that has left the site file leaves Home Assistant too.
        east = next(name for name in list(watcher.seen) if "floor_1" in name and "east" in name)
        sites[0].path.write_text(sites[0].path.read_text().replace('"east"', '"annex"'))
        hubs[0].start()
        watcher.wait_for(east, lambda text: text == "")

        with Client(plain, password="wrong") as stranger:
            assert stranger.refused
        doubter = write_site(tmp_path / "doubter", broker=broker["broker"])
        with Uplink(doubter, "n1", SECRETS, tmp_path / "doubter"):
            wait_until(lambda: "not this site's" in caplog.text, "the node's warning")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"broker": "mqtt://me:secret@host"}, "they go in secrets.toml$"),
        ({"broker": "http://host"}, "write it as"),
        ({"broker": "mqtt://host:70000"}, "write it as"),
        ({"address": "hub.local:1883"}, "bare host name"),
        ({"broker": "mqtt://host", "ca_file": "ca.pem"}, "mqtts"),
        ({"topic_prefix": "a/#"}, "topic_prefix"),
    ],
)
def test_a_bad_setting_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        parse_site({"bounds": [0, 0, 1, 1], "hub": settings})
