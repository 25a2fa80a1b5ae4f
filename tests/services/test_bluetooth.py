"""Bluetooth nodes, from a controller's bytes to the hub. tests/qemu has the socket, on a real kernel."""

import csv
import io
import subprocess
import time
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.drivers.advertisements import AdvertisementParser
from radiofix.drivers.beacon_book import BeaconBook
from radiofix.drivers.stored_readings import read_stored_readings
from radiofix.formats.btsnoop import read_events
from radiofix.formats.secrets import Secrets, save_secrets
from radiofix.formats.site import load_site
from radiofix.formats.table import Problems
from radiofix.services.doctor.radios import check_beacons, check_bluetooth
from tests.bluetooth_support import (
    EDDYSTONE,
    ENROLLED,
    FIXED_ADDRESS,
    PRIVATE_ADDRESS,
    STRANGER,
    btsnoop,
    extended_report,
    ibeacon,
    legacy_report,
)
from tests.hub_rig import HubProgram, query
from tests.sniffer_support import SITE, START, rows
from tests.support import data, free_port, need, radiofix, radiofix_edge, wait_until

# One advertisement of each enrolled beacon, in the order of ENROLLED.
BEACONS = [(STRANGER, ibeacon()), (STRANGER, EDDYSTONE), (FIXED_ADDRESS, b""), (PRIVATE_ADDRESS, b"\2\1\6")]
REPORTS = pytest.mark.parametrize("report", [legacy_report, extended_report])


def new_parser():
    return AdvertisementParser(BeaconBook(ENROLLED))


@pytest.fixture
def site(tmp_path):
    save_secrets(Secrets(enrolled=ENROLLED), tmp_path / "secrets.toml")
    (tmp_path / "site.toml").write_text(f'{SITE}kind = "ble"\n')
    return tmp_path / "site.toml"


@REPORTS
def test_each_kind_of_beacon_is_named_and_all_else_is_dropped(report):
    parser = new_parser()
    heard = [(*beacon, -60 - index) for index, beacon in enumerate(BEACONS)]
    assert parser.parse(report(*heard)) == [("trolley", -60), ("pallet", -61), ("watch", -62), ("phone", -63)]
    strangers = [(STRANGER, ibeacon(8), -50), (STRANGER, b"", -50), (PRIVATE_ADDRESS[:-1] + "b", b"", -50)]
    assert parser.parse(report(*strangers, (STRANGER, ibeacon(), 127), (FIXED_ADDRESS, b"", 5))) == []
    assert (parser.strangers, parser.no_level, parser.malformed) == (3, 2, 0)


@REPORTS
def test_a_cut_report_gives_nothing(report):
    event = report((STRANGER, ibeacon(), -60), (STRANGER, EDDYSTONE, -61))
    assert not any(new_parser().parse(event[:size]) for size in range(len(event)))


_SOUND = [report((STRANGER, ibeacon(), -60)) for report in (legacy_report, extended_report)]


@given(st.sampled_from(_SOUND), st.lists(st.tuples(st.integers(0, 90), st.integers(0, 255)), max_size=4))
def test_a_damaged_log_gives_only_enrolled_names_and_possible_levels(event, damage):
    log = bytearray(btsnoop([(START, event)]))
    for place, value in damage:
        log[16 + place % (len(log) - 16)] = value
    for _, found in read_events(io.BytesIO(log), "log", Problems()):
        assert all(name == "trolley" and -128 < level < 0 for name, level in new_parser().parse(found))


@pytest.mark.parametrize("form", [1001, 1002, 2001])
def test_a_log_reads_as_wireshark_reads_it(tmp_path, form):
    events = [(START + 0.25, legacy_report((FIXED_ADDRESS, b"", -71)))]
    (tmp_path / "log").write_bytes(log := btsnoop(events, form))
    assert list(read_events(io.BytesIO(log), "log", Problems())) == events
    if form == 2001:
        fields = ["-eframe.time_epoch", "-ebthci_evt.bd_addr", "-ebthci_evt.rssi"]
        shown = subprocess.check_output([need("tshark"), "-nr", tmp_path / "log", "-Tfields", *fields])
        assert shown.decode().split() == [f"{START}.250000000", FIXED_ADDRESS, "-71"]


def test_a_second_controller_and_a_cut_end_are_named():
    first, second = (btsnoop([(START, _SOUND[0])], controller=number) for number in (0, 1))
    problems = Problems()
    assert len(list(read_events(io.BytesIO(first + second[16:] + first[16:-1]), "log", problems))) == 1
    assert "another controller than hci0" in problems.summary() and "cut or damaged" in problems.summary()


def test_a_lone_node_prints_and_keeps_enrolled_beacons_alone(site, tmp_path):
    heard = [*BEACONS, (STRANGER, ibeacon(8))]
    (tmp_path / "log").write_bytes(btsnoop((START, legacy_report((*each, -60))) for each in heard))
    done = radiofix_edge("sniff", site, "--replay", tmp_path / "log", "--pace=fast", "--state", tmp_path)
    kept = read_stored_readings(tmp_path / "spool-door.db", Problems())
    assert {each.device for each in kept} == {row["device"] for row in rows(done.stdout)} == set(ENROLLED)
    assert "strangers 1" in done.stderr and "people" not in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--interface=wlan1"], "name its radio with --controller"),
        (["--controller=wlan1"], "such as hci0"),
        (["--print=counts"], "counts nobody"),
        (["--replay=site.toml"], "btmon -w"),
    ],
)
def test_mistakes_are_named(site, options, cause):
    assert cause in radiofix_edge("sniff", site, *options, status=2, cwd=site.parent).stderr


def test_doctor_finds_a_missing_or_blocked_controller_and_no_beacons(tmp_path):
    def states():
        return [(finding.state, finding.found) for finding in check_bluetooth("hci0", tmp_path)]

    assert states()[0][0] == "fault" and "no Bluetooth controller hci0" in states()[0][1]
    (switch := tmp_path / "class/bluetooth/hci0/rfkill0").mkdir(parents=True)
    assert states()[0][0] == "ok"
    (switch / "soft").write_text("1\n")
    assert states() == [("fault", "hci0 is blocked")]
    only_wifi = Secrets(enrolled={"badge": FIXED_ADDRESS})
    assert [next(check_beacons(s)).state for s in (only_wifi, Secrets(enrolled=ENROLLED))] == ["fault", "ok"]


@pytest.mark.slow
def test_the_office_walks_played_as_advertisements_give_the_hub_the_fixes_of_track(tmp_path):
    walks = rows(data("office-ble/walks.csv").read_text())
    shift_s = int(time.time() - 600 - float(walks[-1]["time"]))
    beacons = dict(zip(ENROLLED, BEACONS, strict=True)) | {"cart": (STRANGER, ibeacon(9))}
    names = dict(zip(sorted({row["device"] for row in walks}), beacons, strict=True))
    enrolled = ENROLLED | {"cart": ENROLLED["trolley"][:-1] + "9"}
    save_secrets(Secrets(enrolled=enrolled), tmp_path / "secrets.toml")
    text = data("office-ble/site.toml").read_text().replace("[[nodes]]", '[[nodes]]\nkind = "ble"')
    hub_table = f'[hub]\naddress = "127.0.0.1"\nport = {free_port()}\nbroker_port = {free_port()}\n'
    (tmp_path / "site.toml").write_text(f"{text}\n{hub_table}")
    site, logs = load_site(tmp_path / "site.toml"), defaultdict(list)
    # A report ends with its level, or has it at byte 17.
    forms = {name: (legacy_report((*each, 0)), extended_report((*each, 0))) for name, each in beacons.items()}
    stranger = legacy_report((STRANGER, ibeacon(8), -40))
    with open(tmp_path / "walks.csv", "w", newline="") as table:
        writer = csv.writer(table)
        writer.writerow(["time", "node", "device", "rssi"])
        for index, row in enumerate(walks):
            stamp, name = round(float(row["time"]) + shift_s, 3), names[row["device"]]
            writer.writerow([stamp, row["node"], name, row["rssi"]])
            event = bytearray(forms[name][index % 2])
            event[(-1, 17)[index % 2]] = int(row["rssi"]) % 256
            logs[row["node"]] += [(stamp, bytes(event)), (stamp, stranger)]
    tracked = rows(radiofix("track", site.path, tmp_path / "walks.csv").stdout)
    expected = sorted(
        (float(fix["time"]), fix["device"], float(fix["x"]), float(fix["y"])) for fix in tracked
    )

    def agree():
        found = query(hub.state / "hub.db", "SELECT time_ms / 1e3, device, x, y FROM fixes ORDER BY 1, 2")
        pairs = zip(found, expected, strict=False)
        return len(found) == len(expected) and all(a == pytest.approx(b, abs=0.011) for a, b in pairs)

    with HubProgram(site) as hub:
        hub.ready()
        for node, events in logs.items():
            (tmp_path / "log").write_bytes(btsnoop(events))
            radiofix_edge("sniff", site.path, "--node", node, "--replay", tmp_path / "log", "--pace=fast")
        wait_until(agree, "the hub to have the fixes of track", 120)
    assert len(expected) > 400
