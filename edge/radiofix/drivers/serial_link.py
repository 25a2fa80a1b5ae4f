"""A node on a serial port. The port may be absent at the start, and may come and go."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress

import serial

from radiofix.core.capture.framing import Deframer, frame

log = logging.getLogger(__name__)

# USB ignores the rate. A UART bridge needs it.
BAUD = 115200
_RETRY_S = 1.0


class SerialLink:
    """`on_message` runs on the link's own thread."""

    def __init__(self, port: str, on_message: Callable[["SerialLink", bytes], None]) -> None:
        self.port = port
        self.problem = ""
        self.deframer = Deframer()
        self._on_message = on_message
        self._serial: serial.Serial | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"serial {port}", daemon=True)

    def open(self) -> bool:
        try:
            self._serial = serial.Serial(self.port, BAUD, timeout=0.2, write_timeout=0.05, exclusive=True)
        except Exception as error:  # pyserial lets termios.error out, if the port goes while it opens.
            number = next((each for each in error.args if isinstance(each, int)), None)
            locked = "exclusively lock" in str(error)
            reason = "another program is using it" if locked else number and os.strerror(number)
            self.problem = f"{self.port}: cannot be opened: {reason or 'not a serial port'}"
            return False
        self.problem = ""
        return True

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def send(self, message: bytes) -> None:
        # A reply that is lost only makes the node send again. pyserial gives TypeError on a closing port.
        with suppress(OSError, TypeError):
            if port := self._serial:
                port.write(frame(message))

    def _run(self) -> None:
        reported = ""
        while not self._stop.is_set():
            if self._serial or self.open():
                self._read_until_lost()
            if self.problem not in ("", reported):
                log.warning("warning: %s; trying again", self.problem)
            reported = self.problem
            self._stop.wait(_RETRY_S)

    def _read_until_lost(self) -> None:
        port = self._serial
        try:
            while port and not self._stop.is_set():
                for message in self.deframer.feed(port.read(port.in_waiting or 1)):
                    self._on_message(self, message)
        except OSError:
            self.problem = f"{self.port}: was unplugged"
        finally:
            self._serial = None
            if port:
                port.close()
