"""The tables that sum up the hub's history by the hour. Spans include their start and leave out their end."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from radiofix.drivers.store_schema import MARK_ALL_STALE, QUARTER_S, STAY_BINS

Row = Sequence[Any]
_SPAN = "time >= ? AND time < ?"


class Summaries:
    """On the hub's own connection, or on one that a request opened for reading."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute
        self._run_many = database.executemany

    def note(self, key: str, default: Any = None) -> Any:
        row = self._run("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
        with suppress(ValueError):  # A damaged note is as good as none.
            return json.loads(row[0]) if row else default
        return default

    def extent(self) -> tuple[int, int] | None:
        """The times of the first and the last count."""
        first, last = self._run("SELECT (SELECT min(time) FROM counts), max(time) FROM counts").fetchone()
        return None if first is None else (first, last)

    def counts(self, start: float, end: float) -> Iterable[Row]:
        return self._run(f"SELECT * FROM counts WHERE {_SPAN}", (start, end))

    def curve(self, zone: str, start: int, end: int, step_s: int) -> list[Row]:
        """Time, people, low and high in steps from `start`: a zone's, or with an empty id all zones'."""
        return self._run(
            "SELECT time - (time - :start) % :step AS step, "
            "round(avg(people), 2), round(avg(low), 2), round(avg(high), 2) FROM ("
            "SELECT time, sum(people) AS people, sum(low) AS low, sum(high) AS high FROM counts "
            "WHERE time >= :start AND time < :end AND :zone IN ('', zone) GROUP BY time) GROUP BY step",
            {"zone": zone, "start": start, "end": end, "step": step_s},
        ).fetchall()

    def stale_quarters(self, start: float, end: float, most: int) -> list[int]:
        """The starts of the quarters of an hour whose counts changed since they were summed, newest first."""
        query = (
            "SELECT quarter FROM stale_quarters WHERE quarter >= ? AND quarter < ? ORDER BY 1 DESC LIMIT ?"
        )
        return [
            quarter * QUARTER_S
            for (quarter,) in self._run(query, (start // QUARTER_S, end / QUARTER_S, most))
        ]

    def hours(self, start: float, end: float, zone: str | None = None) -> Iterable[Row]:
        if zone is None:
            return self._run(f"SELECT * FROM hours WHERE {_SPAN}", (start, end))
        return self._run(f"SELECT * FROM hours WHERE {_SPAN} AND zone = ?", (start, end, zone))

    def zones(self, start: float, end: float) -> list[str]:
        """Those with counts in the span, which the site file may no longer have."""
        return [
            zone
            for (zone,) in self._run(f"SELECT DISTINCT zone FROM hours WHERE {_SPAN}", (start, end))
            if zone
        ]

    def replace_hours(self, start: int, end: int, rows: Iterable[Row]) -> None:
        self._run(f"DELETE FROM hours WHERE {_SPAN}", (start, end))
        self._run_many(f"INSERT INTO hours VALUES ({', '.join('?' * 12)})", rows)

    def mark_fresh(self, start: int, end: int) -> None:
        query = "DELETE FROM stale_quarters WHERE quarter >= ? AND quarter < ?"
        self._run(query, (start // QUARTER_S, end // QUARTER_S))

    def forget_hours(self) -> None:
        self._run("DELETE FROM hours")
        self._run(MARK_ALL_STALE)

    def passers(self, start: int, end: float, step_s: int) -> list[Row]:
        """Time and people, summed in steps from `start`."""
        query = f"SELECT time - (time - ?) % ? AS step, sum(people) FROM passers WHERE {_SPAN} GROUP BY step"
        return self._run(query, (start, step_s, start, end)).fetchall()

    def put_activity(self, hour: int, heat: Iterable[Row], stays: Iterable[Row]) -> None:
        for table in ("heat", "stays"):
            self._run(f"DELETE FROM {table} WHERE time = ?", (hour,))
        self._run_many("INSERT INTO heat VALUES (?, ?, ?, ?, ?)", heat)
        self._run_many(f"INSERT INTO stays VALUES (?, ?, ?{', ?' * len(STAY_BINS)})", stays)

    def heat(self, floor: str, start: float, end: float) -> Iterator[Row]:
        return self._run(f"SELECT * FROM heat WHERE {_SPAN} AND floor = ?", (start, end, floor))

    def stays(self, start: float, end: float) -> list[Row]:
        """Each zone's id, seconds and bins, summed."""
        sums = ", ".join(f"sum({column})" for column in ("seconds", *STAY_BINS))
        return self._run(
            f"SELECT zone, {sums} FROM stays WHERE {_SPAN} GROUP BY zone", (start, end)
        ).fetchall()
