"""What the hub's database and a node's spool share: how they open, and the `windows` table."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from radiofix.errors import InputError, RadiofixError
from radiofix.formats.text import StrPath

log = logging.getLogger(__name__)

APPLICATION_ID = int.from_bytes(b"RFIX", "big")
VERSION = 1
# `time_ms` is the window's middle, and `heard` its rows as they are in a message.
WINDOW_COLUMNS = (
    "sender TEXT NOT NULL, boot TEXT NOT NULL, seq INTEGER NOT NULL, time_ms INTEGER NOT NULL, "
    "heard TEXT NOT NULL"
)
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def open_for_writing(path: Path, schema: str, page_bytes: int, synchronous: str) -> sqlite3.Connection:
    """Opens or makes a database. A damaged one is set aside, since nobody may be there to mend it."""
    for last_try in (False, True):
        os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o640))
        database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        try:
            new = not database.execute("SELECT 1 FROM sqlite_master").fetchone()
            if not new:
                _check_version(database, path)
            database.execute(f"PRAGMA page_size = {page_bytes}")
            database.execute("PRAGMA auto_vacuum = INCREMENTAL")
            database.execute("PRAGMA journal_mode = WAL")
            database.execute(f"PRAGMA synchronous = {synchronous}")
            # Expired data must not linger in free pages.
            database.execute("PRAGMA secure_delete = ON")
            if new:
                stamp = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"
                database.executescript(f"BEGIN; {stamp} {schema} COMMIT;")
            return database
        except sqlite3.Error as error:
            database.close()
            if last_try or not is_damage(error):
                raise RadiofixError(f"{path}: cannot be opened: {error}") from None
            set_aside(path, error)
    raise AssertionError


def open_for_reading(path: StrPath) -> sqlite3.Connection:
    file = Path(path).resolve()
    # With no log beside it nobody is writing, and the folder may then be read-only, as on a mounted card.
    idle = not os.access(file.parent, os.W_OK) and not os.path.exists(f"{file}-wal")
    address = f"{file.as_uri()}?mode=ro{'&immutable=1' if idle else ''}"
    database = sqlite3.connect(address, uri=True, check_same_thread=False)
    _check_version(database, path)
    return database


def _check_version(database: sqlite3.Connection, path: StrPath) -> None:
    application, version = (
        database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
    )
    if (application, version) == (APPLICATION_ID, VERSION):
        return
    database.close()
    if application != APPLICATION_ID:
        raise InputError(f"{path}: not a database that radiofix made")
    raise InputError(f"{path}: version is {version}, and this radiofix reads {VERSION}; upgrade radiofix")


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE


def set_aside(path: Path, error: sqlite3.Error) -> None:
    for suffix in ("", "-wal", "-shm"):
        if os.path.exists(f"{path}{suffix}"):
            os.replace(f"{path}{suffix}", f"{path}.damaged{suffix}")
    log.warning("warning: %s: %s; moved to %s.damaged", path, error, path.name)


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    database.execute("BEGIN IMMEDIATE")
    try:
        yield
        database.execute("COMMIT")
    finally:
        if database.in_transaction:
            database.execute("ROLLBACK")


def used_bytes(database: sqlite3.Connection) -> int:
    pages, free, size = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)


def claim(path: Path) -> IO[bytes]:
    """Keeps a second process from writing the same database, until the returned file is closed."""
    lock = open(path.with_suffix(".lock"), "ab")  # noqa: SIM115
    if os.name == "posix":
        import fcntl

        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise RadiofixError(f"{path}: another radiofix is using it; give each its own --state") from None
    return lock
