"""What every long-running service does: stop on a signal, feed systemd's watchdog, publish its status."""

import _thread
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path

from radiofix import __version__
from radiofix.errors import InputError
from radiofix.formats.output import open_output, to_json

log = logging.getLogger(__name__)

STATUS_VERSION = 1
# Rare enough to spare an SD card, should the status be kept on one.
STATUS_EVERY_S = 10.0


def stop_event() -> threading.Event:
    """An event that SIGINT, SIGTERM and a lost terminal set. Call it from the main thread."""
    event = threading.Event()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        numbers.append(signal.SIGHUP)
    for number in numbers:
        # A handler may interrupt `event.wait` while that holds the lock that `set` needs.
        signal.signal(number, lambda *_: _thread.start_new_thread(event.set, ()))
    return event


def state_folder(given: str | None) -> Path:
    """Where a service keeps its data: `--state`, else systemd's StateDirectory, else the user's own."""
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "radiofix"
    folder = Path(given or os.environ.get("STATE_DIRECTORY") or home)
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o750)
    except OSError as error:
        raise InputError(f"{folder}: cannot keep data here: {error.strerror}") from None
    return folder


def prints_to_journal() -> bool:
    """Fixes must expire, and a journal would keep them."""
    output = os.fstat(sys.stdout.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{output.st_dev}:{output.st_ino}"


class Heartbeat:
    """Call `beat` from the service's main loop, so that a stuck loop starves the watchdog.

    The status goes to `<service>.status.json` in systemd's RuntimeDirectory, or else in the state folder.
    """

    def __init__(self, service: str, state: Path) -> None:
        self._service = service
        self._path = Path(os.environ.get("RUNTIME_DIRECTORY") or state) / f"{service}.status.json"
        self._started = time.monotonic()
        self._next_notice = self._next_status = self._started
        self._troubles: tuple[object, object] = (None, None)

    def beat(self, status: Mapping[str, object]) -> None:
        now = time.monotonic()
        troubles = status.get("problem"), status.get("warning")
        # `doctor` is run just after a cure has been tried, so a change does not wait.
        if now >= self._next_status or (troubles != self._troubles and now >= self._next_notice):
            self._next_status, self._troubles = now + STATUS_EVERY_S, troubles
            self._write(status, now)
        if now >= self._next_notice:
            self._next_notice = now + 1.0
            _notify_systemd(b"READY=1\nWATCHDOG=1")

    def _write(self, status: Mapping[str, object], now: float) -> None:
        common = {
            "version": STATUS_VERSION,
            "service": self._service,
            "radiofix": __version__,
            "pid": os.getpid(),
            "time": time.time(),
            "uptime_s": round(now - self._started, 1),
        }
        try:
            with open_output(self._path) as stream:
                stream.write(to_json({**status, **common}))
        except (OSError, InputError) as error:
            log.debug("no status written: %s", error)  # A full disk must not stop the service.


def _notify_systemd(message: bytes) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        try:
            channel.sendto(message, "\0" + address[1:] if address.startswith("@") else address)
        except OSError as error:
            log.debug("systemd not notified: %s", error)
