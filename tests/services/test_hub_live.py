"""The installed hub, with its embedded broker, as its users and their tools meet it."""

import asyncio
import base64
import csv
import io
import json
import os
import pty
import re
import select
import threading
import time
import tty
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request
from prometheus_client.parser import text_string_to_metric_families

from radiofix.core.capture.framing import Deframer, frame
from radiofix.core.capture.messages import MAX_MESSAGE_BYTES, encode_message
from radiofix.core.capture.windows import Window
from radiofix.core.sender import MemoryBacklog, Sender
from radiofix.drivers import store_pages
from radiofix.drivers.spool import uptime_ms
from radiofix.errors import RadiofixError
from radiofix.services.hub.access import guard
from radiofix.services.serial_pull import pull_serial
from radiofix.services.uplink import Uplink
from tests.hub_rig import SECRETS, Client, HubProgram, LiveNodes, heard_at, query, write_site
from tests.support import free_port, radiofix_edge, wait_until

ZONES = ("<script>", "a/#", "=1+1")
ROOT = "radiofix/test%20floor"


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("hub"), ZONES)
    with HubProgram(site) as hub:
        hub.ready()
        with LiveNodes(site) as nodes:
            nodes.standing["Ada"] = (27, 3)
            for x, y in ((3, 3), (15, 9), (27, 3)):
                nodes.burst(4, x, y)
            wait_until(lambda: all(zone["people"] for zone in hub.get("live")["zones"]), "counts")
            wait_until(lambda: len(hub.get("counts")["counts"]) >= 3, "stored counts")
            yield hub
        hub.stop()


def basic(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


def test_bad_messages_are_counted_and_dropped(hub):
    def message(sender, **changes):
        fields = {"from": sender, "boot": "test", "number": 1, "clock_ms": 5000} | changes
        return encode_message(fields, [("test", 1, 4500, '[["marker",0,-100,1]]')])

    before = hub.get("live")["hub"]["dropped"]
    with Client(hub.site.hub.broker_port, f"{ROOT}/nodes/stranger/down") as client:
        for sender, payload in [
            ("n1", b"\xff not JSON"),
            ("n1", message("n2")),
            ("n1", message("n1").replace(b"-100", b"42")),
            ("n1", b" " * (MAX_MESSAGE_BYTES + 1)),
            ("n1", b" " * 3_000_000),
            ("n1", message("n1", number=2).replace(b'"v":1', b'"v":2')),
            ("stranger", message("stranger")),
            ("n1", message("n1")),
            ("n1", message("n1")),
        ]:
            client.client.publish(f"{ROOT}/nodes/{sender}/up", payload)
        assert "no node 'stranger'" in client.wait_for(f"{ROOT}/nodes/stranger/down")
        wait_until(lambda: hub.get("live")["hub"]["dropped"]["replayed"], "the last message")
    after = hub.get("live")["hub"]["dropped"]
    changes = {reason: after[reason] - before[reason] for reason in after if after[reason] != before[reason]}
    assert changes == {"malformed": 3, "oversized": 2, "version": 1, "unknown_node": 1, "replayed": 1}
    assert query(hub.state / "hub.db", "SELECT node FROM readings WHERE device = 'marker'") == [("n1",)]
    assert 'radiofix_messages_dropped_total{reason="replayed"} 1.0' in hub.request("/metrics")[1]


def test_the_broker_refuses_a_wrong_password(hub, tmp_path, caplog):
    for password in ("wrong", None):
        with Client(hub.site.hub.broker_port, password=password) as client:
            assert client.refused
    with Uplink(hub.site, "n1", replace(SECRETS, broker_password="wrong"), tmp_path) as uplink:
        wait_until(lambda: "check the broker's user and password" in caplog.text, "the node's warning")
        assert not uplink.status()["hub_connected"]
    assert hub.get("live")["hub"]["dropped"]["wrong_password"] >= 3


def test_a_newcomer_gets_no_other_clients_retained_messages(hub):
    with Client(hub.site.hub.broker_port, f"{ROOT}/zones/+") as first:
        wait_until(lambda: first.retained, "the zones")
        with Client(hub.site.hub.broker_port, f"{ROOT}/status") as second:
            second.wait_for(f"{ROOT}/status")
            assert list(second.seen) == [f"{ROOT}/status"]


def test_changes_and_other_host_names_need_the_password(hub):
    route, right = "/api/v1/survey/undo", basic(SECRETS.page_password)
    assert hub.request(route, {})[0] == 401
    assert hub.request(route, {}, Authorization=basic("wrong"))[0] == 401
    assert hub.request(route, {}, Authorization=right, **{"Content-Type": "text/plain"})[0] == 415
    assert hub.request(route, {}, Authorization=right)[0] == 200
    for page in ("/", "/metrics", "/api/v1/fixes.csv"):
        assert hub.request(page, Host="hub.example")[0] == 401
        assert hub.request(page, Host="hub.example", Authorization=right)[0] == 200
    for body in ([], {"device": "nobody", "x": 1, "y": 1}, {"device": "Ada", "x": float("nan"), "y": 1}):
        assert hub.request("/api/v1/survey/spot", body, Authorization=right)[0] == 400
    assert "needs 3 or more" in hub.request("/api/v1/survey/calibrate", {}, Authorization=right)[1]


@pytest.mark.parametrize(("password", "statuses"), [("right", [401, 401, 200]), ("", [403, 403, 403])])
def test_off_loopback_even_reading_needs_the_password(password, statuses):
    async def page(_request):
        return web.Response()

    async def status_with(headers):
        request = make_mocked_request("GET", "/", {"Host": "127.0.0.1"} | headers)
        return (await guard(password, on_loopback=False)(request, page)).status

    attempts = [{}, {"Authorization": basic("")}, {"Authorization": "Bearer right"}]
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(asyncio.run, map(status_with, attempts))) == statuses


def test_zone_names_stay_text_on_mqtt_and_in_home_assistant(hub):
    with Client(hub.site.hub.broker_port, "radiofix/#", "homeassistant/#") as client:
        assert client.wait_for(f"{ROOT}/status") == "online"
        wait_until(lambda: sum(name.endswith("/config") for name in list(client.seen)) == 12, "discovery")
        configs = {name: json.loads(text) for name, text in dict(client.seen).items() if "/config" in name}
        assert all(re.fullmatch(r"homeassistant/\w+/[\w-]+/[\w-]+/config", name, re.A) for name in configs)
        assert len({config["unique_id"] for config in configs.values()}) == 12
        assert {config["availability_topic"] for config in configs.values()} == {f"{ROOT}/status"}
        topics = {config["name"]: config["state_topic"] for config in configs.values()}
        assert topics["a/# people"] == f"{ROOT}/zones/a%2F%23"
        for zone in ZONES:
            state = json.loads(client.wait_for(topics[f"{zone} people"]))
            assert state["zone"] == zone and state["low"] <= state["people"] <= state["high"]
            assert topics[f"{zone} people"] in client.retained
        assert json.loads(client.wait_for(topics["Ada zone"]))["zone"] == "=1+1"
        client.seen.clear()
        client.client.publish("homeassistant/status", "online")
        client.wait_for(next(iter(configs)))


def test_zone_names_stay_text_in_metrics_json_and_csv(hub):
    families = {family.name: family for family in text_string_to_metric_families(hub.request("/metrics")[1])}
    assert {sample.labels["zone"] for sample in families["radiofix_zone_people"].samples} == set(ZONES)
    assert [sample.value for sample in families["radiofix_node_up"].samples] == [1, 1, 1]
    assert {row["zone"] for row in hub.get("counts")["counts"]} == set(ZONES)
    rows = list(csv.DictReader(io.StringIO(hub.request("/api/v1/counts.csv")[1])))
    assert {row["zone"] for row in rows} == {"<script>", "a/#", "'=1+1"}


def test_the_page_shows_only_enrolled_devices(hub):
    assert [device["id"] for device in hub.get("live")["devices"]] == ["Ada"]


def test_exports_take_a_span_and_come_in_pages(hub):
    fixes = hub.get("fixes?from=2020-01-01T01:00:00+01:00")["fixes"]
    assert hub.get(f"fixes?to={fixes[0]['time']}") == {"fixes": [], "next": None}
    for bad, cause in (
        ("from=2026-03-01T10:00", "no time zone"),
        ("form=1", "'from'"),
        ("to=nan", "to: 'nan'"),
    ):
        status, text = hub.request(f"/api/v1/counts?{bad}")
        assert status == 400 and cause in text
    assert hub.request("/page/hub.py")[0] == hub.request("/api/v1/model.json")[0] == 404
    end = wait_until(
        lambda: (live := hub.get("live"))["hub"]["settled"] and live["devices"][0]["time"], "calm"
    )
    for table in (store_pages.TABLES["fixes"], store_pages.TABLES["readings"]):
        paged, start = [], 0
        while start is not None:
            rows, start = store_pages.read_page(hub.state / "hub.db", table._replace(page_rows=2), start, end)
            paged += rows
        assert len(paged) > 10
        assert paged == store_pages.read_page(hub.state / "hub.db", table._replace(page_rows=9999), 0, end)[0]


def test_windows_made_on_a_wrong_and_stepping_clock_with_no_hub_get_their_true_times(
    hub, tmp_path, monkeypatch
):
    true_time, true_s = time.time, []
    away = replace(hub.site, hub=replace(hub.site.hub, broker_port=free_port()))
    with Uplink(away, "n2", SECRETS, tmp_path) as uplink:
        for error_s in (-3 * 86400, 5 * 86400):
            monkeypatch.setattr(time, "time", lambda error_s=error_s: true_time() + error_s)
            tick = int(uplink.now() / 0.5)
            true_s.append(tick * 0.5 - 0.25 - error_s)
            uplink.send([Window(tick - 1, {"early": heard_at("n2", 5, 5)})], tick)
    with Uplink(hub.site, "n2", SECRETS, tmp_path) as uplink:
        assert uplink.drain(60)
    stored = query(hub.state / "hub.db", "SELECT time FROM readings WHERE device = 'early'")
    assert [time for (time,) in stored] == pytest.approx(true_s, abs=0.5)


@contextmanager
def serial_node(name, windows):
    """A board on a pseudo-terminal, with some windows in its backlog and a console that chatters."""
    board, port = pty.openpty()
    tty.setraw(port)
    backlog, stop = MemoryBacklog(), threading.Event()
    sender, deframer, tick = Sender(name, "b", 500, backlog), Deframer(), uptime_ms() // 500
    sender.add(
        [Window(tick - 1 - n, {"wired": heard_at("n1", 5, 5)}) for n in range(windows)], tick, uptime_ms()
    )

    def run():
        while not stop.is_set():
            if message := sender.next_message(uptime_ms()):
                os.write(board, b"console\r\n" + frame(message).replace(b"boot", b"bent") + frame(message))
            if select.select([board], [], [], 0.02)[0]:
                for reply in deframer.feed(os.read(board, 4096)):
                    sender.take_reply(reply, uptime_ms())

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield os.ttyname(port), backlog
    finally:
        stop.set()
        thread.join(5)
        os.close(board), os.close(port)


def test_a_serial_node_is_waited_for_and_then_heard(tmp_path):
    site, plug = write_site(tmp_path), tmp_path / "ttyACM0"
    with (
        HubProgram(site, "--serial", plug, "--tracker", "raw") as hub,
        serial_node("n1", 9) as (port, backlog),
    ):
        wait_until(lambda: "No such file" in hub.ready().get("live")["hub"]["problem"], "the complaint")
        plug.symlink_to(port)
        wait_until(lambda: not len(backlog), "the backlog to empty")
        assert query(hub.state / "hub.db", "SELECT count(*) FROM readings") == [(9,)]
        assert hub.get("live")["hub"]["dropped"]["damaged"] > 0
        hub.stop()


def test_pull_takes_a_serial_nodes_backlog(tmp_path):
    site = write_site(tmp_path)
    with serial_node("n1", 150) as (port, _):
        assert pull_serial(site, port, tmp_path / "n1.db") == 150
    with serial_node("stranger", 1) as (port, _), pytest.raises(RadiofixError, match="is not in"):
        pull_serial(site, port, tmp_path / "other.db")


def test_the_hub_listens_on_loopback_only_unless_it_has_passwords(hub, tmp_path):
    ports = {hub.site.hub.port, hub.site.hub.broker_port}
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    listening = [each[1].split(":") for each in sockets if each[3] == "0A"]
    assert [address for address, port in listening if int(port, 16) in ports] == ["0100007F"] * 2
    site = write_site(tmp_path, secrets=None)
    done = radiofix_edge("hub", site.path, "--listen", "0.0.0.0", status=2)
    assert "needs page_password and broker_username and broker_password" in done.stderr
    taken = radiofix_edge("hub", site.path, "--port", hub.site.hub.port, "--state", tmp_path, status=1)
    assert "Address already in use; change hub.listen or hub.port" in taken.stderr
