"""The ESP32's program, as flashed, on real MicroPython: its windows cross a pseudo-terminal."""

import csv
import io
import json
import os
import subprocess
import time
import tty
from contextlib import contextmanager
from pathlib import Path

import pytest

from radiofix.drivers.stored_readings import read_stored_readings
from radiofix.formats.secrets import make_pseudonyms
from radiofix.formats.table import Problems
from tests.fleet.bench_top import files_in, flash
from tests.hub_rig import SECRETS, HubProgram, write_site
from tests.sniffer_support import PHONE, dot11
from tests.support import ROOT, need, radiofix, wait_until

ADA, ROUTER = bytes.fromhex("001122334455"), bytes.fromhex("f09fc2000001")
# Channel, level, frame, and whether the address is new each time.
AIR = [
    (6, -61, dot11(PHONE).hex(), False),
    (6, -48, dot11(ADA, first=0xD0).hex(), False),
    (6, -40, dot11(ROUTER, first=0x80).hex(), False),
    (6, -70, "4000", False),
]
CROWD = [(6, -80, dot11(b"\xda" + bytes(5)).hex(), True)] * 60
BANNER = "Adafruit CircuitPython 10.1.3 on 2026-02-21"
ESP32 = {"board": "esp32-sniffer", "node": "n1"}


@pytest.fixture
def drive(tmp_path):
    (tmp_path / "CIRCUITPY").mkdir()
    (tmp_path / "CIRCUITPY/boot_out.txt").write_text(
        "Adafruit CircuitPython 10.1.3 on 2026-02-21; ESP32-S3-DevKitC-1-N8R8 with ESP32S3\r\n"
    )
    return tmp_path / "CIRCUITPY"


@contextmanager
def board(drive, frames):
    """Yields the port that the board is plugged into."""
    (drive.parent / "air.json").write_text(json.dumps({"frames": frames}))
    board_end, host_end = os.openpty()
    tty.setraw(host_end)
    runner = Path(__file__).with_name("circuitpython.py")
    # 64-bit words make this heap hold about what 130 KB do on the board.
    command = [need("micropython"), "-X", "heapsize=256K", runner, drive.parent / "air.json"]
    with subprocess.Popen(command, cwd=drive, stdin=board_end, stdout=board_end) as process:
        try:
            yield os.ttyname(host_end)
            assert process.poll() is None
        finally:
            process.kill()
            os.close(board_end)
            os.close(host_end)


def test_its_windows_reach_the_hub_under_the_pseudonyms_that_a_pi_gives(tmp_path, drive):
    site = write_site(tmp_path)
    flash(site.path, drive, **ESP32)
    for module in (drive / "lib/radiofix").rglob("*.py"):
        assert module.read_bytes() == (ROOT / "edge" / module.relative_to(drive / "lib")).read_bytes()
    assert SECRETS.page_password not in (drive / "radiofix.json").read_text()
    names = make_pseudonyms(SECRETS)

    def under_the_sites_key():
        readings = list(read_stored_readings(hub.state / "hub.db", Problems()))
        names.set_time(int(time.time()))
        return any(reading.device == names.identify(PHONE)[0] for reading in readings) and readings

    with board(drive, AIR) as port, HubProgram(site, "--serial", port) as hub:
        hub.ready()
        readings = wait_until(under_the_sites_key, "the board's windows")
        wait_until(lambda: any(each["id"] == "Ada" for each in hub.get("live")["devices"]), "a fix")
    assert {(each.node, each.device == "Ada", each.rssi) for each in readings} == {
        ("n1", False, -61),
        ("n1", True, -48),
    }
    assert all(abs(each.time - time.time()) < 300 for each in readings)


def test_in_a_crowd_it_keeps_within_its_heap_and_pull_collects_its_backlog(tmp_path, drive):
    site = write_site(tmp_path, window_s=0.2)
    flash(site.path, drive, **ESP32)

    def many_windows():
        radiofix("pull", site.path, "--serial", port, "-o", tmp_path / "logs")
        [database] = (tmp_path / "logs").glob("*.db")
        return len({each.time for each in read_stored_readings(database, Problems())}) > 15

    with board(drive, AIR + CROWD) as port:
        wait_until(many_windows, "more windows than the backlog holds")
    fixes = list(
        csv.DictReader(io.StringIO(radiofix("track", site.path, tmp_path / "logs", "--tracker=raw").stdout))
    )
    assert len({fix["device"] for fix in fixes}) > 500


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("boot_out.txt", "Adafruit CircuitPython 9.2.8 on 2025-05-28", "need 10.1 or later"),
        ("boot_out.txt", f"{BANNER}; Raspberry Pi Pico W with rp2040", "cannot listen to WiFi frames"),
        ("boot_out.txt", f"{BANNER}; Challenger ESP32 WiFi with rp2040", "cannot listen to WiFi frames"),
        ("boot_out.txt", f"{BANNER}; ESP32-P4-Function-EV with ESP32P4", "cannot listen to WiFi frames"),
        ("boot_out.txt", "", "not a CIRCUITPY drive"),
        ("settings.toml", 'CIRCUITPY_WIFI_SSID = "Office"', "remove that line"),
    ],
)
def test_a_drive_that_would_not_work_is_left_alone(tmp_path, drive, file, text, message):
    (drive / file).write_text(text)
    before = files_in(drive)
    assert message in flash(write_site(tmp_path).path, drive, status=2, **ESP32).stderr
    assert files_in(drive) == before


def test_a_channel_that_the_radio_would_ignore_is_refused_and_mhz_become_numbers(tmp_path, drive):
    site = write_site(tmp_path).path
    plain = site.read_text()
    site.write_text(f"{plain}[sniffer]\nchannels = [1, 12]")
    assert "channels 1 to 11 only; take 12 out" in flash(site, drive, status=2, **ESP32).stderr
    site.write_text(f"{plain}[sniffer]\nchannels = [1, 2462]")
    flash(site, drive, **ESP32)
    assert json.loads((drive / "radiofix.json").read_text())["channels"] == [1, 11]


def test_in_safe_mode_it_resets_itself(tmp_path, drive):
    (drive / "safemode.py").write_text("print('mine')")
    flash(write_site(tmp_path).path, drive, **ESP32)
    command = [need("micropython"), Path(__file__).with_name("circuitpython.py"), "-", "safemode"]
    assert subprocess.run(command, cwd=drive, input=b"", timeout=60).returncode == 3
    assert (drive / "safemode.py.before").read_text() == "print('mine')"


def test_the_owners_own_program_is_kept(tmp_path, drive):
    (drive / "code.py").write_text("print('mine')")
    shown = flash(write_site(tmp_path).path, drive, "--dry-run", **ESP32).stdout
    assert "code.py.before" in shown and SECRETS.pseudonym_key not in shown and ADA.hex() not in shown
    for _ in range(2):
        flash(write_site(tmp_path).path, drive, **ESP32)
    assert (drive / "code.py.before").read_text() == "print('mine')"
