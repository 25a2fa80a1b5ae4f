"""A Bluetooth controller through Linux's raw HCI socket, which works with or without bluetoothd."""

import ctypes
import errno
import os
import re
import select
import socket
import struct
import time
from pathlib import Path

from radiofix.drivers.advertisements import LE_EVENT
from radiofix.errors import InputError

MAX_EVENTS_A_READ = 512
_ANSWER_S = 3.0
_AF_BLUETOOTH, _BTPROTO_HCI, _SOL_HCI, _HCI_FILTER = 31, 1, 0, 2
_POWER_ON, _POWER_OFF, _DESCRIBE = 0x400448C9, 0x400448CA, 0x800448D3
_DESCRIPTION = struct.Struct("H14xI72x")  # The controller's number, and its flags, of which bit 0 is "on".
_COMMAND_PACKET, _EVENT_PACKET = 1, 4
_COMMAND_COMPLETE, _COMMAND_STATUS = 0x0E, 0x0F


def controller_number(name: str) -> int:
    if not re.fullmatch(r"hci\d{1,4}", name, re.ASCII):
        raise InputError(f"{name!r} is not the name of a Bluetooth controller, such as hci0")
    return int(name[3:])


def controllers() -> list[str]:
    return sorted(path.name for path in Path("/sys/class/bluetooth").glob("hci*") if ":" not in path.name)


def answer_in(event: bytes) -> tuple[int, int] | None:
    """The opcode and the status, if the event answers a command, whoever sent that."""
    if len(event) >= 6 and event[0] == _COMMAND_COMPLETE:
        return int.from_bytes(event[3:5], "little"), event[5]
    if len(event) >= 6 and event[0] == _COMMAND_STATUS:
        return int.from_bytes(event[4:6], "little"), event[2]
    return None


class HciSocket:
    """Every method raises OSError once the controller is gone."""

    def __init__(self, name: str) -> None:
        self._number = controller_number(name)
        self._socket = socket.socket(_AF_BLUETOOTH, socket.SOCK_RAW, _BTPROTO_HCI)
        try:
            # Many builds of Python cannot spell a Bluetooth address for `bind`.
            address = struct.pack("HHH", _AF_BLUETOOTH, self._number, 0)
            if ctypes.CDLL(None, use_errno=True).bind(self._socket.fileno(), address, len(address)):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            events = 1 << _COMMAND_COMPLETE | 1 << _COMMAND_STATUS, 1 << LE_EVENT - 32
            self._socket.setsockopt(_SOL_HCI, _HCI_FILTER, struct.pack("3I4x", 1 << _EVENT_PACKET, *events))
            self._socket.setblocking(False)
        except OSError:
            self._socket.close()
            raise

    def is_on(self) -> bool:
        import fcntl  # Windows has none.

        answer = fcntl.ioctl(self._socket, _DESCRIBE, _DESCRIPTION.pack(self._number, 0))
        return bool(_DESCRIPTION.unpack(answer)[1] & 1)

    def switch(self, on: bool) -> None:
        import fcntl

        try:
            fcntl.ioctl(self._socket, _POWER_ON if on else _POWER_OFF, self._number)
        except OSError as error:
            if error.errno != errno.EALREADY:
                raise

    def command(self, opcode: int, parameters: bytes) -> int:
        """Gives the controller's status, which is 0 for success. Events that come meanwhile are lost."""
        self.read(0)
        self._socket.send(struct.pack("<BHB", _COMMAND_PACKET, opcode, len(parameters)) + parameters)
        deadline = time.monotonic() + _ANSWER_S
        while (left_s := deadline - time.monotonic()) > 0:
            for answer in map(answer_in, self.read(left_s)):
                if answer and answer[0] == opcode:
                    return answer[1]
        raise TimeoutError("it does not answer")

    def read(self, timeout_s: float) -> list[bytes]:
        events: list[bytes] = []
        if select.select([self._socket], [], [], timeout_s)[0]:
            try:
                while len(events) < MAX_EVENTS_A_READ and (packet := self._socket.recv(260)):
                    events.append(packet[1:])
            except BlockingIOError:
                pass
        return events

    def close(self) -> None:
        self._socket.close()
