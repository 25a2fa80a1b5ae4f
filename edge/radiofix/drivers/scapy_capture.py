"""The second capture back end: link types that the core does not read, and systems other than Linux."""

import logging
import struct
import sys
from typing import TYPE_CHECKING, Any

from radiofix.core.capture.channels import channel_frequency_mhz
from radiofix.core.capture.frames import BARE, PPI, PRISM, RADIOTAP

# On import scapy warns of routes and ciphers, which listening does not need.
logging.getLogger("scapy").setLevel(logging.ERROR)

import scapy.arch  # noqa: E402, F401  (it picks this system's sockets)
from scapy.config import conf  # noqa: E402
from scapy.error import Scapy_Exception  # noqa: E402
from scapy.layers.dot11 import PrismHeader  # noqa: E402

if TYPE_CHECKING:
    from radiofix.core.capture.radio_headers import Header

_PRISM_BYTES = 144
_MAX_FRAMES_A_READ = 512
_LINK_TYPES = {"Dot11": BARE, "PPI": PPI, "PrismHeader": PRISM}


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


class ScapySocket:
    """Listens as PacketSocket does, but with no kernel filter and no count of drops."""

    whole_frames = True

    def __init__(self, interface: str) -> None:
        self.link_type = RADIOTAP
        # Elsewhere the capture library turns monitor mode on, and off again when it is closed.
        options = {} if sys.platform == "linux" else {"monitor": True}
        try:
            self._socket: Any = conf.L2listen(iface=interface, promisc=False, **options)
        except (Scapy_Exception, RuntimeError, ValueError) as error:
            raise OSError(str(error)) from None

    def read(self, timeout_s: float) -> list[bytes]:
        packets: list[bytes] = []
        while len(packets) < _MAX_FRAMES_A_READ and self._socket.select([self._socket], timeout_s):
            layer, data, _ = self._socket.recv_raw()
            if not data:
                break
            self.link_type = _LINK_TYPES.get(getattr(layer, "__name__", ""), RADIOTAP)
            packets.append(data)
            timeout_s = 0
        return packets

    def take_drops(self) -> int:
        return 0

    def close(self) -> None:
        self._socket.close()
