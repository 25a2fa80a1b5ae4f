"""The report's sections on people (as figures 4.11 to 4.14). The sums are those of the hub's page."""

import math
from calendar import day_abbr
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from radiofix.formats.site import Site
from radiofix.pipeline.occupancy import dwell, heat
from radiofix.pipeline.occupancy.hours import (
    HOUR_S,
    WHOLE_SITE,
    Span,
    against_usual,
    busy_hours,
    by_zone,
    mean_by_hour,
    merged,
    midnight,
    usual_day,
)
from radiofix_host.names import isolated
from radiofix_host.pages.charts import Series, bars, by_hour, lines, round_axis
from radiofix_host.pages.floor_map import FloorMap
from radiofix_host.pages.page import Page
from radiofix_host.pages.ramps import HEAT, Ramp
from radiofix_host.report.history import History
from radiofix_host.report.timeline import Timeline, duration

_MOST_ZONE_PLOTS = 12
_MOST_DAY_ROWS = 31
# A longer recording is plotted by the hour.
_MOST_DAYS_BY_PERIOD = 3
_HEAT_AREA_M2 = 100


class Occupancy:
    def __init__(self, site: Site, history: History, every_s: int, timeline: Timeline) -> None:
        self._site, self._history, self._every_s, self._timeline = site, history, every_s, timeline
        self._hours, self._periods = by_zone(history.hours), by_zone(history.periods)
        self._totals = {zone: merged(hours) for zone, hours in self._hours.items()}
        self._zones = [
            zone for zone in dict.fromkeys([*(z.id for z in site.zones), *self._hours]) if self._has(zone)
        ]
        self._capacities = {WHOLE_SITE: site.capacity} | {zone.id: zone.capacity for zone in site.zones}

    def add_facts(self, page: Page) -> None:
        whole, stay = self._totals[WHOLE_SITE], self._dwell(WHOLE_SITE)
        facts = [
            (f"{whole.peak:.0f}", f"at the fullest, {self._timeline.text(whole.peak_time)}"),
            (f"{whole.people:.1f}", "people on average"),
        ]
        if self._site.capacity:
            facts.append(
                (
                    f"{whole.peak / self._site.capacity:.0%}",
                    f"of its capacity of {self._site.capacity:,}, at most",
                )
            )
        if hour := self._peak_hour(WHOLE_SITE):
            facts.append((hour.partition(" ")[0], "begins the busiest hour"))
        if stay.median_min is not None:
            facts.append((_median(stay), "is the median stay in a zone"))
        if passers := round(sum(self._history.passers.values())):
            facts.append((f"{passers:,}", "passers-by, roughly"))
        page.facts(facts)

    def add_sections(self, page: Page, maps: Sequence[FloorMap]) -> None:
        self._add_total(page)
        self._add_zones(page)
        self._add_capacities(page)
        self._add_heat(page, maps)
        self._add_hours(page)
        self._add_dwell(page)

    def _add_total(self, page: Page) -> None:
        page.heading("People over time")
        whole, spans = self._totals[WHOLE_SITE], self._plotted(WHOLE_SITE)
        series = self._curves(WHOLE_SITE, spans, "people")
        if spans is self._periods.get(WHOLE_SITE) and any(self._history.tracked.values()):
            tracked = [self._history.tracked[span.time] for span in spans]
            series.append(Series("tracked devices", *self._steps(spans, tracked), "grey"))
        page.chart(lines("The whole site", series, self._timeline.axis(), round_axis(_highest(series))))
        note = f"Peaks are means over {self._every_s} s. The band is the 90% interval."
        if spans is self._hours[WHOLE_SITE]:
            note += " The curve shows each hour's mean."
        if series[-1].tone == "grey":
            note += " Tracked devices keep one address, which most phones do not."
        page.paragraph(note, "note")
        if whole.partial_s:
            page.paragraph(
                f"For {duration(whole.partial_s / 60)} some zone had no count, so the total is too low.",
                "warning",
            )

    def _add_zones(self, page: Page) -> None:
        page.heading("People per zone")
        rows = [
            (
                zone,
                f"{each.people:.1f}",
                f"{each.occupied_s / each.seconds:.0%}",
                f"{each.peak:.0f} ({each.peak_low:.0f} to {each.peak_high:.0f})",
                self._timeline.text(each.peak_time) if each.peak else "",
                self._peak_hour(zone),
            )
            for zone, each in ((zone, self._totals[zone]) for zone in self._zones)
        ]
        page.table(
            ("zone", "mean", "occupied", "peak (90% interval)", "at", "busiest hour"), rows, stacks=True
        )
        if uncounted := [isolated(zone.id) for zone in self._site.zones if not self._has(zone.id)]:
            page.paragraph(f"No node was listening for {', '.join(uncounted)}.", "warning")
        busiest = sorted(self._zones, key=lambda zone: -self._totals[zone].people)[:_MOST_ZONE_PLOTS]
        zones = [zone for zone in self._zones if zone in busiest]
        some = f", in the {len(zones)} busiest zones" if len(zones) < len(self._zones) else ""
        if len(zones) > 1:
            page.paragraph(f"The whole recording{some}:")
            self._plot_zones(page, {zone: self._plotted(zone) for zone in zones})
        if len(self._timeline.days) > 2:
            day = self._timeline.local(self._totals[WHOLE_SITE].peak_time).date()
            start, end = self._span_of(day)
            source = self._periods if start >= self._history.stored_until else self._hours
            spans = {
                zone: [each for each in source.get(zone, []) if start <= each.time < end] for zone in zones
            }
            page.paragraph(f"The day of the peak, {day:%a %Y-%m-%d}{some}:")
            self._plot_zones(page, spans, start, end)

    def _plot_zones(
        self, page: Page, spans: dict[str, list[Span]], start_s: int | None = None, end_s: int | None = None
    ) -> None:
        series = {zone: self._curves(zone, own) for zone, own in spans.items()}
        across = self._timeline.axis(start_s, end_s)
        up = round_axis(max(map(_highest, series.values())))
        page.chart(*(lines(zone, own, across, up) for zone, own in series.items()))

    def _add_capacities(self, page: Page) -> None:
        rows = [
            (
                zone or "whole site",
                f"{capacity:,}",
                f"{self._totals[zone].peak:.0f}",
                f"{self._totals[zone].peak / capacity:.0%}",
                sum(hour.peak > capacity for hour in self._hours[zone]),
            )
            for zone, capacity in self._capacities.items()
            if capacity and zone in self._hours
        ]
        if rows:
            page.heading("Against capacity")
            page.table(("zone", "capacity", "peak", "share", "hours in which it was passed"), rows)

    def _add_heat(self, page: Page, maps: Sequence[FloorMap]) -> None:
        if not self._history.heat:
            return
        page.heading("Where people were")
        found = [heat.heat_map(floor, self._history.heat) for floor in self._site.floors]
        densities = [each.people * (_HEAT_AREA_M2 / each.grid.cell_m2) for each in found]
        most = round_axis(max(float(each.max()) for each in densities) or 1).end
        ramp, title = Ramp.between(0, most, "{:.3g}", HEAT), f"Mean people per {_HEAT_AREA_M2} m²"
        shown = zip(maps, found, densities, strict=True)
        page.chart(*(drawn.shaded(title, values, ramp) for drawn, each, values in shown if each.hours))
        page.paragraph(
            f"While a zone holds under {heat.MIN_PEOPLE:g} people it is shaded evenly, so no path shows.",
            "note",
        )

    def _add_hours(self, page: Page) -> None:
        page.heading("Peak hours")
        hours, time_zone, days = self._hours[WHOLE_SITE], self._timeline.zone, self._timeline.days
        peaks = list(mean_by_hour(hours, time_zone).items())[:3]
        page.table(("hour", "mean people"), [(_hour(hour), f"{people:.1f}") for hour, people in peaks])
        if len(days) > 7:
            page.chart(
                by_hour(
                    "Mean people by weekday", list(zip(day_abbr, busy_hours(hours, time_zone), strict=True))
                )
            )
        rows = [
            (f"{day:%a %d %b}", busy_hours(self._hours_of(day), time_zone)[day.weekday()])
            for day in days[-_MOST_DAY_ROWS:]
        ]
        page.chart(
            by_hour(
                f"People on each of the last {len(rows)} days" if len(days) > len(rows) else "People by day",
                rows,
            )
        )
        if last := against_usual(self._hours_of(days[-1]), usual_day(hours, days[-1], time_zone), time_zone):
            page.paragraph(
                f"The last day held {last.people:.1f} people on average, against {last.usual:.1f} "
                f"in the same hours of a usual {days[-1]:%A}."
            )

    def _add_dwell(self, page: Page) -> None:
        page.heading("Dwell times")
        whole = self._dwell(WHOLE_SITE)
        if whole.bins:
            edges = dwell.BIN_MINUTES
            labels = [*(f"{low} to {high} min" for low, high in pairwise(edges)), f"{edges[-1]} min or more"]
            shares = [count / whole.stays for count in whole.bins]
            page.chart(
                bars(
                    "Stays in a zone",
                    [(label, s, f"{s:.0%}") for label, s in zip(labels, shares, strict=True)],
                )
            )
            found = {zone: self._dwell(zone) for zone in self._zones}
            page.table(
                ("zone", "stays timed", "median", "mean", "share of people's time"),
                [
                    (zone, f"{each.stays:,}", _median(each), duration(each.mean_min), f"{each.share:.0%}")
                    for zone, each in found.items()
                    if each.mean_min is not None
                ],
            )
        page.paragraph(dwell.basis(whole), "note")

    def _has(self, zone: str) -> bool:
        return zone != WHOLE_SITE and zone in self._hours

    def _dwell(self, zone: str) -> dwell.Dwell:
        stays = [each for each in self._history.stays if zone in (WHOLE_SITE, each.zone)]
        return dwell.dwell(stays, self._totals[zone].people * self._totals[zone].seconds)

    def _peak_hour(self, zone: str) -> str:
        hour, people = next(iter(mean_by_hour(self._hours[zone], self._timeline.zone).items()))
        return _hour(hour) if people and self._every_s <= HOUR_S else ""

    def _span_of(self, day: date) -> tuple[int, int]:
        return midnight(day, self._timeline.zone), midnight(day + timedelta(1), self._timeline.zone)

    def _hours_of(self, day: date) -> list[Span]:
        start, end = self._span_of(day)
        return [hour for hour in self._hours[WHOLE_SITE] if start <= hour.time < end]

    def _plotted(self, zone: str) -> list[Span]:
        by_period = len(self._timeline.days) <= _MOST_DAYS_BY_PERIOD and not self._history.stored_until
        return (self._periods if by_period else self._hours)[zone]

    def _curves(self, zone: str, spans: Sequence[Span], label: str = "") -> list[Series]:
        x, people = self._steps(spans, [span.people for span in spans])
        low, high = (self._steps(spans, [getattr(span, end) for span in spans])[1] for end in ("low", "high"))
        curves = [Series(label, x, people, band=(low, high))]
        if capacity := self._capacities.get(zone):
            curves.append(Series("capacity", [-math.inf, math.inf], [capacity] * 2, "second dashed"))
        return curves

    def _steps(self, spans: Sequence[Span], values: Sequence[float]) -> tuple[list[float], list[float]]:
        """A level stretch for each span, and a break where one is missing."""
        x: list[float] = []
        y: list[float] = []
        end_s = -math.inf
        for span, value in zip(spans, values, strict=True):
            # A long period may begin before the recording's first day.
            early_s = min(max(self._timeline.start_s - span.time, 0), span.seconds)
            start = self._timeline.hours(span.time + early_s)
            if span.time > end_s:
                x.append(math.nan)
                y.append(math.nan)
            x += [start, start + (span.seconds - early_s) / HOUR_S]
            y += [value, value]
            end_s = span.time + span.seconds
        return x, y


def _highest(series: Sequence[Series]) -> float:
    """At least 4, so that the ticks are whole people."""
    tops = [np.asarray(each.band[1] if each.band else each.y, float) for each in series]
    return max(float(np.nanmax(np.append(top, 4))) for top in tops)


def _median(found: dwell.Dwell) -> str:
    minutes = found.median_min or 0
    return f"over {duration(minutes)}" if minutes >= dwell.BIN_MINUTES[-1] else duration(minutes)


def _hour(hour: int) -> str:
    return f"{hour:02}:00 to {hour + 1:02}:00"
