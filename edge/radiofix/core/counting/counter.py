"""The people counter: windows and their fixes in, a count for each zone and period out.

Each randomised address is one burst in one zone, and is never linked to another. A row uses nothing from
after its period, and nothing from more than `memory_s` before it. Time is whole Unix seconds.
"""

import math

from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterable, Sequence
    from typing import Any, TypeAlias

    from radiofix.core.capture.windows import Window
    from radiofix.core.counting.head_count import HeadCount
    from radiofix.core.counting.presence import Presence
    from radiofix.core.site.geometry import Floor, Node, Zone

    # A moment, and a zone's totals at that moment.
    Mark: TypeAlias = tuple[int, tuple[int, int, int, int]]

# Rates are measured over these two spans, or over the period if that is longer.
RECENT_S = 300
SMOOTHED_S = 1200
_CHANCE_SIGMAS = 1.5
_MARK_EVERY_S = 30
# Just after a start, one stray burst must not look like a high rate.
_SHORTEST_SPAN_S = 60
# A live clock that leaps further than this was set, and nobody was listening in between.
_LONGEST_ADVANCE_S = 86400


class Count:
    """The mean number of people in a zone, in the period from `time`. low..high is a 90% interval."""

    __slots__ = ("evidence", "high", "low", "people", "time", "zone")

    def __init__(
        self, time: int, zone: str, people: float, low: float, high: float, evidence: "Sequence[float]" = ()
    ) -> None:
        self.time = time
        self.zone = zone
        self.people = round(people, 2)
        self.low = round(low, 2)
        self.high = round(high, 2)
        self.evidence = evidence


class _Watch:
    """An unbroken stretch in which a zone's nodes were listening."""

    def __init__(self, start: "Mark") -> None:
        self.period_start = start
        self.marks = [start]

    def mark_before(self, second: int) -> "Mark":
        for mark in reversed(self.marks):
            if mark[0] <= second:
                return mark
        return self.marks[0]


class Counter:
    def __init__(
        self,
        floor: "Floor",
        nodes: "Sequence[Node]",
        presence: "Presence",
        head_count: "HeadCount",
        window_s: "tuple[int, int]" = (1, 1),
        every_s: int = 300,
        min_dbm: float = -127.0,
        silence_s: int = 1800,
        calibrated: bool = False,
    ) -> None:
        """`window_s` is a fraction, since a board's floats cannot hold a Unix time."""
        self.presence = presence
        self.head_count = head_count
        self.every_s = every_s
        self.min_dbm = min_dbm
        self.silence_s = silence_s
        self.calibrated = calibrated
        self.memory_s = max(presence.memory_s, silence_s) + SMOOTHED_S + _MARK_EVERY_S
        self._window_s = window_s
        self._nodes = {node.id: (index, _zone_near(floor, node)) for index, node in enumerate(nodes)}
        self._watchers = [(zone.id, _watchers(zone, nodes)) for zone in floor.zones]
        self._up = set(self._nodes)
        self._now_s: "int | None" = None
        self._heard_s: "int | None" = None
        self._watches: "dict[str, _Watch]" = {}
        # Zone -> (seconds watched, row), for a watch that ended within this period.
        self._cut_short: "dict[str, tuple[int, Count]]" = {}

    def update(self, window: "Window", fixes: "Iterable[Any]" = ()) -> "list[Count]":
        """Takes a WiFi window, and gives the rows of the periods that ended before it.

        A device with no fix goes to the zone of its loudest node.
        """
        rows, second = self._move_to(window.tick, self.silence_s)
        # After a small step back of the clock, the time that it repeats has been counted already.
        if not window.devices or second - self._second_of(window.tick) > _MARK_EVERY_S:
            return rows
        if self._heard_s is None or second - self._heard_s > self.silence_s:
            self._listen_afresh(second)
        self._heard_s = second
        zones = {fix.device: fix.zone for fix in fixes}
        for device in sorted(window.devices):
            heard = window.devices[device]
            own = [(level, link[0]) for link, level in heard.levels.items() if link[0] in self._nodes]
            if own:
                (level, probes), node = max(own)
                if level >= self.min_dbm:
                    index, zone = self._nodes[node]
                    zone = zones.get(device, zone)
                    self.presence.hear(second, device, heard.random, zone, index, level, probes)
        return rows

    def advance(self, tick: int, up: "Collection[str] | None" = None) -> "list[Count]":
        """Time has reached `tick`, and since the last call the nodes in `up` (None: all) were listening."""
        listening = set(self._nodes if up is None else up)
        if listening != self._up:
            self._up = listening
            if self._now_s is not None:
                self._watch(self._now_s, listening)
        return self._move_to(tick, _LONGEST_ADVANCE_S)[0]

    def flush(self) -> "list[Count]":
        """The rows of the unfinished period, as they stand."""
        return (
            [] if self._now_s is None else self._rows(self._now_s, self._now_s - self._now_s % self.every_s)
        )

    def live(self) -> "list[Count]":
        """The figure at this moment, for each zone that is watched."""
        now_s = self._now_s or 0
        zones = [zone for zone, _ in self._watchers if zone in self._watches]
        return [self._count(zone, now_s, now_s, self._mark(zone, now_s)) for zone in zones]

    def kind_of(self, device: str) -> str:
        """One of passing, present and fixed, or an empty string for a device that is too weak or unknown."""
        return self.presence.kind_of(device)

    def _second_of(self, tick: int) -> int:
        return tick * self._window_s[0] // self._window_s[1]

    def _move_to(self, tick: int, longest_s: int) -> "tuple[list[Count], int]":
        second = self._second_of(tick)
        now_s = self._now_s
        if now_s is not None and -self.silence_s <= second - now_s <= longest_s:
            return self._run(now_s, second), max(second, now_s)
        rows = []
        if now_s is not None and second < now_s:  # The clock stepped back.
            rows = self.flush()
            self.presence.forget_all(now_s)
            self._heard_s, self._cut_short = None, {}
        elif now_s is not None:
            period_end_s = now_s - now_s % self.every_s + self.every_s
            rows = self._run(now_s, min(period_end_s, second))
            if second < period_end_s:
                return rows, second
        self._watches = {}
        self._now_s = second
        self.presence.move_to(second)
        self._watch(second, self._up)
        return rows, second

    def _run(self, now_s: int, until_s: int) -> "list[Count]":
        rows: "list[Count]" = []
        while now_s < until_s:
            steps = (step - now_s % step for step in (_MARK_EVERY_S, self.every_s))
            now_s = self._now_s = min(now_s + min(steps), until_s)
            self.presence.move_to(now_s)
            if now_s % _MARK_EVERY_S == 0:
                for zone, watch in self._watches.items():
                    watch.marks.append(self._mark(zone, now_s))
                    del watch.marks[: -(SMOOTHED_S // _MARK_EVERY_S + 1)]
            if now_s % self.every_s == 0:
                rows += self._rows(now_s, now_s - self.every_s)
                self._cut_short = {}
                for zone, watch in self._watches.items():
                    watch.period_start = self._mark(zone, now_s)
        return rows

    def _listen_afresh(self, second: int) -> None:
        """A recording does not say when it began: the first sound after a long silence is taken for that."""
        heard_in_period = self._heard_s is not None and self._heard_s >= second - second % self.every_s
        for zone, watch in self._watches.items():
            watch.marks = [self._mark(zone, second)]
            if not heard_in_period:
                watch.period_start = watch.marks[0]

    def _watch(self, now_s: int, up: "set[str]") -> None:
        for zone, watchers in self._watchers:
            if watchers & up:
                if zone not in self._watches:
                    self._watches[zone] = _Watch(self._mark(zone, now_s))
            elif zone in self._watches:
                best = self._longest_watch(zone, now_s, now_s - now_s % self.every_s)
                if best and best[0]:
                    self._cut_short[zone] = best
                del self._watches[zone]

    def _rows(self, now_s: int, time: int) -> "list[Count]":
        watched = (self._longest_watch(zone, now_s, time) for zone, _ in self._watchers)
        return [each[1] for each in watched if each]

    def _longest_watch(self, zone: str, now_s: int, time: int) -> "tuple[int, Count] | None":
        earlier = self._cut_short.get(zone)
        if zone not in self._watches:
            return earlier
        start = self._watches[zone].period_start
        if earlier and earlier[0] > now_s - start[0]:
            return earlier
        return now_s - start[0], self._count(zone, time, now_s, start)

    def _mark(self, zone: str, second: int) -> "Mark":
        return second, self.presence.tally(zone).totals(second)

    def _count(self, zone: str, time: int, now_s: int, start: "Mark") -> Count:
        tally = self.presence.tally(zone)
        totals = tally.totals(now_s)

        def per_minute(slot: int, span_s: int) -> "tuple[float, float]":
            since_s, before = min(start, self._watches[zone].mark_before(now_s - span_s))
            minutes = max(now_s - since_s, _SHORTEST_SPAN_S) / 60
            return (totals[slot] - before[slot]) / minutes, minutes

        def rates(slot: int) -> "tuple[float, float]":
            recent, minutes = per_minute(slot, RECENT_S)
            # Smoothing may move a rate only as far as chance could have: σ = √events / minutes.
            chance = _CHANCE_SIGMAS * math.sqrt(recent * minutes + 0.25) / minutes
            return recent, min(max(per_minute(slot, SMOOTHED_S)[0], recent - chance), recent + chance)

        stable, lasting = (
            (totals[slot] - start[1][slot]) / (now_s - start[0]) if now_s > start[0] else present
            for slot, present in zip((2, 3), tally.present)
        )
        evidence = rates(0) + (lasting, stable) + rates(1)
        people = self.head_count.people(zone, evidence)
        low, high = self.head_count.bounds(people)
        return Count(time, zone, people, low, high, evidence)


def _distance_to(zone: "Zone", node: "Node") -> float:
    corners = zone.polygon
    x, y = (sum(corner[axis] for corner in corners) / len(corners) for axis in (0, 1))
    return distance(x, y, node.x, node.y)


def _zone_near(floor: "Floor", node: "Node") -> str:
    x, y = floor.clamp(node.x, node.y)
    return floor.zone_at(x, y) or min(floor.zones, key=lambda zone: _distance_to(zone, node)).id


def _watchers(zone: "Zone", nodes: "Sequence[Node]") -> "set[str]":
    """The nodes inside a zone, or else the nearest."""
    inside = {node.id for node in nodes if zone.contains(node.x, node.y)}
    return inside or {min(nodes, key=lambda node: _distance_to(zone, node)).id}
