"""`radiofix-edge rfid`, from a reader's bytes to readings, fixes and the hub."""

import base64
import json
import math
import statistics
import subprocess
import sys
import time
import urllib.request
from types import SimpleNamespace

import pytest
from llrpkit.protocol import decode_message

from radiofix.errors import InputError
from radiofix.formats.readings import Reading
from radiofix.formats.site import load_site
from radiofix.services.rfid.antennas import reader_addresses
from radiofix.services.rfid.host import RfidHost
from radiofix_host.simulation.rfid.tags import Tags
from tests.rfid_support import frame, node, replaying, running, simulated, write_site
from tests.support import data, free_port, radiofix, radiofix_edge, wait_until


def replayed(site, bodies, reports, count):
    with (
        replaying(bodies, reports) as port,
        running(site, f"--node=dock=127.0.0.1:{port}", "--print=readings") as host,
    ):
        wait_until(lambda: len(host.rows()) >= count, "the reads")
    return host, [(row["node"], row["device"], float(row["rssi"])) for row in host.rows()]


def test_a_real_impinjs_messages_give_the_published_antenna_level_and_tag(tmp_path):
    folder = data("llrp/impinj-messages")
    names = {1: "GetReaderCapabilities", 2: "GetReaderConfig", 14: "CloseConnection"}
    bodies = {kind: (folder / f"{name}Response-000.bytes").read_bytes() for kind, name in names.items()}
    files = sorted(folder.glob("roAccessReports/*.bytes"))
    expected = [
        (f"dock/{tag['AntennaID']}", base64.b64decode(tag["EPC96"]["EPC"]).hex(), tag["PeakRSSI"])
        for file in files
        for tag in json.loads(file.with_suffix(".json").read_text())["TagReportData"]
    ]
    reports = b"".join(frame(61, file.read_bytes()) for file in files)
    host, reads = replayed(write_site(tmp_path), bodies, reports, 9)
    assert reads == expected
    assert "hopping over 902.75 to 927.25 MHz, fine levels, firmware 5.14.0.240" in host.log


def test_a_real_stream_gives_what_another_codec_finds_in_it(tmp_path):
    stream = rest = data("llrp/streams/ro_access_reports.bin").read_bytes()
    expected = []
    while rest:
        length = int.from_bytes(rest[2:6])
        for tag in decode_message(rest[:length]).tag_report_datas:
            epc = getattr(tag.epc_parameter.epc, "data", tag.epc_parameter.epc)
            expected.append((f"dock/{tag.antenna_id.antenna_id}", epc.hex(), tag.peak_rssi.peak_rssi))
        rest = rest[length:]
    site = write_site(tmp_path, antennas=("dock/1", "dock/2"))
    host, reads = replayed(site, {1: data("llrp/streams/caps.dat").read_bytes()[10:]}, stream, 45)
    assert reads == expected
    # This reader's clock said 2013.
    assert all(abs(float(row["time"]) - time.time()) < 600 for row in host.rows())


def test_two_simulated_readers_locate_the_tags(tmp_path):
    site = write_site(tmp_path, antennas=("a/1", "a/2", "b/1", "b/3"))
    truth, fixes = tmp_path / "truth.csv", tmp_path / "fixes.csv"
    simulate = ("radiofix", "simulate", "reader")
    with running(site, "--port=0", "--speed=0", "--truth", truth, command=simulate) as readers:
        readers.says("10 tags")
        addresses = (tmp_path / "simulate.out").read_text().split()
        assert [address.partition(":")[0] for address in addresses] == ["a=127.0.0.1", "b=127.0.0.1"]
        with running(site, *(f"--node={address}" for address in addresses)) as host:
            host.says("is reading", times=2)
            last = {row["device"]: row for row in host.more_rows(100)}
    places = {row[1]: row[2:] for row in (line.split(",") for line in truth.read_text().split()[1:])}
    errors = [
        math.dist(map(float, places[tag]), (float(last[tag]["x"]), float(last[tag]["y"]))) for tag in places
    ]
    from_centre = [math.dist(map(float, place), site.floor.centre) for place in places.values()]
    assert len(errors) == 10 and statistics.mean(errors) < statistics.mean(from_centre) / 3
    # With no hub the reads stay in the spool, from which they can be tracked again.
    radiofix("track", site.path, tmp_path / "state/spool-a.db", "-o", fixes)
    assert all(tag in fixes.read_text() for tag in places)


def test_tags_show_on_the_hubs_page_and_are_not_people(tmp_path):
    port = free_port()
    site = write_site(
        tmp_path, extra=f'[hub]\naddress = "127.0.0.1"\nport = {port}\nbroker_port = {free_port()}'
    )
    tags = Tags(site, 5)

    def live():
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/v1/live") as answer:
            view = json.load(answer)
        return {device["id"] for device in view["devices"]} == set(tags.epcs) and view

    with running(site, command=("radiofix-edge", "hub")) as hub, simulated(site, tags=tags) as reader:
        hub.says("page at")
        with running(site, node(reader)) as host:
            view = wait_until(live, "the tags on the page")
    assert host.rows() == []
    assert not any(zone["people"] for zone in view["zones"])
    assert [each["online"] for each in view["nodes"]] == [True] * 4


def test_fixes_are_kept_out_of_a_journal_where_they_would_not_expire(tmp_path, monkeypatch):
    site, journal = write_site(tmp_path), tmp_path / "rfid.out"
    journal.touch()
    monkeypatch.setenv("JOURNAL_STREAM", f"{journal.stat().st_dev}:{journal.stat().st_ino}")
    with simulated(site) as reader, running(site, node(reader)):
        wait_until(lambda: reader.reads_sent > 200, "reads")
    assert journal.read_text() == ""


def polled(tmp_path, steps):
    """The windows for the hub and for the tracker, given each poll's time and the stamp of its one read."""
    now, sent, tracked, queue = [1000.0], [], [], []
    uplink = SimpleNamespace(now=lambda: now[0], send=lambda windows, *_: sent.extend(windows))
    host = RfidHost(write_site(tmp_path), {"dock": ("127.0.0.1", 1)}, uplink)
    host.readers[0].take_readings = lambda: [queue.pop()]
    host.on_window = tracked.append
    for stamp, now[0] in steps:
        queue.append(Reading(stamp, "dock/1", "tag", -50))
        host.poll()
    return sent, tracked


def test_a_host_that_falls_behind_skips_fixes_and_keeps_the_reads(tmp_path, caplog):
    sent, tracked = polled(tmp_path, [(1000.0, 1030.0), (1030.0, 1031.0)])
    assert ([each.tick for each in sent], [each.tick for each in tracked]) == ([4000, 4120], [4120])
    assert "falls behind" in caplog.text


def test_no_read_is_lost_when_the_clock_steps_back(tmp_path):
    sent, _ = polled(tmp_path, [(1000.0, 1000.1), (1000.1, 500.0), (500.1, 500.3), (500.2, 501.0)])
    counts = [(window.tick, window.devices["tag"].levels["dock/1", "", -1][1]) for window in sent]
    assert counts == [(4000, 1), (2000, 2), (2001, 1)]


@pytest.mark.parametrize(
    ("rfid", "antennas", "arguments", "message"),
    [
        ("", ["dock/1"], [], "reader 'dock' has no address"),
        ("", ["dock"], [], "needs an id READER/PORT"),
        ("", ["dock/0"], [], "needs an id READER/PORT"),
        ("", [], [], "there is no RFID antenna"),
        ("", ["dock/1"], ["--node=dok"], "the nearest valid spelling is 'dock'"),
        ("", ["dock/1"], ["--node=dock=127.0.0.1:99999"], "is not an address"),
        ('readers.dok = "127.0.0.1"', ["dock/1"], [], "rfid.readers: no antenna matches 'dok'"),
        ('antenna_power_mw."dock/2" = 9', ["dock/1"], [], "no antenna matches 'dock/2'"),
    ],
)
def test_a_mistake_in_the_site_is_named(tmp_path, rfid, antennas, arguments, message):
    site = write_site(tmp_path, rfid, antennas)
    assert message in radiofix_edge("rfid", site.path, *arguments, status=2).stderr


def test_the_address_and_power_come_from_the_site_and_too_much_power_is_warned_of(tmp_path):
    port = free_port()
    site = write_site(tmp_path, f'readers.dock = "127.0.0.1:{port}"\nantenna_power_mw."dock/2" = 1000')
    with simulated(site, port=port) as reader, running(site) as host:
        host.says("is reading")
        assert [antenna.power_dbm for antenna in reader.firmware.antennas] == [26, 30, 26, 26]
    assert "38.9 dBm EIRP, past the usual legal limit of 35.15 dBm" in host.log


@pytest.mark.parametrize(
    ("module", "absent"),
    [("radiofix.services.rfid.host", "scapy"), ("radiofix_host.simulation.rfid.reader", "sllurp")],
)
def test_libraries_that_must_stay_apart_do(module, absent):
    """sllurp and scapy have licences that do not mix, and the simulator must not share the client's codec."""
    code = f"import sys, radiofix.commands.rfid, {module}; sys.exit({absent!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_reader_whose_antennas_are_disabled_keeps_its_settings_and_is_left_out(tmp_path):
    settings = 'antenna_power_mw = {"gate/1" = 100}\nreaders = {dock = "127.0.0.1", gate = "127.0.0.2"}'
    path = write_site(tmp_path, settings, ("dock/1", "dock/2", "gate/1")).path
    path.write_text(path.read_text().replace('id = "gate/1"', 'id = "gate/1"\nenabled = false'))
    assert list(reader_addresses(load_site(path))) == ["dock"]
    with pytest.raises(InputError, match="every antenna of reader 'gate' has enabled = false"):
        reader_addresses(load_site(path), ["gate"])


def test_fixes_name_their_floor_where_the_site_lists_floors(tmp_path):
    floors = '[[floors]]\nid = "shop"\nelevation = 0\n[[floors]]\nid = "store"\nelevation = 3'
    path = write_site(tmp_path).path
    path.write_text(path.read_text().replace('kind = "rfid"', 'kind = "rfid"\nfloor = "store"') + floors)
    site = load_site(path)
    with simulated(site) as reader, running(site, node(reader)) as host:
        assert {row["floor"] for row in host.more_rows(5)} == {"store"}


def test_antennas_listen_only_while_their_reader_reads_and_they_are_plugged_in(tmp_path):
    site = write_site(tmp_path, antennas=("a/1", "a/2", "b/1"))
    host = RfidHost(site, dict.fromkeys("ab", ("127.0.0.1", 1)), SimpleNamespace(now=time.time))
    host.readers[0].state, host.readers[0].unplugged = "is reading", frozenset({"a/2"})
    assert host.listening() == {"a/1"}
