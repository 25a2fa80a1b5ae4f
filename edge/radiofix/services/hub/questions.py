"""Answers a manager's questions from the database. Each call opens it afresh, so any thread may ask."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from radiofix.drivers.database import open_for_reading
from radiofix.drivers.store_summaries import Summaries
from radiofix.formats.site import Site
from radiofix.pipeline.occupancy import dwell, heat
from radiofix.pipeline.occupancy.hours import (
    HOUR_S,
    USUAL_WEEKS,
    WHOLE_SITE,
    Span,
    against_usual,
    busy_hours,
    by_zone,
    daily,
    hour_start,
    merged,
    midnight,
    usual_day,
)
from radiofix.services.hub.summaries import Hours, heat_hours

VIEWS = ("day", "week", "month")
_MOST_POINTS = 300


class Days(NamedTuple):
    """Local days, from `first` up to but not including `after`."""

    first: date
    after: date
    time_zone: tzinfo | None

    @classmethod
    def around(cls, day: date, view: str, time_zone: tzinfo | None) -> "Days":
        if view == "month":
            first = day.replace(day=1)
            return cls(first, (first + timedelta(32)).replace(day=1), time_zone)
        first = day - timedelta(day.weekday() if view == "week" else 0)
        return cls(first, first + timedelta(7 if view == "week" else 1), time_zone)

    @property
    def start(self) -> int:
        return midnight(self.first, self.time_zone)

    @property
    def end(self) -> int:
        return midnight(self.after, self.time_zone)

    def starts(self) -> list[int]:
        return [
            midnight(self.first + timedelta(n), self.time_zone) for n in range((self.after - self.first).days)
        ]


@contextmanager
def reading(path: Path) -> Iterator[Summaries]:
    with closing(open_for_reading(path)) as database:
        database.execute("BEGIN")  # All of an answer is of one moment.
        yield Summaries(database)


def is_simulated(summaries: Summaries, start: float, end: float) -> bool:
    return any(start < last and first < end for first, last in summaries.note("simulated", []))


def history(site: Site, path: Path, view: str, days: Days, zone: str) -> dict[str, Any]:
    """A day, week or month of one zone or the whole site, with each zone's figures beside it."""
    start, end, time_zone = days.start, days.end, days.time_zone
    capacities = {WHOLE_SITE: site.capacity} | {each.id: each.capacity for each in site.zones}
    with reading(path) as summaries:
        hours = Hours(site, summaries)
        every_hour = hours.between(start, end)
        of_zone = by_zone(every_hour)
        own = of_zone.get(zone, [])
        since = midnight(days.after - timedelta(weeks=USUAL_WEEKS, days=1), time_zone)
        weeks = hours.between(since, start, zone) + own
        if view == "day":
            step_s = _step_s(own, hours.era(start, end)[0])
            points = summaries.curve(zone, start, end, step_s)
        else:
            step_s, points = HOUR_S, [(hour.time, hour.people, hour.low, hour.high) for hour in own]
        stays = {
            row[0]: dwell.Stays(start, row[0], row[1], tuple(row[2:])) for row in summaries.stays(start, end)
        }
        passers, extent = summaries.passers(start, end, HOUR_S), summaries.extent()
        simulated = {
            "simulated": is_simulated(summaries, start, end),
            "weeks_simulated": is_simulated(summaries, since, end),
        }
    days_of = by_zone(daily(every_hour, time_zone))
    outlines = of_zone if view == "day" else days_of
    usual = {each.hour: each for each in usual_day(weeks, days.first, time_zone)} if view == "day" else {}
    clock_hours = {time: datetime.fromtimestamp(time, time_zone).hour for time in range(start, end, HOUR_S)}
    return {
        "view": view,
        "first": days.first.isoformat(),
        "last": (days.after - timedelta(1)).isoformat(),
        "from": start,
        "to": end,
        "day_starts": days.starts(),
        "earlier": bool(extent and extent[0] < start),
        **simulated,
        "incomplete": hours.incomplete,
        "step_s": step_s,
        "points": points,
        "usual": [
            {"time": time, **usual[hour]._asdict()} for time, hour in clock_hours.items() if hour in usual
        ],
        "against_usual": (compared := against_usual(own, usual.values(), time_zone)) and compared._asdict(),
        "days": [day._asdict() for day in days_of.get(zone, [])],
        "busy_hours": busy_hours(weeks, time_zone),
        "passers_by": [(time, round(people, 1)) for time, people in passers],
        "chosen": _figures(zone, own, capacities, stays, with_basis=True),
        "zones": [
            _figures(id, of_zone.get(id, []), capacities, stays)
            | {"peaks": [(span.time, span.peak) for span in outlines.get(id, [])]}
            for id in dict.fromkeys([*capacities, *of_zone])
        ],
    }


def _step_s(hours: list[Span], every_s: int) -> int:
    """Whole periods, and the finer the less there is to show."""
    span_s = hours[-1].time + HOUR_S - hours[0].time if hours else 0
    return every_s * max(math.ceil(span_s / every_s / _MOST_POINTS), 1)


def _figures(
    zone: str,
    hours: list[Span],
    capacities: Mapping[str, int],
    stays: Mapping[str, dwell.Stays],
    with_basis: bool = False,
) -> dict[str, Any]:
    capacity, whole = capacities.get(zone) or None, merged(hours) if hours else None
    own_stays = [each for each in stays.values() if zone in (WHOLE_SITE, each.zone)]
    found = dwell.dwell(own_stays, whole.people * whole.seconds if whole else 0)
    details = {"basis": dwell.basis(found), "bin_minutes": dwell.BIN_MINUTES} if with_basis else {}
    return {key: getattr(whole, key, None) for key in Span._fields[2:]} | {
        "id": zone,
        "capacity": capacity,
        "hours_over": capacity and sum(hour.peak > capacity for hour in hours),
        "dwell": found._asdict() | details,
    }


def heat_map(site: Site, path: Path, floor_id: str, start: float, end: float) -> dict[str, Any]:
    floor = site.floor_named(floor_id) if floor_id else site.floor
    with reading(path) as summaries:
        start = hour_start(start, Hours(site, summaries).phase_s)
        found = heat.heat_map(floor, heat_hours(summaries, floor.id, start, end))
        simulated = is_simulated(summaries, start, end)
    return {
        "floor": floor.id,
        "bounds": found.grid[:4],
        "cell_m2": round(found.grid.cell_m2, 2),
        "people": found.people.round(4).tolist(),
        "hours": round(found.hours, 2),
        "simulated": simulated,
        "min_people": heat.MIN_PEOPLE,
    }
