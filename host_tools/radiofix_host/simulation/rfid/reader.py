"""A simulated RFID reader on a TCP port, with the faults that real ones have."""

import select
import socket
import threading
import time
from typing import Self

from llrpkit import LLRPError
from llrpkit.protocol import LLRPMessage, decode_message, messages, params

from radiofix.errors import InputError
from radiofix.formats.site import Site
from radiofix.services.rfid.antennas import reader_ports
from radiofix_host.simulation.rfid.reader_firmware import Firmware
from radiofix_host.simulation.rfid.tags import Tags

_STEP_S = 0.02
_HEADER_BYTES = 10
_MAX_REQUEST_BYTES = 1 << 16
# A client that takes nothing for this long is dropped.
_SEND_S = 10.0
_ACCEPTED, _BUSY, _ANOTHER_TRIED = 0, 2, 4


class SimulatedReader:
    """One of the site's readers. It serves one client at a time, from a thread, inside a `with` block."""

    def __init__(
        self,
        site: Site,
        name: str,
        tags: Tags,
        address: tuple[str, int] = ("127.0.0.1", 0),
        reads_per_s: float = 200.0,
        started: float | None = None,
    ) -> None:
        self.firmware = Firmware(name, reader_ports(site)[name], tags, hops=site.rfid.frequency_mhz > 900)
        # While this is set the reader keeps its connection and neither hears nor says anything.
        self.hung = False
        self.reads_sent = 0
        self._reads_per_s = reads_per_s
        # The monotonic time at which the tags are at their first places.
        self._started = time.monotonic() if started is None else started
        family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        try:
            self._listener = socket.create_server(address, family=family)
        except OSError as error:
            raise InputError(f"cannot listen on {address[0]}:{address[1]}: {error.strerror}") from None
        self.address: tuple[str, int] = self._listener.getsockname()[:2]
        self._client: socket.socket | None = None
        self._incoming = b""
        self._reads_due = self._last_keepalive = 0.0
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"reader-{name}", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._drop_client()
        self._listener.close()

    @property
    def has_client(self) -> bool:
        return self._client is not None

    def reboot(self) -> None:
        """Loses the connection and everything that the client set up."""
        with self._lock:
            self._drop_client()
            self.firmware.reset()

    def plug(self, port: int, connected: bool) -> None:
        with self._lock:
            self.firmware.plugged = (
                self.firmware.plugged | {port} if connected else self.firmware.plugged - {port}
            )
            event = params.AntennaEvent(event_type=int(connected), antenna_id=port)
            self._send(self.firmware.notification(self._elapsed_s(), antenna_event=event))

    def _elapsed_s(self) -> float:
        return time.monotonic() - self._started

    def _serve(self) -> None:
        before = self._elapsed_s()
        while not self._stop.wait(_STEP_S):
            now = self._elapsed_s()
            with self._lock:
                if not self.hung:
                    self._step(now, now - before)
            before = now

    def _step(self, now: float, passed_s: float) -> None:
        if self._client and _readable(self._client):
            self._receive(self._client)
        if _readable(self._listener):
            self._accept(now)
        if self._client is None:
            return
        if self.firmware.keepalive_s and now - self._last_keepalive >= self.firmware.keepalive_s:
            self._last_keepalive = now
            self._send(messages.KEEPALIVE())
        due, self._reads_due = divmod(self._reads_due + min(passed_s, 1.0) * self._reads_per_s, 1)
        reports = self.firmware.reports(int(due), now)
        self.reads_sent += len(reports)
        self._send(*reports)

    def _accept(self, now: float) -> None:
        def attempt(status: int) -> LLRPMessage:
            event = params.ConnectionAttemptEvent(status=status)
            return self.firmware.notification(now, connection_attempt_event=event)

        caller, _ = self._listener.accept()
        caller.settimeout(_SEND_S)
        if self._client:
            with caller:
                _deliver(caller, attempt(_BUSY).to_bytes())
            self._send(attempt(_ANOTHER_TRIED))
        else:
            self._client, self.firmware.extensions = caller, False
            self._send(attempt(_ACCEPTED))

    def _receive(self, client: socket.socket) -> None:
        try:
            data = client.recv(_MAX_REQUEST_BYTES)
        except OSError:
            data = b""
        if not data:
            self._drop_client()
        self._incoming += data
        while len(self._incoming) >= _HEADER_BYTES:
            length = int.from_bytes(self._incoming[2:6])
            if not _HEADER_BYTES <= length <= _MAX_REQUEST_BYTES:
                self._drop_client()
            if len(self._incoming) < max(length, _HEADER_BYTES):
                return
            frame, self._incoming = self._incoming[:length], self._incoming[length:]
            self._answer(frame)

    def _answer(self, frame: bytes) -> None:
        try:
            response = self.firmware.answer(decode_message(frame))
        except LLRPError as error:
            status = params.LLRPStatus(status_code=100, error_description=str(error))
            response = messages.ERROR_MESSAGE(llrp_status=status)
        if response:
            response.message_id = int.from_bytes(frame[6:_HEADER_BYTES])
            self._send(response)
        if isinstance(response, messages.CLOSE_CONNECTION_RESPONSE):
            self._drop_client()

    def _send(self, *outgoing: LLRPMessage) -> None:
        if (
            self._client
            and outgoing
            and not _deliver(self._client, b"".join(each.to_bytes() for each in outgoing))
        ):
            self._drop_client()

    def _drop_client(self) -> None:
        if self._client:
            self._client.close()
        self._client, self._incoming = None, b""


def _readable(connection: socket.socket) -> bool:
    return bool(select.select([connection], [], [], 0)[0])


def _deliver(connection: socket.socket, data: bytes) -> bool:
    try:
        connection.sendall(data)
    except OSError:
        return False
    return True
