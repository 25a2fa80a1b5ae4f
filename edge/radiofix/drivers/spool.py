"""A node's windows on disk, capped in size and age, until the hub has stored them or `pull` copies them."""

import logging
import math
import shutil
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from radiofix.core.capture.messages import BadMessage, checked_record
from radiofix.core.sender import Backlog, record_bytes
from radiofix.drivers import database

if TYPE_CHECKING:
    from radiofix.core.capture.messages import Record

log = logging.getLogger(__name__)

# A power cut loses at most this much. Syncing each window would wear out an SD card.
SYNC_EVERY_S = 10.0
_WARN_EVERY_S = 600.0
_PAGE_BYTES = 1024
# `uptime_ms` and `kernel_boot` are set while `time_ms` is only the node's own guess.
_SCHEMA = f"""
CREATE TABLE windows (
    id INTEGER PRIMARY KEY, {database.WINDOW_COLUMNS},
    made_s INTEGER NOT NULL, uptime_ms INTEGER, kernel_boot TEXT
);
CREATE TABLE clock (kernel_boot TEXT NOT NULL, offset_ms INTEGER NOT NULL);
"""


def uptime_ms() -> int:
    """Never steps, and goes on through a suspend where the system can tell."""
    clock = getattr(time, "CLOCK_BOOTTIME", None)
    return (time.monotonic_ns() if clock is None else time.clock_gettime_ns(clock)) // 1_000_000


def _kernel_boot() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()[:13]
    except OSError:
        return f"run-{time.time_ns()}"


class Spool(Backlog):
    """No fault of the disk escapes from here: the node goes on listening, and counts what it lost."""

    def __init__(self, path: Path, sender: str, max_bytes: int, keep_s: float) -> None:
        self.dropped = 0
        self._path = path
        self._sender = sender
        # The rest is for the write-ahead log and the ballast.
        spare_bytes = min(max_bytes // 2, 1_000_000)
        self._max_bytes = self._room_bytes = max_bytes - spare_bytes
        self._log_pages = spare_bytes // (3 * _PAGE_BYTES)
        # On a full disk SQLite cannot even delete. Giving up this file makes the room for that.
        self._ballast, self._ballast_bytes = path.with_suffix(".ballast"), spare_bytes // 2
        self._keep_s = keep_s
        self._kernel_boot = _kernel_boot()
        self._sync_due = 0.0
        self._warned = -math.inf
        self._damaged_id = 0
        self._lock = database.claim(path)
        self._ballast.unlink(missing_ok=True)
        self._database = self._open()
        # Ids never repeat while this runs, so a late reply cannot remove a newer window.
        self._last_id = self._number("SELECT max(id) FROM windows")

    def _open(self) -> sqlite3.Connection:
        opened = database.open_for_writing(self._path, _SCHEMA, _PAGE_BYTES, "NORMAL")
        opened.execute("PRAGMA cache_size = -128")
        opened.execute(f"PRAGMA wal_autocheckpoint = {self._log_pages}")
        opened.execute(f"PRAGMA journal_size_limit = {self._log_pages * _PAGE_BYTES}")
        return opened

    def close(self) -> None:
        self._database.close()
        self._ballast.unlink(missing_ok=True)
        self._lock.close()

    def windows(self) -> int:
        return self._number("SELECT (SELECT max(id) FROM windows) - (SELECT min(id) FROM windows) + 1")

    def bytes(self) -> int:
        with suppress(sqlite3.Error):
            return database.used_bytes(self._database)
        return 0

    def known_offset_ms(self) -> int | None:
        """The hub's time less the uptime, if it was learned since the machine started."""
        return self._number("SELECT offset_ms FROM clock WHERE kernel_boot = ?", self._kernel_boot) or None

    def append(self, records: "Sequence[tuple[Record, int | None]]") -> None:
        rows = [
            (self._last_id + index, self._sender, *record, int(time.time()), up, up and self._kernel_boot)
            for index, (record, up) in enumerate(records, 1)
        ]

        def insert() -> None:
            self._database.executemany("INSERT INTO windows VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

        if self._write(insert):
            self._last_id += len(rows)
        else:
            self._note_loss(len(rows), "the spool cannot be written")
        self._fit()
        self.keep_house()

    def keep_house(self) -> None:
        """Expires and syncs, when that is due. Call it also while there is nothing to append."""
        if time.monotonic() >= self._sync_due:
            self._sync_due = time.monotonic() + SYNC_EVERY_S
            self._write(self._expire)
            database.expire_damaged(self._path, self._keep_s)
            self._checkpoint("PASSIVE")
            self._take_ballast()

    def oldest(self, max_bytes: int, max_records: int) -> "tuple[list[Record], int, bool]":
        records: list[Record] = []
        key = 0
        query = "SELECT id, boot, seq, time_ms, heard FROM windows ORDER BY id LIMIT ?"
        try:
            for index, (id, *head, heard) in enumerate(self._database.execute(query, (max_records + 1,))):
                if max_bytes <= 0 or index == max_records:
                    return records, key, False
                key = id
                try:
                    records.append(checked_record([*head, database.rows_in(heard)]))
                    max_bytes -= record_bytes(records[-1])
                except BadMessage:
                    # The hub would refuse the whole message, and so everything behind it.
                    self._note_loss(int(id > self._damaged_id), "the spool holds damaged windows")
                    self._damaged_id = max(self._damaged_id, id)
        except sqlite3.Error as error:
            self._recover(error)
        return records, key, True

    def remove_through(self, key: int) -> None:
        self._write(lambda: self._database.execute("DELETE FROM windows WHERE id <= ?", (key,)))

    def set_clock(self, offset_ms: int) -> None:
        # An uptime from before a restart says nothing. The best guess is that the clock was as wrong as now.
        error_ms = uptime_ms() + offset_ms - round(time.time() * 1000)

        def restamp() -> None:
            self._database.execute(
                "UPDATE windows SET uptime_ms = NULL, kernel_boot = NULL, "
                "time_ms = max(CASE kernel_boot WHEN ? THEN uptime_ms + ? ELSE time_ms + ? END, 0) "
                "WHERE uptime_ms IS NOT NULL",
                (self._kernel_boot, offset_ms, error_ms),
            )
            self._database.execute("DELETE FROM clock")
            self._database.execute("INSERT INTO clock VALUES (?, ?)", (self._kernel_boot, offset_ms))

        self._write(restamp)

    def _expire(self) -> None:
        # A window of this boot knows its true age, however the clock has stepped since.
        fresh = (
            "SELECT id FROM windows WHERE CASE kernel_boot WHEN ? THEN uptime_ms >= ? ELSE 0 END "
            "OR max(made_s, time_ms / 1000) >= ? ORDER BY id LIMIT 1"
        )
        limits = (self._kernel_boot, uptime_ms() - self._keep_s * 1000, time.time() - self._keep_s)
        # One statement, so that a read that fails cannot pass for "none is fresh".
        expired = f"DELETE FROM windows WHERE id < coalesce(({fresh}), ?)"
        self._database.execute(expired, (*limits, self._last_id + 1))

    def _write(self, change: Callable[[], object]) -> bool:
        for _ in range(2):
            try:
                with database.transaction(self._database):
                    change()
                return True
            except sqlite3.Error as error:
                self._recover(error)
        return False

    def _fit(self) -> None:
        """Drops the oldest windows until the rest fit, in steps that are small beside the log."""
        cause = (
            "the disk is full" if self._room_bytes < self._max_bytes else "the spool is full (hub.spool_mb)"
        )
        while (used := self.bytes()) > self._room_bytes and (windows := self.windows()):
            count = min(windows * self._log_pages * _PAGE_BYTES // (4 * used), windows // 20) + 1
            oldest = "DELETE FROM windows WHERE id < (SELECT min(id) FROM windows) + ?"
            try:
                self._note_loss(self._database.execute(oldest, (count,)).rowcount, cause)
            except sqlite3.Error:
                self._checkpoint("RESTART")
                return

    def _take_ballast(self) -> None:
        with suppress(OSError):
            if not self._ballast.exists() and shutil.disk_usage(self._path).free > 4 * self._ballast_bytes:
                self._ballast.write_bytes(b"\xff" * self._ballast_bytes)
                self._room_bytes = self._max_bytes

    def _note_loss(self, count: int, cause: str) -> None:
        self.dropped += count
        if count and time.monotonic() - self._warned >= _WARN_EVERY_S:
            self._warned = time.monotonic()
            log.warning("warning: %s; dropping the oldest windows (%d so far)", cause, self.dropped)

    def _recover(self, error: sqlite3.Error) -> None:
        if database.is_damage(error):
            self._note_loss(self.windows(), "the spool is damaged")
            self._database.close()
            database.set_aside(self._path, error)
            self._database = self._open()
        elif getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_FULL:
            with suppress(OSError):
                self._ballast.unlink()
            self._checkpoint("RESTART")
            self._room_bytes = min(self._room_bytes, self.bytes() * 9 // 10)
            self._fit()

    def _checkpoint(self, mode: str) -> None:
        with suppress(sqlite3.Error):
            self._database.execute(f"PRAGMA wal_checkpoint({mode})")

    def _number(self, query: str, *values: object) -> int:
        with suppress(sqlite3.Error):
            return int((self._database.execute(query, values).fetchone() or (0,))[0] or 0)
        return 0
