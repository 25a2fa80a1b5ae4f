"""What the hub's database and a node's spool share: how they open, and the `windows` table."""

import json
import logging
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from radiofix.core.capture.messages import is_row
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.settings import check_version
from radiofix.formats.text import StrPath

log = logging.getLogger(__name__)

APPLICATION_ID = int.from_bytes(b"RFIX", "big")
# The hub's database. A spool is still at version 1.
NEWEST_VERSION = 2
# `time_ms` is the window's middle, and `heard` its rows as they are in a message.
WINDOW_COLUMNS = (
    "sender TEXT NOT NULL, boot TEXT NOT NULL, seq INTEGER NOT NULL, time_ms INTEGER NOT NULL, "
    "heard TEXT NOT NULL"
)
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_DISK_TROUBLE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
_SUFFIXES = ("", "-wal", "-shm")


class Unwritable(RadiofixError):
    """The disk is full or failing. The database may be sound, and open later."""


def connect(path: StrPath, options: str) -> sqlite3.Connection:
    address = f"{Path(path).resolve().as_uri()}?{options}"
    database = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
    # SQLite has no checksums, and Python ends a whole query at one byte that is not UTF-8.
    database.text_factory = lambda text: text.decode(errors="replace")
    # As SQLite advises for files that may be damaged, or someone else's.
    database.execute("PRAGMA trusted_schema = OFF")
    database.execute("PRAGMA cell_size_check = ON")
    return database


def rows_in(heard: object) -> list[list[Any]] | None:
    """A stored window's rows, or None if it is damaged."""
    with suppress(ValueError, RecursionError):
        rows = json.loads(heard) if isinstance(heard, str) else None
        if isinstance(rows, list) and all(map(is_row, rows)):
            return rows
    return None


def open_for_writing(
    path: Path, schema: str, page_bytes: int, synchronous: str, migrations: Sequence[str] = ()
) -> sqlite3.Connection:
    """Opens or makes a database. A damaged one is set aside, since nobody may be there to mend it.

    `schema` makes version 1, and each of `migrations` the next. They are applied whole or not at all.
    """
    steps = [schema, *migrations]
    for last_try in (False, True):
        os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o640))
        database = connect(path, "mode=rw")
        try:
            version = _check_version(database, path, len(steps)) if _tables(database) else 0
            _check_columns(database, "".join(steps[:version]))
            database.execute(f"PRAGMA page_size = {page_bytes}")
            database.execute("PRAGMA auto_vacuum = INCREMENTAL")
            database.execute("PRAGMA journal_mode = WAL")
            database.execute(f"PRAGMA synchronous = {synchronous}")
            # Expired data must not linger in free pages.
            database.execute("PRAGMA secure_delete = ON")
            if version < len(steps):
                stamp = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {len(steps)};"
                database.executescript(f"BEGIN; {stamp} {''.join(steps[version:])} COMMIT;")
            return database
        except InputError:
            database.close()
            raise
        except sqlite3.Error as error:
            database.close()
            if last_try or not is_damage(error):
                kind = Unwritable if _code(error) in _DISK_TROUBLE else RadiofixError
                raise kind(f"{path}: cannot be opened: {error}") from None
            set_aside(path, error)
    raise AssertionError


def open_for_reading(path: StrPath) -> sqlite3.Connection:
    file = Path(path).resolve()
    # With no log beside it nobody is writing, and the folder may then be read-only, as on a mounted card.
    idle = not os.access(file.parent, os.W_OK) and not os.path.exists(f"{file}-wal")
    database = connect(file, "mode=ro&immutable=1" if idle else "mode=ro")
    try:
        _check_version(database, path, NEWEST_VERSION)
    except (sqlite3.Error, InputError):
        database.close()
        raise
    return database


def _check_version(database: sqlite3.Connection, path: StrPath, newest: int) -> int:
    application, version = (
        database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
    )
    if application == APPLICATION_ID:
        check_version(version, newest, path)
    # A view of that name would be a stranger's query, which need never end.
    if application != APPLICATION_ID or "windows" not in _tables(database):
        raise InputError(f"{path}: not a database that radiofix made")
    return int(version)


def _check_columns(database: sqlite3.Connection, schema: str) -> None:
    """The schema is stored as text, and a flipped bit in it can leave valid SQL."""
    columns = "SELECT name, type, pk FROM pragma_table_info(?)"
    with closing(sqlite3.connect(":memory:")) as sound:
        sound.executescript(schema)
        for table in _tables(sound):
            if database.execute(columns, [table]).fetchall() != sound.execute(columns, [table]).fetchall():
                raise _damage(f"the table {table} is malformed")


def _tables(database: sqlite3.Connection) -> list[str]:
    try:
        return [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    except UnicodeDecodeError:  # Python's, in place of SQLite's complaint, which quotes the damage.
        raise _damage("malformed database schema") from None


def _damage(what: str) -> sqlite3.DatabaseError:
    error = sqlite3.DatabaseError(what)
    error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
    return error


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def is_damage(error: sqlite3.Error) -> bool:
    return _code(error) in _DAMAGE


def damaged_path(path: Path, suffix: str = "") -> Path:
    return Path(f"{path}.damaged{suffix}")


def set_aside(path: Path, error: sqlite3.Error) -> None:
    _remove_damaged(path)  # An earlier one's log must not be played into this one.
    for suffix in _SUFFIXES:
        if os.path.exists(f"{path}{suffix}"):
            os.replace(f"{path}{suffix}", damaged_path(path, suffix))
    os.utime(damaged_path(path))
    log.warning("warning: %s: %s; moved to %s for hub.keep_days", path, error, damaged_path(path).name)


def expire_damaged(path: Path, keep_s: float) -> None:
    """Readings must not outlive their time in a file that was set aside."""
    with suppress(OSError):
        if time.time() - damaged_path(path).stat().st_mtime > keep_s:
            _remove_damaged(path)


def _remove_damaged(path: Path) -> None:
    for suffix in reversed(_SUFFIXES):
        damaged_path(path, suffix).unlink(missing_ok=True)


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
