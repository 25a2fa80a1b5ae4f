"""Fixes and counts in, each hour's heat and stays out. Nothing that comes out has a device's name."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.counting.counter import Count
from radiofix.core.counting.presence import PASSING, PRESENT
from radiofix.core.tracker import Fix
from radiofix.formats.site import Site
from radiofix.pipeline.occupancy.dwell import BIN_MINUTES, Stays, bin_of
from radiofix.pipeline.occupancy.heat import MIN_ADDRESSES, MIN_PEOPLE, Grid, HeatHour, cells_of_zones
from radiofix.pipeline.occupancy.hours import hour_phase_s, hour_start, time_zone_of

MAX_OPEN_STAYS = 20_000
# A device adds to the heat once in this time, so a phone that talks all the time weighs like one that probes.
_SAMPLE_S = 60
# A stay ends after this long a silence, or once its device has been placed in another zone for this long.
_SILENCE_S = 900
_ELSEWHERE_S = 60


class ActivityHour(NamedTuple):
    time: int
    heat: list[HeatHour]
    stays: list[Stays]


@dataclass
class _Cell:
    fixes: int = 0
    # No more than it takes to be shown.
    addresses: set[str] = field(default_factory=set)

    def add(self, fixes: int, addresses: Iterable[str]) -> None:
        self.fixes += fixes
        if len(self.addresses) < MIN_ADDRESSES:
            self.addresses.update(addresses)


@dataclass
class _ZoneHour:
    seconds: float = 0.0
    person_s: float = 0.0
    # Of the periods with a crowd.
    crowd_person_s: float = 0.0
    cells: dict[int, _Cell] = field(default_factory=partial(defaultdict, _Cell))
    stayed_s: float = 0.0
    stays: list[int] = field(default_factory=lambda: [0] * len(BIN_MINUTES))


@dataclass
class _Stay:
    zone: str
    first_s: float
    last_s: float
    heard_s: float
    # When it was first placed elsewhere, since it was last in the zone.
    left_s: float | None = None
    of_a_person: bool = False


class Activity:
    """For each window: give the counter's rows to `count`, and then the fixes to `hear`."""

    def __init__(self, site: Site, every_s: int) -> None:
        self._every_s = every_s
        self._phase_s = hour_phase_s(time_zone_of(site))
        self._floors = [(floor.id, Grid.over(floor), cells_of_zones(floor)) for floor in site.floors]
        self._grid_of = {zone: grid for _, grid, zones in self._floors for zone in zones}
        self._hour: int | None = None
        self._zones: dict[str, _ZoneHour] = defaultdict(_ZoneHour)
        # The fixes of the period whose count is not yet known.
        self._waiting: dict[str, dict[int, _Cell]] = {}
        self._sample, self._sampled = 0, set[str]()
        # The longest silent first.
        self._stays: dict[str, _Stay] = {}

    def hear(self, time_s: float, fixes: Iterable[Fix], kind_of: Callable[[str], str]) -> None:
        """`kind_of` is the counter's, which knows what is fixed or outside."""
        if time_s // _SAMPLE_S != self._sample:
            self._sample, self._sampled = int(time_s // _SAMPLE_S), set()
        for fix in fixes:
            kind = kind_of(fix.device)
            if kind not in (PASSING, PRESENT):
                self._stays.pop(fix.device, None)
                continue
            self._follow(time_s, fix, kind == PRESENT)
            if fix.zone in self._grid_of and fix.device not in self._sampled:
                self._sampled.add(fix.device)
                cells = self._waiting.setdefault(fix.zone, defaultdict(_Cell))
                cells[self._grid_of[fix.zone].cell_at(fix.x, fix.y)].add(1, [fix.device])

    def count(self, counts: Iterable[Count]) -> list[ActivityHour]:
        """Takes the rows of finished periods, and gives the hours that ended before them."""
        ended, latest_s = [], None
        for count in counts:
            hour, latest_s = hour_start(count.time, self._phase_s), count.time + self._every_s
            if hour != self._hour:
                if self._hour is not None:
                    ended += self.so_far()
                    self._zones = defaultdict(_ZoneHour)
                self._hour = hour
            zone, cells = self._zones[count.zone], self._waiting.pop(count.zone, {})
            zone.seconds += self._every_s
            zone.person_s += count.people * self._every_s
            if count.people >= MIN_PEOPLE:
                zone.crowd_person_s += count.people * self._every_s
                for index, cell in cells.items():
                    zone.cells[index].add(cell.fixes, cell.addresses)
            self._end_silent_stays(latest_s)
        if latest_s is not None:
            self._waiting = {}
        return ended

    def so_far(self) -> list[ActivityHour]:
        """The unfinished hour as it stands, if one has begun."""
        if self._hour is None:
            return []
        heat = [
            HeatHour(self._hour, floor, grid, seconds, self._person_hours(grid, zones).astype(np.float16))
            for floor, grid, zones in self._floors
            if (seconds := max(self._zones[zone].seconds for zone in zones))
        ]
        stays = [
            Stays(self._hour, name, zone.stayed_s, tuple(zone.stays))
            for name, zone in self._zones.items()
            if zone.stayed_s
        ]
        return [ActivityHour(self._hour, heat, stays)]

    def finish(self) -> list[ActivityHour]:
        """At a recording's end: the last hour, with the stays that were still going on."""
        self._end_silent_stays(float("inf"))
        return self.so_far()

    def _person_hours(self, grid: Grid, zones: dict[str, list[int]]) -> NDArray[np.float64]:
        person_s = np.zeros(grid.size)
        for name, own_cells in zones.items():
            zone = self._zones[name]
            fixes, unplaced_s = sum(cell.fixes for cell in zone.cells.values()), zone.person_s
            for index, cell in zone.cells.items():
                if len(cell.addresses) >= MIN_ADDRESSES:
                    person_s[index] += zone.crowd_person_s * cell.fixes / fixes
                    unplaced_s -= zone.crowd_person_s * cell.fixes / fixes
            person_s[own_cells] += max(unplaced_s, 0) / len(own_cells)
        return person_s / 3600

    def _follow(self, time_s: float, fix: Fix, of_a_person: bool) -> None:
        stay = self._stays.pop(fix.device, None) or _Stay(fix.zone, time_s, time_s, time_s)
        if abs(time_s - stay.heard_s) > _SILENCE_S:
            self._end(stay)
            stay = _Stay(fix.zone, time_s, time_s, time_s)
        elif fix.zone == stay.zone:
            stay.last_s, stay.left_s = time_s, None
        elif stay.left_s is None:
            stay.left_s = time_s
        elif time_s - stay.left_s >= _ELSEWHERE_S:
            self._end(stay)
            stay = _Stay(fix.zone, stay.left_s, time_s, time_s)
        stay.heard_s, stay.of_a_person = time_s, of_a_person
        self._stays[fix.device] = stay
        if len(self._stays) > MAX_OPEN_STAYS:
            self._end(self._stays.pop(next(iter(self._stays))))

    def _end_silent_stays(self, now_s: float) -> None:
        silent = []
        for device, stay in self._stays.items():
            if now_s - stay.heard_s <= _SILENCE_S:
                break
            silent.append(device)
        for device in silent:
            self._end(self._stays.pop(device))

    def _end(self, stay: _Stay) -> None:
        seconds = stay.last_s - stay.first_s
        if stay.of_a_person and stay.zone and bin_of(seconds) >= 0:
            self._zones[stay.zone].stayed_s += seconds
            self._zones[stay.zone].stays[bin_of(seconds)] += 1
