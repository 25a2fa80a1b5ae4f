"""Keeps the readings that an earlier pull brought and the device has since let expire."""

import sqlite3
from contextlib import closing
from pathlib import Path

from radiofix.drivers.database import WINDOW_COLUMNS, open_for_reading, open_for_writing
from radiofix.errors import InputError, RadiofixError

_SCHEMA = f"""
CREATE TABLE windows ({WINDOW_COLUMNS}, UNIQUE (sender, boot, seq));
CREATE INDEX windows_by_time ON windows (time_ms, sender);
"""
_EXPIRED = """
SELECT sender, boot, seq, time_ms, heard FROM windows
WHERE (sender, boot, seq) NOT IN (SELECT sender, boot, seq FROM new.windows)
"""


def keep_expired(old: Path, new: Path) -> None:
    """Adds the windows that only `old` has to `NAME-expired.db`, which is an INPUT like the others."""
    try:
        source = open_for_reading(old)
    except (InputError, sqlite3.DatabaseError):
        return  # Not one of ours, or damaged: the new copy mends that.
    path = old.with_stem(f"{old.stem}-expired")
    try:
        with closing(source):
            source.execute("ATTACH ? AS new", [f"{new.resolve().as_uri()}?mode=ro"])
            rows = source.execute(_EXPIRED)
            if first := rows.fetchone():
                with closing(open_for_writing(path, _SCHEMA, 4096, "FULL")) as archive:
                    archive.execute("BEGIN")
                    for some in ([first], rows):
                        archive.executemany("INSERT OR IGNORE INTO windows VALUES (?, ?, ?, ?, ?)", some)
                    archive.execute("COMMIT")
                    archive.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise RadiofixError(f"its expired readings cannot be kept ({error}); move {old} away") from None
