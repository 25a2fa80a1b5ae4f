"""Where the seeker's levels come from: a WiFi adapter in monitor mode, or any radio that prints them."""

import math
import re
import threading
import time
from collections import deque
from typing import Protocol

from radiofix.core.capture.channels import channel_at
from radiofix.drivers.channel_finder import CHANNELS, ChannelFinder
from radiofix.drivers.monitor import MonitorRadio
from radiofix.drivers.ports import Port, open_port
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.readings import possible_level
from radiofix.formats.secrets import parse_address

FORMS = "wifi:INTERFACE, serial:DEVICE:BAUD, udpin:HOST:PORT or tcp:HOST:PORT"
ANY_SOURCE, FIND_CHANNEL = b"any", 0
MAX_LINE_BYTES = 256
_SILENCE_S, _EMPTY_AIR_S = 10.0, 600.0
# A source that streams data sends far more frames than a search needs.
_MAX_WAITING_LEVELS = 10
_LEVEL_LINE = re.compile(r"(?:(\S+?)\s*[,; \t]\s*)?(-\d{1,3}(?:\.\d+)?)")


class Receiver(Protocol):
    def read(self, now_s: float) -> list[float]:
        """The source's levels since the last call. It never blocks."""

    def problem(self, now_s: float) -> str:
        """Why the receiver is dead, or nothing. A source that is out of earshot is no problem."""

    def close(self) -> None: ...


def open_receiver(
    receiver: str, source: bytes | None, channel: int | None, silence_s: float | None
) -> Receiver:
    kind, _, place = receiver.partition(":")
    if kind in ("serial", "udpin", "tcp") and place:
        return SerialRadio(open_port(receiver, 115200), source, silence_s or _SILENCE_S, kind != "udpin")
    if kind != "wifi" or not place:
        raise InputError(f"--levels {receiver!r}: write {FORMS}")
    if source is None:
        raise InputError("--levels wifi: needs --source, the address of the one device to look for, or any")
    if source == ANY_SOURCE:
        # A cleared area may have no access point, so the air can be empty between a phone's bursts.
        return WifiRadio(place, source, channel or FIND_CHANNEL, silence_s or _EMPTY_AIR_S)
    return WifiRadio(place, source, channel, silence_s or _SILENCE_S)


class SerialRadio:
    """Reads `-67` or `ADDRESS,-67`, a line for each packet. Any other line shows that the radio is alive."""

    def __init__(self, port: Port, source: bytes | None, silence_s: float, stream: bool = True) -> None:
        self._port = port
        self._source = source
        self._silence_s = silence_s
        # A stream may open in the middle of a line.
        self._rest = b"?" if stream else b""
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
        return not address or self._source in (address, ANY_SOURCE)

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
        self._finder = ChannelFinder() if channel == FIND_CHANNEL else None
        self._radio = MonitorRadio(
            interface,
            CHANNELS if self._finder else channel or 1,
            [] if source == ANY_SOURCE else [source],
            probes=source == ANY_SOURCE,
            keep_mode=channel is None,
            deaf_s=silence_s,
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
            radio, finder, now_s = self._radio, self._finder, time.monotonic()
            for _, rssi, mhz in radio.read():
                if not finder or finder.hear(channel_at(mhz) if mhz else radio.tuner.channel, rssi, now_s):
                    self._levels.append(float(rssi))
            radio.maintain(now_s)
            if finder:
                radio.tune(finder.channel(now_s))

    def read(self, now_s: float) -> list[float]:
        return [self._levels.popleft() for _ in range(len(self._levels))]

    def problem(self, now_s: float) -> str:
        return self._radio.problem if self._thread.is_alive() else "the WiFi driver stopped"

    def close(self) -> None:
        self._closing.set()
        self._thread.join(10)
        self._radio.close()
