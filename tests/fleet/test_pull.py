"""`radiofix pull` against a real sshd."""

import random
import re
import sqlite3
import threading
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.formats.model import Model, load_model, save_model
from radiofix.pipeline.found_model import LEARNED_NAME, SURVEYED_NAME
from radiofix_host.fleet.mirror import folder_name
from tests.fleet.bench_top import files_in, make_key, make_site
from tests.fleet.loopback_node import Node, cut_after, write_fleet
from tests.sniffer_support import START, pcap, probe
from tests.support import free_port, radiofix, radiofix_edge


@pytest.fixture
def rig(tmp_path):
    site, node = make_site(tmp_path), Node(tmp_path / "node")
    with node.serving(tmp_path / "id") as entry:
        yield site, node, entry


def pull(site, status=0, **devices):
    write_fleet(site, **devices)
    return radiofix("pull", site, "-o", site.with_name("logs"), status=status).stdout


def received(said):
    return int(re.search(r"([\d,]+) bytes received", said)[1].replace(",", ""))


def test_a_sniffers_readings_go_straight_into_track_and_count_past_a_dead_node(rig, tmp_path):
    site, node, entry = rig
    (tmp_path / "air.pcap").write_bytes(pcap([(START + second + 0.5, probe()) for second in range(40)]))
    radiofix_edge("sniff", site, "--replay", tmp_path / "air.pcap", "--pace", "fast", "--state", node.state)
    before = (node.state / "spool-door.db").read_bytes()
    said = pull(site, 1, dead=entry | {"port": free_port()}, door=entry)
    assert re.search("dead: failed: .*Connection refused", said) and "door: 1 new or changed" in said
    assert (node.state / "spool-door.db").read_bytes() == before and not any(
        (node.root / "var/tmp").iterdir()
    )
    fixes = radiofix("track", site, tmp_path / "logs").stdout
    assert len(fixes.splitlines()) == 1 + 40
    assert radiofix("count", site, tmp_path / "logs", "--every", "10").stdout.count(",all,") >= 3
    assert "0 new or changed, 1 unchanged, 0 bytes" in pull(site, door=entry)

    with closing(sqlite3.connect(node.state / "spool-door.db")) as spool, spool:
        assert spool.execute("DELETE FROM windows WHERE time_ms < ?", [1000 * (START + 25)]).rowcount >= 25
    assert "1 new or changed" in pull(site, door=entry)
    assert radiofix("track", site, tmp_path / "logs").stdout == fixes


def test_a_hubs_models_come_with_it(rig, tmp_path):
    site, node, entry = rig
    for name in (SURVEYED_NAME, LEARNED_NAME):
        save_model(Model(), node.state / name)
    pull(site, hub=entry | {"board": "pi-hub"})
    for name in (SURVEYED_NAME, LEARNED_NAME):
        assert load_model(tmp_path / "logs/hub" / name) == Model()


def test_a_cut_transfer_resumes_and_later_pulls_carry_only_what_differs(rig, tmp_path):
    site, node, entry = rig
    entry["board"] = "pi-companion"
    (node.state / "flights").mkdir()
    log, copy = node.state / "flights/flight-0001.tlog", tmp_path / "logs/drone/flights/flight-0001.tlog"
    log.write_bytes(random.Random(1).randbytes(6_000_000))
    with cut_after(entry, 4_000_000) as flaky:
        assert "pull again to resume" in pull(site, 1, drone=flaky)
    assert not copy.exists()
    # A cut loses what ssh has buffered, which is anything up to its 2 MiB window.
    kept_bytes = copy.with_name(".flight-0001.tlog.part").stat().st_size
    assert 1_500_000 < kept_bytes < 4_000_000
    assert received(pull(site, drone=entry)) == pytest.approx(6_000_000 - kept_bytes, rel=0.001)
    assert copy.read_bytes() == log.read_bytes()

    log.write_bytes(log.read_bytes() + b"more")
    with open(copy, "r+b") as damaged:
        damaged.write(b"rot")
    assert received(pull(site, drone=entry)) < 140_000
    assert copy.read_bytes() == (first_flight := log.read_bytes())

    (node.root / "etc/machine-id").write_text("a new card\n")
    log.write_bytes(b"another flight of the same number")
    pull(site, drone=entry)
    kept = [content for name, content in files_in(tmp_path / "logs").items() if name.endswith(".tlog")]
    assert sorted(kept) == sorted([first_flight, log.read_bytes()])


def test_a_database_that_is_being_written_arrives_as_of_one_commit(rig, tmp_path):
    site, node, entry = rig
    live = sqlite3.connect(node.state / "hub.db", check_same_thread=False)
    live.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; CREATE TABLE t (n, padding);")
    with live:
        live.executemany("INSERT INTO t VALUES (0, randomblob(2000))", [()] * 1500)
    stop = threading.Event()

    def move_counts():
        rows = random.Random(2)
        while not stop.wait(0.001):
            with live:
                for step in (1, -1):
                    live.execute("UPDATE t SET n = n + ? WHERE rowid = ?", (step, rows.randint(1, 1500)))

    writer = threading.Thread(target=move_counts)
    writer.start()
    try:
        pull(site, door=entry)
    finally:
        stop.set()
        writer.join()
    with closing(sqlite3.connect(tmp_path / "logs/door/hub.db")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert copy.execute("SELECT count(*), sum(n), max(n) > 0 FROM t").fetchone() == (1500, 0, 1)
    pull(site, door=entry)
    with live:
        live.execute("INSERT INTO t VALUES (7, 'only in the write-ahead log')")
    assert 0 < received(pull(site, door=entry)) < 200_000
    live.close()


def test_host_keys_are_checked_and_each_refusal_is_explained(rig, tmp_path):
    site, node, entry = rig
    (node.state / "spool.db").write_bytes(b"private")
    other = make_key(tmp_path / "other")
    said = pull(
        site,
        1,
        changed=entry | {"host_key": other},
        unknown=entry | {"host_key": ""},
        locked=entry | {"identity": str(tmp_path / "other")},
        misplaced=entry | {"state": str(tmp_path / "nowhere")},
    )
    assert "changed: failed: its host key is not the one on record" in said
    assert "unknown: failed: its host key is unknown" in said
    assert "locked: failed: it refuses your SSH key" in said
    assert re.search("misplaced: failed: .*nowhere", said) and not files_in(tmp_path / "logs")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no devices yet"),
        ("version = 2", "upgrade radiofix"),
        ('[devices.a]\nboard = "pi-hub"\nhost = "two words"', "devices.a: host is 'two words'"),
        ('[devices.a]\nboard = "pi-hub"\nhots = "a"', "nearest valid spelling is 'host'"),
    ],
)
def test_a_bad_fleet_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "fleet.toml").write_text(text)
    said = radiofix("pull", make_site(tmp_path), cwd=tmp_path, status=2).stderr
    assert "fleet.toml" in said and message in said


@given(st.text("./\\%:a2EF", min_size=1, max_size=5), st.text("./\\%:a2EF", min_size=1, max_size=5))
def test_each_device_has_a_folder_of_its_own(first, second):
    assert (folder_name(first) == folder_name(second)) == (first == second)
    assert re.fullmatch(r"[^./\\:][^/\\:]*", folder_name(first))
