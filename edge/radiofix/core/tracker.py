"""What every tracker offers: windows in, fixes out."""

from collections import OrderedDict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from radiofix.core.windows import Heard, Window

MAX_TRACKS = 5000


class Fix:
    """Where a device was at the end of window `tick`: within `radius_m` of x, y nine times in ten."""

    __slots__ = ("device", "radius_m", "tick", "x", "y", "zone")

    def __init__(self, tick: int, device: str, x: float, y: float, radius_m: float, zone: str) -> None:
        self.tick = tick
        self.device = device
        self.x = x
        self.y = y
        self.radius_m = radius_m
        self.zone = zone


class Tracker:
    """Keeps a bounded table of tracks. A subclass says how one starts and how a window moves it."""

    def __init__(self, window_s: float, forget_s: float = 300.0, max_tracks: int = MAX_TRACKS) -> None:
        self.window_s = window_s
        self.max_tracks = max_tracks
        self.evicted = 0
        self._forget_ticks = forget_s / window_s
        # Device -> (tick last heard, state), the longest silent first.
        self._tracks: "OrderedDict[str, tuple[int, Any]]" = OrderedDict()

    def __len__(self) -> int:
        return len(self._tracks)

    def update(self, window: "Window") -> "list[Fix]":
        """One fix for each device in the window, by name. Windows must come in order of time."""
        self._forget_silent(window.tick)
        fixes = []
        for device in sorted(window.devices):
            known = self._tracks.pop(device, None)
            if known is None:
                self._make_room()
                known = (window.tick, self.start())
            ticks = max(window.tick - known[0], 0)
            x, y, radius_m, zone = self.step(known[1], ticks, window.devices[device])
            self._tracks[device] = (window.tick, known[1])
            fixes.append(Fix(window.tick, device, x, y, radius_m, zone))
        return fixes

    def start(self) -> "Any":
        """The state of a device that has not been heard yet."""
        raise NotImplementedError

    def step(self, state: "Any", ticks: int, heard: "Heard") -> "tuple[float, float, float, str]":
        """Moves `state` on by `ticks` windows (0 for a new one) and gives x, y, radius_m and zone."""
        raise NotImplementedError

    def _forget_silent(self, tick: int) -> None:
        while self._tracks:
            oldest = next(iter(self._tracks))
            if tick - self._tracks[oldest][0] <= self._forget_ticks:
                return
            del self._tracks[oldest]

    def _make_room(self) -> None:
        if len(self._tracks) >= self.max_tracks:
            del self._tracks[next(iter(self._tracks))]
            self.evicted += 1
