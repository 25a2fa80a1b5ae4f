"""A Bluetooth controller as a source of sightings: set to scan passively, watched, and put back.

BlueZ's own scan sends scan requests, and its passive one leaves out repeats, and so most levels. That is why
the controller is told directly.
"""

import errno
import logging
import struct
import sys
from contextlib import suppress
from typing import NamedTuple

from radiofix.drivers.adapter import NEEDS_RIGHTS, AdapterTrouble
from radiofix.drivers.advertisements import AdvertisementParser, Sighting
from radiofix.drivers.hci_socket import HciSocket, answer_in, controller_number, controllers
from radiofix.errors import RadiofixError

log = logging.getLogger(__name__)

_CHECK_EVERY_S, _RETRY_S = 1.0, 2.0
# A room may have no advertiser at all. So silence is no fault, but the scan is started again.
_SILENCE_S = 30.0
_REMEMBER_S = 300.0
_ERFKILL = getattr(errno, "ERFKILL", -1)
_PASSIVE, _LE_1M_PHY, _RESET = 0, 1, 0x0C03
# In steps of 0.625 ms. It listens for 50 ms in 60, since a Pi's WiFi needs the same antenna.
_INTERVAL, _WINDOW = 96, 80


class _ScanCommands(NamedTuple):
    set_opcode: int
    settings: bytes
    enable_opcode: int
    # What follows the enabling byte: zeros, for no filter of repeats and no end.
    endless: bytes


# A controller that has both sets refuses the old one once the kernel has used the new.
_COMMAND_SETS = (
    _ScanCommands(0x2041, struct.pack("<2xBBHH", _LE_1M_PHY, _PASSIVE, _INTERVAL, _WINDOW), 0x2042, bytes(5)),
    _ScanCommands(0x200B, struct.pack("<BHH2x", _PASSIVE, _INTERVAL, _WINDOW), 0x200C, bytes(1)),
)
_ENDS_A_SCAN = {_RESET, *(each.enable_opcode for each in _COMMAND_SETS)}


def absence(name: str) -> str:
    return (
        f"there is no Bluetooth controller {name}: on a Pi, take dtoverlay=disable-bt out of config.txt; "
        f"or name another (here: {', '.join(controllers()) or 'none'})"
    )


class BluetoothRadio:
    """It never transmits. `problem` is empty while it listens, and `warning` is what is amiss even so."""

    def __init__(self, interface: str, parser: AdvertisementParser) -> None:
        if sys.platform != "linux":
            raise RadiofixError("a Bluetooth node needs Linux")
        controller_number(interface)
        self.interface = interface
        self.problem, self.warning = "not opened yet", ""
        self.reopened = 0
        # Since any advertisement came in, as of the last `maintain`.
        self.silent_s = 0.0
        self._parser = parser
        self._socket: HciSocket | None = None
        self._scanning_by: _ScanCommands | None = None
        self._was_on: bool | None = None
        self._heard = self._disturbed = self._stuck = self._opened_before = False
        self._heard_at: float | None = None
        self._next_check = self._started_at = self._disturbed_at = -float("inf")

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def read(self, timeout_s: float = 0.0) -> list[Sighting]:
        try:
            events = self._socket.read(timeout_s) if self._socket else []
        except OSError as error:
            self._lose(self._cause(error))
            return []
        for answer in map(answer_in, events):
            self._heard |= answer is None
            self._disturbed |= answer is not None and answer[0] in _ENDS_A_SCAN
        return [sighting for event in events for sighting in self._parser.parse(event)]

    def maintain(self, monotonic_s: float) -> None:
        """Opens the radio, and again when it was lost or taken. Raises RadiofixError if it lacks rights."""
        if monotonic_s < self._next_check:
            return
        self._next_check = monotonic_s + _CHECK_EVERY_S
        if self._heard or self._heard_at is None:
            self._heard, self._heard_at = False, monotonic_s
        self.silent_s = monotonic_s - self._heard_at
        if monotonic_s - self._disturbed_at > _REMEMBER_S:
            self.warning = ""
        try:
            if self._socket is None:
                self._open(monotonic_s)
            elif self._disturbed or not self._socket.is_on():
                self._note_disturbance(monotonic_s)
                self._scan(self._socket, monotonic_s)
            elif min(self.silent_s, monotonic_s - self._started_at) >= _SILENCE_S:
                self._scan(self._socket, monotonic_s)
        except PermissionError:
            raise RadiofixError(f"not allowed to listen on {self.interface}: {NEEDS_RIGHTS}") from None
        except (OSError, AdapterTrouble) as error:
            self._next_check = monotonic_s + _RETRY_S
            self._stuck = isinstance(error, TimeoutError)
            self._lose(self._cause(error) if isinstance(error, OSError) else str(error))

    def _open(self, now: float) -> None:
        self._socket = HciSocket(self.interface)
        if self._was_on is None:
            self._was_on = self._socket.is_on()
        if self._stuck:
            self._socket.switch(False)
        self._scan(self._socket, now)
        log.info("listening on %s%s", self.interface, " again" if self._opened_before else "")
        self.reopened += self._opened_before
        self.problem, self._opened_before, self._stuck = "", True, False

    def _scan(self, controller: HciSocket, now: float) -> None:
        if not controller.is_on():
            controller.switch(True)
        for commands in [self._scanning_by] if self._scanning_by else _COMMAND_SETS:
            # Settings are refused during a scan. Where none runs, stopping it may be refused.
            controller.command(commands.enable_opcode, b"\0" + commands.endless)
            status = controller.command(commands.set_opcode, commands.settings)
            if not (status := status or controller.command(commands.enable_opcode, b"\1" + commands.endless)):
                self._scanning_by, self._started_at, self._disturbed = commands, now, False
                return
        raise AdapterTrouble(
            f"{self.interface} refuses to scan (HCI status {status:#04x}): "
            "it needs Bluetooth 4.0 or later, and no other program that scans or connects"
        )

    def _note_disturbance(self, now: float) -> None:
        if not self.warning:
            self.warning = f"another program stopped or changed the scan of {self.interface}; it was put back"
            log.warning("warning: %s", self.warning)
        self._disturbed_at = now

    def _cause(self, error: OSError) -> str:
        if error.errno == _ERFKILL:
            return f"{self.interface} is blocked: sudo rfkill unblock bluetooth"
        if error.errno in (errno.ENODEV, errno.EPIPE, errno.EAFNOSUPPORT):
            if self.interface not in controllers():
                return absence(self.interface)
            if error.errno == errno.EAFNOSUPPORT:
                return "this service may not use Bluetooth: add AF_BLUETOOTH to its RestrictAddressFamilies"
        return f"{self.interface}: {error.strerror or error}"

    def _lose(self, problem: str) -> None:
        self._close_socket()
        if problem != self.problem:
            log.warning("warning: %s", problem)
        self.problem = problem

    def _close_socket(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = self._scanning_by = None

    def close(self) -> None:
        """Ends the scan, and switches the controller off if it was found so."""
        with suppress(OSError):
            if self._socket and self._scanning_by:
                self._socket.command(self._scanning_by.enable_opcode, b"\0" + self._scanning_by.endless)
            if self._socket and self._was_on is False:
                self._socket.switch(False)
        self._close_socket()
        self.problem = "closed"
