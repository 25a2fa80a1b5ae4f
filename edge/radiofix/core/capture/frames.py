"""Reads who sent an 802.11 frame, and how strongly it arrived. Nothing else of the frame is kept."""

from binascii import crc32

from radiofix.core.capture.radio_headers import BAD_FCS, HAS_FCS, PADDED, read_ppi, read_radiotap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import TypeAlias

    from radiofix.core.capture.radio_headers import Header

    # The transmitter's address, the level in dBm, and the frequency in MHz (0 where it is not known).
    Frame: TypeAlias = tuple[bytes, int, int]

# Link types, as pcap numbers them.
BARE, PRISM, RADIOTAP, PPI = 105, 119, 127, 192
PROBE_REQUEST = 0x40  # The frame's first byte.
WEAKEST_DBM, STRONGEST_DBM = -127, -1
MAX_REMEMBERED = 4096  # Of access points, and of joined devices. Past that they are learnt anew.

_BEACON, _TO_DS = 0x80, 1
_CONTROL, _DATA, _EXTENSION = 4, 8, 12
# Trigger, TACK, beamforming poll, NDP announcement, block ack request, block ack, PS-Poll, RTS, CF-End+Ack.
_CONTROL_WITH_TRANSMITTER = (2, 3, 4, 5, 8, 9, 10, 11, 15)
# What the CRC-32 of a frame and its own FCS comes to.
_CRC_RESIDUE = 0x2144DF1C


def _no_header(data: bytes) -> "Header":
    return 0, 0, None, 0


HEADER_READERS: "dict[int, Callable[[bytes], Header | None]]" = {
    BARE: _no_header,
    RADIOTAP: read_radiotap,
    PPI: read_ppi,
}


def transmitter(data: bytes, start: int = 0) -> "bytes | None":
    """The transmitter of the frame that begins at `start`, or None if it names none, as an ACK does not."""
    if len(data) < start + 16:
        return None
    first = data[start]
    if first & 3 or first & 12 == _EXTENSION:
        return None
    if first & 12 != _CONTROL:
        return bytes(data[start + 10 : start + 16])
    if first >> 4 not in _CONTROL_WITH_TRANSMITTER:
        return None
    # A control frame borrows the group bit to signal its bandwidth.
    return bytes((data[start + 10] & 0xFE,)) + bytes(data[start + 11 : start + 16])


class FrameParser:
    """Takes probe requests (or `all_frames`), and any frame from `also_from`. It counts what it refuses.

    With `stations` it also takes the data frames that a joined device sends to its access point, and leaves
    out whatever an access point sends. The first 16 bytes of a frame are enough.
    """

    def __init__(
        self, all_frames: bool = False, also_from: "Iterable[bytes]" = (), stations: bool = False
    ) -> None:
        self._all_frames = all_frames
        self._also_from = set(also_from)
        self._stations = stations
        self._access_points: "set[bytes]" = set()
        # Who has lately sent data to an access point. Such an address lasts, even if it is self-assigned.
        self.joined: "set[bytes]" = set()
        self.malformed = 0
        self.bad_fcs = 0
        # Of those, the ones that the radio passed as sound: an anonymiser may have changed them since.
        self.stale_fcs = 0
        self.no_level = 0
        self.impossible_level = 0
        # Sound frames of another kind, or with no transmitter.
        self.unwanted = 0

    def parse(self, data: bytes, header: "Header | None", whole: bool = True) -> "Frame | None":
        """`header` comes from HEADER_READERS, or is (0, 0, level, MHz) where a radio reports these apart.

        A frame that was cut short by the capture is not `whole`, and has lost its FCS.
        """
        if header is None:
            self.malformed += 1
            return None
        start, flags, level, frequency_mhz = header
        if level is None:
            self.no_level += 1
            return None
        if flags & BAD_FCS:
            self.bad_fcs += 1
            return None
        has_fcs = whole and flags & HAS_FCS
        size = len(data) - start - (4 if has_fcs else 0)
        address = None
        if size >= 16 and data[start] == PROBE_REQUEST:
            address = data[start + 10 : start + 16]
        elif size < 10 or data[start] == PROBE_REQUEST or data[start] & 3:
            self.malformed += 1
            return None
        elif size >= 16 and (self._all_frames or self._also_from or self._stations):
            address = transmitter(data, start)
            if not (self._all_frames or address in self._also_from or self._shows_a_role(data, start)):
                address = None
        if address is None:
            self.unwanted += 1
        elif has_fcs and crc32(_unpadded(data[start:]) if flags & PADDED else data[start:]) != _CRC_RESIDUE:
            self.bad_fcs += 1
            self.stale_fcs += 1
        elif self._stations and not self._is_station(address, data, start):
            self.unwanted += 1
        elif WEAKEST_DBM <= level <= STRONGEST_DBM:
            return address, level, frequency_mhz
        else:
            self.impossible_level += 1
        return None

    def _shows_a_role(self, data: bytes, start: int) -> bool:
        return self._stations and (data[start] == _BEACON or _is_to_access_point(data, start))

    def _is_station(self, address: bytes, data: bytes, start: int) -> bool:
        """Learns from a sound frame. An access point may probe, and a repeater is joined to another."""
        if data[start] == _BEACON:
            _remember(self._access_points, address)
        elif _is_to_access_point(data, start):
            _remember(self._access_points, bytes(data[start + 4 : start + 10]))
            _remember(self.joined, address)
        return address not in self._access_points or address in self._also_from


def _is_to_access_point(data: bytes, start: int) -> bool:
    return data[start] & 12 == _DATA and data[start + 1] & 3 == _TO_DS


def _remember(addresses: "set[bytes]", address: bytes) -> None:
    if len(addresses) >= MAX_REMEMBERED and address not in addresses:
        addresses.clear()
    addresses.add(address)


def _unpadded(frame: bytes) -> bytes:
    """Without the two bytes that some drivers put after a data frame's header, which the FCS leaves out."""
    if frame[0] & 12 != _DATA:
        return frame
    # header = 24 bytes + a fourth address + QoS control + HT control
    length = 24 + (6 if frame[1] & 3 == 3 else 0)
    if frame[0] & 0x80:
        length += 6 if frame[1] & 0x80 else 2
    if length % 4 == 0 or len(frame) < length + 6:
        return frame
    return frame[:length] + frame[length + 2 :]
