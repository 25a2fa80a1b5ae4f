"""Reads a hub's database or a node's spool as readings."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing

from radiofix.core.capture.messages import link_of
from radiofix.drivers.database import open_for_reading, rows_in
from radiofix.errors import InputError
from radiofix.formats.readings import Reading
from radiofix.formats.table import Problems
from radiofix.formats.text import StrPath

# SQLite quotes a damaged schema in its message, which Python then fails to decode.
READ_ERRORS = (sqlite3.Error, UnicodeDecodeError)


def read_stored_readings(path: StrPath, problems: Problems) -> Iterator[Reading]:
    """In order of time. Each median comes as often as it was read, which gives the same windows again."""
    query = "SELECT time_ms, sender, heard FROM windows WHERE heard != '[]' ORDER BY time_ms, sender, rowid"
    any_read = False
    try:
        with closing(open_for_reading(path)) as database:
            for time_ms, sender, heard in database.execute(query):
                any_read = True
                sound = isinstance(time_ms, int) and isinstance(sender, str)
                if readings := sound and readings_in(time_ms, sender, heard):
                    yield from readings
                else:
                    problems.note("damaged windows skipped", f"{path}, time {time_ms}")
    except READ_ERRORS as error:
        if not any_read:
            raise InputError(f"{path}: the database cannot be read: {error}") from None
        problems.note("damaged databases read in part", f"{path}: {error}")


def readings_in(time_ms: int, sender: str, heard: str) -> list[Reading]:
    """A damaged window has none."""
    readings = []
    for row in rows_in(heard) or ():
        node, tx, sector = link_of(row, sender)
        readings += [Reading(time_ms / 1000, node, row[0], row[2], bool(row[1]), 0.0, tx, sector)] * row[3]
    return readings
