"""Searches everything that is stored, logged, sent or served for the addresses and SSID that were heard."""

import base64
import json
import select
import socket
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager, suppress

import pytest

from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.formats.secrets import Secrets, save_secrets
from tests.sniffer_support import BADGE, KEY, PHONE, RANDOMISED, SITE, SSID, START, dot11, header, pcap, probe
from tests.support import BIN, free_port, radiofix, radiofix_edge, wait_until
from tests.virtual_air import virtual_air

BADGE_DATA = header() + dot11(BADGE, first=0x08)
# The warnings about unusable frames are searched too.
FRAMES = [probe(), probe(RANDOMISED), probe(level=9), header(flags=0x10) + dot11() + b"oops", BADGE_DATA]


def leaks(content):
    """The spellings of what was heard that stand in `content`, the last half of an address included."""
    spellings = [SSID, SSID.hex().encode(), base64.b64encode(SSID)[:-4]]
    for address in (PHONE, RANDOMISED, BADGE):
        spellings += [address, address[::-1], base64.b64encode(address), repr(address)[2:-1].encode()]
        spellings += [
            address[2:].hex().encode(),
            address.hex(".", 2).encode(),
            b"%d" % int.from_bytes(address),
        ]
        spellings += [address[3:].hex(separator).encode() for separator in ":- "]
    return [each for each in spellings if each.lower() in content.lower()]


def files_in(folder):
    return {str(path): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_clean(found):
    assert {place: leaks(content) for place, content in found.items() if leaks(content)} == {}


def pseudonym(time):
    pseudonyms = Pseudonyms(KEY)
    pseudonyms.set_time(int(time))
    return pseudonyms.identify(PHONE)[0].encode()


@pytest.fixture
def site(tmp_path_factory):
    """The input, kept apart from what is searched. The secrets hold the enrolled address, by design."""
    folder = tmp_path_factory.mktemp("input")
    save_secrets(Secrets(pseudonym_key=KEY.hex(), enrolled={"badge": BADGE.hex()}), folder / "secrets.toml")
    (folder / "site.toml").write_text(SITE)
    (folder / "air.pcap").write_bytes(pcap([(START + s, f) for s in range(2) for f in FRAMES])[:-3])
    return folder / "site.toml"


def test_the_search_finds_what_it_looks_for(site):
    assert {SSID, PHONE, RANDOMISED, BADGE} <= set(leaks(site.with_name("air.pcap").read_bytes()))
    assert leaks(site.with_name("secrets.toml").read_bytes())
    assert leaks(PHONE.hex("-").upper().encode())


def test_host_commands_and_a_lone_replay(site, tmp_path, monkeypatch):
    for variable in ("XDG_CONFIG_HOME", "XDG_STATE_HOME", "TMPDIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    capture = site.with_name("air.pcap")
    runs = [
        radiofix("convert", capture, "--node=door", "--frames=all", "-o", tmp_path / "readings.csv"),
        radiofix("track", site, capture, "-o", tmp_path / "fixes.csv"),
        radiofix("count", site, capture, "-o", tmp_path / "counts.csv"),
        radiofix_edge("sniff", site, "--replay", capture, "--pace=fast", "--state", tmp_path / "node"),
    ]
    found = files_in(tmp_path) | {str(run.args[1]): (run.stdout + run.stderr).encode() for run in runs}
    assert sum(pseudonym(START) in content for content in found.values()) == 3
    assert_clean(found)


def test_a_live_sniffer(site, tmp_path):
    with virtual_air(tmp_path) as air, air.sniffer(site) as running:
        running.wait_for_log("listening")
        air.send(*FRAMES)
        wait_until(lambda: "badge" in running.stdout.read_text(), "a fix")
        while_running = files_in(tmp_path)
    assert any(b"badge" in content for place, content in while_running.items() if "spool" in place)
    assert_clean(while_running)
    assert_clean(files_in(tmp_path))


@contextmanager
def recording_relay(broker_port):
    """A port that leads to the broker, and the bytes that pass it each way."""
    passed, closing = [bytearray(), bytearray()], threading.Event()

    def relay():
        while not closing.is_set():
            with suppress(OSError), door.accept()[0] as node, socket.socket() as broker:
                broker.connect(("127.0.0.1", broker_port))
                ends = [node, broker]
                while chunk := (end := select.select(ends, [], [])[0][0]).recv(65536):
                    passed[ends.index(end)] += chunk
                    ends[1 - ends.index(end)].sendall(chunk)

    with socket.create_server(("127.0.0.1", 0)) as door:
        door.settimeout(0.2)
        threading.Thread(target=relay, daemon=True).start()
        yield door.getsockname()[1], passed
        closing.set()


def test_a_sniffer_the_wire_and_the_hub(site, tmp_path):
    port, broker_port = free_port(), free_port()
    site.write_text(f'{SITE}[hub]\naddress = "127.0.0.1"\nport = {port}\nbroker_port = {broker_port}')

    def get(route):
        with (
            suppress(OSError),
            urllib.request.urlopen(f"http://127.0.0.1:{port}/{route}", timeout=30) as page,
        ):
            return page.read()

    command = [BIN / "radiofix-edge", "hub", site, "--state", tmp_path / "hub"]
    with open(tmp_path / "hub.log", "w") as log, subprocess.Popen(command, stdout=log, stderr=log) as hub:
        try:
            wait_until(lambda: get("api/v1/live"), "the hub")
            with recording_relay(broker_port) as (relay_port, passed):
                relayed = site.with_name("node.toml")
                relayed.write_text(f'{SITE}[hub]\naddress = "127.0.0.1"\nbroker_port = {relay_port}')
                began, capture = time.time(), site.with_name("air.pcap")
                node = radiofix_edge("sniff", relayed, "--replay", capture, "--state", tmp_path / "node")
                checkup = subprocess.run(
                    [BIN / "radiofix-edge", "doctor", relayed, "--json"], capture_output=True
                )
            span = f"?from={began - 600:.0f}&to={began + 600:.0f}"
            wait_until(lambda: b"badge" in (get(f"api/v1/fixes{span}") or b""), "a fix")
            routes = ["", "metrics", "api/v1/site", "api/v1/live", "api/v1/nodes"]
            routes += [f"api/v1/{table}{span}" for table in ("readings", "fixes", "counts")]
            found = {f"/{route}": get(route) for route in routes} | files_in(tmp_path)
        finally:
            hub.terminate()
    found |= {"sent": passed[0], "received": passed[1], "printed": (node.stdout + node.stderr).encode()}
    for place in ("sent", f"/api/v1/readings{span}"):
        assert pseudonym(began) in found[place] or pseudonym(time.time()) in found[place]
    assert_clean(found | {"doctor": checkup.stdout})
    assert_clean(files_in(tmp_path))
    assert [each["state"] for each in json.loads(checkup.stdout)["findings"] if each["check"] == "hub"] == [
        "ok"
    ]
