"""A Linux WiFi adapter's mode and channel, through `iw`, and NetworkManager's hold on it, through `nmcli`."""

import errno
import logging
import os
import re
import shutil
import socket
import struct
import subprocess
from contextlib import suppress
from pathlib import Path

from radiofix.core.capture.channels import channel_frequency_mhz
from radiofix.errors import RadiofixError

log = logging.getLogger(__name__)

NEEDS_RIGHTS = "run as root, or give the service CAP_NET_RAW and CAP_NET_ADMIN"
_COMMAND_TIMEOUT_S = 5.0
_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 1
_INTERFACES = Path("/sys/class/net")
# The kernel's types of link for 802.11 with a Prism or a radiotap header.
_MONITOR_LINKS = ("802", "803")
_DAEMONS = ("wpa_supplicant", "hostapd")
_REQUEST = struct.Struct("16sH22x")


class AdapterTrouble(RadiofixError):
    """A failure that may pass, as when an adapter is plugged in again."""


class ChannelRefused(AdapterTrouble):
    """The adapter lacks the channel, or the country forbids it."""


def find_program(name: str) -> str | None:
    return shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]))


def _run(program: str, *arguments: str) -> str:
    path = find_program(program)
    if path is None:
        raise RadiofixError(f"the {program} program is missing: sudo apt install {program}")
    shown = " ".join([program, *arguments])
    try:
        done = subprocess.run(
            [path, *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_TIMEOUT_S,
            stdin=subprocess.DEVNULL,
            env={**os.environ, "LC_ALL": "C"},
        )
    except subprocess.TimeoutExpired:
        raise AdapterTrouble(f"`{shown}` hangs: unplug the adapter and plug it in again") from None
    if done.returncode:
        raise AdapterTrouble(f"`{shown}`: {' '.join(done.stderr.split())[-200:] or 'failed'}")
    return done.stdout


def wireless_interfaces() -> list[str]:
    return sorted(path.parent.name for path in _INTERFACES.glob("*/phy80211"))


def _text_in(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


class Adapter:
    def __init__(self, interface: str) -> None:
        self.interface = interface
        # What to put back: the mode, and whether the interface was up.
        self._before: tuple[str, bool] | None = None
        self._taken_from_manager = False

    def exists(self) -> bool:
        try:
            return bool(socket.if_nametoindex(self.interface))
        except OSError:
            return False

    def absence(self) -> str:
        others = ", ".join(wireless_interfaces()) or "none"
        return (
            f"there is no interface {self.interface}: plug the adapter in, or name another "
            f"(WiFi interfaces here: {others})"
        )

    def describe(self) -> dict[str, str]:
        """The interface's `type`, `wiphy` and `mhz`. Raises AdapterTrouble if it is not a WiFi one."""
        text = _run("iw", "dev", self.interface, "info")
        tuned = re.search(r"^\s*channel \d+ \((\d+)", text, re.M)
        return dict(re.findall(r"^\s*(type|wiphy) (\S+)", text, re.M), mhz=tuned[1] if tuned else "0")

    def mode_and_mhz(self) -> tuple[str, int]:
        """Where `iw` cannot say, as for a tunnel that carries frames, it is taken to monitor, at 0 MHz."""
        try:
            described = self.describe()
        except RadiofixError:
            return "monitor", 0
        # Some drivers outside the kernel give radio headers while they call themselves managed.
        monitors = _text_in(_INTERFACES / self.interface / "type") in _MONITOR_LINKS
        return "monitor" if monitors else described.get("type", "monitor"), int(described["mhz"])

    def rivalry(self) -> str:
        """A sentence if another interface of the same radio is up, and so decides the channel."""
        radio = (_INTERFACES / self.interface / "phy80211").resolve()
        for folder in (_INTERFACES / name for name in wireless_interfaces()):
            same_radio = (folder / "phy80211").resolve() == radio
            is_up = int(_text_in(folder / "flags") or "0", 16) & _UP
            monitors = _text_in(folder / "type") in _MONITOR_LINKS
            if folder.name != self.interface and same_radio and is_up and not monitors:
                return (
                    f"{self.interface} shares its radio with {folder.name}, which is up and holds the "
                    f"channel: sudo ip link set {folder.name} down"
                )
        return ""

    def holder(self) -> str:
        """A sentence if a daemon was started on this interface. It would put it back in its own mode."""
        for process in Path("/proc").glob("[0-9]*"):
            if (program := _text_in(process / "comm")) in _DAEMONS:
                words = _text_in(process / "cmdline").split("\0")
                if any(re.fullmatch(rf"(-\w*i)?{re.escape(self.interface)}", word) for word in words):
                    return (
                        f"{program} (process {process.name}) holds {self.interface}: "
                        "stop it, or name another adapter"
                    )
        return ""

    def abilities(self) -> tuple[bool, set[int]]:
        """Whether it has a monitor mode, and the frequencies in MHz that it may use."""
        text = _run("iw", "phy", f"phy{self.describe().get('wiphy', '0')}", "info")
        usable = re.findall(r"\* (\d+)(?:\.\d+)? MHz \[\d+\](?!.*disabled)", text)
        return bool(re.search(r"\* monitor$", text, re.M)), set(map(int, usable))

    def is_managed(self) -> bool:
        """Whether NetworkManager would take the interface back."""
        try:
            state = _run("nmcli", "-g", "GENERAL.STATE", "device", "show", self.interface)
        except RadiofixError:
            return False  # It is absent, or not running.
        return "unmanaged" not in state

    def start_monitoring(self) -> None:
        """Takes the interface down and up again even if it monitors already: that wakes a deaf adapter."""
        mode = self.describe().get("type", "managed")
        if obstacle := self.holder() or self.rivalry():
            raise AdapterTrouble(obstacle)
        self._before = self._before or (mode, self.is_up())
        if self.is_managed():
            try:
                _run("nmcli", "device", "set", self.interface, "managed", "no")
                self._taken_from_manager = True
            except AdapterTrouble as trouble:
                log.warning("warning: NetworkManager may take %s back: %s", self.interface, trouble)
        self._set_up(False)
        if mode != "monitor":
            _run("iw", "dev", self.interface, "set", "type", "monitor")
        self._set_up(True)

    def tune(self, channel: int) -> None:
        try:
            _run("iw", "dev", self.interface, "set", "freq", str(channel_frequency_mhz(channel)))
        except AdapterTrouble as trouble:
            if str(trouble).endswith(f"(-{errno.EINVAL})"):
                raise ChannelRefused(str(trouble)) from None
            raise AdapterTrouble(self.rivalry() or str(trouble)) from None

    def restore(self) -> None:
        """Leaves the interface as it was found, if it is still there."""
        before, self._before = self._before, None
        if before is None or not self.exists():
            return
        try:
            self._set_up(False)
            if before[0] != "monitor":
                # iw sets only these by name; whatever ran an access point or a mesh sets its own mode again.
                _run("iw", "dev", self.interface, "set", "type", "ibss" if before[0] == "IBSS" else "managed")
            self._set_up(before[1])
        except PermissionError:
            pass  # Then nothing was changed either.
        except (OSError, RadiofixError) as error:
            log.warning("warning: %s was not put back in %s mode: %s", self.interface, before[0], error)
        if self._taken_from_manager:
            self._taken_from_manager = False
            with suppress(RadiofixError):
                _run("nmcli", "device", "set", self.interface, "managed", "yes")

    def received_frames(self) -> int | None:
        """The count of all frames, beacons included: it tells a quiet room from a deaf adapter."""
        with suppress(OSError):
            for line in Path("/proc/self/net/dev").read_text().splitlines():
                name, _, counters = line.rpartition(":")
                if name.strip() == self.interface:
                    return int(counters.split()[1])
        return None

    def is_up(self) -> bool:
        return bool(self._flags(_GET_FLAGS, 0) & _UP)

    def _set_up(self, up: bool) -> None:
        self._flags(_SET_FLAGS, self._flags(_GET_FLAGS, 0) & ~_UP | (_UP if up else 0))

    def _flags(self, request: int, flags: int) -> int:
        import fcntl  # Windows has none.

        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as handle:
            answer = fcntl.ioctl(handle, request, _REQUEST.pack(os.fsencode(self.interface), flags))
        return int(_REQUEST.unpack(answer)[1])
