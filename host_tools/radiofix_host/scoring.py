"""Scores fixes against true positions."""

import math
import statistics
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from radiofix.core.site.geometry import Floor
from radiofix.formats.fixes import Position


class Score(NamedTuple):
    rows: int
    # Rows with no fix yet. They count as the site's centre, outside the radius, and in the wrong zone.
    rows_without_fix: int
    mean_m: float
    median_m: float
    p90_m: float
    within_radius: float
    right_zone: float


def score_fixes(floor: Floor, fixes: Iterable[Position], truth: Iterable[Position]) -> Score:
    """Compares each truth row with its device's latest fix at or before it. Fixes stream, in any order."""
    rows: dict[str, list[Position]] = {}
    for row in sorted(truth):
        rows.setdefault(row.device, []).append(row)
    times = {device: [row.time for row in own] for device, own in rows.items()}
    # The latest fix between each truth row and the one before it.
    latest: dict[tuple[str, int], Position] = {}
    for fix in fixes:
        if fix.device in times:
            key = (fix.device, bisect_left(times[fix.device], fix.time))
            if key not in latest or fix.time >= latest[key].time:
                latest[key] = fix
    errors = []
    missing = within = right_zone = 0
    for device, own in rows.items():
        current: Position | None = None
        for index, row in enumerate(own):
            current = latest.get((device, index), current)
            errors.append(math.dist((row.x, row.y), (current.x, current.y) if current else floor.centre))
            if current is None:
                missing += 1
            else:
                within += errors[-1] <= current.radius_m
                right_zone += current.zone == floor.zone_at(row.x, row.y)
    if not errors:
        return Score(0, 0, *[math.nan] * 5)
    count = len(errors)
    p90_m = sorted(errors)[math.ceil(0.9 * count) - 1]
    mean_m, median_m = statistics.fmean(errors), statistics.median(errors)
    return Score(count, missing, mean_m, median_m, p90_m, within / count, right_zone / count)
