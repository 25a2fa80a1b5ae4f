"""A manager's questions, put to the installed hub. Its counts are made here, so every answer is known."""

import csv
import io
import json
import sqlite3
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from radiofix.drivers.store_schema import BACK_TO_VERSION_1
from radiofix.formats.counts import Heads
from radiofix.services.hub.hub import open_store
from tests.hub_rig import HubProgram, query, write_two_floors
from tests.support import wait_until

BERLIN = ZoneInfo("Europe/Berlin")


def at(day, hour=0, minute=0):
    """In October 2024, on whose 27th the clocks went back."""
    return int(datetime(2024, 10, day, hour, minute, tzinfo=BERLIN).timestamp())


def counts():
    """From 9:00 to 17:00 the west holds 4, but 10 on Tuesday the 29th. The loft is unwatched on the 30th."""
    for time in range(at(1), at(31), 300):
        local = datetime.fromtimestamp(time, BERLIN)
        west = (10 if local.day == 29 else 4) if 9 <= local.hour < 17 else 0
        for zone, people in (("west", west), ("东区", 1.5), ("=loft", 2)):
            if zone != "=loft" or local.day != 30:
                yield Heads(time, zone, people, people / 2, people * 2)


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    """It starts on a database of version 1, which has counts and no summaries."""
    site = write_two_floors(tmp_path_factory.mktemp("shop"), every_s=300)
    (state := site.path.parent / "hub").mkdir()
    with closing(open_store(site, state)) as store, store.transaction():
        store.put_counts(counts())
    with closing(sqlite3.connect(state / "hub.db")) as database:
        database.executescript(BACK_TO_VERSION_1)
    with HubProgram(site) as hub:
        hub.ready()
        wait_until(lambda: not query(state / "hub.db", "SELECT * FROM stale_quarters"), "the summaries")
        with closing(sqlite3.connect(state / "hub.db")) as database, database:
            database.executemany("INSERT INTO passers VALUES (?, ?)", [(at(29, 8), 5), (at(29, 8, 30), 7)])
        yield hub
        hub.stop()


def exported(hub, parameters, delimiter=","):
    status, text = hub.request(f"/api/v1/occupancy.csv?{parameters}")
    assert status == 200 and text.startswith("\ufeff"), text
    return list(csv.DictReader(io.StringIO(text[1:]), delimiter=delimiter))


def test_a_day_stands_against_a_usual_such_day(hub):
    day = hub.get("history?date=2024-10-29&zone=west")
    assert (day["from"], day["to"], day["simulated"]) == (at(29), at(30), False)
    assert [day["chosen"][key] for key in ("peak", "peak_time", "people", "hours_over")] == [
        10,
        at(29, 9),
        3.33,
        8,
    ]
    # The earlier Tuesdays were in summer time, and still begin at 9:00.
    assert [(each["hour"], each["people"], each["days"]) for each in day["usual"][8:10]] == [
        (8, 0, 4),
        (9, 4, 4),
    ]
    assert day["against_usual"] == {"people": 3.33, "usual": 1.33}
    assert day["passers_by"] == [[at(29, 8), 12]]
    assert "Under 5 stays could be timed" in day["chosen"]["dwell"]["basis"]


def test_a_week_and_a_month_have_local_days(hub):
    week, month = hub.get("history?view=week&date=2024-10-27"), hub.get("history?view=month&date=2024-10-09")
    assert (week["first"], week["last"]) == ("2024-10-21", "2024-10-27")
    assert [day["seconds"] / 3600 for day in week["days"]] == [24] * 6 + [25]
    assert [hours[9] for hours in week["busy_hours"]] == [7.5] * 7
    assert (len(month["days"]), month["chosen"]["peak"], month["earlier"]) == (30, 13.5, False)
    assert month["chosen"]["partial_s"] == 86400
    assert {zone["id"]: zone["peak"] for zone in month["zones"]} == {
        "": 13.5,
        "west": 10,
        "东区": 1.5,
        "=loft": 2,
    }


def test_a_count_that_changes_later_shows_at_once(hub):
    with closing(sqlite3.connect(hub.state / "hub.db")) as database, database:
        database.execute("UPDATE counts SET people = 3 WHERE zone = 'west' AND time = ?", [at(2, 3)])
    assert dict(hub.get("history?date=2024-10-02")["zones"][1]["peaks"])[at(2, 3)] == 3


def test_the_export_has_local_times_and_names_the_hour_that_comes_twice(hub):
    rows = exported(hub, "first=2024-10-27&last=2024-10-27&step=hour")
    assert [(row["local time"], row["time zone"]) for row in rows[2:4]] == [
        ("2024-10-27 02:00:00", "UTC+02:00"),
        ("2024-10-27 02:00:00", "UTC+01:00"),
    ]
    assert [rows[10][key] for key in ("people", "west", "东区", "'=loft")] == ["7.5", "4", "1.5", "2"]
    assert len(rows) == 25 == len(exported(hub, "first=2024-10-27&last=2024-10-27")) / 12


def test_the_export_tells_an_unwatched_zone_from_an_empty_one(hub):
    busy, partial = exported(hub, "first=2024-10-29&last=2030-01-01&step=day&decimal=comma", ";")
    assert [busy[key] for key in ("local time", "peak", "passers-by", "note")] == [
        "2024-10-29",
        "13,5",
        "12",
        "",
    ]
    assert (partial["'=loft"], partial["note"]) == ("", "some zones were not watched")


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ("history?zone=wets", "no zone 'wets'"),
        ("history?view=year", "not one of day, week, month"),
        ("history?date=29.10.2024", "not a date such as"),
        ("history?date=9999-12-31", "not a date such as"),
        ("history?tz=Berlin", "such as Europe/Berlin"),
        ("heat?floor=cellar", "cellar"),
        ("occupancy.csv?first=2024-10-02&last=2024-10-01", "before the first"),
    ],
)
def test_a_mistake_is_named(hub, route, cause):
    status, text = hub.request(f"/api/v1/{route}")
    assert status == 400 and cause in json.loads(text)["error"]
