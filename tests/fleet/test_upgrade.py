"""A site that version 0.1 flashed, through real sshd: a failed update, then the move to encryption."""

import json
import tomllib
from contextlib import ExitStack

import pytest
import tomli_w

from radiofix.formats.site import load_site
from tests.fleet.bench_top import SECRETS, devices, flash, loopback_hub, make_boot, make_site
from tests.fleet.flashed_site import Guest, ask_page
from tests.fleet.loopback_node import Node, write_fleet
from tests.fleet.versions import first_release, lend_libraries, mosquitto_package, other_version
from tests.hub_rig import accepts, query
from tests.services.test_hub_failures import WINDOW, audited_spool
from tests.sniffer_support import START, pcap, probe
from tests.support import radiofix, wait_until

NETPLANS_WIFI = "[connection]\nid=netplan-wlan0-Office\ntype=wifi\n\n[wifi-security]\npsk=horse\n"
# A hub that starts, and so moves its database on, and then fails.
FAULT = """
_sound_run = run
def run(args):
    import os
    from radiofix.services.lifecycle import Heartbeat
    beat = Heartbeat.beat
    Heartbeat.beat = lambda *given: (beat(*given), os._exit(1))
    return _sound_run(args)
"""


def set_up(stack, site, name, board, release, *more):
    boot, device = make_boot(site.parent / f"{name}-boot"), Node(site.parent / name)
    flash(site, boot, *more, board=board, node=name, env=release)
    device.call("python3", boot / "radiofix/release/install.py", "--adopt")
    lend_libraries(device.root / "opt/radiofix/wheels")
    entry = stack.enter_context(device.serving(site.with_name("id"), boot / "radiofix/host_key"))
    return device, devices(site)[name] | entry | {"board": board}


@pytest.mark.slow
def test_a_site_of_version_0_1_moves_to_encryption_with_nothing_lost(tmp_path):
    old, new = first_release(tmp_path / "old"), other_version(tmp_path / "new", "90.0")
    table = loopback_hub()
    tls_port = table.pop("broker_tls_port")
    site = make_site(tmp_path, hub=table, fleet={"trial_s": 1})
    (tmp_path / "air.pcap").write_bytes(pcap([(START + tick / 2, probe()) for tick in range(4000)]))
    with ExitStack() as stack:
        hub, hub_entry = set_up(stack, site, "hub", "pi-hub", old)
        # A replay keeps its spool only in a state folder that is named.
        replay = f"--arguments=--replay={tmp_path}/air.pcap --state={tmp_path}/door/var/lib/radiofix"
        door, door_entry = set_up(stack, site, "door", "pi-sniffer", old, replay)
        write_fleet(site, hub=hub_entry, door=door_entry)
        door.state.rmdir()
        spool, database = audited_spool(door.state, "door"), hub.state / "hub.db"
        mosquitto_package(hub.root / "mirror")
        connections = hub.root / "run/NetworkManager/system-connections"
        connections.mkdir(parents=True)
        (connections / "netplan-wlan0-Office.nmconnection").write_text(NETPLANS_WIFI)
        for device in (hub, door):
            assert "installed" in device.call("python3", device.root / "opt/radiofix/pending/install.py")
            lend_libraries(device.root / "opt/radiofix/wheels")  # The install dropped what it did not use.

        def keeps_storing():
            before = len(query(database, "SELECT seq FROM windows"))
            wait_until(lambda: len(query(database, "SELECT seq FROM windows")) > before, "a new window")

        keeps_storing()
        document = tomllib.loads(site.read_text())
        site.write_text(tomli_w.dumps(document | {"hub": table | {"broker_tls_port": tls_port}}))
        broken = other_version(tmp_path / "broken", "89.0", FAULT, "hub")
        said = radiofix("fleet", "update", site, "--node=hub", env=broken, status=1).stdout
        assert "hub: rolled back" in said
        lend_libraries(hub.root / "opt/radiofix/wheels")
        keeps_storing()

        said = radiofix("fleet", "update", site, "--node=hub", env=new).stderr
        assert "also serves without encryption" in said
        keeps_storing()  # From a node of version 0.1.
        settings, authority = load_site(site), tmp_path / "authority.crt"
        assert ask_page(settings, SECRETS.page_password)[0] == 200
        with Guest(table["broker_port"], SECRETS.broker_username, SECRETS.broker_password) as guest:
            assert guest.answer == "Success"
        kept = hub.root / "etc/NetworkManager/system-connections/radiofix.nmconnection"
        assert "psk=horse" in kept.read_text() and "netplan" not in kept.read_text()
        assert kept.stat().st_mode & 0o777 == 0o600

        assert radiofix("fleet", "update", site, env=new).stdout == "hub: up to date\ndoor: updated\n"
        fleet = site.with_name("fleet.toml")
        fleet.write_text(fleet.read_text().replace("allow_plain = true\n", ""))
        assert radiofix("fleet", "update", site, env=new).stdout == "hub: updated\ndoor: up to date\n"
        keeps_storing()
        assert not accepts(table["broker_port"]) and ask_page(settings, SECRETS.page_password)[0] == 307
        live = json.loads(ask_page(settings, SECRETS.page_password, authority=authority)[2])
        assert live["nodes"][0]["online"]

        spooled = set(query(spool, f"SELECT {WINDOW} FROM audit"))
        wait_until(lambda: spooled <= set(query(database, f"SELECT {WINDOW} FROM windows")), "the backlog")
        stored = query(database, f"SELECT {WINDOW} FROM windows")
        assert len({row[:3] for row in stored}) == len(stored)
        assert len({row[1] for row in spooled}) == 2  # The node ran once in each version.
