"""A site that `init` made and `flash` wrote: real Mosquitto, TLS, and a login for each node."""

import json
import os
import signal
import subprocess
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from radiofix.core.capture.windows import Window
from radiofix.drivers.mqtt import MqttLink
from radiofix.formats.sections.hub import Endpoint
from radiofix.services.uplink import Uplink
from radiofix_host.fleet import authority
from radiofix_host.simulation.building import Building, Crowd
from radiofix_host.simulation.building.probe_frames import write_captures
from tests.fleet.bench_top import SECRETS, flashed, loopback_hub, make_site
from tests.fleet.flashed_site import FlashedHub, Guest, ask_page
from tests.hub_rig import Program, accepts, heard_at, mosquitto, query
from tests.services.test_hub_failures import WINDOW, Cable, audited_spool
from tests.support import BIN, free_port, need, radiofix, wait_until

ODD = "Zoë's #1/+"
ROOT = "radiofix/Lab"


def new_site(folder, nodes, **hub):
    radiofix("init", folder)
    return make_site(folder, nodes, hub=loopback_hub(**hub), tracking={"window_s": 0.5})


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    need("mosquitto")
    folder = tmp_path_factory.mktemp("lab")
    site = new_site(folder, ["n1", ODD], espresense=True)
    with FlashedHub(folder, *flashed(site, "hub", "pi-hub")) as hub:
        nodes = {node: flashed(site, node) for node in ("n1", ODD)}
        listed = json.loads(radiofix("fleet", "logins", site, "--json").stdout)["logins"]
        guests = {
            each["username"]: (each["port"], each["username"], each["password"], each["ca_file"])
            for each in listed
        }
        yield SimpleNamespace(hub=hub.ready(), nodes=nodes, guests=guests, ports=hub.site.hub)
        hub.stop()


def test_an_mqtt_5_client_reads_the_counts_that_a_node_sent_over_tls(lab, tmp_path):
    site, secrets = lab.nodes["n1"]
    assert site.hub.node_endpoint().tls and secrets.broker_password != SECRETS.broker_password
    with Guest(*lab.guests["home-assistant"]) as guest, Uplink(site, "n1", secrets, tmp_path) as uplink:
        guest.subscribe("#")

        def people():
            tick = int(time.time() / 0.5)
            uplink.send([Window(tick - 1, {os.urandom(8).hex(): heard_at("n1", 3, 5, True)})], tick)
            counts = [json.loads(payload) for name, payload in list(guest.seen.items()) if "/zones/" in name]
            return any(count["people"] for count in counts)

        wait_until(people, "a count")
        assert any(name.startswith("homeassistant/sensor/") for name in guest.seen)
        assert not any(name.endswith(("/up", "/down")) for name in guest.seen)
        assert guest.may_publish("homeassistant/status") and not guest.may_publish(f"{ROOT}/nodes/n1/up")


def test_a_node_is_limited_to_its_own_topics(lab, tmp_path):
    site, secrets = lab.nodes[ODD]
    login = (lab.ports.broker_tls_port, secrets.broker_username, secrets.broker_password, lab.hub.authority)
    with Guest(*login) as guest, Uplink(site, ODD, secrets, tmp_path) as uplink:
        guest.subscribe("#")
        uplink.send([], 1)
        assert uplink.wait_for_time(60)
        wait_until(lambda: guest.seen, "the hub's reply")
        [own] = guest.seen
        assert own == f"{ROOT}/nodes/Zo%C3%AB%27s%20%231%2F%2B/down"
        for other in (own, f"{ROOT}/nodes/n1/up", f"{ROOT}/status", "homeassistant/status"):
            assert not guest.may_publish(other)


def test_only_espresense_is_let_in_without_tls(lab):
    node = lab.nodes["n1"][1]
    with Guest(*lab.guests["espresense"]) as board:
        assert board.may_publish("espresense/rooms/hall/status")
        assert not board.may_publish(f"{ROOT}/nodes/n1/up")
    for login in (
        (lab.ports.broker_port, node.broker_username, node.broker_password),
        (lab.ports.broker_port, SECRETS.broker_username, SECRETS.broker_password),
        (lab.ports.broker_port, None, None),
        (lab.ports.broker_tls_port, SECRETS.broker_username, SECRETS.broker_password, lab.hub.authority),
    ):
        with Guest(*login) as guest:
            assert guest.answer == "Not authorized"
    wait_until(lambda: lab.hub.live()["hub"]["dropped"]["wrong_password"] >= 4, "the hub's tally")


def test_the_page_sends_plain_requests_to_https(lab):
    status, headers, _ = ask_page(lab.hub.site, SECRETS.page_password, "/api/v1/counts?from=1")
    assert (status, headers["Location"]) == (307, f"https://127.0.0.1:{lab.ports.port}/api/v1/counts?from=1")


@pytest.mark.parametrize("year", [1970, 2100])
def test_the_certificate_holds_on_any_date(lab, year):
    moment = int(datetime(year, 1, 1, 0, 0, 5, tzinfo=UTC).timestamp())
    check = [need("openssl"), "verify", "-x509_strict", "-purpose", "sslserver", "-attime", str(moment)]
    check += ["-verify_hostname", "lab-hub.local", "-CAfile", lab.hub.authority]
    subprocess.run([*check, lab.hub.site.path.with_name("hub.pem")], check=True)


def test_a_node_refuses_another_sites_hub(lab, tmp_path):
    site, secrets = lab.nodes["n1"]
    (tmp_path / site.hub.ca_file).write_bytes(authority.Authority().certificate())
    site = replace(site, path=tmp_path / "site.toml")
    with closing(MqttLink(site, site.hub.node_endpoint(), secrets, ["x"], print, print)) as link:
        link.start()
        assert "a certificate that is not this site's" in wait_until(lambda: link.problem, "the refusal")


def test_a_node_that_wakes_in_the_past_reaches_a_broker_of_your_own(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(authority, "VALID_FROM", datetime(2200, 1, 1, tzinfo=UTC))
    future, port, pem = authority.Authority(), free_port(), tmp_path / "broker.pem"
    pem.write_bytes(future.hub_pem(["127.0.0.1"]))
    (tmp_path / "authority.crt").write_bytes(future.certificate())
    site = replace(lab.nodes["n1"][0], path=tmp_path / "site.toml")
    link = MqttLink(site, Endpoint("127.0.0.1", port, True), None, ["x"], print, lambda: None)
    with (
        mosquitto(tmp_path, port, f"certfile {pem}", f"keyfile {pem}", "allow_anonymous true"),
        closing(link),
    ):
        link.start()
        assert wait_until(lambda: link.connected or link.problem, "the broker") is True


@pytest.mark.slow
def test_nothing_is_lost_or_doubled_while_each_part_is_killed(tmp_path):
    names, lasts_s = ["n1", "n2", "n3"], 16
    site = new_site(tmp_path, names)
    with ExitStack() as stack:
        hub = stack.enter_context(FlashedHub(tmp_path, *flashed(site, "hub", "pi-hub")))
        cable = stack.enter_context(closing(Cable(hub.site.hub.broker_tls_port)))
        cards = {name: flashed(site, name)[0].path for name in names}
        far = cards["n2"].read_text().replace(f"= {hub.site.hub.broker_tls_port}\n", f"= {cable.port}\n")
        cards["n2"].write_text(far)
        crowd = Crowd(people=8, fixed_devices=0, passers_per_hour=0, burst_every_s=2)
        building = Building(hub.site, crowd, lasts_s, seed=4)
        write_captures(building, {name: tmp_path / f"{name}.pcap" for name in names})
        spools = {name: audited_spool(tmp_path / name, name) for name in names}
        hub.ready()
        start_s, nodes = time.time() + 4, {}
        for name in names:
            command = [
                BIN / "radiofix-edge",
                "sniff",
                cards[name],
                "--node",
                name,
                "--state",
                tmp_path / name,
            ]
            command += ["--replay", tmp_path / f"{name}.pcap", "--sync", f"{building.start}={start_s}"]
            nodes[name] = stack.enter_context(Program(tmp_path / f"{name}.log", *command))

        def at(second):
            time.sleep(max(start_s + second - time.time(), 0))

        wait_until(lambda: all(node["online"] for node in hub.live()["nodes"]), "the nodes")
        at(2), os.kill(hub.mosquitto_pid(), signal.SIGKILL)
        wait_until(lambda: "Mosquitto stopped; starting it again" in hub.log.read_text(), "the hub's notice")
        at(6), hub.ready().kill()
        wait_until(lambda: not accepts(hub.site.hub.broker_tls_port), "Mosquitto to end with its hub")
        wait_until(lambda: query(spools["n3"], "SELECT * FROM windows"), "a backlog")
        nodes["n3"].kill(), nodes["n3"].start(), hub.start()
        at(12)
        cable.cut = True
        at(15)
        cable.cut = False
        for program in nodes.values():
            assert program.process.wait(120) == 0, program.log.read_text()
        hub.stop()
    spooled = sorted(row for path in spools.values() for row in query(path, f"SELECT {WINDOW} FROM audit"))
    assert len(spooled) > 30 and {row[0] for row in spooled} == set(names)
    assert sorted(query(hub.state / "hub.db", f"SELECT {WINDOW} FROM windows")) == spooled
