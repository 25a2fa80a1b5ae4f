"""What a report says of people: hours, heat, stays and passers-by, in the forms that the hub's page uses.

Readings expire and counts stay. So for the time before a hub's oldest reading, its own sums are taken.
"""

import sqlite3
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from radiofix.drivers.store_summaries import Summaries
from radiofix.formats.counts import Heads
from radiofix.formats.site import Site
from radiofix.pipeline.occupancy.dwell import Stays
from radiofix.pipeline.occupancy.heat import HeatHour
from radiofix.pipeline.occupancy.hours import HOUR_S, Span, hour_phase_s, hour_start, hourly, periods
from radiofix.services.hub.questions import is_simulated, reading
from radiofix.services.hub.summaries import Hours, heat_hours
from radiofix_host.report.digest import MAX_DAYS, Digest

_DAY_S = 86400


@dataclass
class History:
    periods: list[Span]
    hours: list[Span]
    heat: list[HeatHour]
    stays: list[Stays]
    # How many people walked past, by the start of each period or hour.
    passers: dict[int, float]
    # Before this time the figures are the hub's own; 0 if none is.
    stored_until: int = 0
    simulated: bool = False
    # For each period, the devices that keep an address.
    tracked: dict[int, float] = field(default_factory=dict)


def history_of(digest: Digest, time_zone: tzinfo | None, databases: list[str]) -> History:
    site, every_s, activity = digest.site, digest.every_s, digest.crowd.hours if digest.crowd else []
    spans = periods(digest.counts, every_s, len(site.zones))
    history = History(
        spans,
        hourly(spans, time_zone),
        [each for hour in activity for each in hour.heat if digest.crowd and digest.crowd.placed],
        [each for hour in activity for each in hour.stays],
        {count.time: count.passers_by * every_s / HOUR_S for count in digest.counts},
        tracked=digest.tracked(),
    )
    first_hour = hour_start(spans[0].time, hour_phase_s(time_zone))
    for path in databases:
        # A node's spool has no counts. Reading a file for its windows has already told of any damage.
        with suppress(sqlite3.Error), reading(Path(path)) as summaries:
            if (extent := summaries.extent()) and extent[0] < first_hour:
                end = min(first_hour + HOUR_S, hour_start(extent[1], hour_phase_s(time_zone)) + HOUR_S)
                start = hour_start(max(extent[0], end - MAX_DAYS * _DAY_S), hour_phase_s(time_zone))
                _prepend(history, site, summaries, start, end, time_zone)
                break
    return history


def _prepend(
    history: History, site: Site, summaries: Summaries, start: int, end: int, time_zone: tzinfo | None
) -> None:
    hours = _stored_hours(site, summaries, start, end, time_zone)
    history.stored_until = end
    history.periods = [span for span in history.periods if span.time >= end]
    history.hours = hours + [span for span in history.hours if span.time >= end]
    history.heat = [each for each in history.heat if each.time >= end]
    history.stays = [each for each in history.stays if each.time >= end]
    history.passers = {time: people for time, people in history.passers.items() if time >= end}
    # A hub that has not been upgraded has only counts.
    with suppress(sqlite3.OperationalError):
        history.simulated = is_simulated(summaries, start, end)
        history.passers |= {row[0]: row[1] for row in summaries.passers(start, end, HOUR_S)}
        history.stays += [Stays(start, row[0], row[1], tuple(row[2:])) for row in summaries.stays(start, end)]
        for floor in site.floors:
            history.heat += heat_hours(summaries, floor.id, start, end)


def _stored_hours(
    site: Site, summaries: Summaries, start: int, end: int, time_zone: tzinfo | None
) -> list[Span]:
    with suppress(sqlite3.OperationalError):
        summed = Hours(site, summaries)
        hours = summed.between(start, end)
        if not summed.incomplete:
            return hours
    hours = []
    for day in range(start, end, _DAY_S):
        counts = map(Heads._make, summaries.counts(day, min(day + _DAY_S, end)))
        hours += hourly(periods(counts, site.hub.every_s, len(site.zones)), time_zone)
    return hours
