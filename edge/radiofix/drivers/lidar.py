"""LDROBOT's LD06 and LD19 lidars, mounted upright with their arrow to the nose. Bytes in, whole turns out."""

import math
import struct
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from radiofix.core.seek.scan import Beam

BAUD = 230400
# The makers give 12 m for a white wall. Darker ones stop echoing sooner.
REACH_M = 8.0
# Start and length, speed, first angle, 12 × (millimetres, strength), last angle, time, CRC-8.
PACKET = struct.Struct("<2sHH" + "HB" * 12 + "HHB")
START = b"\x54\x2c"
_POINTS = 12
_MAX_PACKETS_A_TURN = 120
_MAX_PACKET_DEG = 30


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ (0x4D if value & 0x80 else 0)) & 0xFF
    return value


_CRC_TABLE = bytes(map(_crc_of_byte, range(256)))


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[crc ^ byte]
    return crc


class LidarParser:
    def __init__(self) -> None:
        self._buffer = b""
        self._turn: list[Beam] = []
        self._last_deg = 0.0

    def feed(self, data: bytes, nose_rad: float) -> "list[list[Beam]]":
        """The turns that `data` completes. One with no echo at all is left out: the lidar may be covered."""
        buffer, at, turns = self._buffer + data, 0, []
        while 0 <= (start := buffer.find(START, at)) <= len(buffer) - PACKET.size:
            packet = buffer[start : start + PACKET.size]
            at = start + 1
            if crc8(packet[:-1]) != packet[-1]:
                continue
            at = start + PACKET.size
            _, _, first, *points, last, _, _ = PACKET.unpack(packet)
            if first / 100 < self._last_deg or len(self._turn) >= _MAX_PACKETS_A_TURN * _POINTS:
                if any(echo for *_, echo in self._turn):
                    turns.append(self._turn)
                self._turn = []
            self._last_deg = first / 100
            self._add(first / 100, (last - first) % 36000 / 100, points[::2], nose_rad)
        self._buffer = buffer[max(at, len(buffer) - PACKET.size) :]
        return turns

    def _add(self, first_deg: float, span_deg: float, millimetres: list[int], nose_rad: float) -> None:
        if span_deg > _MAX_PACKET_DEG:
            return
        for index, range_mm in enumerate(millimetres):
            azimuth_rad = nose_rad - math.radians(first_deg + span_deg * index / (_POINTS - 1))
            # A distance of 0 is no echo.
            self._turn.append((azimuth_rad, 0.0, min(range_mm / 1000 or REACH_M, REACH_M), range_mm > 0))
