"""The second capture back end: link types that the core does not read, and systems other than Linux."""

import logging
import struct
from typing import TYPE_CHECKING

from radiofix.core.frames import channel_frequency_mhz

# On import scapy warns of routes and ciphers, which listening does not need.
logging.getLogger("scapy").setLevel(logging.ERROR)

from scapy.layers.dot11 import PrismHeader  # noqa: E402

if TYPE_CHECKING:
    from radiofix.core.radio_headers import Header

_PRISM_BYTES = 144


def read_prism(data: bytes) -> "Header | None":
    try:
        header = PrismHeader(data[:_PRISM_BYTES])
    except struct.error:
        return None
    if len(data) < _PRISM_BYTES or header.len != _PRISM_BYTES:
        return None
    # Drivers put dBm in either field, and a figure of quality, which is never negative, in the other.
    fields = ((header.signal, header.signal_status), (header.rssi, header.rssi_status))
    levels = [value % 2**32 - 2**32 for value, absent in fields if not absent and value % 2**32 >= 2**31]
    return _PRISM_BYTES, 0, levels[0] if levels else None, channel_frequency_mhz(header.channel)
