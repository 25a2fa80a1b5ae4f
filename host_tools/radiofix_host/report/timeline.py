"""A time axis that holds only the days with data, side by side, in local time."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo

from radiofix_host.pages.charts import Axis

_MOST_TICKS = 7
_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360)


class Timeline:
    def __init__(self, minutes: Iterable[int], zone: tzinfo | None) -> None:
        """`minutes` are since the epoch. A zone of None is this computer's."""
        self.zone = zone
        ordered = sorted(minutes)
        self.start_s, self.end_s = ordered[0] * 60, ordered[-1] * 60 + 60
        # Every time zone's days begin on a quarter of an hour.
        self.days = sorted({self.local(quarter * 900).date() for quarter in {m // 15 for m in ordered}})
        self._place = {day: index for index, day in enumerate(self.days)}

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, UTC).astimezone(self.zone)

    def text(self, time_s: float) -> str:
        return f"{self.local(time_s):%a %Y-%m-%d %H:%M}"

    def hours(self, time_s: float) -> float:
        """The place on the axis, or NaN on a day that has no data."""
        moment = self.local(time_s)
        hour = moment.hour + moment.minute / 60 + moment.second / 3600
        return 24 * self._place.get(moment.date(), math.nan) + hour

    def axis(self, start_s: float | None = None, end_s: float | None = None) -> Axis:
        """Of a span, or else of the whole."""
        left = self.hours(start_s or self.start_s)
        right = max(self.hours((end_s or self.end_s) - 1), left + 1 / 60)
        if right - left > 48:
            # A label follows its tick, so the last needs room.
            every = math.ceil(len(self.days) / _MOST_TICKS)
            shown = range(0, len(self.days) - every + 1, every)
            days = [(24.0 * index, f"{self.days[index]:%a\n%d %b}") for index in shown]
            return Axis(0, 24 * len(self.days), days, labels_follow=True)
        step = next((step for step in _STEPS_MIN if (right - left) * 60 / step <= _MOST_TICKS), 720)
        ticks = range(math.ceil(left * 60 / step - 1e-6) * step, int(right * 60) + 1, step)
        return Axis(left, right, [(tick / 60, self._clock(tick)) for tick in ticks])

    def _clock(self, minute: int) -> str:
        if minute % 1440 == 0 and minute // 1440 < len(self.days):
            return f"{self.days[minute // 1440]:%d %b}"
        return f"{minute // 60 % 24:02}:{minute % 60:02}"


def duration(minutes: float) -> str:
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.1f} h" if minutes < 2880 else f"{minutes / 1440:.1f} days"
