"""What every tracker offers: windows in, fixes out."""

from collections import OrderedDict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from radiofix.core.capture.windows import Heard, Window

MAX_TRACKS = 5000
# Most self-assigned addresses last for one burst. Until one has lasted longer than this, its track is the
# first to make room, and is forgotten soon.
_BURST_S = 5.0
_FLEETING_S = 30.0


class Fix:
    """Where a device was at the end of window `tick`: within `radius_m` of x, y nine times in ten."""

    __slots__ = ("device", "floor", "radius_m", "tick", "x", "y", "zone")

    def __init__(
        self, tick: int, device: str, x: float, y: float, radius_m: float, zone: str, floor: str = ""
    ) -> None:
        self.tick = tick
        self.device = device
        self.x = x
        self.y = y
        self.radius_m = radius_m
        self.zone = zone
        self.floor = floor


class Tracker:
    """Keeps a bounded table of tracks. A subclass says how one starts and how a window moves it."""

    def __init__(self, window_s: float, forget_s: float = 300.0, max_tracks: int = MAX_TRACKS) -> None:
        self.window_s = window_s
        self.max_tracks = max_tracks
        self.evicted = 0
        self._forget_s = forget_s
        # Device -> (tick last heard, tick first heard, state), the longest silent first.
        self._lasting: "OrderedDict[str, tuple[int, int, Any]]" = OrderedDict()
        self._fleeting: "OrderedDict[str, tuple[int, int, Any]]" = OrderedDict()

    def __len__(self) -> int:
        return len(self._lasting) + len(self._fleeting)

    def update(self, window: "Window") -> "list[Fix]":
        """One fix for each device in the window, by name. Windows must come in order of time."""
        tick = window.tick
        self._forget_silent(self._lasting, tick, self._forget_s)
        self._forget_silent(self._fleeting, tick, min(self._forget_s, _FLEETING_S))
        fixes = []
        for device in sorted(window.devices):
            heard = window.devices[device]
            known = self._lasting.pop(device, None) or self._fleeting.pop(device, None)
            if known is None or known[0] > tick:  # After a clock has stepped back, too.
                if len(self) >= self.max_tracks:
                    self.evict()
                known = (tick, tick, self.start())
            place = self.step(known[2], tick - known[0], heard)
            fleeting = heard.random and (tick - known[1]) * self.window_s <= _BURST_S
            (self._fleeting if fleeting else self._lasting)[device] = (tick, known[1], known[2])
            fixes.append(Fix(tick, device, *place))
        return fixes

    def set_down(self, node_ids: "Iterable[str]") -> None:
        """Names all the nodes that are not listening, so that their silence says nothing."""

    def states(self) -> "list[Any]":
        return [entry[2] for table in (self._lasting, self._fleeting) for entry in table.values()]

    def evict(self) -> "Any":
        """Drops the track that is missed least, and gives its state. Only lasting ones count as `evicted`."""
        table = self._fleeting or self._lasting
        self.evicted += table is self._lasting
        return table.pop(next(iter(table)))[2]

    def start(self) -> "Any":
        """The state of a device that has not been heard yet."""
        raise NotImplementedError

    def step(self, state: "Any", ticks: int, heard: "Heard") -> "tuple[Any, ...]":
        """Moves `state` on by `ticks` windows (0 for a new one) and gives a fix's fields from x on."""
        raise NotImplementedError

    def _forget_silent(self, table: "dict[str, tuple[int, int, Any]]", tick: int, limit_s: float) -> None:
        while table:
            oldest = next(iter(table))
            if abs(tick - table[oldest][0]) * self.window_s <= limit_s:
                return
            del table[oldest]
