"""Where the seeker's levels come from: a WiFi adapter in monitor mode, or any radio that prints them."""

import math
import re
import threading
import time
from collections import deque
from typing import Protocol

from radiofix.drivers.monitor import MonitorRadio
from radiofix.drivers.ports import Port, SerialPort
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.readings import possible_level
from radiofix.formats.secrets import parse_address

MAX_LINE_BYTES = 256
# A source that streams data sends far more frames than a search needs.
_MAX_WAITING_LEVELS = 5
_LEVEL_LINE = re.compile(r"(?:(\S+?)\s*[,; \t]\s*)?(-\d{1,3}(?:\.\d+)?)")


class Receiver(Protocol):
    def read(self, now_s: float) -> list[float]:
        """The source's levels since the last call. It never blocks."""

    def problem(self, now_s: float) -> str:
        """Why the receiver is dead, or nothing. A source that is out of earshot is no problem."""

    def close(self) -> None: ...


def open_receiver(receiver: str, source: bytes | None, channel: int | None, silence_s: float) -> Receiver:
    kind, _, place = receiver.partition(":")
    if kind == "serial" and place:
        return SerialRadio(SerialPort(place, 115200), source, silence_s)
    if kind != "wifi" or not place:
        raise InputError(f"--levels {receiver!r}: write wifi:INTERFACE or serial:DEVICE:BAUD")
    if source is None:
        raise InputError("--levels wifi: needs --source, the address of the one device to look for")
    return WifiRadio(place, source, channel, silence_s)


class SerialRadio:
    """Reads `-67` or `ADDRESS,-67`, a line for each packet. Any other line shows that the radio is alive."""

    def __init__(self, port: Port, source: bytes | None, silence_s: float) -> None:
        self._port = port
        self._source = source
        self._silence_s = silence_s
        # The port may open in the middle of a line.
        self._rest = b"?"
        self._alive_s = -math.inf
        self._wants_source = False

    def read(self, now_s: float) -> list[float]:
        *lines, rest = re.split(rb"[\r\n]", self._rest + b"".join(self._port.read()))
        self._rest = rest if len(rest) <= MAX_LINE_BYTES else b"?"
        levels = []
        for line in lines:
            if line.strip() and line.isascii():
                self._alive_s = now_s
                match = _LEVEL_LINE.fullmatch(line[:MAX_LINE_BYTES].decode().strip())
                if match and possible_level(float(match[2])) and self._is_source(match[1]):
                    levels.append(float(match[2]))
        return levels

    def _is_source(self, sender: str | None) -> bool:
        try:
            address = sender and parse_address(sender)
        except ValueError:
            return False
        self._wants_source |= bool(address) and self._source is None
        return not address or address == self._source

    def problem(self, now_s: float) -> str:
        if self._wants_source:
            return "the radio names senders, so give --source"
        silent = now_s - self._alive_s > self._silence_s
        return self._port.problem or ("the radio prints no lines" if silent else "")

    def close(self) -> None:
        self._port.close()


class WifiRadio:
    """The sniffer's driver, in a thread of its own, since it can block while it reopens a lost adapter.

    With no channel the interface is taken as it is, already in monitor mode. An adapter that hears no frame
    from anyone for `silence_s` is dead.
    """

    def __init__(self, interface: str, source: bytes, channel: int | None, silence_s: float) -> None:
        self._radio = MonitorRadio(
            interface, channel or 1, [source], probes=False, keep_mode=channel is None, deaf_s=silence_s
        )
        try:
            self._radio.open()
        except RadiofixError:
            self._radio.close()
            raise
        self._levels: deque[float] = deque(maxlen=_MAX_WAITING_LEVELS)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def _listen(self) -> None:
        while not self._closing.wait(0.02):
            self._levels.extend(float(rssi) for _, rssi, _ in self._radio.read())
            self._radio.maintain(time.monotonic())

    def read(self, now_s: float) -> list[float]:
        return [self._levels.popleft() for _ in range(len(self._levels))]

    def problem(self, now_s: float) -> str:
        return self._radio.problem if self._thread.is_alive() else "the WiFi driver stopped"

    def close(self) -> None:
        self._closing.set()
        self._thread.join(10)
        self._radio.close()
