"""A WiFi adapter as a source of frames: opened in monitor mode, watched, reopened, and put back."""

import errno
import logging
import re
import sys
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from radiofix.core.capture.channels import channel_frequency_mhz
from radiofix.core.capture.frames import FrameParser
from radiofix.drivers.adapter import NEEDS_RIGHTS, Adapter, AdapterTrouble
from radiofix.drivers.link_types import header_reader
from radiofix.drivers.packet_socket import PacketSocket
from radiofix.drivers.tuner import Tuner
from radiofix.errors import InputError, RadiofixError

if TYPE_CHECKING:
    from radiofix.core.capture.frames import Frame
    from radiofix.drivers.scapy_capture import ScapySocket

log = logging.getLogger(__name__)

RETRY_S = 2.0
_CHECK_EVERY_S = 1.0
# Asking for the mode and the channel starts a program, so it is done less often.
_INSPECT_EVERY_S = 2.0
_ERFKILL = getattr(errno, "ERFKILL", -1)


class MonitorRadio:
    """Hears probe requests (if `probes`), joined devices (if `stations`) and every frame of `transmitters`.

    It never transmits. `channel` is one, or all those that `tune` will ask for. With `keep_mode`, the
    interface's mode and channel are someone else's to set. `problem` is empty while the radio listens, and
    otherwise says what is wrong.
    """

    def __init__(
        self,
        interface: str,
        channel: int | Sequence[int],
        transmitters: Collection[bytes] = (),
        *,
        probes: bool = True,
        stations: bool = False,
        keep_mode: bool = False,
        use_scapy: bool = False,
        deaf_s: float = 120.0,
    ) -> None:
        channels = [channel] if isinstance(channel, int) else channel
        for each in channels:
            if not channel_frequency_mhz(each):
                raise InputError(f"there is no WiFi channel {each}")
        self._use_scapy = use_scapy or sys.platform != "linux"
        if not self._use_scapy and not re.fullmatch(r"[!-.0-9;-~]{1,15}", interface):
            raise InputError(f"{interface!r} cannot be the name of a network interface")
        self.interface = interface
        self.parser = FrameParser(also_from=transmitters, stations=stations)
        self.problem = "not opened yet"
        self.frames = self.drops = self.reopened = 0
        # Since any frame at all came in, as of the last `maintain`.
        self.silent_s = 0.0
        self._adapter = Adapter(interface)
        self._transmitters = frozenset(transmitters)
        self._probes, self._stations = probes, stations
        self.keep_mode = keep_mode or sys.platform != "linux"
        self.tuner = Tuner(self._adapter, channels, self.keep_mode)
        self._deaf_s = deaf_s
        self._socket: PacketSocket | ScapySocket | None = None
        self._opened_before = self._deaf = self._contested = False
        self._activity: tuple[int, int | None] = (0, None)
        self._heard_at: float | None = None
        self._opened_at = self._next_check = self._next_inspection = -float("inf")

    def open(self) -> None:
        """Raises AdapterTrouble where trying again may help, and RadiofixError where it cannot."""
        self._close_socket()
        name = self.interface
        if sys.platform == "linux" and not self._adapter.exists():
            raise AdapterTrouble(self._adapter.absence())
        try:
            if not self.keep_mode:
                self._adapter.start_monitoring()
                self.tuner.start()
            elif sys.platform == "linux" and not self._adapter.is_up():
                raise AdapterTrouble(f"{name} is down: sudo ip link set {name} up")
            self._socket = self._open_socket(name)
            self._inspect(max(self._opened_at, 0.0))
        except PermissionError:
            raise RadiofixError(f"not allowed to listen on {name}: {NEEDS_RIGHTS}") from None
        except OSError as error:
            hint = "; run `rfkill unblock wifi`, and set the WiFi country" if error.errno == _ERFKILL else ""
            raise AdapterTrouble(f"{name}: {error.strerror or error}{hint}") from None
        self.reopened += self._opened_before
        self._opened_before = True
        self._activity = (self.frames, self._adapter.received_frames())
        if not (self._deaf or self._contested):
            self.problem = ""

    def _open_socket(self, name: str) -> "PacketSocket | ScapySocket":
        if self._use_scapy:
            from radiofix.drivers.scapy_capture import ScapySocket

            return ScapySocket(name)
        return PacketSocket(name, self._probes, self._transmitters, self._stations)

    def read(self, timeout_s: float = 0.0) -> "list[Frame]":
        """(address, level, MHz) for each frame that waits. A dead radio gives none, and sets `problem`."""
        source = self._socket
        if source is None:
            return []
        try:
            packets = source.read(timeout_s)
        except OSError as error:
            self._lose(self._cause_of_loss(error))
            return []
        read_header = header_reader(source.link_type)
        if not packets or read_header is None:
            return []
        self.frames += len(packets)
        parsed = [self.parser.parse(data, read_header(data), source.whole_frames) for data in packets]
        return [frame for frame in parsed if frame and (self._probes or frame[0] in self._transmitters)]

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def tune(self, channel: int) -> None:
        self.tuner.wanted = channel
        if self._socket is not None:
            try:
                self.tuner.follow()
            except AdapterTrouble as trouble:
                self._lose(str(trouble))

    def maintain(self, monotonic_s: float) -> None:
        """Opens the radio, and again when it was lost, taken or deaf. That can block for a second or so."""
        if monotonic_s < self._next_check:
            return
        self._next_check = monotonic_s + _CHECK_EVERY_S
        self._watch_silence(monotonic_s)
        was_wrong, tried_before = bool(self.problem), self._opened_at > -float("inf")
        try:
            if self._socket is None:
                self._opened_at = monotonic_s
                self.open()
            elif monotonic_s >= self._next_inspection:
                self._inspect(monotonic_s)
                self._contested = False
                self.problem = self.problem if self._deaf else ""
        except AdapterTrouble as trouble:
            self._next_check = monotonic_s + RETRY_S
            self._lose(str(trouble))
        if was_wrong and not self.problem:
            self._heard_at = monotonic_s
            log.info("listening on %s%s", self.interface, " again" if tried_before else "")

    def _inspect(self, now: float) -> None:
        """Nothing tells a socket that its adapter was given another mode or channel."""
        self._next_inspection = now + _INSPECT_EVERY_S
        if sys.platform != "linux":
            return
        mode, mhz = self._adapter.mode_and_mhz()
        if mode != "monitor":
            raise AdapterTrouble(self._wrong_mode(mode))
        if not self.keep_mode and (rivalry := self._adapter.rivalry()):
            raise AdapterTrouble(rivalry)
        self.tuner.check(mhz, now)

    def _wrong_mode(self, mode: str) -> str:
        if self.keep_mode:
            return f"{self.interface} is in {mode} mode, which hears no other device: set monitor mode"
        # It may be taken again just after each opening, so the problem stands until an inspection passes.
        self._contested = True
        return self._adapter.holder() or (
            f"another program, such as wpa_supplicant, has put {self.interface} in {mode} mode: stop it"
        )

    def _cause_of_loss(self, error: OSError) -> str:
        if sys.platform == "linux" and not self._adapter.exists():
            return f"{self.interface} was lost: check its cable and power"
        if (mode := self._adapter.mode_and_mhz()[0]) != "monitor":
            return self._wrong_mode(mode)
        return f"{self.interface} was lost: {error.strerror or error}"

    def _watch_silence(self, now: float) -> None:
        if self._heard_at is None:
            self._heard_at = now
        if self._socket is not None:
            self.drops += self._socket.take_drops()
            activity = (self.frames, self._adapter.received_frames())
            if activity != self._activity and (activity[1] is not None or activity[0] != self._activity[0]):
                if self._deaf:
                    log.info("%s hears frames again", self.interface)
                    self._deaf, self.problem = False, ""
                self._activity, self._heard_at = activity, now
            elif self._deaf_s and now - max(self._heard_at, self._opened_at) >= self._deaf_s:
                self._deaf = True
                self._lose(
                    f"{self.interface} has heard nothing, not even a beacon, for {self._deaf_s:g} s: "
                    "check its antenna, and that its channel is in use here"
                )
        self.silent_s = now - self._heard_at

    def _lose(self, problem: str) -> None:
        self._close_socket()
        if problem != self.problem:
            log.warning("warning: %s", problem)
        self.problem = problem

    def _close_socket(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def close(self) -> None:
        """Call it even if `open` failed: that may have changed the mode."""
        self._close_socket()
        self._adapter.restore()
        self.problem = "closed"
