"""The live path, on a real raw socket and kernel filter."""

import json
import subprocess
import sys

import pytest

from radiofix.core.capture.channels import channel_frequency_mhz, scheduled_channel
from radiofix.core.capture.radio_headers import BAD_FCS
from radiofix.formats.secrets import Secrets, save_secrets
from tests.sniffer_support import BADGE, KEY, PHONE, RANDOMISED, SITE, dot11, header, probe, radiotap, rows
from tests.support import BIN, need, wait_until
from tests.virtual_air import virtual_air

BEACON = header() + dot11(first=0x80)
BADGE_DATA = header(-55) + dot11(BADGE, first=0x08)


@pytest.fixture
def air(tmp_path):
    with virtual_air(tmp_path) as air:
        yield air


def site(folder, sniffer=""):
    save_secrets(Secrets(pseudonym_key=KEY.hex(), enrolled={"badge": BADGE.hex()}), folder / "secrets.toml")
    (folder / "site.toml").write_text(f"{SITE}[tracking]\nwindow_s = 0.2\n[sniffer]\n{sniffer}")
    return folder / "site.toml"


def listen(air, before, frames, after):
    """Runs the code `before`, sends the frames, and gives the value of the expression `after`."""
    script = (
        "import json; from radiofix.drivers.monitor import MonitorRadio, PacketSocket\n"
        f"{before}\nprint(flush=True); input(); print(json.dumps({after}))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*air.enter, sys.executable, "-c", script], **pipes) as listener:
        listener.stdout.readline()
        air.send(*frames)
        return json.loads(listener.communicate("\n", timeout=60)[0])


def test_the_kernel_passes_only_wanted_frames_and_cuts_them_after_the_transmitter(air):
    long_header = radiotap([1 << 5], b"\xc0" + bytes(300))
    others = [bytes([2, 0, 0, 0, 1, index]) for index in range(249)]
    unwanted = [BEACON, header() + dot11(PHONE, first=0x08), header() + dot11(first=0xD4)[:10], b"\xff" * 60]
    kept = listen(
        air,
        f"tap = PacketSocket('sniff0', True, {[*others, BADGE]})",
        [*unwanted, probe(), long_header + dot11(), BADGE_DATA],
        "[each.hex() for each in tap.read(10)]",
    )
    assert list(map(bytes.fromhex, kept)) == [
        header() + dot11()[:16],
        long_header + dot11()[:16],
        BADGE_DATA[: len(header()) + 16],
    ]


def test_the_kernel_passes_what_stations_send_to_an_access_point_only_when_asked(air):
    def frame(first, direction):
        return header() + dot11(PHONE, first, direction)

    # Data, null and QoS data, also when retried or protected; then from an access point, a mesh, and others.
    wanted = [frame(0x08, 0x01), frame(0x48, 0x11), frame(0x88, 0x49), probe()]
    unwanted = [frame(0x08, 0x02), frame(0x88, 0x03), frame(0x08, 0x00), frame(0xB4, 0x01), BEACON]
    kept = listen(
        air,
        "taps = [PacketSocket('sniff0', True, [], stations) for stations in (True, False)]",
        [*unwanted, *wanted],
        "[[each.hex() for each in tap.read(10)] for tap in taps]",
    )
    cut = [each[: len(header()) + 16].hex() for each in wanted]
    assert kept == [cut, cut[-1:]]


def test_a_full_queue_is_counted(air):
    read, dropped = listen(
        air,
        "tap = PacketSocket('sniff0', True, [])",
        [probe()] * 8000,
        "[sum(map(len, iter(lambda: tap.read(0.2), []))), tap.take_drops()]",
    )
    assert dropped > 0
    assert read + dropped == 8000


@pytest.mark.parametrize("use_scapy", [False, True])
def test_a_radio_for_one_source_hears_nobody_else(air, use_scapy):
    lookalike = header() + dot11(PHONE[:2] + BADGE[2:], first=0x08)
    heard = listen(
        air,
        f"radio = MonitorRadio('sniff0', 6, [{BADGE}], probes=False, use_scapy={use_scapy}); radio.open()",
        [probe(), lookalike, header(flags=BAD_FCS) + dot11(BADGE), BADGE_DATA],
        "[(address.hex(), level, mhz) for address, level, mhz in radio.read(10)]",
    )
    assert heard == [[BADGE.hex(), -55, 2437]]


def test_sniff_takes_the_adapter_listens_without_sending_and_puts_it_back(air, tmp_path):
    with air.sniffer(site(tmp_path)) as running:
        running.wait_for_log("listening on sniff0")
        air.send(BEACON, probe(RANDOMISED), radiotap([2], b"\0") + dot11(), probe(level=42))
        air.send_until_printed(running, BADGE_DATA, "badge")
        with open(f"/proc/{running.process.pid}/maps") as libraries:
            assert "numpy" not in libraries.read()
    assert len({row["device"] for row in rows(running.stdout.read_text())}) == 2
    assert "dropped 0, no_level 2" in running.stderr.read_text()
    assert air.transmitted() == 0
    assert [call for _, call in air.calls()] == [
        "nmcli device set sniff0 managed no",
        "iw dev sniff0 set type monitor",
        "iw dev sniff0 set freq 2437",
        "iw dev sniff0 set type managed",
        "nmcli device set sniff0 managed yes",
    ]
    assert ",UP" in air.run("ip", "link", "show", "sniff0").stdout


def test_an_adapter_that_is_absent_or_vanishes_is_waited_for(air, tmp_path):
    air.unplug()
    with air.sniffer(site(tmp_path)) as running:
        status = tmp_path / "state/sniff.status.json"
        wait_until(status.exists, "a status")
        assert "no interface sniff0" in json.loads(status.read_text())["problem"]
        air.plug_in()
        air.send_until_printed(running, probe(), ",p")
        air.unplug()
        running.wait_for_log("sniff0 was lost")
        air.plug_in()
        air.send_until_printed(running, BADGE_DATA, "badge")
        assert (air.tools / "mode").read_text() == "monitor\n"


def test_beacons_tell_a_quiet_room_from_a_deaf_adapter(air):
    before = (
        "radio = MonitorRadio('sniff0', 6, deaf_s=100); radio.maintain(0)\n"
        "def at(second): radio.maintain(second); return [radio.problem, radio.reopened, radio.silent_s]"
    )
    quiet, still, deaf, waiting = listen(air, before, [BEACON], "[at(150), at(240), at(250), at(300)]")
    assert (quiet, still) == (["", 0, 0], ["", 0, 90])
    assert "heard nothing" in deaf[0]
    assert (deaf[1], waiting) == (1, [deaf[0], 1, 150])


def test_a_deaf_adapter_is_reset_until_it_hears(air, tmp_path):
    with air.sniffer(site(tmp_path, "deaf_s = 2")) as running:
        running.wait_for_log("heard nothing")
        air.send_until_printed(running, BADGE_DATA, "badge")
        running.wait_for_log("hears frames again")
    assert sum("set freq" in call for _, call in air.calls()) >= 2


def test_hops_follow_the_clock_that_all_nodes_share(air, tmp_path):
    def hops():
        return [(time, int(call.split()[-1])) for time, call in air.calls() if "freq" in call]

    def in_step():
        # A busy machine makes a hop late now and then, so this waits for a run of punctual ones.
        due = [
            (channel_frequency_mhz(scheduled_channel((1, 6, 11), 400, int(t * 1000))), f) for t, f in hops()
        ]
        return len(due) >= 4 and all(wanted == tuned for wanted, tuned in due[-4:])

    with air.sniffer(site(tmp_path, "channels = [1, 6, 11]\ndwell_s = 0.4")):
        wait_until(in_step, "four hops on schedule")
    assert {mhz for _, mhz in hops()} == {2412, 2437, 2462}


def test_a_refused_channel_is_reported_and_the_mode_still_restored(air, tmp_path):
    with air.sniffer(site(tmp_path, "channels = [14]")) as running:
        running.wait_for_log("set freq 2484`: command failed")
    assert (air.tools / "mode").read_text() == "managed\n"


def test_keep_mode_changes_nothing_and_waits_for_monitor_mode(air, tmp_path):
    with air.sniffer(site(tmp_path), "--keep-mode") as running:
        running.wait_for_log("sniff0 is in managed mode")
        assert "listening" not in running.stderr.read_text()
        (air.tools / "mode").write_text("monitor\n")
        air.send_until_printed(running, BADGE_DATA, "badge")
    assert air.calls() == []


@pytest.mark.parametrize("options", [[], ["--keep-mode"]])
def test_without_rights_it_says_which(air, tmp_path, options):
    sniff = [BIN / "radiofix-edge", "sniff", site(tmp_path), "--state", tmp_path, *options]
    done = air.run("setpriv", "--bounding-set=-net_raw,-net_admin", *sniff, check=False)
    assert done.returncode == 1
    assert "CAP_NET_RAW" in done.stderr
    assert "unmanaged" not in (air.tools / "managed").read_text()


def test_the_queue_passes_the_systems_cap_where_that_is_allowed():
    script = (
        "from radiofix.drivers import packet_socket as tap; import socket\n"
        "tap._QUEUE_BYTES = 1 << 26\n"
        "print(tap.PacketSocket('lo', True, [])._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF))"
    )
    if subprocess.run([need("unshare"), "--net", "true"], capture_output=True).returncode:
        pytest.skip("it takes root to pass net.core.rmem_max")
    done = subprocess.run(["unshare", "--net", sys.executable, "-c", script], capture_output=True, check=True)
    assert int(done.stdout) >= 1 << 26
