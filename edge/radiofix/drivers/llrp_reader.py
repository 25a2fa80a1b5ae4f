"""The connection to one LLRP reader, kept up for ever by a thread of its own."""

import logging
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from radiofix.drivers.llrp_capabilities import Inventory, ReaderError
from radiofix.drivers.llrp_session import AntennaChange, LlrpSession, TagRead, UnusableRead
from radiofix.formats import cells
from radiofix.formats.readings import Reading

log = logging.getLogger(__name__)

MAX_QUEUED_READS = 50_000
MISSED_KEEPALIVES = 3
_CONNECT_S = 5.0
_LEAVE_S = 3.0
_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 10.0
_POLL_S = 0.1
# Reads are left to gather for this long, which costs far less than waking for each.
_GATHER_S = 0.02
_REPEAT_NOTICE_S = 300.0
_MAX_NOTICES = 50
# After so many in a row, unusable reads are all that the reader gives.
_UNUSABLE_RUN = 20
_READING = "is reading"

# Spelled as a readings file would spell it, so that live and replayed tags have one name.
_device_name = lru_cache(8192)(cells.device_name)


class LlrpReader:
    """`state` follows the reader's name in a sentence: it is connecting or reading, or what went wrong."""

    def __init__(
        self,
        name: str,
        address: tuple[str, int],
        inventory: Inventory,
        unix_time: Callable[[], float] = time.time,
    ) -> None:
        self.name = name
        self.antennas = {port: f"{name}/{port}" for port in inventory.power_dbm}
        self.state = "is connecting"
        # The antennas that the reader says have no cable.
        self.unplugged: frozenset[str] = frozenset()
        self.skipped = self.unusable = 0
        self._address = address
        self._inventory = inventory
        self._unix_time = unix_time
        self._label = f"reader {name} ({address[0]}:{address[1]})"
        self._readings: deque[Reading] = deque()
        # What was wrong with the last unusable read, and how many more may come before that is a fault.
        self._flaw, self._tolerance = "", 0
        self._noticed: dict[str, float] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"llrp-{name}", daemon=True)

    @property
    def reading(self) -> bool:
        return self.state == _READING

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Asks the thread to leave the reader clean. `join` waits for that."""
        self._stop.set()

    def join(self) -> None:
        self._thread.join(_LEAVE_S + 1)

    def take_readings(self) -> list[Reading]:
        return [self._readings.popleft() for _ in range(len(self._readings))]

    def _run(self) -> None:
        pause_s = _FIRST_RETRY_S
        while not self._stop.is_set():
            started = time.monotonic()
            try:
                self._connect_and_read()
                return
            except ReaderError as error:
                trouble = str(error)
            except OSError as error:
                verb = "was lost" if self.reading else "cannot be reached"
                trouble = f"{verb}: {error.strerror or error}"
            except Exception as error:  # The thread must outlive whatever a reader can make the codec do.
                trouble = f"sent something unexpected: {error!r}"
            if self.reading and time.monotonic() - started > 2 * pause_s:
                pause_s = _FIRST_RETRY_S
            self._report(trouble, "; trying again")
            self._stop.wait(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_RETRY_S)

    def _report(self, trouble: str, remedy: str = "") -> None:
        if trouble != self.state:
            log.warning("%s %s%s", self._label, trouble, remedy)
        self.state = trouble

    def _connect_and_read(self) -> None:
        with socket.create_connection(self._address, _CONNECT_S) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.settimeout(_POLL_S)
            session, self._tolerance = LlrpSession(self._inventory), 0
            try:
                self._read(connection, session)
            finally:
                self._leave(connection, session)

    def _read(self, connection: socket.socket, session: LlrpSession) -> None:
        patience_s = MISSED_KEEPALIVES * self._inventory.keepalive_s
        waiting_for, since = session.waiting_for, time.monotonic()
        while not self._stop.is_set():
            try:
                heard = _exchange(connection, session)
            finally:
                self._note_events(session)
            now = time.monotonic()
            # While a request is open only its answer counts: keepalives must not hide a stuck reader.
            if session.waiting_for != waiting_for or (heard and not (waiting_for or session.not_started)):
                waiting_for, since = session.waiting_for, now
            if session.not_started:
                self._report(session.not_started, "; trying again")
                if now - since > patience_s:
                    raise ReaderError(session.not_started)
            elif now - since > patience_s:
                missing = f"while we waited for {waiting_for}" if waiting_for else "with not even a keepalive"
                raise ReaderError(f"has gone silent for {patience_s:g} s, {missing}")
            if session.summary:
                if self._tolerance < 0:
                    self._report(f"gives only reads with {self._flaw}")
                elif not self.reading:
                    log.info("%s is reading: %s", self._label, session.summary)
                    self.state = _READING
                self._stop.wait(_GATHER_S)

    def _leave(self, connection: socket.socket, session: LlrpSession) -> None:
        deadline = time.monotonic() + min(_LEAVE_S, MISSED_KEEPALIVES * self._inventory.keepalive_s)
        session.leave()
        with suppress(OSError, ReaderError):
            while not session.closed and time.monotonic() < deadline:
                _exchange(connection, session)
        if self._stop.is_set() and session.waiting_for == "DELETE_ROSPEC":
            log.warning("%s did not confirm that it stopped, and may still be transmitting", self._label)

    def _note_events(self, session: LlrpSession) -> None:
        now = self._unix_time()
        for event in session.take_events():
            if isinstance(event, TagRead):
                self._tolerance = _UNUSABLE_RUN
                self._keep(event, now)
            elif isinstance(event, UnusableRead):
                self.unusable += 1
                self._tolerance -= 1
                self._flaw = event.flaw if self._tolerance >= -1 else self._flaw
                if self._tolerance >= 0:
                    self._notice(f"gives some reads with {event.flaw}, which are skipped")
            elif isinstance(event, AntennaChange):
                antenna = {self.antennas[event.port]}
                self.unplugged = self.unplugged - antenna if event.connected else self.unplugged | antenna
            else:
                self._notice(event.text)

    def _keep(self, read: TagRead, now: float) -> None:
        if len(self._readings) >= MAX_QUEUED_READS:
            self.skipped += 1
            self._notice("reads faster than this host keeps up with; reads are being skipped")
        else:
            antenna, tag = self.antennas[read.port], _device_name(read.epc)
            self._readings.append(Reading(now, antenna, tag, read.rssi, False, read.frequency_mhz))

    def _notice(self, text: str) -> None:
        """Logs a notice, but not the same one over and over."""
        now = time.monotonic()
        self._noticed = {each: at for each, at in self._noticed.items() if now - at < _REPEAT_NOTICE_S}
        if text not in self._noticed and len(self._noticed) < _MAX_NOTICES:
            self._noticed[text] = now
            log.warning("%s %s", self._label, text)


def _exchange(connection: socket.socket, session: LlrpSession) -> bool:
    """Sends what is due and takes what has come. Says whether anything had."""
    if outgoing := session.take_outgoing():
        connection.sendall(outgoing)
    try:
        data = connection.recv(1 << 16)
    except TimeoutError:
        return False
    if not data:
        raise ReaderError("closed the connection")
    session.receive(data)
    return True
