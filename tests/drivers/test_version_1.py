"""What the first release stored must stay readable. The samples in version_1/ are never edited."""

import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from radiofix.core.capture.messages import decode_message, encode_message
from radiofix.drivers.spool import Spool
from radiofix.drivers.store import Store
from radiofix.drivers.store_pages import TABLES, read_page
from radiofix.drivers.stored_readings import read_stored_readings
from radiofix.errors import InputError
from radiofix.formats.q_table import load_q_table
from radiofix.formats.search_log import read_search_log
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.table import Problems
from radiofix.services.seek.parts import make_policy
from tests.hub_rig import START, Simulation, heard_at, write_site
from tests.support import radiofix

SAMPLES = Path(__file__).with_name("version_1")


def restored(folder, name, change=""):
    with closing(sqlite3.connect(folder / f"{name}.db")) as database:
        database.executescript((SAMPLES / f"{name}.sql").read_text() + change)
    return folder / f"{name}.db"


def test_a_spool_reads_as_readings(tmp_path):
    assert list(read_stored_readings(restored(tmp_path, "spool"), Problems())) == [
        *[(START + 10.5, "n1", "Ada", -60.5, False, 0, "", -1)] * 2,
        (START + 11.5, "dock/1", "e280", -48, False, 0, "", -1),
        (START + 11.5, "dock/1", "e280", -70, False, 0, "dock/2", -1),
    ]


def test_a_node_sends_what_waits_in_its_spool(tmp_path):
    with closing(Spool(restored(tmp_path, "spool"), "n1", 10**7, math.inf)) as spool:
        spool.append([(("second", 1, START * 1000 + 60_500, "[]"), None)])
        records, key, _ = spool.oldest(10**6, 10)
        fields = {"from": "n1", "boot": "second", "number": 1, "clock_ms": 0}
        sent = decode_message(encode_message(fields, records)).records
        assert [each[:2] for each in sent] == [("first", 4), ("first", 5), ("first", 6), ("second", 1)]
        spool.remove_through(key)
        assert (spool.windows(), spool.dropped) == (0, 0)


def test_a_hubs_database_gives_its_tables(tmp_path):
    path = restored(tmp_path, "hub")
    pages = {name: read_page(path, table, 0, 2 * START)[0] for name, table in TABLES.items()}
    assert pages["counts"][0] == (START, "east", 1.0, 0.0, 3.82)
    assert pages["fixes"][0] == (START + 1, "Ada", 7.712, 6.553, 12.394, "west")
    assert pages["readings"][0] == (START + 0.5, "n1", "Ada", -62, 0, "", None)
    assert [len(rows) for rows in pages.values()] == [4, 4, 24]
    assert len(list(read_stored_readings(path, Problems()))) == 24


def test_a_hub_carries_on_from_its_database(tmp_path):
    restored(tmp_path, "hub")
    run = Simulation(write_site(tmp_path, window_s=1), "raw")
    run.run(20, lambda node, tick: {"Ada": heard_at(node, 8, 6)})
    run.settle()
    # It remembers that it has had each node's first seven messages, and their first three windows.
    assert run.hub.intake.dropped_messages["replayed"] == 21
    assert run.rows("SELECT count(*) FROM readings WHERE device = 'Ada'") == [(60,)]
    assert run.rows("SELECT count(*) FROM fixes WHERE device = 'Ada'") == [(20,)]


@pytest.mark.parametrize(
    ("name", "opener"),
    [("spool", lambda path: Spool(path, "n1", 10**7, 1)), ("hub", lambda path: Store(path, 10**8, 1))],
)
def test_a_newer_database_is_refused_and_left_alone(tmp_path, name, opener):
    path = restored(tmp_path, name, "PRAGMA user_version = 3;")
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"version is 3, and this radiofix reads [12]; upgrade radiofix"):
        opener(path)
    assert path.read_bytes() == before


def test_a_q_table(tmp_path):
    policy = make_policy("qlearn", SeekSettings())
    load_q_table(policy, SAMPLES / "q-table.json")
    assert (policy.table[0][0], policy.table[2][1], policy.table[9][7]) == (-3, 1.25, 16.75)
    newer = json.loads((SAMPLES / "q-table.json").read_text()) | {"version": 2}
    (tmp_path / "newer.json").write_text(json.dumps(newer))
    with pytest.raises(InputError, match="upgrade radiofix"):
        load_q_table(policy, tmp_path / "newer.json")


def test_a_flight(tmp_path):
    """The log is plain CSV, found by column name. Its version stands in the summary beside it."""
    samples = read_search_log(SAMPLES / "flight-0001.csv")
    last = samples[-1]
    assert (len(samples), last.time, last.x, last.y, last.z, last.rssi) == (10, START + 9, 5, 4, 1.5, -46)
    for file in SAMPLES.glob("flight-*"):
        shutil.copy(file, tmp_path)
    assert "arrived" in radiofix("report", tmp_path / "flight-0001.csv").stdout
    (tmp_path / "flight-0001.json").write_text('{"version": 2, "outcome": "arrived"}')
    newer = radiofix("report", tmp_path / "flight-0001.csv")
    assert "too new" in newer.stderr
    assert "arrived" not in newer.stdout
