"""One pass over a site's recording, which keeps what its report needs."""

import collections
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass

from radiofix.core.capture.windows import Window
from radiofix.core.counting.counter import Count, Counter
from radiofix.core.counting.head_count import EVIDENCE
from radiofix.core.counting.presence import FIXED, FORGET_S, PASSING, PRESENT
from radiofix.drivers.database import open_for_reading
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.counting import count_placed, make_counter, placed_windows
from radiofix.pipeline.health.report import NodeReport
from radiofix_host.report.hindsight import Crowd, Tags

ONE_OFF, OUTSIDE = "one-off", "outside"
MAX_ROWS = 1_000_000
MAX_DAYS = 400
_MAX_OPEN_VISITS = 100_000
_TRACKED = [EVIDENCE.index(name) for name in ("lasting_addresses", "stable_devices")]


@dataclass(slots=True)
class _Visit:
    last_s: float
    random: bool
    probes: int = 0
    kind: str = OUTSIDE


class Digest:
    def __init__(self, site: Site, model: Model, every_s: int, tracker: str) -> None:
        self.site, self.every_s, self._model, self._tracker = site, every_s, model, tracker
        counted = "wifi" in site.kinds
        self.counter = make_counter(site, model, every_s) if counted else None
        self.crowd = Crowd(site, model, tracker, every_s) if counted else None
        self.tags = Tags(site, model, tracker) if site.kinds != ("wifi",) else None
        self.counts: list[Count] = []
        # For each node, the minutes since the epoch in which it is known to have been listening.
        self.minutes: dict[str, set[int]] = {node.id: set() for node in site.nodes}
        self.readings = collections.Counter[str]()
        # How often a device, in one window, was heard by so many nodes.
        self.heard_by = collections.Counter[int]()
        # For each kind of address, how many sent so many probes.
        self.probes = {
            kind: collections.Counter[int]() for kind in (PRESENT, FIXED, PASSING, ONE_OFF, OUTSIDE)
        }
        self._days: set[int] = set()
        self._open: collections.OrderedDict[str, _Visit] = collections.OrderedDict()

    def read(self, windows: Iterable[Window], on_window: Callable[[], None]) -> None:
        noted = self._followed(self._note_nodes(windows, on_window))
        if self.counter and self.crowd:
            self._count(noted, self.counter, self.crowd)
        else:
            collections.deque(noted, 0)
        if self.tags:
            self.tags.follow(None)

    def tracked(self) -> dict[int, float]:
        """For each period, how many devices that keep an address were on the site."""
        totals: dict[int, float] = collections.defaultdict(float)
        for count in {(count.time, count.zone): count for count in self.counts}.values():
            totals[count.time] += sum(count.evidence[slot] for slot in _TRACKED)
        return dict(sorted(totals.items()))

    def faults(self) -> list[NodeReport]:
        """Of the nodes that have one, judged on the whole recording."""
        trackers = [each.site_tracker for each in (self.crowd, self.tags) if each]
        for tracker in trackers:
            tracker.look_back()
        return [report for tracker in trackers for report in tracker.reports() if report.fault]

    def note_heartbeats(self, path: str) -> None:
        """A database also has the windows in which a node listened and heard nothing."""
        query = "SELECT DISTINCT sender, time_ms / 60000 FROM windows"
        # Reading the same file for its windows has already told of any damage.
        with suppress(sqlite3.Error), closing(open_for_reading(path)) as database:
            for sender, minute in database.execute(query):
                for node, minutes in self.minutes.items():
                    if sender in (node, node.rpartition("/")[0]) and minute // 1440 in self._days:
                        minutes.add(minute)

    def _count(self, windows: Iterable[Window], counter: Counter, crowd: Crowd) -> None:
        """The counts are those of `radiofix count` and of the hub, which have no hindsight."""
        for placed in placed_windows(self.site, self._model, windows, self._tracker):
            window, fixes = placed
            rows = count_placed(counter, placed)
            crowd.counted(window, fixes, rows, counter.kind_of)
            self.counts += rows
            if len(self.counts) > MAX_ROWS:
                raise InputError(f"past the limit of {MAX_ROWS:,} counts in a report; raise --every")
            now_s = window.tick * self.site.tracking.window_s
            self._close_visits(now_s)
            for device, heard in window.devices.items():
                visit = self._open.pop(device, None) or _Visit(now_s, heard.random)
                visit.last_s = now_s
                visit.probes += max(probes for _, probes in heard.levels.values())
                visit.kind = counter.kind_of(device) or visit.kind
                self._open[device] = visit
        rows = counter.flush()
        crowd.finish(rows)
        self.counts += rows
        self._close_visits(float("inf"))

    def _followed(self, windows: Iterable[Window]) -> Iterator[Window]:
        for window in windows:
            yield window
            if self.crowd:
                self.crowd.follow(window)
            if self.tags:
                self.tags.follow(window)

    def _note_nodes(self, windows: Iterable[Window], on_window: Callable[[], None]) -> Iterator[Window]:
        for window in windows:
            minute = int(window.tick * self.site.tracking.window_s // 60)
            self._days.add(minute // 1440)
            if len(self._days) > MAX_DAYS:
                raise InputError(f"the input is past the limit of {MAX_DAYS} days in a report")
            for heard in window.devices.values():
                self.heard_by[len({link[0] for link in heard.levels})] += 1
                for link, (_, readings) in heard.levels.items():
                    self.readings[link[0]] += readings
                    if link[0] in self.minutes:
                        self.minutes[link[0]].add(minute)
            on_window()
            yield window

    def _close_visits(self, now_s: float) -> None:
        while self._open:
            visit = next(iter(self._open.values()))
            if abs(now_s - visit.last_s) <= FORGET_S and len(self._open) < _MAX_OPEN_VISITS:
                return
            self._open.popitem(last=False)
            kind = visit.kind
            self.probes[ONE_OFF if kind == PASSING and visit.random else kind][visit.probes] += 1
