"""Which back end reads a link type's radio header: the core where it can, and scapy for Prism's."""

import struct
from collections.abc import Callable
from typing import TYPE_CHECKING

from radiofix.core.capture.channels import channel_frequency_mhz
from radiofix.core.capture.frames import BARE, HEADER_READERS, PRISM, RADIOTAP

if TYPE_CHECKING:
    from radiofix.core.capture.radio_headers import Header

AVS, COOKED, COOKED_2 = 163, 113, 276
_ETHERNET = 1
# Linux's hardware types.
_LINK_TYPE_OF = {801: BARE, 802: PRISM, 803: RADIOTAP}
_AVS_MARK, _AVS_BYTES, _AVS_DBM = b"\x80\x21\x10", 64, 2
# Its length, the channel, the kind of level, and the level.
_AVS_FIELDS = struct.Struct(">4xI20xI12xIi")


def header_reader(link_type: int) -> "Callable[[bytes], Header | None] | None":
    return {AVS: read_avs, PRISM: _read_prism_or_avs}.get(link_type) or HEADER_READERS.get(link_type)


def read_avs(data: bytes) -> "Header | None":
    if len(data) < _AVS_BYTES or not data.startswith(_AVS_MARK):
        return None
    length, channel, kind, level = _AVS_FIELDS.unpack_from(data)
    if not _AVS_BYTES <= length <= len(data):
        return None
    # The field holds a channel's number, MHz or kHz.
    mhz = (
        channel_frequency_mhz(channel) if channel < 256 else channel if channel < 10_000 else channel // 1000
    )
    return length, 0, level if kind == _AVS_DBM else None, mhz


def _read_prism_or_avs(data: bytes) -> "Header | None":
    if data.startswith(_AVS_MARK):  # Linux has one hardware type for both.
        return read_avs(data)
    from radiofix.drivers.scapy_capture import read_prism

    return read_prism(data)


def uncook(link_type: int, data: bytes) -> tuple[int, int, bytes]:
    """A packet of `tcpdump -i any`: its own link type, its interface's index if it says, and its bytes."""
    if link_type == COOKED:
        return _LINK_TYPE_OF.get(int.from_bytes(data[2:4]), _ETHERNET), 0, data[16:]
    return _LINK_TYPE_OF.get(int.from_bytes(data[8:10]), _ETHERNET), int.from_bytes(data[4:8]), data[20:]
