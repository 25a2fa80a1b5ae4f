"""Counts gathered by the hour, and what follows from that. A `tzinfo` of None is this computer's zone."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from radiofix.core.counting.counter import Count
from radiofix.formats.counts import Heads
from radiofix.formats.site import Site

# The zone that stands for all zones together. No real zone has an empty id.
WHOLE_SITE = ""
HOUR_S = 3600
# A usual Tuesday is the median of the Tuesdays in so many weeks before, if there are at least two.
USUAL_WEEKS = 8
_FEWEST_USUAL_DAYS = 2
_OCCUPIED_PEOPLE = 0.5


class Span(NamedTuple):
    """One zone's counts from `time` on: over a period, an hour, a day, or all that there are."""

    time: int
    zone: str
    # How much of it was counted. The means are over that time, so an outage does not read as nobody.
    seconds: float
    people: float
    low: float
    high: float
    # The fullest period, and its interval.
    peak: float
    peak_low: float
    peak_high: float
    peak_time: int
    occupied_s: float
    # For the whole site: how long some zone had no count, and so is missing from the sum.
    partial_s: float


class UsualHour(NamedTuple):
    hour: int
    people: float
    # The quartiles: half of such days lie between them.
    low: float
    high: float
    days: int


class Comparison(NamedTuple):
    """Mean people over the same hours, on one day and on a usual such day."""

    people: float
    usual: float


def time_zone_of(site: Site) -> tzinfo | None:
    return ZoneInfo(site.time_zone) if site.time_zone else None


def hour_phase_s(zone: tzinfo | None) -> int:
    """How long after a whole hour of Unix time the local hours begin: 1800 in India."""
    return round(datetime(2024, 1, 1, tzinfo=zone).timestamp()) % HOUR_S


def hour_start(time_s: float, phase_s: int) -> int:
    return int(time_s - (time_s - phase_s) % HOUR_S)


def midnight(day: date, zone: tzinfo | None) -> int:
    return round(datetime.combine(day, time(), zone).timestamp())


def periods(counts: Iterable[Count | Heads], every_s: int, zones: int = 0) -> list[Span]:
    """The counts in order of time, each time with the whole site's. Of two for one period the later stands.

    The site's interval is the sum of the zones', since what they err by most, the rate of probes, is shared.
    `zones` is how many the site has.
    """
    by_time: dict[int, dict[str, tuple[float, float, float]]] = defaultdict(dict)
    for count in counts:
        by_time[int(count.time)][count.zone] = (count.people, count.low, count.high)
    times, spans = sorted(by_time), []
    for start, following in zip(times, [*times[1:], float("inf")], strict=False):
        seconds, rows = min(every_s, following - start), by_time[start]
        partial_s = seconds if len(rows) < zones else 0
        people, low, high = map(sum, zip(*rows.values(), strict=True))
        for zone, row in (*rows.items(), (WHOLE_SITE, (people, low, high))):
            occupied_s = seconds if row[0] >= _OCCUPIED_PEOPLE else 0
            spans.append(Span(start, zone, seconds, *row, *row, start, occupied_s, 0 if zone else partial_s))
    return spans


def merged(spans: Sequence[Span], start: int | None = None) -> Span:
    """Some spans of one zone, as one."""
    seconds = people = low = high = occupied_s = partial_s = 0.0
    fullest = spans[0]
    for span in spans:
        seconds += (counted_s := span.seconds)
        people += span.people * counted_s
        low += span.low * counted_s
        high += span.high * counted_s
        occupied_s += span.occupied_s
        partial_s += span.partial_s
        if span.peak > fullest.peak:
            fullest = span
    means = (round(people / seconds, 2), round(low / seconds, 2), round(high / seconds, 2))
    peak = (round(fullest.peak, 2), round(fullest.peak_low, 2), round(fullest.peak_high, 2))
    start = spans[0].time if start is None else start
    return Span(start, fullest.zone, seconds, *means, *peak, fullest.peak_time, occupied_s, partial_s)


def hourly(spans: Iterable[Span], zone: tzinfo | None) -> list[Span]:
    """Periods gathered into local hours. One that lies in several hours is cut."""
    phase_s = hour_phase_s(zone)
    groups: dict[tuple[int, str], list[Span]] = defaultdict(list)
    for span in spans:
        first, end = hour_start(span.time, phase_s), span.time + span.seconds
        if end <= first + HOUR_S:
            groups[first, span.zone].append(span)
            continue
        for hour in range(first, int(end), HOUR_S):
            seconds = min(end, hour + HOUR_S) - max(span.time, hour)
            occupied_s, partial_s = (seconds if each else 0 for each in (span.occupied_s, span.partial_s))
            groups[hour, span.zone].append(
                span._replace(seconds=seconds, occupied_s=occupied_s, partial_s=partial_s)
            )
    return [merged(group, hour) for (hour, _), group in groups.items()]


def by_zone(spans: Iterable[Span]) -> dict[str, list[Span]]:
    zones: dict[str, list[Span]] = defaultdict(list)
    for span in spans:
        zones[span.zone].append(span)
    return dict(zones)


def daily(hours: Sequence[Span], zone: tzinfo | None) -> list[Span]:
    """Hours gathered into local days, which may have 23 or 25 of them."""
    starts = {hour.time for hour in hours}
    day_of = {start: midnight(datetime.fromtimestamp(start, zone).date(), zone) for start in starts}
    groups: dict[tuple[int, str], list[Span]] = defaultdict(list)
    for hour in hours:
        groups[day_of[hour.time], hour.zone].append(hour)
    return [merged(group, day) for (day, _), group in groups.items()]


def busy_hours(hours: Iterable[Span], zone: tzinfo | None) -> list[list[float | None]]:
    """One zone's mean for each weekday from Monday, and each hour of it. None where nothing was counted."""
    groups: dict[tuple[int, int], list[Span]] = defaultdict(list)
    for hour in hours:
        local = datetime.fromtimestamp(hour.time, zone)
        groups[local.weekday(), local.hour].append(hour)
    means = {key: merged(group).people for key, group in groups.items()}
    return [[means.get((weekday, hour)) for hour in range(24)] for weekday in range(7)]


def mean_by_hour(hours: Iterable[Span], zone: tzinfo | None) -> dict[int, float]:
    """One zone's mean for each hour of the day, the busiest first."""
    groups: dict[int, list[Span]] = defaultdict(list)
    for hour in hours:
        groups[datetime.fromtimestamp(hour.time, zone).hour].append(hour)
    means = {hour: merged(group).people for hour, group in sorted(groups.items())}
    return dict(sorted(means.items(), key=lambda entry: -entry[1]))


def usual_day(hours: Iterable[Span], day: date, zone: tzinfo | None) -> list[UsualHour]:
    """What one zone held on the same weekday in the weeks before `day`. A holiday moves a median little."""
    earlier = {day - timedelta(weeks=weeks) for weeks in range(1, USUAL_WEEKS + 1)}
    people: dict[int, dict[date, float]] = defaultdict(dict)
    for hour in hours:
        local = datetime.fromtimestamp(hour.time, zone)
        if local.date() in earlier and _mostly_counted(hour):
            people[local.hour][local.date()] = hour.people
    usual = []
    for clock_hour, days in sorted(people.items()):
        if len(days) >= _FEWEST_USUAL_DAYS:
            low, median, high = (round(q, 2) for q in statistics.quantiles(days.values(), method="inclusive"))
            usual.append(UsualHour(clock_hour, median, low, high, len(days)))
    return usual


def against_usual(
    hours: Iterable[Span], usual: Iterable[UsualHour], zone: tzinfo | None
) -> Comparison | None:
    """Over the day's hours that were mostly counted. None where the place is usually empty then."""
    usually = {each.hour: each.people for each in usual}
    pairs = [
        (hour.people, usually[clock_hour])
        for hour in hours
        if _mostly_counted(hour) and (clock_hour := datetime.fromtimestamp(hour.time, zone).hour) in usually
    ]
    found = (
        Comparison(*(round(statistics.fmean(each), 2) for each in zip(*pairs, strict=True)))
        if pairs
        else None
    )
    return found if found and found.usual >= _OCCUPIED_PEOPLE else None


def _mostly_counted(hour: Span) -> bool:
    return hour.seconds - hour.partial_s >= HOUR_S / 2
