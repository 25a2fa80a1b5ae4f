"""The people counter: windows and their fixes in, a count for each zone and period out.

A row uses nothing from after its period. Time is whole Unix seconds.
"""

from radiofix.core.counting.doubts import doubts
from radiofix.core.counting.estimator import Count
from radiofix.core.counting.evidence import OTHER_FLOOR, RECENT_S, SMOOTHED_S, STREET
from radiofix.core.counting.tally import SLICE_S, zone_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterable, Sequence

    from radiofix.core.capture.windows import Window
    from radiofix.core.counting.estimator import Estimator
    from radiofix.core.counting.evidence import Slice
    from radiofix.core.counting.tally import Tally
    from radiofix.core.tracker import Fix

__all__ = ["RECENT_S", "Count", "Counter"]

# A live clock that leaps further than this was set, and nobody was listening in between.
_LONGEST_ADVANCE_S = 86400
_SMALL_STEP_BACK_S = 30


class Counter:
    def __init__(
        self,
        nodes: "Sequence[str]",
        watchers: "Sequence[tuple[str, set[str]]]",
        tally: "Tally",
        estimator: "Estimator",
        window_s: "tuple[int, int]" = (1, 1),
        every_s: int = 300,
        silence_s: int = 1800,
        warnings: "Sequence[str]" = (),
    ) -> None:
        """`watchers` has each zone, with the nodes of which one must listen for it to have a row.

        `window_s` is a fraction, since a board's floats cannot hold a Unix time.
        """
        self.tally = tally
        self.presence = tally.presence
        self.estimator = estimator
        self.every_s = every_s
        self.silence_s = silence_s
        # What was heard longer ago than this has next to no effect.
        self.memory_s = max(self.presence.memory_s, silence_s) + SMOOTHED_S + SLICE_S
        self._warnings = list(warnings)
        self._window_s = window_s
        self._numbers = {(node, "", -1): number for number, node in enumerate(nodes)}
        self._watchers = watchers
        self._up = set(nodes)
        self._nodes = nodes
        self._now_s: "int | None" = None
        self._heard_s: "int | None" = None
        self._started_s = 0

    @property
    def calibrated(self) -> bool:
        return self.estimator.calibrated

    def update(self, window: "Window", fixes: "Iterable[Fix]" = ()) -> "list[Count]":
        """Takes a WiFi window, and gives the rows of the periods that ended before it."""
        rows, second = self._move_to(window.tick, self.silence_s)
        # After a small step back of the clock, the time that it repeats has been counted already.
        if not window.devices or second - self._second_of(window.tick) > _SMALL_STEP_BACK_S:
            return rows
        # A recording does not say when it began: the first sound after a long silence is taken for that.
        if self._heard_s is None or self._heard_s < min(second - self.silence_s, self._period_of(second)):
            self._start(second, window.tick)
        self._heard_s, numbers, heard = second, self._numbers, []
        for device in sorted(window.devices):
            own = window.devices[device]
            signature = [(at[0], numbers[link]) for link, at in own.levels.items() if link in numbers]
            if signature:
                signature.sort(reverse=True)
                heard.append((device, own.random, signature))
        self.tally.hear(second, window.tick, heard, {fix.device: fix.zone for fix in fixes})
        return rows

    def advance(self, tick: int, up: "Collection[str] | None" = None) -> "list[Count]":
        """Time has reached `tick`, and since the last call the nodes in `up` (None: all) were listening."""
        self.listen_to(self._nodes if up is None else up)
        return self._move_to(tick, _LONGEST_ADVANCE_S)[0]

    def listen_to(self, up: "Collection[str]") -> None:
        """From now on these nodes are listening."""
        if set(up) != self._up:
            self._up = set(up)
            if self._now_s is not None and self._watched() != self.tally.slices[-1].watched:
                self.tally.cut(self._now_s, self._watched(), self._period_of(self._now_s))

    def flush(self) -> "list[Count]":
        """The rows of the unfinished period, as they stand."""
        if self._now_s is None:
            return []
        time = self._period_of(self._now_s)
        return self._rows(self.tally.as_it_stands(self._now_s, time), time, self._now_s)

    def live(self) -> "list[Count]":
        """The figure at this moment, for each zone that is watched."""
        now_s = self._now_s
        if now_s is None:
            return []
        return self._rows(self.tally.as_it_stands(now_s, self._period_of(now_s)), now_s, now_s)

    def kind_of(self, device: str) -> str:
        """One of passing, present and fixed, or an empty string for a device that is outside or unknown."""
        visit = self.presence.staying.get(device)
        if visit and visit.stay and zone_of(visit, visit.stay) in (STREET, OTHER_FLOOR):
            return ""
        return self.presence.kind_of(device)

    def adopt(self, other: "Counter") -> None:
        """Takes the weights and radio map of a new counter for the same site, and keeps what was heard."""
        if self._now_s is not None:
            self.tally.settle(self._now_s)
        other.estimator.seen = self.estimator.seen
        self.estimator, self._warnings = other.estimator, other._warnings
        self.tally.adopt(other.tally)

    def doubts(self, unmarked: "Collection[str]" = ()) -> "list[str]":
        """What a reader should know, in sentences. `unmarked` names inputs that lack the `random` bit."""
        return self._warnings + doubts(self.tally, self.estimator, unmarked)

    def _second_of(self, tick: int) -> int:
        return tick * self._window_s[0] // self._window_s[1]

    def _period_of(self, second: int) -> int:
        return second - second % self.every_s

    def _watched(self) -> "set[str]":
        zones = {zone for zone, watchers in self._watchers if watchers & self._up}
        return zones | {STREET, OTHER_FLOOR} if zones else zones

    def _start(self, second: int, tick: int) -> None:
        self._now_s = self._started_s = second
        self.tally.start(second, tick, self._watched())

    def _move_to(self, tick: int, longest_s: int) -> "tuple[list[Count], int]":
        second, now_s = self._second_of(tick), self._now_s
        if now_s is not None and -self.silence_s <= second - now_s <= longest_s:
            return self._run(now_s, second), max(second, now_s)
        rows = []
        if now_s is not None and second < now_s:  # The clock stepped back.
            rows, self._heard_s = self.flush(), None
        elif now_s is not None:
            period_end_s = self._period_of(now_s) + self.every_s
            rows = self._run(now_s, min(period_end_s, second))
            if second < period_end_s:
                return rows, second
        self._start(second, tick)
        return rows, second

    def _run(self, now_s: int, until_s: int) -> "list[Count]":
        rows: "list[Count]" = []
        tally, every_s = self.tally, self.every_s
        while now_s < until_s:
            time = self._period_of(now_s)
            due_s = min(now_s - now_s % SLICE_S + SLICE_S, time + every_s)
            now_s = self._now_s = tally.slices[-1].end_s = min(due_s, until_s)
            if now_s < due_s:
                break
            if now_s % every_s == 0 or now_s % RECENT_S == 0:
                tally.settle(now_s)
            tally.cut(now_s, tally.slices[-1].watched, time)
            if now_s % RECENT_S == 0:
                self.presence.review(now_s, self.estimator.by_bursts(tally.slices, now_s))
            if now_s % every_s == 0:
                rows += self._rows(tally.slices[:-1], time, now_s, True)
                tally.end_period()
        return rows

    def _rows(self, slices: "Sequence[Slice]", time: int, now_s: int, final: bool = False) -> "list[Count]":
        present = [
            (zone, visit.random, stay.found and stay.never_moved)
            for visit, stay, zone in self.tally.present(now_s)
        ]
        if now_s - self._started_s < self.presence.stay_s + SLICE_S:
            # Nobody has had time to stay yet.
            present += [
                (visit.zone, False, True) for visit in self.presence.passing.values() if not visit.random
            ]
        zones = [zone for zone, _ in self._watchers if time < now_s or zone in slices[-1].watched]
        return self.estimator.rows(slices, zones, time, now_s, present, final)
