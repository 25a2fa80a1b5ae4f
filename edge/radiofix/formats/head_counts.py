"""Head counts as people keep them: for a zone, a floor or the site, or a door counter's ins and outs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean

from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.counts import number_of_people
from radiofix.formats.settings import nearest
from radiofix.formats.site import Site
from radiofix.formats.table import Column, Problems, read_table
from radiofix.formats.text import StrPath, display_name

PERIOD_S = 300
MAX_HEAD_COUNTS = 50_000
MAX_ROWS = 1_000_000
_INS, _OUTS = ("in", "ins", "entries", "entered"), ("out", "outs", "exits", "exited")
_WHOLE_SITE = ("", "all", "total", "site")
# A door counter drifts. After so long with nobody in or out, the place is taken to be empty.
_CLOSED_AFTER_S = 4 * 3600
_ROWS_TO_TELL_TOTALS = 6

# The mean number of people for each period's start and place. A place is a zone, a floor, or "" for the site.
Truth = dict[tuple[int, str], float]
# A moment, and how many came in and went out.
_Passage = tuple[float, float, float]


def zones_of(site: Site, place: str) -> list[str]:
    """The zones that a head count covers. Raises ValueError for a place that the site lacks."""
    zones = [zone.id for zone in site.zones]
    if place in zones:
        return [place]
    for floor in site.floors:
        if place and floor.id == place:
            return [zone.id for zone in floor.zones]
    if place.lower() in _WHOLE_SITE or place == site.name:
        return zones
    known = zones + [floor.id for floor in site.floors if floor.id]
    raise ValueError(f"{site.path} has no zone {place!r}{nearest(place, known)}")


def read_truth(site: Site, path: StrPath, problems: Problems) -> Truth:
    """Local times are in the site's time zone."""
    name = display_name(path)
    columns = (
        Column("time", cells.time_parser(site.time_zone)),
        Column("zone", cells.name, ""),
        Column("floor", cells.name, ""),
        *(Column(each, number_of_people, None) for each in ("people", *_INS, *_OUTS)),
    )
    heads: dict[tuple[int, str], list[float]] = defaultdict(list)
    doors: dict[str, list[_Passage]] = defaultdict(list)
    empty, places = 0, {}
    for rows, (line, (time, zone, floor, people, *door)) in enumerate(read_table(path, columns, problems)):
        ins, outs = (
            next((each for each in own if each is not None), None)
            for own in (door[: len(_INS)], door[len(_INS) :])
        )
        if (written := zone or floor) not in places:
            places[written] = _place(site, written, f"{name}, line {line}")
        if people is not None:
            heads[int(time // PERIOD_S) * PERIOD_S, places[written]].append(people)
        elif ins is not None or outs is not None:
            doors[places[written]].append((time, ins or 0.0, outs or 0.0))
        else:
            empty += 1
        if len(heads) > MAX_HEAD_COUNTS or rows >= MAX_ROWS:
            raise InputError(
                f"{name}: past the limit of {MAX_HEAD_COUNTS:,} head counts, or {MAX_ROWS:,} rows"
            )
    if not (heads or doors):
        raise InputError(
            f"{name}: there are no head counts under the header; it needs time,zone,people, or time,people "
            "for the whole site, or time,in,out from a door counter"
        )
    problems.note("rows with no head count skipped", name, empty)
    truth: Truth = {}
    for place, passages in doors.items():
        if not (any(each[1] for each in passages) and any(each[2] for each in passages)):
            raise InputError(
                f"{name}: a door counter needs both its ins and its outs, in columns `in` and `out`"
            )
        for start, people in _occupancy(_as_passages(passages), name, problems):
            truth[start, place] = people
            if len(truth) > MAX_HEAD_COUNTS:
                raise InputError(f"{name}: past the limit of {MAX_HEAD_COUNTS:,} head counts")
    return truth | {key: fmean(values) for key, values in heads.items()}


def _place(site: Site, written: str, where: str) -> str:
    """One spelling for each place."""
    try:
        zones = zones_of(site, written)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    return zones[0] if len(zones) == 1 else "" if len(zones) == len(site.zones) else written


def _as_passages(rows: list[_Passage]) -> list[_Passage]:
    """Some counters write totals, which only rise, except that they start afresh after a night."""
    rows = sorted(rows)
    steps = [(now, before) for before, now in pairwise(rows) if now[0] - before[0] < _CLOSED_AFTER_S]
    falls = sum(now[1] < before[1] or now[2] < before[2] for now, before in steps)
    rises = sum(now[1] + now[2] > before[1] + before[2] for now, before in steps)
    if rises < _ROWS_TO_TELL_TOTALS or falls > (rows[-1][0] - rows[0][0]) / 86400 + 0.5 or falls > rises / 10:
        return rows
    return rows[:1] + [
        now if now[1] < before[1] or now[2] < before[2] else (now[0], now[1] - before[1], now[2] - before[2])
        for before, now in pairwise(rows)
    ]


def _occupancy(passages: Sequence[_Passage], name: str, problems: Problems) -> Iterator[tuple[int, float]]:
    """The mean of the running total in each period that it covers for the most part."""
    sums: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
    people, moved_s = 0.0, -math.inf
    for (time, ins, outs), (until, *_) in pairwise(passages):
        if time - moved_s >= _CLOSED_AFTER_S:
            problems.note("people whom the door counter never saw leave", name, round(people))
            people = 0.0
        moved_s = time if ins or outs else moved_s
        problems.note(
            "people whom the door counter never saw come in", name, round(max(outs - ins - people, 0))
        )
        people = max(people + ins - outs, 0.0)
        if until - time >= _CLOSED_AFTER_S:
            continue
        for start in range(int(time // PERIOD_S) * PERIOD_S, math.ceil(until), PERIOD_S):
            seconds = min(until, start + PERIOD_S) - max(time, start)
            sums[start][0] += people * seconds
            sums[start][1] += seconds
    return ((start, total / seconds) for start, (total, seconds) in sums.items() if seconds >= PERIOD_S / 2)
