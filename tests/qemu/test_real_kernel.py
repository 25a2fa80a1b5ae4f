"""The installed sniffer on Linux's own WiFi and Bluetooth stacks, with the real iw and wpa_supplicant."""

import sys

import pytest

from radiofix.drivers.stored_readings import read_stored_readings
from radiofix.formats.table import Problems
from tests.bluetooth_support import ibeacon
from tests.sniffer_support import BADGE, PHONE, SITE, dot11, radiotap, rows
from tests.support import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("qemu")]

BOTH_RADIOS = f'{SITE}[[nodes]]\nid = "door-ble"\nkind = "ble"\nposition = [5, 5, 2]\n'
# The seeker's receiver, which prints a line for each level.
SEEK = f"""
import time
from radiofix.drivers.receivers import open_receiver
receiver = open_receiver("wifi:wlan3", {BADGE}, 6, 60)
while not time.sleep(0.2):
    for level in receiver.read(time.monotonic()):
        print("level", level, flush=True)
"""
# HCI commands that advertise the trolley's iBeacon, old style and new: off, the settings, the data, and on.
ADVERTISE = [
    "0a2001 00",
    "06200f a000 a000 03 00 00 000000000000 07 00",
    f"082020 {len(ibeacon()):02x} {ibeacon().hex():0<62}",
    "0a2001 01",
]
ADVERTISE_EXTENDED = [
    "392006 00 01 00 0000 00",
    "362019 00 1000 a00000 a00000 07 00 00 000000000000 00 7f 01 00 01 00 00",
    f"3720{4 + len(ibeacon()):02x} 00 03 01 {len(ibeacon()):02x} {ibeacon().hex()}",
    "392006 01 01 00 0000 00",
]


@pytest.fixture(scope="module")
def air(guest):
    """wlan0 sends the badge's probe requests, and a joined phone's data, on channel 6."""
    guest.run("modprobe mac80211_hwsim radios=5 channels=2")
    for line in ("iw dev wlan0 set type monitor", "ip link set wlan0 up", "iw dev wlan0 set channel 6"):
        guest.run(line)
    frames = [dot11(BADGE), dot11(PHONE, first=0x48, second=0x01, body=b"")]
    guest.ask("transmit", "wlan0", [(radiotap([0], b"") + frame).hex() for frame in frames])
    return guest


def devices(sniffer):
    return {row["device"] for row in rows(sniffer.output)}


def test_a_retuned_adapter_is_tuned_back_and_a_rival_interface_or_daemon_is_named(air):
    with air.sniffer("taken", SITE, "--interface=wlan1") as sniffer:
        sniffer.prints("badge")
        air.run("iw dev wlan1 set channel 11")
        sniffer.says("another program tuned wlan1 to channel 11")
        assert "channel 6 " in air.run("iw dev wlan1 info")
        sniffer.prints("badge")
        status = sniffer.until(lambda: sniffer.status().get("retuned") and sniffer.status(), "the status")
        assert (status["channel"], status["problem"]) == (6, "") and "channel 11" in status["warning"]

        air.run("iw dev wlan1 interface add rival0 type managed addr 02:00:00:00:09:00")
        air.run("ip link set rival0 up")
        sniffer.until(lambda: "rival0" in sniffer.status()["problem"], "the rival")
        found = sniffer.doctor(1)
        assert "sudo ip link set rival0 down" in found and "cable" not in found
        air.run("iw dev rival0 del")
        sniffer.says("listening on wlan1 again")

        with air.program("supplicant", "wpa_supplicant", "-iwlan1", "-C/run/wpa"):
            sniffer.until(lambda: "wpa_supplicant (process" in sniffer.status()["problem"], "the daemon")
            assert "holds wlan1: stop it" in sniffer.doctor(1)
        sniffer.until(lambda: not sniffer.status()["problem"], "the adapter")
        sniffer.prints("badge")
    assert devices(sniffer) == {"badge"}
    assert "type managed" in air.run("iw dev wlan1 info")


def test_a_forbidden_channel_is_skipped_with_one_warning_while_6_ghz_and_stations_work(air):
    air.run("iw reg set US")
    wait_until(lambda: "country US" in air.run("iw reg get"), "the country")
    site = f'{SITE}[sniffer]\nchannels = [6, 13, 5975]\ndwell_s = 0.5\nframes = "stations"'
    with air.sniffer("hopping", site, "--interface=wlan2") as sniffer:
        sniffer.says("wlan2 refuses channel 13")
        sniffer.until(lambda: "(5975 MHz)" in air.run("iw dev wlan2 info"), "the 6 GHz channel")
        for _ in range(3):
            sniffer.prints("badge")
        status = sniffer.until(lambda: sniffer.status().get("warning") and sniffer.status(), "the status")
    assert status["channel"] != 13 and (status["problem"], status["reopened"]) == ("", 0)
    assert (sniffer.log.count("channel 13"), sniffer.log.count("listening on")) == (1, 1)
    assert len(devices(sniffer)) == 2


def test_the_seekers_receiver_is_tuned_back(air):
    with air.program("seeker", sys.executable, "-c", SEEK) as seeker:
        seeker.prints("level")
        air.run("iw dev wlan3 set channel 1")
        seeker.says("another program tuned wlan3 to channel 1")
        assert "channel 6 " in air.run("iw dev wlan3 info")
        seeker.prints("level")


def test_keep_mode_on_a_managed_interface_is_a_fault_and_the_true_channel_is_given(air):
    air.run("ip link set wlan4 up")
    with air.sniffer("kept", SITE, "--interface=wlan4", "--keep-mode") as sniffer:
        sniffer.until(lambda: "managed mode" in sniffer.status().get("problem", ""), "the problem")
        assert "leave out --keep-mode" in sniffer.doctor(1)
        assert "listening" not in sniffer.log
        air.run("sh -c 'ip link set wlan4 down; iw dev wlan4 set type monitor; ip link set wlan4 up'")
        air.run("iw dev wlan4 set channel 11")
        sniffer.until(lambda: sniffer.status()["channel"] == 11, "the true channel")
        sniffer.says("wlan4 is on channel 11, which sniffer.channels lacks")
        air.run("iw dev wlan4 set channel 6")
        sniffer.prints("badge")


@pytest.fixture(scope="module")
def bluetooth(guest):
    """BlueZ's emulator has hci0, which plays the beacon, and hci1, which has extended scans."""
    guest.run("modprobe hci_vhci")
    with guest.program("emulator", "btvirt", "-s", "-l2"):
        wait_until(lambda: guest.ask("exists", "/tmp/bt-server-le"), "the emulator")
        wait_until(lambda: guest.ask("exists", "/sys/class/bluetooth/hci1"), "its controllers")
        yield guest


def test_one_node_with_both_radios_waits_for_its_controller_and_keeps_its_scan_passive(air, bluetooth):
    options = ["--node=door", "--node=door-ble", "--interface=wlan2", "--controller=hci2"]
    bluetooth.ask("keep_telling_controller", 0, ADVERTISE)
    with air.sniffer("both", BOTH_RADIOS, *options) as sniffer:
        sniffer.says("there is no Bluetooth controller hci2")
        sniffer.prints("badge")
        bluetooth.ask("plug_in_older_controller", -61)
        sniffer.says("listening on hci2")
        bluetooth.ask("tell_controller", 2, ["0c2002 00 00"])
        sniffer.says("another program stopped or changed the scan of hci2")
        [switch] = air.run("sh -c 'ls /sys/class/bluetooth/hci2/rfkill*/soft'").split()
        bluetooth.ask("write", switch, "1")
        sniffer.says("hci2 is blocked: sudo rfkill unblock bluetooth")
        bluetooth.ask("write", switch, "0")
        sniffer.says("listening on hci2 again")
        sniffer.until(lambda: sniffer.status("ble")["frames"], "a sighting")
    air.run(f"cp /run/both/spool-door-ble.db {sniffer.folder}")
    kept = read_stored_readings(sniffer.folder / "spool-door-ble.db", Problems())
    assert {(reading.device, reading.rssi) for reading in kept} == {("trolley", -61)}
    told = bluetooth.ask("commands_to_older_controller")
    assert {command[6:8] for command in told if command.startswith("0b20")} == {"00"}
    assert [command for command in told if command.startswith("0c20")][-2:] == ["0c20020100", "0c20020000"]


def test_a_newer_controller_that_gives_127_for_a_level_yields_no_reading(bluetooth):
    bluetooth.ask("keep_telling_controller", 0, ADVERTISE_EXTENDED)
    with bluetooth.sniffer("beacons", BOTH_RADIOS, "--node=door-ble", "--controller=hci1") as sniffer:
        sniffer.says("listening on hci1")
        sniffer.until(lambda: sniffer.status("ble").get("no_level"), "an advertisement")
    assert devices(sniffer) == set()
