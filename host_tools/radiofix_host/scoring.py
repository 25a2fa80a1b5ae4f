"""Scores fixes against true positions."""

import math
import statistics
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.fixes import Position


class _ScoreFields(NamedTuple):
    rows: int
    # Rows with no fix yet. They count as the site's centre, outside the radius, and in the wrong zone.
    rows_without_fix: int
    mean_m: float
    median_m: float
    p90_m: float
    within_radius: float
    right_zone: float


class Score(_ScoreFields):
    """`right_floor` is an attribute, so that a score unpacks into seven values."""

    right_floor = math.nan


def score_fixes(
    floors: Floor | Sequence[Floor], fixes: Iterable[Position], truth: Iterable[Position]
) -> Score:
    """Compares each truth row with its device's latest fix at or before it. Fixes stream, in any order.

    Errors are measured on the plan. A fix on the wrong floor is outside its radius and in the wrong zone.
    """
    floors = [floors] if isinstance(floors, Floor) else floors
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
    missing = within = right_zone = right_floor = 0
    for device, own in rows.items():
        current: Position | None = None
        for index, row in enumerate(own):
            current = latest.get((device, index), current)
            floor = _floor_of(row, floors, "true position")
            errors.append(math.dist((row.x, row.y), (current.x, current.y) if current else floor.centre))
            if current is None:
                missing += 1
            elif _floor_of(current, floors, "fix") is floor:
                right_floor += 1
                within += errors[-1] <= current.radius_m
                right_zone += current.zone == floor.zone_at(row.x, row.y)
    if not errors:
        return Score(0, 0, *[math.nan] * 5)
    count = len(errors)
    p90_m = sorted(errors)[math.ceil(0.9 * count) - 1]
    mean_m, median_m = statistics.fmean(errors), statistics.median(errors)
    score = Score(count, missing, mean_m, median_m, p90_m, within / count, right_zone / count)
    score.right_floor = right_floor / count
    return score


def _floor_of(position: Position, floors: Sequence[Floor], what: str) -> Floor:
    for floor in floors:
        if floor.id == position.floor or (len(floors) == 1 and not (floor.id and position.floor)):
            return floor
    has = f"is on floor {position.floor!r}" if position.floor else "has no floor"
    known = ", ".join(repr(floor.id) for floor in floors)
    raise InputError(
        f"the {what} of {position.device!r} at time {position.time:.3f} {has}; the site's floors are {known}"
    )
