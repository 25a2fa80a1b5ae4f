"""Reads the Bluetooth Low Energy events in a btsnoop log, as `btmon -w` and Android write it."""

import io
import struct
from collections.abc import Iterator

from radiofix.errors import InputError
from radiofix.formats.cells import LATEST_TIME
from radiofix.formats.table import Problems

MAX_RECORD_BYTES = 65_540
_MARK = b"btsnoop\0\0\0\0\1"
# What its records hold: bare HCI packets, packets after a byte for their type, or what btmon sees.
_BARE, _UART, _MONITOR = 1001, 1002, 2001
# The bytes kept, the flags, and the time in microseconds since the year 0.
_RECORD = struct.Struct(">4xII4xq")
_UNIX_EPOCH_US = 0x00DCDDB30F2F8000
# The flags of an event, in a bare log and in btmon's alike.
_EVENT_FLAGS, _EVENT_PACKET, _LE_EVENT = 3, b"\4", b"\x3e"


def read_events(stream: io.BufferedIOBase, name: str, problems: Problems) -> Iterator[tuple[float, bytes]]:
    """Each LE event, from its code on, with its Unix time."""
    header = stream.read(len(_MARK) + 4)
    form = int.from_bytes(header[len(_MARK) :])
    if not header.startswith(_MARK) or form not in (_BARE, _UART, _MONITOR):
        raise InputError(f"{name}: a Bluetooth node replays a btsnoop log; record one with `btmon -w FILE`")
    position, controller = len(header), None
    while head := stream.read(_RECORD.size):
        size, flags, time_us = _RECORD.unpack(head.ljust(_RECORD.size, b"\0"))
        if len(head) < _RECORD.size or size > MAX_RECORD_BYTES or len(packet := stream.read(size)) < size:
            problems.note("logs with a cut or damaged end", f"{name}, byte {position:,}")
            return
        position += len(head) + size
        if not (packet.startswith(_EVENT_PACKET) if form == _UART else flags & 0xFFFF == _EVENT_FLAGS):
            continue
        time = (time_us - _UNIX_EPOCH_US) / 1e6
        event = packet[1:] if form == _UART else packet
        if not 0 <= time < LATEST_TIME:
            problems.note("events with an impossible time skipped", f"{name}, byte {position:,}")
        elif event[:1] == _LE_EVENT:
            # Two radios in one log would pass for one node.
            controller = flags >> 16 if controller is None else controller
            if flags >> 16 == controller:
                yield time, event
            else:
                problems.note(f"events of another controller than hci{controller} skipped", name)
