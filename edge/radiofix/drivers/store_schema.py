"""The hub's tables: those of version 1, and the step to each later one. A new database takes every step."""

from radiofix.drivers.database import WINDOW_COLUMNS

# Every time zone's hours begin on a quarter of an hour.
QUARTER_S = 900
STAY_BINS = tuple(f"bin{index}" for index in range(8))

SCHEMA = f"""
CREATE TABLE windows ({WINDOW_COLUMNS});
CREATE INDEX windows_by_time ON windows (time_ms, sender);
CREATE TABLE fixes (
    time_ms INTEGER, device TEXT, x REAL, y REAL, radius_m REAL, zone TEXT, PRIMARY KEY (time_ms, device)
) WITHOUT ROWID;
CREATE TABLE counts (
    time INTEGER, zone TEXT, people REAL, low REAL, high REAL, PRIMARY KEY (time, zone)
) WITHOUT ROWID;
CREATE TABLE boots (
    sender TEXT, boot TEXT, number INTEGER, seq INTEGER, seen_ms INTEGER, PRIMARY KEY (sender, boot)
) WITHOUT ROWID;
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE VIEW readings AS SELECT
    time_ms / 1000.0 AS time,
    coalesce(json_extract(value, '$[4]'), sender) AS node,
    json_extract(value, '$[0]') AS device,
    json_extract(value, '$[2]') AS rssi,
    json_extract(value, '$[1]') AS random,
    json_extract(value, '$[3]') AS readings,
    json_extract(value, '$[5]') AS tx,
    json_extract(value, '$[6]') AS sector
FROM windows, json_each(heard);
"""

# It hops from one quarter with counts to the next, since reading years of them would take a Pi minutes.
MARK_ALL_STALE = f"""
INSERT OR IGNORE INTO stale_quarters WITH RECURSIVE hop(quarter) AS (
    SELECT min(time) / {QUARTER_S} FROM counts WHERE time >= 0
    UNION ALL SELECT (SELECT min(time) / {QUARTER_S} FROM counts WHERE time >= (quarter + 1) * {QUARTER_S})
    FROM hop WHERE quarter IS NOT NULL
) SELECT quarter FROM hop WHERE quarter IS NOT NULL
"""


def _trigger(change: str, row: str) -> str:
    return (
        f"CREATE TRIGGER counts_{change} AFTER {change} ON counts BEGIN "
        f"INSERT OR IGNORE INTO stale_quarters VALUES (CAST({row}.time AS INTEGER) / {QUARTER_S}); END;"
    )


# `hours` sums up `counts`, except in the `stale_quarters`, which the triggers keep true whoever writes.
_TO_VERSION_2 = f"""
ALTER TABLE fixes ADD COLUMN floor TEXT DEFAULT '';
CREATE TABLE passers (time INTEGER PRIMARY KEY, people REAL);
CREATE TABLE hours (
    time INTEGER, zone TEXT, seconds REAL, people REAL, low REAL, high REAL,
    peak REAL, peak_low REAL, peak_high REAL, peak_time INTEGER, occupied_s REAL, partial_s REAL,
    PRIMARY KEY (time, zone)
) WITHOUT ROWID;
CREATE TABLE heat (
    time INTEGER, floor TEXT, grid TEXT, seconds REAL, person_hours BLOB, PRIMARY KEY (time, floor)
);
CREATE TABLE stays (
    time INTEGER, zone TEXT, seconds REAL, {" INTEGER, ".join(STAY_BINS)} INTEGER, PRIMARY KEY (time, zone)
) WITHOUT ROWID;
CREATE TABLE stale_quarters (quarter INTEGER PRIMARY KEY);
{_trigger("insert", "new")} {_trigger("update", "new")} {_trigger("delete", "old")}
{MARK_ALL_STALE};
"""

MIGRATIONS = (_TO_VERSION_2,)

# For going back to a release that reads only version 1. All that such a release stores is kept.
BACK_TO_VERSION_1 = """
BEGIN;
DROP TRIGGER counts_insert; DROP TRIGGER counts_update; DROP TRIGGER counts_delete;
DROP TABLE passers; DROP TABLE hours; DROP TABLE heat; DROP TABLE stays; DROP TABLE stale_quarters;
ALTER TABLE fixes DROP COLUMN floor;
PRAGMA user_version = 1;
COMMIT;
"""
