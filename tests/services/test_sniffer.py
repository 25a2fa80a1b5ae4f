import os
import subprocess
import sys
import time

import pytest

from radiofix.drivers.stored_readings import read_stored_readings
from radiofix.formats.secrets import Secrets, save_secrets
from radiofix.formats.table import Problems
from radiofix.services.sniffer.sources import PacedReplay
from tests.hub_rig import HubProgram, write_site
from tests.sniffer_support import KEY, PHONE, RANDOMISED, SITE, START, dot11, header, pcap, probe, rows
from tests.support import BIN, data, radiofix, radiofix_edge

TWO_ROOMS = """
[[nodes]]
id = "far"
position = [9, 5, 2]
[[zones]]
id = "here"
polygon = [[0, 0], [7, 0], [7, 10], [0, 10]]
[[zones]]
id = "there"
polygon = [[7, 0], [10, 0], [10, 10], [7, 10]]
"""


@pytest.fixture
def site(tmp_path):
    save_secrets(Secrets(pseudonym_key=KEY.hex()), tmp_path / "secrets.toml")
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def replay(site, packets, *options, **how):
    site.with_name("air.pcap").write_bytes(pcap(packets))
    return radiofix_edge("sniff", site, "--replay", site.with_name("air.pcap"), *options, **how)


def spooled(state):
    return list(read_stored_readings(next(state.glob("*.db")), Problems()))


def test_a_lone_sniffer_its_spool_and_the_host_all_count_a_real_day_alike(tmp_path):
    site, capture = data("lab-probes/site.toml"), data("lab-probes/check/2024-03-22.pcap")
    options = ["--replay", capture, "--pace", "fast", "--print", "counts", "--state", tmp_path]
    own = radiofix_edge("sniff", site, *options)
    assert len(rows(own.stdout)) > 50
    assert "uncalibrated" in own.stderr
    assert own.stdout == radiofix("count", site, capture).stdout == radiofix("count", site, tmp_path).stdout


def test_windows_hold_medians_under_the_names_that_convert_gives(site, tmp_path):
    levels = [(0.1, -50), (0.2, -70), (0.9, -61), (1.5, -80), (0.95, -82), (86400, -40)]
    done = replay(site, [(START + s, probe(level=n)) for s, n in levels], "--pace=fast", "--state", tmp_path)
    found = [(reading.time - START, reading.rssi) for reading in spooled(tmp_path)]
    assert found == [(0.5, -61)] * 3 + [(1.5, -81)] * 2 + [(86400.5, -40)]
    secrets = site.with_name("secrets.toml")
    converted = radiofix("convert", site.with_name("air.pcap"), "--node=door", "--secrets", secrets)
    names = [row["device"] for row in rows(converted.stdout)]
    assert [row["device"] for row in rows(done.stdout)] == [names[0], names[0], names[-1]]
    assert names[0] != names[-1]
    assert "people" in done.stderr


def test_a_clock_that_is_set_back_loses_no_frame(site, tmp_path):
    replay(site, [(START + s, probe()) for s in (0, 1, -3600, -3599)], "--pace=fast", "--state", tmp_path)
    assert [reading.time - START for reading in spooled(tmp_path)] == [-3599.5, -3598.5, 0.5, 1.5]


def test_a_lone_node_counts_only_the_zones_that_it_watches(site):
    site.write_text(SITE + TWO_ROOMS)
    done = replay(
        site, [(START + s, probe()) for s in range(400)], "--node=door", "--pace=fast", "--print=counts"
    )
    assert {row["zone"] for row in rows(done.stdout)} == {"here"}


def test_a_real_pace_plays_the_gaps_in_the_present_and_stays_out_of_the_spool(site, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    began = time.time()
    first, second = (
        float(row["time"]) for row in rows(replay(site, [(START, probe()), (START + 2, probe())]).stdout)
    )
    assert began < first == second - 2 <= time.time() - 1
    assert not list(tmp_path.rglob("*.db"))


def test_a_shared_start_misses_what_has_played_and_survives_a_step_of_the_clock():
    clock = [1000.0]
    frames = [(START + second, (PHONE, -second, 0)) for second in (1, 11, 12, 5, 6)]
    source = PacedReplay(iter(frames), lambda: clock[0], (START + 10, 1000))
    played = []
    for clock[0] in (1001, 5001, 5005):
        played += [(stamp, level) for stamp, (_, level, _) in source.poll(0)[0]]
    assert played[0] == (1001, -11)
    assert [level for _, level in played] == [-11, -12, -5, -6]
    assert [stamp - played[1][0] for stamp, _ in played[1:]] == pytest.approx([0, 0, 1])
    assert source.finished


def test_a_journal_gets_counts_and_no_fixes(site, tmp_path):
    (tmp_path / "air.pcap").write_bytes(pcap([(START, probe())]))
    with open(tmp_path / "journal", "w") as journal:
        file = os.fstat(journal.fileno())
        environment = {**os.environ, "JOURNAL_STREAM": f"{file.st_dev}:{file.st_ino}"}
        command = [BIN / "radiofix-edge", "sniff", site, "--replay", tmp_path / "air.pcap"]
        subprocess.run(command, stdout=journal, env=environment, check=True)
    assert (tmp_path / "journal").read_text().startswith("time,zone,people,low,high\n")


def test_a_flood_is_capped_and_counted_without_numpy_or_scapy(site, tmp_path):
    flood = [(START, probe(b"\2\0" + index.to_bytes(4))) for index in range(1100)]
    (tmp_path / "air.pcap").write_bytes(pcap(flood))
    script = "import sys, radiofix.cli; sys.exit(radiofix.cli.main())"
    script = f"import sys; sys.modules.update(scapy=None, numpy=None); {script}"
    command = [sys.executable, "-c", script, "sniff", site, "--replay", tmp_path / "air.pcap", "--pace=fast"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert len(rows(done.stdout)) == 1000
    assert "overflowed 100" in done.stderr


def test_a_capture_that_the_hub_drops_as_expired_is_an_error(tmp_path):
    site = write_site(tmp_path)
    with HubProgram(site) as hub:
        hub.ready()
        old = [(time.time() - 400 * 86400 + second, probe()) for second in range(3)]
        said = replay(site.path, old, "--node=n1", "--pace=fast", status=1).stderr
    assert "the hub dropped" in said and "windows that are older than hub.keep_days" in said
    assert "leave out --pace fast" in said


def test_a_joined_phone_is_heard_as_a_lasting_device_only_with_stations(site, tmp_path):
    packets = [(START, header() + dot11(RANDOMISED, first=0x48, second=0x01))]
    assert "nothing was played" in replay(site, packets, "--pace=fast", status=2).stderr
    site.write_text(f'{SITE}[sniffer]\nframes = "stations"')
    replay(site, packets, "--pace=fast", "--state", tmp_path)
    assert [reading.random for reading in spooled(tmp_path)] == [False]


def test_a_lone_node_upstairs_gives_fixes_on_its_own_floor(site):
    floors = '[[floors]]\nid = "ground"\nelevation = 0\n[[floors]]\nid = "loft"\nelevation = 3\n'
    site.write_text(f'{SITE}floor = "loft"\n{floors}')
    [fix] = rows(replay(site, [(START, probe())], "--pace=fast").stdout)
    assert (fix["floor"], fix["zone"]) == ("loft", "loft")


def test_a_lone_node_takes_its_known_offset_off(site):
    def fixes(level, offset_db):
        site.write_text(f"{SITE.replace('10, 10]', '200, 200]')}offset_db = {offset_db}")
        return replay(site, [(START + s, probe(level=level)) for s in range(3)], "--pace=fast").stdout

    assert fixes(-80, -10) == fixes(-70, 0) != fixes(-80, 0)


def test_a_disabled_node_says_so(site):
    site.write_text(f"{SITE}enabled = false\n{TWO_ROOMS}")
    assert "enabled = false" in replay(site, [(START, probe())], "--node=door", "--pace=fast").stderr


def test_an_ignored_device_is_not_kept(site, tmp_path):
    save_secrets(Secrets(pseudonym_key=KEY.hex(), ignored=(PHONE.hex(":"),)), tmp_path / "secrets.toml")
    replay(site, [(START, probe()), (START, probe(RANDOMISED, -71))], "--pace=fast", "--state", tmp_path)
    assert [reading.rssi for reading in spooled(tmp_path)] == [-71]


@pytest.mark.parametrize(
    ("extra", "options", "cause"),
    [
        (TWO_ROOMS, [], "--node"),
        ("", ["--node", "dor"], "'door'"),
        ("", ["--interface", "wlan1"], "leave out --interface"),
        ("", ["--sync", "noon"], "two Unix times"),
        ("[sniffer]\nchannels = [15]", [], "no WiFi channel 15"),
        ('[hub]\naddress = "127.0.0.1"', [], "share a pseudonym_key"),
    ],
)
def test_mistakes_are_named(site, extra, options, cause):
    site.write_text(SITE + extra)
    site.with_name("secrets.toml").unlink()
    assert cause in replay(site, [], *options, status=2).stderr
