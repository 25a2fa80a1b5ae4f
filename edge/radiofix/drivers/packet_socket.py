"""A Linux raw socket that only listens, behind a kernel filter."""

import array
import select
import socket
import struct
from collections.abc import Collection

from radiofix.core.capture.frames import PROBE_REQUEST, RADIOTAP

MAX_TRANSMITTERS = 250  # A jump of the filter reaches 255 instructions.
MAX_FRAMES_A_READ = 512
_KEPT_BYTES = 16  # Of the 802.11 frame: up to the end of the transmitter's address.
_QUEUE_BYTES = 1 << 20
# Of the frame control field: version, type and the two DS bits; and these in a data frame to an access point.
_KIND_AND_DIRECTION, _DATA_TO_ACCESS_POINT = 0x0F03, 0x0801
_ETH_P_ALL, _SO_ATTACH_FILTER, _SO_RCVBUFFORCE, _SOL_PACKET, _PACKET_STATISTICS = 3, 26, 33, 263, 6
# Classic BPF, from linux/filter.h. A and X are its registers, and K is the instruction's constant.
_LOAD_BYTE, _LOAD_BYTE_AFTER_X, _LOAD_HALF_AFTER_X, _LOAD_WORD_AFTER_X = 0x30, 0x50, 0x48, 0x40
_ADD_K, _AND_K, _OR_X, _SHIFT_LEFT, _A_TO_X, _X_TO_A = 0x04, 0x54, 0x4C, 0x64, 0x07, 0x87
_JUMP_IF_K, _KEEP_K_BYTES, _KEEP_A_BYTES = 0x15, 0x06, 0x16


def filter_program(probes: bool, transmitters: Collection[bytes], stations: bool = False) -> bytes:
    """Passes probe requests, these transmitters' frames, and what stations send to their access point.

    Each is cut so that no SSID or payload leaves the kernel. It compares the last four bytes of an address,
    and leaves the rest to the parser.
    """
    if len(transmitters) > MAX_TRANSMITTERS:
        raise ValueError(f"a filter holds {MAX_TRANSMITTERS} transmitters at most")
    # X = the radiotap header's length, which is little-endian.
    steps = [(_LOAD_BYTE, 3), (_SHIFT_LEFT, 8), (_A_TO_X, 0), (_LOAD_BYTE, 2), (_OR_X, 0), (_A_TO_X, 0)]
    if probes:
        steps += [(_LOAD_BYTE_AFTER_X, 0), (_JUMP_IF_K, PROBE_REQUEST)]
    if stations:
        steps += [(_LOAD_HALF_AFTER_X, 0), (_AND_K, _KIND_AND_DIRECTION), (_JUMP_IF_K, _DATA_TO_ACCESS_POINT)]
    steps += [(_LOAD_WORD_AFTER_X, 12), *((_JUMP_IF_K, int.from_bytes(each[2:])) for each in transmitters)]
    steps += [(_KEEP_K_BYTES, 0)]
    accept = len(steps)
    steps += [(_X_TO_A, 0), (_ADD_K, _KEPT_BYTES), (_KEEP_A_BYTES, 0)]
    return b"".join(
        struct.pack("HBBI", code, accept - index - 1 if code == _JUMP_IF_K else 0, 0, constant)
        for index, (code, constant) in enumerate(steps)
    )


class PacketSocket:
    """Every method raises OSError once the interface is gone or down."""

    link_type = RADIOTAP
    # The filter cuts off the FCS. The adapter has checked it, and flags a bad one.
    whole_frames = False

    def __init__(
        self, interface: str, probes: bool, transmitters: Collection[bytes], stations: bool = False
    ) -> None:
        program = array.array("B", filter_program(probes, transmitters, stations))
        # With protocol 0 nothing is queued until the bind, by when the filter is in place.
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        try:
            described = struct.pack("HP", len(program) // 8, program.buffer_info()[0])
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, described)
            try:
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _QUEUE_BYTES)
            except PermissionError:
                # Without CAP_NET_ADMIN it is silently cut to net.core.rmem_max, often 208 KiB.
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE_BYTES)
            self._socket.bind((interface, _ETH_P_ALL))
            self._socket.setblocking(False)
        except OSError:
            self._socket.close()
            raise

    def read(self, timeout_s: float) -> list[bytes]:
        packets: list[bytes] = []
        if select.select([self._socket], [], [], timeout_s)[0]:
            try:
                while len(packets) < MAX_FRAMES_A_READ:
                    packets.append(self._socket.recv(2048))
            except BlockingIOError:
                pass
        return packets

    def take_drops(self) -> int:
        """How many wanted frames found the queue full since the last call."""
        return int(struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))[1])

    def close(self) -> None:
        self._socket.close()
