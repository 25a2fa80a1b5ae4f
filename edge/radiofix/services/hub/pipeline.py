"""Stored windows to fixes and counts, with the tracker and the counter that replay uses."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from zlib import crc32

from radiofix.core.capture.messages import link_of
from radiofix.core.capture.windows import Heard, Window, Windower
from radiofix.core.counting.counter import Count
from radiofix.core.sender import ALIVE_MS
from radiofix.core.tracker import Fix
from radiofix.drivers.database import rows_in
from radiofix.drivers.store import Store
from radiofix.drivers.stored_readings import readings_in
from radiofix.formats.fixes import stamp
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.counting import make_counter
from radiofix.pipeline.occupancy.activity import Activity, ActivityHour
from radiofix.pipeline.occupancy.hours import HOUR_S
from radiofix.pipeline.replay import tick_of
from radiofix.pipeline.tracking import SiteTracker
from radiofix.services.hub.summaries import put_activity

# A sender with no window for this long, and one window more, is down.
DOWN_AFTER_S = ALIVE_MS / 1000 + 5
_LIGHT_TRACKS = 150


@dataclass(frozen=True)
class Setup:
    site: Site
    model: Model
    tracker: str

    @cached_property
    def tracker_key(self) -> tuple[str, int]:
        return self.tracker, crc32(repr(self.model.radios).encode())

    @cached_property
    def counter_key(self) -> tuple[int, int]:
        return self.tracker_key[1], crc32(repr(self.model.people).encode())

    def new_tracker(self) -> SiteTracker:
        tracker = SiteTracker(self.site, self.model, self.tracker)
        tracker.quiet = True
        return tracker

    def tick_at(self, time_ms: float) -> int:
        return tick_of(time_ms / 1000, self.site.tracking.window_s)

    def start_ms(self, tick: int) -> int:
        """The first millisecond that belongs to `tick`."""
        return math.ceil(tick * self.site.tracking.window_s * 1000 - 5e-4)

    def ticks(self, seconds: float) -> int:
        return math.ceil(seconds / self.site.tracking.window_s)


class Step(NamedTuple):
    """What one tick gave."""

    window: Window
    fixes: dict[str, list[Fix]]
    rows: list[Count]
    activity: list[ActivityHour]


class Pipeline:
    """All the state that the next tick depends on, so a pickle of it is a checkpoint."""

    def __init__(self, setup: Setup, tick: int) -> None:
        site = setup.site
        # The next tick to be taken.
        self.tick = tick
        self.counter = make_counter(site, setup.model, site.hub.every_s) if "wifi" in site.kinds else None
        self.activity = Activity(site, site.hub.every_s)
        self.tracker = setup.new_tracker()
        self._tracker_key, self._counter_key = setup.tracker_key, setup.counter_key
        self._last_tick_of: dict[str, int] = {}
        self._listening: set[str] = set()

    def adopt(self, setup: Setup) -> None:
        """After a calibration the tracks start afresh, and the counter keeps what it knows."""
        if self._tracker_key != setup.tracker_key:
            self.tracker, self._tracker_key = setup.new_tracker(), setup.tracker_key
        if self.counter and self._counter_key != setup.counter_key:
            self.counter.adopt(make_counter(setup.site, setup.model, setup.site.hub.every_s))
            self._counter_key = setup.counter_key

    def lighten(self, setup: Setup) -> None:
        """Keeps few tracks from now on. It is for a pipeline whose results a repair will overwrite."""
        site = setup.site
        if sum(map(len, self.tracker.trackers.values())) > 2 * _LIGHT_TRACKS:
            light = replace(site, tracking=replace(site.tracking, max_devices=_LIGHT_TRACKS))
            self.tracker.trackers = replace(setup, site=light).new_tracker().trackers

    def skip_to(self, tick: int) -> None:
        """Leaves out the ticks before `tick`, as if every node had been down."""
        self.tick = max(self.tick, tick)
        self._listening = set()

    def step(self, setup: Setup, store: Store, nodes_of: Mapping[str, list[str]], until: int) -> Step:
        """Takes the next tick before `until` in which anything can happen."""
        if not self._listening:
            next_ms = store.next_window_ms(setup.start_ms(self.tick))
            self.tick = max(self.tick, min(until - 1, until if next_ms is None else setup.tick_at(next_ms)))
        tick = self.tick
        stored = store.windows_between(setup.start_ms(tick), setup.start_ms(tick + 1))
        window = merge(tick, stored)
        self._last_tick_of.update((sender, tick) for _, sender, _ in stored)
        since = tick - setup.ticks(DOWN_AFTER_S) - 1
        self._last_tick_of = {sender: last for sender, last in self._last_tick_of.items() if last >= since}
        listening = {node for sender in self._last_tick_of for node in nodes_of.get(sender, ())}
        self.tracker.set_offline(node.id for node in setup.site.nodes if node.id not in listening)
        shares = self.tracker.update_by_kind(window) if window.devices else {}
        listening -= self.tracker.down
        rows, activity = [], []
        if self.counter:
            # The time up to this tick, and then this tick itself.
            rows += self.counter.advance(tick, self._listening)
            rows += self.counter.advance(tick, listening)
            if "wifi" in shares and shares["wifi"][0].devices:
                rows += self.counter.update(*shares["wifi"])
            if rows:
                activity = self.activity.count(rows) + self.activity.so_far()
            if "wifi" in shares:
                self.activity.hear(setup.start_ms(tick) / 1000, shares["wifi"][1], self.counter.kind_of)
        self.tick, self._listening = tick + 1, listening
        return Step(window, {kind: fixes for kind, (_, fixes) in shares.items()}, rows, activity)


def save(step: Step, setup: Setup, store: Store, from_tick: int) -> None:
    """Stores a tick's results, except for what lies wholly before `from_tick`."""
    window_s = setup.site.tracking.window_s
    if step.window.tick >= from_tick:
        store.put_fixes(stamp(fix, window_s) for fixes in step.fixes.values() for fix in fixes)
    save_counts(step.rows, setup, store, from_tick, step.window.tick + 1)
    put_activity(
        store, [hour for hour in step.activity if (hour.time + HOUR_S) * 1000 >= setup.start_ms(from_tick)]
    )


def save_counts(rows: Iterable[Count], setup: Setup, store: Store, from_tick: int, tick: int) -> None:
    """A period that is unfinished at `tick` has only the passers-by of its time so far."""
    now_s = setup.start_ms(tick) / 1000
    from_s, every_s = setup.start_ms(from_tick) / 1000, setup.site.hub.every_s
    rows = [row for row in rows if row.time + every_s >= from_s]
    store.put_counts(rows)
    passers = {row.time: row.passers_by * min(max(now_s - row.time, 0), every_s) / HOUR_S for row in rows}
    store.put_passers(passers.items())


def merge(tick: int, stored: list[tuple[int, str, str]]) -> Window:
    """The senders' windows of one tick, as one."""
    devices: dict[str, Heard] = {}
    for _, sender, heard in stored:
        for row in rows_in(heard) or ():
            known = devices.get(row[0]) or devices.setdefault(row[0], Heard({}, bool(row[1])))
            link = link_of(row, sender)
            if link in known.levels:
                return _merge_as_readings(tick, stored)
            known.levels[link] = (row[2], row[3])
    return Window(tick, devices)


def _merge_as_readings(tick: int, stored: list[tuple[int, str, str]]) -> Window:
    """The slower way, for two windows of one link: a node restarted, or its clock was set."""
    windower = Windower()
    for record in stored:
        for reading in readings_in(*record):
            windower.add(tick, reading.link, reading.device, reading.rssi, reading.random)
    return windower.close_all()[0]
