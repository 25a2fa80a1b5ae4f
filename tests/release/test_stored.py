"""A site's folder as the programs of 0.1.0 left it, given to today's commands. Never edit the samples.

Four simulated people spent five minutes in it, three in the east and one in the west.
"""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from radiofix.formats.site import load_site
from tests.hub_rig import HubProgram, query
from tests.sniffer_support import pcap, probe
from tests.support import free_port, radiofix, radiofix_edge


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(Path(__file__).with_name("stored"), tmp_path, dirs_exist_ok=True)
    (tmp_path / "secrets.sample.toml").rename(tmp_path / "secrets.toml")
    site = tmp_path / "site.toml"
    site.write_text(site.read_text().replace("18830", str(free_port())).replace("18831", str(free_port())))
    for name, state in (("hub", "hub"), ("spool-n1", "n1")):
        (tmp_path / state).mkdir()
        with closing(sqlite3.connect(tmp_path / state / f"{name}.db")) as database:
            database.executescript((tmp_path / f"{name}.sql").read_text())
    return tmp_path


def test_the_site_the_model_and_the_database_give_fixes_and_counts(folder):
    before = (folder / "hub/hub.db").read_bytes()
    inputs = ("site.toml", "hub/hub.db", "--model", "model.json")
    radiofix("track", *inputs, "-o", "fixes.csv", cwd=folder)
    score = json.loads(
        radiofix("score", "site.toml", "fixes.csv", "positions.truth.csv", "--json", cwd=folder).stdout
    )
    # Guessing the centre of the floor is 6 m out.
    assert score["rows_without_fix"] == 0 and score["mean_m"] < 2
    counts = {
        row["zone"]: row for row in csv.DictReader(radiofix("count", *inputs, cwd=folder).stdout.split())
    }
    assert float(counts["east"]["people"]) == pytest.approx(3, abs=1)
    assert (folder / "hub/hub.db").read_bytes() == before


def test_a_hub_serves_all_of_its_old_database(folder):
    database = folder / "hub/hub.db"
    stored = {table: query(database, f"SELECT count(*) FROM {table}")[0][0] for table in ("counts", "fixes")}
    (stored["readings"],) = query(database, "SELECT sum(readings) FROM readings")[0]
    with HubProgram(load_site(folder / "site.toml"), "--model", folder / "model.json") as hub:
        hub.ready()
        files = {table: hub.request(f"/api/v1/{table}.csv?from=0&to=1736250000")[1] for table in stored}
        hub.stop()
    assert {table: len(text.splitlines()) - 1 for table, text in files.items()} == stored
    assert all(stored.values())


def test_a_node_delivers_its_old_spool(folder):
    (folder / "hub/hub.db").unlink()
    (folder / "later.pcap").write_bytes(pcap([(1_736_250_000, probe())]))
    waiting = query(folder / "n1/spool-n1.db", "SELECT time_ms, heard FROM windows ORDER BY seq")
    with HubProgram(load_site(folder / "site.toml")) as hub:
        hub.ready()
        replay = ("--replay", "later.pcap", "--pace", "fast")
        radiofix_edge("sniff", "site.toml", "--node", "n1", *replay, "--state", "n1", cwd=folder)
        hub.stop()
    arrived = query(folder / "hub/hub.db", "SELECT time_ms, heard FROM windows ORDER BY time_ms, seq")[:59]
    assert len(waiting) == 59
    # The node corrects their times to the hub's clock.
    assert [(at, json.loads(heard)) for at, heard in arrived] == [
        (pytest.approx(at, abs=1000, rel=0), json.loads(heard)) for at, heard in waiting
    ]


def test_a_flight_log_gives_its_source(folder):
    found = json.loads(radiofix("locate-source", folder / "flight.csv", "--json").stdout)
    assert (found["x"], found["y"]) == pytest.approx((15, 8), abs=1)


def test_a_q_learner_goes_on_from_its_table(folder):
    before = json.loads((folder / "q-table.json").read_text())
    flight = ("--start", "2,2", "--source", "4,2", "--policy", "qlearn", "--table", "q-table.json")
    radiofix("simulate", "seek", "site.toml", *flight, cwd=folder)
    after = json.loads((folder / "q-table.json").read_text())
    (key,) = (key for key, value in before.items() if isinstance(value, list))
    # So short a flight never hears the weaker levels, whose rows must be as they were learned.
    assert any(any(old) and old == new for old, new in zip(before[key], after[key], strict=True))
