"""Reads pcap and pcapng as a stream, so that a pipe from tcpdump works and memory stays flat."""

import gzip
import io
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from radiofix.errors import InputError
from radiofix.formats.cells import LATEST_TIME, MAX_NAME_LENGTH
from radiofix.formats.problems import Problems


class Interface(NamedTuple):
    link_type: int
    name: str = ""
    # Those that the file has declared so far, this one too.
    declared: "Sequence[Interface]" = ()
    ticks_per_s: int = 1_000_000
    offset_s: int = 0


# The time, where it was heard, the bytes, and whether they are the whole frame.
Packet = tuple[float, Interface, bytes, bool]

MAX_FRAME_BYTES = 262_144
MAX_BLOCK_BYTES = 16 * 1024 * 1024
MAX_INTERFACES = 1024
_CHUNK_BYTES = 65536
# The first bytes -> the byte order, and the time stamp's fractions in a second.
_PCAP_MARKS = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e6),
    b"\xa1\xb2\xc3\xd4": (">", 1e6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e9),
    b"\xa1\xb2\x3c\x4d": (">", 1e9),
}
SECTION_MARK = b"\n\r\r\n"
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
CAPTURE_MARKS = (*_PCAP_MARKS, SECTION_MARK)
_INTERFACE, _SIMPLE_PACKET = 1, 3
# Block type -> interface, time (high and low), bytes captured, bytes sent. Type 2 is obsolete, yet found.
_PACKET_FIELDS = {6: "5I", 2: "H2x4I"}
_NAME, _TIME_RESOLUTION, _TIME_OFFSET = 2, 9, 14


class _Damaged(Exception):
    """The record at the buffer's position makes no sense, so no later one can be found."""


class _Buffer:
    """The unread part of a stream is `data[at:]`."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self.data = b""
        self.at = 0
        self.broken = False
        self._stream = stream
        self._dropped = 0

    @property
    def position(self) -> int:
        return self._dropped + self.at

    def need(self, count: int) -> bool:
        """Reads until `count` bytes are at hand. False if the stream ends first."""
        have = len(self.data) - self.at
        if have >= count:
            return True
        parts = [self.data[self.at :]]
        while have < count and (chunk := self._read()):
            parts.append(chunk)
            have += len(chunk)
        self._dropped += self.at
        self.data, self.at = b"".join(parts), 0
        return have >= count

    def _read(self) -> bytes:
        try:
            return self._stream.read1(_CHUNK_BYTES)
        except EOFError:  # Gzip data that was cut short.
            self.broken = True
            return b""
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"damaged gzip data ({error})") from None


def read_packets(stream: io.BufferedIOBase, name: str, problems: Problems) -> Iterator[Packet]:
    """Every whole packet. A cut or damaged end is noted in `problems`."""
    buffer = _Buffer(stream)
    try:
        if not buffer.need(4) or not buffer.data.startswith(CAPTURE_MARKS):
            raise InputError("not a pcap or pcapng capture" if buffer.data else "the capture is empty")
        if not buffer.need(24):
            raise InputError("the capture is truncated within its header")
        yield from _pcapng(buffer, name, problems) if buffer.data[:4] == SECTION_MARK else _pcap(buffer)
    except _Damaged as damage:
        problems.note("damaged captures read up to the damage", f"{name}, byte {buffer.position}: {damage}")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    else:
        if buffer.broken or buffer.at < len(buffer.data):
            problems.note("truncated captures read up to the cut", f"{name}, byte {buffer.position}")


def _pcap(buffer: _Buffer) -> Iterator[Packet]:
    order, fractions = _PCAP_MARKS[buffer.data[:4]]
    # The upper bits of the link type tell of the FCS, as the radio header does too.
    interface = Interface(struct.unpack_from(order + "I", buffer.data, 20)[0] & 0xFFFF)
    unpack = struct.Struct(order + "4I").unpack_from
    buffer.at, wanted = 24, 16
    while buffer.need(wanted):
        data, at, size, wanted = buffer.data, buffer.at, len(buffer.data), 16
        while at + 16 <= size:
            seconds, fraction, captured, sent = unpack(data, at)
            end = at + 16 + captured
            if end > size:
                wanted = 16 + captured
                break
            yield seconds + fraction / fractions, interface, data[at + 16 : end], captured >= sent
            at = end
        buffer.at = at
        if wanted > 16 + MAX_FRAME_BYTES:
            raise _Damaged(f"a frame of {wanted - 16:,} bytes")


def _pcapng(buffer: _Buffer, name: str, problems: Problems) -> Iterator[Packet]:
    order = "<"
    interfaces: list[Interface] = []
    while buffer.need(12):
        if buffer.data.startswith(SECTION_MARK, buffer.at):
            order, interfaces = _SECTION_ORDERS.get(buffer.data[buffer.at + 8 : buffer.at + 12], ""), []
            if not order:
                raise _Damaged("a section with no byte order")
        kind, length = struct.unpack_from(order + "II", buffer.data, buffer.at)
        if length % 4 or not 12 <= length <= MAX_BLOCK_BYTES:
            raise _Damaged(f"a block of {length:,} bytes")
        if not buffer.need(length):
            return
        data, at = buffer.data, buffer.at
        if data[at + 4 : at + 8] != data[at + length - 4 : at + length]:
            raise _Damaged("a block whose two lengths differ")
        if kind in _PACKET_FIELDS:
            if length < 32:
                raise _Damaged("a packet block with no room for its fields")
            index, high, low, captured, sent = struct.unpack_from(order + _PACKET_FIELDS[kind], data, at + 8)
            if index >= len(interfaces) or captured > length - 32:
                raise _Damaged("a packet that does not fit its block, or has no interface")
            interface = interfaces[index]
            time = (high << 32 | low) / interface.ticks_per_s + interface.offset_s
            if 0 <= time < LATEST_TIME:
                yield time, interface, data[at + 28 : at + 28 + captured], captured >= sent
            else:
                problems.note("frames with no usable time skipped", name)
        elif kind == _SIMPLE_PACKET:
            problems.note("frames with no usable time skipped", name)
        elif kind == _INTERFACE:
            if length < 20 or len(interfaces) >= MAX_INTERFACES:
                raise _Damaged(f"an interface that is cut short, or past the limit of {MAX_INTERFACES}")
            interfaces.append(_interface(data[at + 8 : at + length - 4], order, interfaces))
        buffer.at += length


def distinct_name(name: str, earlier: Sequence[Interface]) -> str:
    """Captures that were merged often share a name, such as wlan1, or have none. The second is wlan1#2."""
    name = name.strip("\0 ")[:MAX_NAME_LENGTH] or "interface"
    same = sum(each.name.partition("#")[0] == name for each in earlier)
    return f"{name}#{same + 1}" if same else name


def _interface(body: bytes, order: str, declared: list[Interface]) -> Interface:
    name, ticks_per_s, offset_s, at = "", 1_000_000, 0, 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        value = body[at + 4 : at + 4 + size]
        if code == _NAME:
            name = value.decode(errors="replace")
        elif code == _TIME_RESOLUTION and len(value) == 1:
            ticks_per_s = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
        elif code == _TIME_OFFSET and len(value) == 8:
            offset_s = struct.unpack(order + "q", value)[0]
        at += 4 + size + -size % 4
    link_type = struct.unpack_from(order + "H", body)[0]
    return Interface(link_type, distinct_name(name, declared), declared, ticks_per_s, offset_s)
