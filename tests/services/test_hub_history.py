"""The hub on a simulated clock: history equals a replay, whenever data arrives and whatever clocks do."""

import json
import random
import sqlite3
from contextlib import closing

import pytest

from radiofix.core.capture.messages import encode_message
from radiofix.drivers.stored_readings import read_stored_readings
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.fixes import stamp
from radiofix.formats.model import Model
from radiofix.formats.table import Problems
from radiofix.pipeline.counting import count_windows
from radiofix.pipeline.replay import windows_of
from radiofix.pipeline.tracking import SiteTracker
from radiofix.services.hub.intake import Arrival
from tests.hub_rig import START, Simulation, heard_at, write_site


def crowd(node, tick):
    """A burst now and then, and one phone that walks to and fro."""
    chance = random.Random(tick)
    devices = {"Ada": heard_at(node, 1 + abs(tick % 56 - 28), 6)} if tick % 4 == 0 else {}
    if tick == START or chance.random() < 0.25:
        devices[f"burst{tick}"] = heard_at(node, chance.uniform(1, 29), chance.uniform(1, 11), True)
    return devices


def simulation(folder, tracker="raw", **hub):
    return Simulation(write_site(folder, window_s=1, **{"every_s": 60} | hub), tracker)


def assert_equals_replay(run):
    """The replay is of what the nodes heard, which the stored windows must equal too."""
    heard = sum(len(crowd(node, tick)) for node in run.senders for tick in range(START, run.now))
    run.settle()
    run.hub.close()
    assert run.rows("SELECT count(*) FROM readings") == [(heard,)]
    windows = list(windows_of(read_stored_readings(run.state / "hub.db", Problems()), 1.0, Problems()))
    counts = list(count_windows(run.site, Model(), windows, 60, tracker=run.tracker))[:-2]
    assert max(count.people for count in counts) > 3
    stored = run.rows("SELECT * FROM counts WHERE time <= ?", counts[-1].time)
    assert stored == sorted((each.time, each.zone, each.people, each.low, each.high) for each in counts)
    tracker = SiteTracker(run.site, Model(), run.tracker)
    fixes = [tuple(stamp(fix, 1.0)) for window in windows for fix in tracker.update(window)]
    assert run.rows("SELECT time_ms / 1000, device, x, y, radius_m, zone FROM fixes") == fixes


@pytest.mark.parametrize("tracker", ["bayes", "imm", "kalman", "raw"])
def test_late_data_repairs_history_with_every_tracker(tmp_path, tracker):
    run = simulation(tmp_path, tracker)
    run.run(130, crowd)
    assert run.hub.history.repairs == 0
    run.cut = {"n1"}
    run.run(100, crowd)
    assert [zone["people"] is None for zone in run.hub.view["zones"]] == [True, False]
    assert [node["online"] for node in run.hub.view["nodes"]] == [False, True, True]
    # The repair starts from where the node was left behind, not from the beginning.
    assert str(START + 130) in [file.name for file in (tmp_path / "hub-checkpoints").iterdir()]
    run.cut = set()
    run.run(40, crowd)
    assert_equals_replay(run)
    assert run.hub.history.repairs > 0


@pytest.mark.parametrize("checkpoints", ["kept", "deleted", "damaged"])
def test_a_crash_loses_nothing(tmp_path, checkpoints):
    run = simulation(tmp_path)
    run.run(700, crowd)
    run.cut = {"n3"}
    run.run(50, crowd)
    run.cut = set()
    while run.hub.history.settled:  # It dies with the late windows stored, and not yet counted.
        run.run(1, crowd)
    run.crash_hub()
    for file in (tmp_path / "hub-checkpoints").iterdir():
        if checkpoints == "deleted":
            file.unlink()
        elif checkpoints == "damaged":
            file.write_bytes(file.read_bytes()[:500])
    run.run(100, crowd)
    run.start_hub()
    run.run(60, crowd)
    assert_equals_replay(run)


def test_a_period_with_every_node_down_has_no_row_and_a_quiet_one_has(tmp_path):
    run = simulation(tmp_path)
    run.run(60, crowd)
    run.run(120)
    senders, run.senders = run.senders, {}
    run.run(240)
    run.senders = senders
    run.run(70)
    minutes = [(time - START) // 60 for (time,) in run.rows("SELECT time FROM counts WHERE zone = 'west'")]
    assert minutes == [0, 1, 2, 3, 7, 8]


def test_a_hub_that_wakes_in_the_past_takes_the_time_from_its_nodes(tmp_path):
    run = simulation(tmp_path)
    run.run(130, crowd)
    run.crash_hub()
    run.run(100, crowd)
    run.wall_error_s = -3600
    run.start_hub()
    assert run.hub.clock.now() == pytest.approx(START + 130, abs=2)
    run.run(5, crowd)
    assert run.hub.clock.now() == pytest.approx(run.now, abs=0.5)
    run.wall_error_s = 0
    run.run(30, crowd)
    assert_equals_replay(run)


@pytest.mark.parametrize("step_s", [3 * 86400, -3 * 86400])
def test_the_hub_goes_on_after_its_clock_steps(tmp_path, step_s):
    run = simulation(tmp_path)
    run.run(70, crowd)
    run.wall_error_s = step_s
    run.run(130, crowd)
    run.settle()
    assert run.hub.view["time"] == run.now + step_s
    assert run.hub.view["hub"]["lag_s"] < 2
    assert run.rows("SELECT people FROM counts WHERE time = ?", START + step_s + 120)[0][0] > 1
    assert len(run.rows("SELECT * FROM counts")) <= 12


def test_a_sender_that_keeps_its_own_wrong_clock_is_corrected(tmp_path):
    run = simulation(tmp_path)
    for number, error_s in enumerate([-3 * 86400, 45, 0], 1):
        run.now += 10
        clock_ms = (run.now + error_s) * 1000
        fields = {"from": "n1", "boot": "b", "number": number, "clock_ms": clock_ms}
        message = encode_message(fields, [("b", number, clock_ms - 2500, '[["d",0,-60,1]]')])
        run.hub.inbox.put(Arrival(message, run.now, lambda _: None))
        run.hub.work()
        assert run.rows("SELECT max(time_ms) FROM windows") == [(run.now * 1000 - 2500,)]
        assert run.hub.view["nodes"][0]["clock_error_s"] == error_s


def test_a_message_is_still_known_as_replayed_after_a_restart(tmp_path):
    run, replies = simulation(tmp_path), []
    fields = {"from": "n1", "boot": "b", "number": 1, "clock_ms": START * 1000}
    records = [("b", 1, START * 1000 - 500, '[["d",0,-60,1]]')]
    for again in (fields, fields, fields | {"number": 2}):
        run.crash_hub()
        run.start_hub()
        run.hub.inbox.put(Arrival(encode_message(again, records), run.now, replies.append))
        run.hub.work()
    assert [json.loads(reply)["number"] for reply in replies] == [1, 2]
    assert run.hub.intake.dropped_windows["duplicate"] == 1
    assert run.rows("SELECT count(*) FROM windows") == [(1,)]


def test_readings_and_fixes_expire_and_counts_stay(tmp_path):
    run = simulation(tmp_path, keep_days=200 / 86400)
    run.run(300, crowd)
    early = run.rows("SELECT * FROM counts WHERE time < ?", START + 240)
    run.cut = {"n1"}
    run.run(300, crowd)
    run.cut = set()
    run.run(5, crowd)
    run.settle()
    run.hub.close()
    for table in ("windows", "fixes"):
        assert 190 < run.now - run.rows(f"SELECT min(time_ms) / 1000 FROM {table}")[0][0] <= 201
    assert run.hub.intake.dropped_windows["expired"] > 0
    assert run.rows("SELECT * FROM counts WHERE time < ?", START + 240) == early
    assert f'"burst{START}"'.encode() not in (tmp_path / "hub.db").read_bytes()


def throng(node, tick):
    return {f"{tick}-{index:060}": heard_at(node, 5, 5, True) for index in range(15)}


def test_a_crowded_hub_holds_one_full_table_of_tracks_during_a_repair(tmp_path):
    run = simulation(tmp_path)
    run.cut = {"n1"}
    run.run(25, throng)
    run.cut, live = set(), run.hub.history.live
    assert len(live.tracker.trackers["wifi"]) > 300
    run.settle()
    assert len(live.tracker.trackers["wifi"]) <= 150
    assert len(run.hub.history.live.tracker.trackers["wifi"]) == 25 * 15


def test_the_database_keeps_to_its_limit_and_says_so(tmp_path, caplog):
    run = simulation(tmp_path, database_mb=1)
    for _ in range(20):
        run.run(10, throng)
        assert sum(file.stat().st_size for file in tmp_path.glob("hub.db*")) < 1e6
    assert "hub.database_mb is reached; dropping the oldest" in caplog.text
    assert run.rows("SELECT min(time_ms) > ?, max(time_ms) / 1000 FROM windows", START * 1000 + 30000) == [
        (1, run.now - 1)
    ]
    assert run.rows("SELECT min(time) FROM counts") == [(START,)]


def test_nothing_is_confirmed_while_the_database_cannot_be_written(tmp_path, caplog):
    run = simulation(tmp_path)
    run.run(70, crowd)
    connection = run.hub.store._database
    connection.execute("PRAGMA query_only = ON")
    run.run(70, crowd)
    assert "the nodes keep their data meanwhile" in caplog.text
    assert "cannot be written" in run.hub.view["hub"]["problem"]
    connection.execute("PRAGMA query_only = OFF")
    run.run(70, crowd)
    assert run.hub.view["hub"]["problem"] == ""
    assert_equals_replay(run)


def test_a_second_hub_and_a_newer_database_are_refused(tmp_path):
    run = simulation(tmp_path)
    with pytest.raises(RadiofixError, match="another radiofix is using it"):
        run.start_hub()
    run.hub.close()
    with closing(sqlite3.connect(tmp_path / "hub.db")) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(InputError, match="version is 3, and this radiofix reads 2; upgrade"):
        run.start_hub()
