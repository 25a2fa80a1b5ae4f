"""The hub's database: windows and fixes, which expire, and counts, which stay."""

import json
import logging
import math
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from radiofix.drivers import database
from radiofix.drivers.store_schema import MIGRATIONS, SCHEMA
from radiofix.drivers.store_summaries import Summaries
from radiofix.formats.fixes import Position

if TYPE_CHECKING:
    from radiofix.core.capture.messages import Record

log = logging.getLogger(__name__)

# Starts that are remembered for each sender, to recognise duplicates.
MAX_BOOTS = 500
_PAGE_BYTES = 4096
_DISK_RESERVE_BYTES = 32_000_000
_NO_ROOM_BYTES = 1_000_000
_WARN_EVERY_S = 3600.0
_DELETE_ROWS = 500
_DELETE_FOR_S = 0.2


def disk_is_full(folder: Path) -> bool:
    """SQLite often calls that an I/O error."""
    with suppress(OSError):
        return shutil.disk_usage(folder).free < _NO_ROOM_BYTES
    return False


class Store:
    """For one thread. Changes belong inside `transaction`.

    A `stand_in` is empty and refuses every write. A hub runs on one while its disk is too full to open.
    """

    def __init__(self, path: Path, max_bytes: int, keep_s: float, stand_in: bool = False) -> None:
        self.path = path
        self.stand_in = stand_in
        self.dropped_for_space = 0
        self._keep_ms = keep_s * 1000
        self._log_bytes = min(max_bytes // 16, 4_000_000)
        # The rest is for the write-ahead log, and for what arrives between two trims.
        self._max_bytes = max_bytes - min(max_bytes // 3, 32_000_000)
        self._warned = -math.inf
        with ExitStack() as stack:
            if stand_in:
                self._database = sqlite3.connect(":memory:", isolation_level=None)
                self._database.executescript(f"{SCHEMA} {''.join(MIGRATIONS)} PRAGMA query_only = ON")
            else:
                stack.enter_context(database.claim(path))
                self._database = database.open_for_writing(path, SCHEMA, _PAGE_BYTES, "NORMAL", MIGRATIONS)
            stack.callback(self._database.close)
            self._opened = stack.pop_all()
        self.summaries = Summaries(self._database)
        self._database.execute(f"PRAGMA wal_autocheckpoint = {self._log_bytes // _PAGE_BYTES}")
        self._database.execute(f"PRAGMA journal_size_limit = {self._log_bytes}")
        if not stand_in and database.damaged_path(path).exists() and not self.note("salvaged"):
            self._salvage_counts()

    def _salvage_counts(self) -> None:
        """Counts cannot be replayed, so they are read from both ends of a damaged database to the damage."""
        sound = " AND ".join(f"typeof({name}) = 'real'" for name in ("people", "low", "high"))
        query = f"SELECT * FROM counts WHERE typeof(time) = 'integer' AND typeof(zone) = 'text' AND {sound}"
        with suppress(sqlite3.OperationalError), self.transaction():
            for order in ("ASC", "DESC"):
                with (
                    suppress(sqlite3.Error),
                    closing(database.connect(database.damaged_path(self.path), "mode=ro")) as damaged,
                ):
                    damaged.execute(
                        "PRAGMA writable_schema = ON"
                    )  # With it, a file that was cut short opens.
                    rows = damaged.execute(f"{query} ORDER BY time {order}, zone {order}")
                    self._database.executemany("INSERT OR IGNORE INTO counts VALUES (?, ?, ?, ?, ?)", rows)
            self.set_note("salvaged", True)
            saved = self._first("SELECT count(*) FROM counts")
            log.warning("warning: %s: %s counts were saved from the damaged database", self.path, saved)

    def close(self) -> None:
        self._opened.close()

    @contextmanager
    def transaction(self, durable: bool = False) -> Iterator[None]:
        """A `durable` one has reached the disk when it ends. Others may be lost whole in a power cut."""
        self._database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        with database.transaction(self._database):
            yield

    def note(self, key: str, default: Any = None) -> Any:
        return self.summaries.note(key, default)

    def set_note(self, key: str, value: object) -> None:
        self._database.execute("REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))

    def progress(self, sender: str, boot: str) -> tuple[int, int]:
        """The last message number and the last window that came from one start of a sender, or -1."""
        query = "SELECT number, seq FROM boots WHERE sender = ? AND boot = ?"
        return self._database.execute(query, (sender, boot)).fetchone() or (-1, -1)

    def set_progress(self, sender: str, boot: str, number: int, seq: int, now_ms: int) -> None:
        update = "UPDATE boots SET number = ?, seq = ?, seen_ms = ? WHERE sender = ? AND boot = ?"
        if self._database.execute(update, (number, seq, now_ms, sender, boot)).rowcount:
            return
        self._database.execute(
            "DELETE FROM boots WHERE sender = ? AND boot IN "
            "(SELECT boot FROM boots WHERE sender = ? ORDER BY seen_ms DESC LIMIT -1 OFFSET ?)",
            (sender, sender, MAX_BOOTS - 1),
        )
        self._database.execute(
            "INSERT INTO boots VALUES (?, ?, ?, ?, ?)", (sender, boot, number, seq, now_ms)
        )

    def last_seen_ms(self) -> dict[str, int]:
        return dict(self._database.execute("SELECT sender, max(seen_ms) FROM boots GROUP BY sender"))

    def add_windows(self, sender: str, records: "Sequence[Record]") -> None:
        rows = [(sender, *record) for record in records]
        self._database.executemany("INSERT INTO windows VALUES (?, ?, ?, ?, ?)", rows)

    def windows_between(self, from_ms: float, to_ms: float) -> list[tuple[int, str, str]]:
        """Time, sender and rows, in the order in which a replay reads them."""
        return self._database.execute(
            "SELECT time_ms, sender, heard FROM windows WHERE time_ms >= ? AND time_ms < ? "
            "ORDER BY time_ms, sender, rowid",
            (from_ms, to_ms),
        ).fetchall()

    def next_window_ms(self, from_ms: float) -> int | None:
        return self._first("SELECT min(time_ms) FROM windows WHERE time_ms >= ?", from_ms)

    def put_fixes(self, fixes: Iterable[Position]) -> None:
        rows = [(round(fix.time * 1000), *fix[1:], fix.floor) for fix in fixes]
        self._database.executemany("REPLACE INTO fixes VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def last_fixes(self, devices: Sequence[str], within_s: float) -> list[Position]:
        """Where each of these was last, if that was within so long of the newest fix of all."""
        rows = self._database.execute(
            "SELECT max(time_ms) / 1000.0, device, x, y, radius_m, zone, floor FROM fixes "
            "WHERE time_ms >= (SELECT max(time_ms) FROM fixes) - ? "
            "AND device IN (SELECT value FROM json_each(?)) GROUP BY device",
            (within_s * 1000, json.dumps(devices)),
        )
        return [Position(*row) for row in rows] if devices else []

    def put_counts(self, counts: Iterable[Any]) -> None:
        rows = [(count.time, count.zone, count.people, count.low, count.high) for count in counts]
        self._database.executemany("REPLACE INTO counts VALUES (?, ?, ?, ?, ?)", rows)

    def put_passers(self, periods: Iterable[tuple[int, float]]) -> None:
        self._database.executemany("REPLACE INTO passers VALUES (?, ?)", periods)

    def used_bytes(self) -> int:
        return database.used_bytes(self._database)

    def kept_from_ms(self, now_ms: int) -> int:
        """Windows before this have been deleted, or are about to be."""
        trimmed_ms = self.note("trimmed_ms", 0)
        # A mark in the future was left by a clock that has since been put back.
        return int(max(now_ms - self._keep_ms, trimmed_ms if trimmed_ms <= now_ms else 0))

    def trim(self, now_ms: int, spare_from_ms: int) -> None:
        """Deletes what has expired, then the oldest of what does not fit. It works for a moment at a time."""
        deadline = time.monotonic() + _DELETE_FOR_S
        database.expire_damaged(self.path, self._keep_ms / 1000)
        expired_ms = int(min(now_ms - self._keep_ms, spare_from_ms))
        while self._delete_some_before(expired_ms) is not None and time.monotonic() < deadline:
            pass
        disk = shutil.disk_usage(self.path.parent)
        room = self.path.stat().st_size + disk.free - min(_DISK_RESERVE_BYTES, disk.total // 4)
        while self.used_bytes() > min(self._max_bytes, room):
            dropped = self._delete_some_before(spare_from_ms)
            self.dropped_for_space += dropped or 0
            if time.monotonic() - self._warned > _WARN_EVERY_S:
                self._warned = time.monotonic()
                cause = "the disk is full" if room < self._max_bytes else "hub.database_mb is reached"
                log.warning("warning: %s; dropping the oldest readings and fixes (counts stay)", cause)
            if dropped is None or time.monotonic() > deadline + _DELETE_FOR_S:
                break
        if self.path.stat().st_size > self._max_bytes + self._log_bytes:
            self._database.executescript("PRAGMA incremental_vacuum(2000)")

    def free_log(self) -> None:
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _delete_some_before(self, limit_ms: int) -> int | None:
        """How many windows went, or None if there was nothing to delete."""
        # One step must fit the log, however small the database is.
        rows = max(min(_DELETE_ROWS, self._log_bytes // 4000), 1)
        nth = "SELECT time_ms FROM {} WHERE time_ms < ? ORDER BY time_ms LIMIT 1 OFFSET ?"
        if all(self._first(nth.format(table), limit_ms, 0) is None for table in ("windows", "fixes")):
            return None
        ends = (
            self._first(nth.format("windows"), limit_ms, rows),
            self._first(nth.format("fixes"), limit_ms, 20 * rows),
        )
        before_ms = min(limit_ms if end is None else end + 1 for end in ends)
        with self.transaction():
            self.set_note("trimmed_ms", before_ms)
            self._database.execute("DELETE FROM fixes WHERE time_ms < ?", (before_ms,))
            return self._database.execute("DELETE FROM windows WHERE time_ms < ?", (before_ms,)).rowcount

    def _first(self, query: str, *values: object) -> int | None:
        return (self._database.execute(query, values).fetchone() or (None,))[0]
