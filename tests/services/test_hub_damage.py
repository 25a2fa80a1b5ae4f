"""Damaged, foreign and outdated files in a hub's state folder."""

import os
import pickle
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import radiofix
from radiofix.core import arrays
from radiofix.core.counting.counter import Count
from radiofix.drivers import database
from radiofix.drivers.store import Store
from radiofix.formats.model import Model
from radiofix.formats.site import load_site
from radiofix.services.hub import checkpoints
from radiofix.services.hub.checkpoints import Checkpoints
from radiofix.services.hub.pipeline import Pipeline, Setup
from tests.hub_rig import SECRETS, START, Simulation, heard_at, write_site
from tests.support import ROOT


def walker(node, tick):
    return {"Ada": heard_at(node, 1 + tick % 28, 6), f"burst{tick}": heard_at(node, 5, 5, True)}


def cache(folder, setup, secrets=SECRETS):
    return Checkpoints(folder / "cache", setup, secrets, 10**9)


@pytest.fixture
def setup(tmp_path):
    return Setup(write_site(tmp_path), Model(), "raw")


@pytest.mark.parametrize("tracker", ["bayes", "imm", "kalman", "raw"])
def test_a_working_pipeline_comes_back_from_its_checkpoint(tmp_path, tracker):
    run = Simulation(write_site(tmp_path, window_s=1), tracker)
    run.run(30, walker)
    live, setup = run.hub.history.live, run.hub.history.setup
    live.layouts = [np.ones((200, 200)).T, np.ones((9, 9))[::2], np.float32(1)]
    cache(tmp_path, setup).save(live)
    again = cache(tmp_path, setup).load(live.tick)
    assert [each.people for each in again.counter.live()] == [each.people for each in live.counter.live()]
    assert len(again.tracker.trackers["wifi"]) == len(live.tracker.trackers["wifi"]) > 0


@pytest.mark.parametrize("example", ["rfid-room", "mmwave-wall"])
def test_every_radio_has_checkpoints(tmp_path, example):
    setup = Setup(load_site(ROOT / f"examples/{example}.toml"), Model(), "bayes")
    cache(tmp_path, setup).save(Pipeline(setup, 7))
    assert cache(tmp_path, setup).load(7).tick == 7


@pytest.mark.parametrize("change", ["a bit", "its name", "the secret", "the computer", "a service", "numpy"])
def test_a_checkpoint_is_void_after_any_change(tmp_path, setup, monkeypatch, change):
    source = tmp_path / "program/pipeline/tracking.py"
    source.parent.mkdir(parents=True)
    source.write_text("old = 1")
    monkeypatch.setattr(radiofix, "__file__", str(tmp_path / "program/__init__.py"))
    monkeypatch.setattr(checkpoints, "_MACHINE_ID", tmp_path / "machine-id")
    cache(tmp_path, setup).save(Pipeline(setup, 7))
    assert cache(tmp_path, setup).load(9)
    file, secrets = tmp_path / "cache/7", SECRETS
    if change == "a bit":
        file.write_bytes(file.read_bytes().replace(b"west", b"vest"))
    elif change == "its name":
        file.rename(file.with_name("8"))
    elif change == "the secret":
        secrets = replace(SECRETS, pseudonym_key="cd" * 32)
    elif change == "the computer":
        (tmp_path / "machine-id").write_text("another")
    elif change == "a service":
        source.write_text("new = 1")
    else:
        monkeypatch.setattr(np, "__version__", "99")
    assert cache(tmp_path, setup, secrets).load(9) is None
    assert not list(file.parent.iterdir())


def test_even_a_sealed_checkpoint_calls_no_function(tmp_path, setup):
    class Call:
        def __init__(self, *call):
            self.call = call

        def __reduce__(self):
            return self.call

    for call in (Call(os.mkdir, (str(tmp_path / "made"),)), Call(arrays.total, ([1],))):
        pipeline = Pipeline(setup, 7)
        pipeline.extra = call
        cache(tmp_path, setup).save(pipeline)
        assert cache(tmp_path, setup).load(7) is None
    assert not (tmp_path / "made").exists()


def test_strays_among_the_checkpoints_do_no_harm(tmp_path, setup):
    (tmp_path / "cache/5").mkdir(parents=True)
    for name in ("007", "6", ".part"):
        (tmp_path / "cache" / name).write_bytes(pickle.dumps("not a pipeline"))
    assert cache(tmp_path, setup).load(9) is None
    assert [each.name for each in (tmp_path / "cache").iterdir()] == ["5"]


@pytest.mark.parametrize("damage", ["'[[\"Ada\",0,-6'", "'[[1]]'", "CAST(x'5b5bff' AS TEXT)", "x'00'"])
def test_the_hub_replays_past_a_damaged_window(tmp_path, damage):
    run = Simulation(write_site(tmp_path, window_s=1), "raw")
    run.run(20, walker)
    run.crash_hub()
    with closing(sqlite3.connect(tmp_path / "hub.db")) as stored, stored:
        stored.execute(f"UPDATE windows SET heard = {damage} WHERE rowid = 30")
        stored.execute("REPLACE INTO notes VALUES ('settled_ms', ?), ('senders', '{\"n')", [START * 1000])
        stored.execute("DELETE FROM fixes")
    run.start_hub()
    run.run(5, walker)
    run.settle()
    assert run.hub.view["hub"]["problem"] == ""
    assert run.rows("SELECT count(*) FROM fixes WHERE device = 'Ada'") == [(25,)]


@pytest.mark.parametrize("damage", ["a page", "its end"])
def test_counts_are_saved_from_a_damaged_database_which_then_expires(tmp_path, damage):
    path, day_s = tmp_path / "hub.db", 86400
    with closing(Store(path, 10**9, day_s)) as store, store.transaction():
        store.put_counts(Count(time, "west", 2.0, 1.0, 3.5) for time in range(10_000))
    with open(path, "r+b") as file:
        file.seek(path.stat().st_size // 8192 * 4096)
        file.write(bytes(4096)) if damage == "a page" else file.truncate()
    database.set_aside(path, sqlite3.DatabaseError("malformed"))
    with closing(Store(path, 10**9, day_s)) as store:
        store.trim(0, 0)
        assert database.damaged_path(path).exists()
        os.utime(database.damaged_path(path), (0, time.time() - day_s - 60))
        store.trim(0, 0)
    assert not list(tmp_path.glob("*damaged*"))
    with closing(sqlite3.connect(path)) as stored:
        saved = stored.execute("SELECT count(*) FROM counts WHERE high = 3.5").fetchone()[0]
    assert (9700 if damage == "a page" else 3500) < saved < 10_000
