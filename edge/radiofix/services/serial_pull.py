"""Collects a serial node's backlog, by being its hub for a moment."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from radiofix.drivers.serial_link import SerialLink
from radiofix.drivers.store import Store
from radiofix.errors import RadiofixError
from radiofix.formats.site import Site
from radiofix.formats.text import StrPath
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.inbox import Inbox
from radiofix.services.hub.intake import Arrival, Intake


def pull_serial(site: Site, port: str, database_path: StrPath, timeout_s: float = 30.0) -> int:
    """Adds the node's windows to a database, and gives their number. `timeout_s` is the longest silence."""
    inbox = Inbox()
    link = SerialLink(port, lambda link, payload: inbox.put(Arrival(payload, time.monotonic(), link.send)))
    if not link.open():
        raise RadiofixError(link.problem)
    link.start()
    path = Path(database_path)
    limits = (int(site.hub.database_mb * 1e6), site.hub.keep_days * 86400)
    try:
        with closing(link), closing(Store(path, *limits)) as store:
            intake = Intake(site, store, SiteClock())
            deadline = time.monotonic() + timeout_s
            while not any(sender.caught_up for sender in intake.senders.values()):
                if intake.dropped_messages["unknown_node"]:
                    raise RadiofixError(f"{port}: the node there is not in {site.path}")
                if time.monotonic() > deadline:
                    raise RadiofixError(f"{port}: no radiofix node answered within {timeout_s:g} s")
                inbox.wait(0.1)
                if intake.take(inbox.take()) is not None:
                    deadline = time.monotonic() + timeout_s
            return intake.windows_stored
    except sqlite3.Error as error:
        raise RadiofixError(f"{path}: cannot be written: {error}") from None
