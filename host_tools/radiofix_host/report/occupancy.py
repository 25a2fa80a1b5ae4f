"""The report's sections on people: over time, per zone and by hour (as figures 4.11 to 4.13)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes

from radiofix.core.counting.counter import Count
from radiofix.core.counting.head_count import EVIDENCE
from radiofix_host.drawing import Page, new_figure
from radiofix_host.report.timeline import Timeline

BLUE = "#1d63b8"
_MOST_ZONE_PLOTS = 12
_MOST_DAY_LABELS = 30
_TRACKED = [EVIDENCE.index(name) for name in ("lasting_addresses", "stable_devices")]


class Occupancy:
    def __init__(self, counts: Sequence[Count], every_s: int, timeline: Timeline) -> None:
        self._every_s = every_s
        self._timeline = timeline
        self._zones: dict[str, list[Count]] = defaultdict(list)
        self._totals: dict[int, float] = defaultdict(float)
        self._tracked: dict[int, float] = defaultdict(float)
        # A clock that stepped back gives a period twice. The later row stands.
        latest = {(count.time, count.zone): count for count in counts}
        for count in sorted(latest.values(), key=lambda count: count.time):
            self._zones[count.zone].append(count)
            self._totals[count.time] += count.people
            self._tracked[count.time] += sum(count.evidence[slot] for slot in _TRACKED)
        self._peak_s = max(self._totals, key=self._totals.__getitem__)

    def add_to(self, page: Page) -> None:
        self._add_total(page)
        self._add_zones(page)
        self._add_hours(page)

    def _add_total(self, page: Page) -> None:
        page.heading("People over time")
        page.paragraph(
            f"The floor was fullest on {self._timeline.text(self._peak_s)}, with a count of about "
            f"{self._totals[self._peak_s]:.0f}. Each figure is the mean over {self._every_s} s. "
            "Tracked devices are those that keep one address, which most phones do not."
        )
        figure = new_figure(9, 3.4)
        axes = figure.subplots()
        times = list(self._totals)
        axes.plot(
            *self._steps(times, list(self._tracked.values())), color="#9aa5b1", lw=1, label="tracked devices"
        )
        axes.plot(*self._steps(times, list(self._totals.values())), color=BLUE, lw=1.3, label="people")
        self._finish(axes, self._timeline.start_s, self._timeline.end_s)
        figure.legend(loc="outside upper right", ncols=2, frameon=False)
        page.figure(figure, "People on the whole floor over time")

    def _add_zones(self, page: Page) -> None:
        page.heading("People per zone")
        rows = []
        for zone, counts in self._zones.items():
            peak = max(counts, key=lambda count: count.people)
            rows.append(
                (
                    zone,
                    f"{fmean(count.people for count in counts):.1f}",
                    f"{fmean(count.people >= 0.5 for count in counts):.0%}",
                    f"{peak.people:.0f} ({peak.low:.0f} to {peak.high:.0f})",
                    self._timeline.text(peak.time) if peak.people else "",
                    self._peak_hour(counts),
                )
            )
        page.table(("zone", "mean", "occupied", "peak (90% interval)", "at", "busiest hour"), rows)
        self._plot_zones(page, self._timeline.start_s, self._timeline.end_s, "The whole recording")
        if len(self._timeline.days) > 2:
            day = self._day(self._peak_s)
            times = [time for time in self._totals if self._day(time) == day] or [self._peak_s]
            end_s = min(times[-1] + self._every_s, self._timeline.end_s)
            if end_s - times[0] <= 86400 and self._day(end_s - 1) == day:
                self._plot_zones(
                    page, max(times[0], self._timeline.start_s), end_s, f"The busiest day, {day}"
                )

    def _plot_zones(self, page: Page, start_s: int, end_s: int, title: str) -> None:
        busiest = sorted(self._zones, key=lambda zone: -sum(count.people for count in self._zones[zone]))
        zones = [zone for zone in self._zones if zone in busiest[:_MOST_ZONE_PLOTS]]
        columns = 2 if len(zones) > 3 and end_s - start_s <= 2 * 86400 else 1
        rows = math.ceil(len(zones) / columns)
        figure = new_figure(9, 1.2 + 1.5 * rows)
        first, highest = None, 1.0
        for index, zone in enumerate(zones):
            axes = figure.add_subplot(rows, columns, index + 1, sharey=first)
            first = first or axes
            counts = [count for count in self._zones[zone] if start_s - self._every_s < count.time < end_s]
            times = [count.time for count in counts]
            x, low = self._steps(times, [count.low for count in counts])
            _, high = self._steps(times, [count.high for count in counts])
            axes.fill_between(x, low, high, color=BLUE, alpha=0.18, lw=0)
            axes.plot(*self._steps(times, [count.people for count in counts]), color=BLUE, lw=1.2)
            axes.set_title(zone, loc="left", fontsize=10)
            highest = max([highest, *(count.high for count in counts)])
            self._finish(axes, start_s, end_s)
            axes.set_ylim(0, highest * 1.05)
        some = f" These are the {len(zones)} busiest zones." if len(zones) < len(self._zones) else ""
        page.paragraph(f"{title}. The band is the 90% interval.{some}")
        page.figure(figure, f"People in each zone: {title}")

    def _add_hours(self, page: Page) -> None:
        page.heading("Peak hours")
        days = self._timeline.days
        sums, periods = np.zeros((2, len(days) * 24))
        for time, people in self._totals.items():
            for hours in map(self._timeline.hours, range(time, time + self._every_s, 3600)):
                if not math.isnan(hours):
                    sums[int(hours)] += people
                    periods[int(hours)] += 1
        sums, periods = sums.reshape(-1, 24), periods.reshape(-1, 24)
        by_hour = {hour: sums[:, hour].sum() / n for hour, n in enumerate(periods.sum(axis=0)) if n}
        peaks = sorted(by_hour, key=lambda hour: -by_hour[hour])[:3]
        page.table(("hour", "mean people"), [(_hour(hour), f"{by_hour[hour]:.1f}") for hour in peaks])
        figure = new_figure(9, 1.3 + 0.25 * min(len(days), _MOST_DAY_LABELS))
        axes = figure.subplots()
        means = np.where(periods > 0, sums / np.maximum(periods, 1), np.nan)
        mesh = axes.pcolormesh(means, cmap="YlGnBu", vmin=0, vmax=max([1, *means[periods > 0]]))
        shown = range(0, len(days), math.ceil(len(days) / _MOST_DAY_LABELS))
        axes.set_yticks([index + 0.5 for index in shown], [f"{days[index]:%a %d %b}" for index in shown])
        axes.set(xticks=range(0, 25, 2), xlabel="hour of the day (white: no data)", ylim=(len(days), 0))
        figure.colorbar(mesh, label="people", aspect=8)
        page.figure(figure, "People by day and hour")

    def _peak_hour(self, counts: Sequence[Count]) -> str:
        by_hour = defaultdict(list)
        for count in counts:
            by_hour[self._timeline.local(count.time).hour].append(count.people)
        hour = max(by_hour, key=lambda hour: fmean(by_hour[hour]))
        return _hour(hour) if any(by_hour[hour]) and self._every_s <= 3600 else ""

    def _day(self, time_s: float) -> date:
        return self._timeline.local(time_s).date()

    def _steps(self, times: Sequence[int], values: Sequence[float]) -> tuple[list[float], list[float]]:
        """A level stretch for each period, and a break where one is missing."""
        x: list[float] = []
        y: list[float] = []
        for index, (time, value) in enumerate(zip(times, values, strict=True)):
            if index and time - times[index - 1] > self._every_s:
                x.append(math.nan)
                y.append(math.nan)
            x += [self._timeline.hours(time), self._timeline.hours(time + self._every_s - 1)]
            y += [value, value]
        return x, y

    def _finish(self, axes: Axes, start_s: int, end_s: int) -> None:
        self._timeline.label(axes, start_s, end_s)
        axes.set_ylim(bottom=0)
        axes.set_ylabel("people")


def _hour(hour: int) -> str:
    return f"{hour:02}:00 to {hour + 1:02}:00"
