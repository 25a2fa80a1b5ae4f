"""A time axis that holds only the days with data, side by side, in local time."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo

from matplotlib.axes import Axes

_MOST_TICKS = 10
_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360)


class Timeline:
    def __init__(self, minutes: Iterable[int], zone: tzinfo | None) -> None:
        """`minutes` are since the epoch. A zone of None is this computer's."""
        self._zone = zone
        ordered = sorted(minutes)
        self.start_s, self.end_s = ordered[0] * 60, ordered[-1] * 60 + 60
        # Every time zone's days begin on a quarter of an hour.
        self.days = sorted({self.local(quarter * 900).date() for quarter in {m // 15 for m in ordered}})
        self._place = {day: index for index, day in enumerate(self.days)}

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, UTC).astimezone(self._zone)

    def text(self, time_s: float) -> str:
        return f"{self.local(time_s):%a %Y-%m-%d %H:%M}"

    def hours(self, time_s: float) -> float:
        """The place on the axis, or NaN on a day that has no data."""
        moment = self.local(time_s)
        hour = moment.hour + moment.minute / 60 + moment.second / 3600
        return 24 * self._place.get(moment.date(), math.nan) + hour

    def label(self, axes: Axes, start_s: float, end_s: float) -> None:
        left = self.hours(start_s)
        right = max(self.hours(end_s - 1), left + 1 / 60)
        if right - left > 48:
            every = math.ceil(len(self.days) / _MOST_TICKS)
            axes.set_xticks(range(0, 24 * len(self.days), 24), minor=True)
            axes.grid(True, "both", "x", color="#e6eaef")
            shown = range(0, len(self.days), every)
            axes.set_xticks(
                [24 * i for i in shown], [f" {self.days[i]:%a\n %d %b}" for i in shown], ha="left"
            )
            left = 24 * (left // 24)
        else:
            most = _MOST_TICKS * axes.get_position().width
            step = next((step for step in _STEPS_MIN if (right - left) * 60 / step <= most), 720)
            ticks = range(math.ceil(left * 60 / step) * step, int(right * 60) + 1, step)
            axes.set_xticks([tick / 60 for tick in ticks], [self._clock(tick) for tick in ticks])
        axes.set_xlim(left, right)

    def _clock(self, minute: int) -> str:
        if minute % 1440 == 0 and minute // 1440 < len(self.days):
            return f"{self.days[minute // 1440]:%d %b}"
        return f"{minute // 60 % 24:02}:{minute % 60:02}"


def duration(minutes: float) -> str:
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.1f} h" if minutes < 2880 else f"{minutes / 1440:.1f} days"
