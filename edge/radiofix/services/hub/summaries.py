"""Keeps each hour's summary of the counts, so that a month of 50 zones is as quick to show as a day."""

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from operator import itemgetter

import numpy as np

from radiofix.drivers.store import Store
from radiofix.drivers.store_schema import QUARTER_S
from radiofix.drivers.store_summaries import Summaries
from radiofix.formats.counts import Heads
from radiofix.formats.site import Site
from radiofix.pipeline.occupancy.activity import ActivityHour
from radiofix.pipeline.occupancy.heat import Grid, HeatHour
from radiofix.pipeline.occupancy.hours import (
    HOUR_S,
    Span,
    hour_phase_s,
    hour_start,
    hourly,
    periods,
    time_zone_of,
)

# A request sums this many changed quarters of an hour itself. For more it has to wait for the hub.
_MOST_STALE = 48
_SLICE_S = 0.05


class Hours:
    """Reads the hours of a site's counts."""

    def __init__(self, site: Site, summaries: Summaries) -> None:
        self.time_zone = time_zone_of(site)
        self.phase_s = hour_phase_s(self.time_zone)
        # Whether an answer lacked hours that are still being summed, as after an upgrade.
        self.incomplete = False
        self._summaries = summaries
        # From when on each hub.every_s and number of zones held.
        self._eras = summaries.note("eras") or [[0, site.hub.every_s, len(site.zones)]]

    def era(self, start: float, end: float) -> tuple[int, int]:
        """The longest period, and the fewest zones, of the counts in a span."""
        before = [era for era in self._eras if era[0] <= start][-1:] or self._eras[:1]
        within = before + [era for era in self._eras if start < era[0] < end]
        return max(era[1] for era in within), min(era[2] for era in within)

    def between(self, start: float, end: float, zone: str | None = None) -> list[Span]:
        """Those that start in the span, in order of time."""
        quarters = self._summaries.stale_quarters(start - self.era(start, end)[0], end, _MOST_STALE + 1)
        self.incomplete |= len(quarters) > _MOST_STALE
        stale = {hour for quarter in quarters for hour in self.touched_by(quarter) if start <= hour < end}
        hours = [Span._make(row) for row in self._summaries.hours(start, end, zone) if row[0] not in stale]
        for hour in stale:
            hours += [span for span in self.summed(hour) if zone in (None, span.zone)]
        return sorted(hours, key=itemgetter(0))

    def touched_by(self, quarter: int) -> range:
        """The hours that the periods which start in this quarter of an hour reach into."""
        every_s = self.era(quarter, quarter + QUARTER_S)[0]
        last_start = max((quarter + QUARTER_S - 1) // every_s * every_s, quarter)
        return range(hour_start(quarter, self.phase_s), last_start + every_s, HOUR_S)

    def periods(self, start: float, end: float) -> list[Span]:
        return periods(map(Heads._make, self._summaries.counts(start, end)), *self.era(start, end))

    def summed(self, hour: int) -> list[Span]:
        spans = self.periods(hour - self.era(hour - 1, hour)[0] + 1, hour + HOUR_S)
        return [span for span in hourly(spans, self.time_zone) if span.time == hour]


def note_era(store: Store, site: Site, since: int, every_s: int) -> None:
    """A count does not say how long its period was, nor whether a zone is missing beside it."""
    eras = store.note("eras", [])
    if not eras or eras[-1][1:] != [every_s, len(site.zones)]:
        earlier = [era for era in eras if era[0] < since]
        store.set_note("eras", [*earlier, [since, every_s, len(site.zones)]])
    phase_s = hour_phase_s(time_zone_of(site))
    if store.note("hour_phase_s") != phase_s:
        store.summaries.forget_hours()
        store.set_note("hour_phase_s", phase_s)


def sum_hours(store: Store, site: Site, now: float) -> bool:
    """Sums some of the ended hours whose counts have changed, newest first. True if more are left."""
    hours, deadline = Hours(site, store.summaries), time.monotonic() + _SLICE_S
    ended = hour_start(now - site.hub.every_s, hours.phase_s)
    if not store.summaries.stale_quarters(0, ended, 1):
        return False
    with store.transaction():
        while stale := store.summaries.stale_quarters(0, ended, 1):
            first = hour_start(stale[0], hours.phase_s)
            for hour in range(first, hours.touched_by(stale[0]).stop, HOUR_S):
                store.summaries.replace_hours(hour, hour + HOUR_S, hours.summed(hour))
            store.summaries.mark_fresh(first, first + HOUR_S)
            if time.monotonic() > deadline:
                return True
    return False


def put_activity(store: Store, hours: Iterable[ActivityHour]) -> None:
    for hour in hours:
        heat = [
            (
                each.time,
                each.floor,
                json.dumps(each.grid),
                each.seconds,
                each.person_hours.astype("<f2").tobytes(),
            )
            for each in hour.heat
        ]
        store.summaries.put_activity(hour.time, heat, [(*each[:3], *each.bins) for each in hour.stays])


def heat_hours(summaries: Summaries, floor: str, start: float, end: float) -> Iterator[HeatHour]:
    for hour, _, grid, seconds, cells in summaries.heat(floor, start, end):
        with suppress(TypeError, ValueError):  # A damaged hour is left out.
            person_hours = np.frombuffer(cells, "<f2").reshape(_grid(grid).size)
            yield HeatHour(hour, floor, _grid(grid), seconds, person_hours)


@lru_cache(64)
def _grid(text: str) -> Grid:
    return Grid(*json.loads(text))
