"""One pass over a site's recording, which keeps what its report needs and no device's name."""

import collections
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass

from radiofix.core.capture.windows import Window
from radiofix.core.counting.counter import Count
from radiofix.core.counting.presence import FIXED, FORGET_S, PASSING, PRESENT
from radiofix.drivers.database import open_for_reading
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.counting import make_counter, placed_windows

ONE_OFF, OUTSIDE = "one-off", "outside"
MAX_ROWS = 1_000_000
MAX_DAYS = 400
_MAX_OPEN_VISITS = 100_000


@dataclass(slots=True)
class _Visit:
    first_s: float
    last_s: float
    random: bool
    probes: int = 0
    kind: str = OUTSIDE


class Digest:
    def __init__(self, site: Site) -> None:
        self.site = site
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
        self.stays_min = collections.Counter[int]()
        self._days: set[int] = set()
        self._open: collections.OrderedDict[str, _Visit] = collections.OrderedDict()

    def read(
        self,
        windows: Iterable[Window],
        model: Model,
        every_s: int,
        tracker: str,
        on_window: Callable[[], None],
    ) -> None:
        noted = self._note_nodes(windows, on_window)
        if "wifi" not in self.site.kinds:
            collections.deque(noted, 0)
            return
        counter = make_counter(self.site, model, every_s)
        for window, fixes in placed_windows(self.site, model, noted, tracker):
            self.counts += counter.update(window, fixes)
            if len(self.counts) > MAX_ROWS:
                raise InputError(f"past the limit of {MAX_ROWS:,} counts in a report; raise --every")
            now_s = window.tick * self.site.tracking.window_s
            self._close_visits(now_s)
            for device, heard in window.devices.items():
                visit = self._open.pop(device, None) or _Visit(now_s, now_s, heard.random)
                visit.last_s = now_s
                visit.probes += max(probes for _, probes in heard.levels.values())
                visit.kind = counter.kind_of(device) or visit.kind
                self._open[device] = visit
        self.counts += counter.flush()
        self._close_visits(float("inf"))

    def note_heartbeats(self, path: str) -> None:
        """A database also has the windows in which a node listened and heard nothing."""
        query = "SELECT DISTINCT sender, time_ms / 60000 FROM windows"
        # Reading the same file for its windows has already told of any damage.
        with suppress(sqlite3.Error), closing(open_for_reading(path)) as database:
            for sender, minute in database.execute(query):
                for node, minutes in self.minutes.items():
                    if sender in (node, node.rpartition("/")[0]) and minute // 1440 in self._days:
                        minutes.add(minute)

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
            if kind == PRESENT:
                self.stays_min[int(abs(visit.last_s - visit.first_s) // 60)] += 1
