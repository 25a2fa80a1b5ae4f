"""Recorded readings to windows, with the readings' own times as the clock."""

import math
from collections.abc import Iterable, Iterator

from radiofix.core.capture.windows import Window, Windower
from radiofix.formats.readings import Reading
from radiofix.formats.table import Problems

# Readings this much out of order are put right as they stream.
DISORDER_S = 5.0
# So many readings in a row from the past mean that the clock stepped back, and not that they are late.
_LATE_RUN_OF_A_STEP = 20


def tick_of(time: float, window_s: float) -> int:
    # The nudge keeps 0.3 s out of the third window of 0.1 s.
    return math.floor((time + 5e-7) / window_s)


def windows_of(readings: Iterable[Reading], window_s: float, problems: Problems) -> Iterator[Window]:
    """The windows in which anything was heard. Ticks rise, except after a clock that stepped back."""
    windower = Windower()
    patience = math.ceil(DISORDER_S / window_s)
    newest_tick, newest_time = -1, -1.0
    late: list[Reading] = []
    for reading in readings:
        tick = tick_of(reading.time, window_s)
        if tick < newest_tick - patience:
            late.append(reading)
            if len(late) < _LATE_RUN_OF_A_STEP:
                continue
            step = f"from {newest_time:.0f} to {reading.time:.0f}; a CSV file is sorted, but not a pipe"
            problems.note("steps back of the clock", step)
            yield from windower.close_all()
            for each in late[:-1]:
                windower.add(tick_of(each.time, window_s), each.link, each.device, each.rssi, each.random)
            newest_tick, newest_time, late = -1, -1.0, []
        if late:
            _skip(late, problems)
        windower.add(tick, reading.link, reading.device, reading.rssi, reading.random)
        if tick > newest_tick:
            newest_tick, newest_time = tick, reading.time
            yield from windower.close_before(tick - patience)
    if late:
        _skip(late, problems)
    yield from windower.close_all()
    problems.note(f"readings past {windower.max_devices:,} devices a window skipped", "", windower.overflowed)


def _skip(late: list[Reading], problems: Problems) -> None:
    problems.note(f"readings over {DISORDER_S:g} s late skipped", f"time {late[0].time:.3f}", len(late))
    late.clear()
