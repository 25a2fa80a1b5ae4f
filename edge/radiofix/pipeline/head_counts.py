"""Refits a people model to a few head counts, such as those typed into the hub's page.

A few counts can tell a scale and a background, and no more: people = gain · figure − background. Both have
a normal prior, and what is still unknown of the gain stays in the interval.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from radiofix.core.counting.counter import Count
from radiofix.core.counting.head_count import CALIBRATED_SPREAD
from radiofix.errors import InputError
from radiofix.formats.counts import MAX_PEOPLE
from radiofix.formats.head_counts import zones_of
from radiofix.formats.people import PeopleModel
from radiofix.formats.site import Site
from radiofix.pipeline.people_model import default_people_model, head_count_of

MAX_CLICKS = 2000
# How far the gain may be from 1: with no head counts before, after a calibration, and from zone to zone.
_GAIN_SPREADS = (0.6, 0.25, 0.15)
_BACKGROUND_SPREAD = 1.0
# Counts within this time are of the same phones, and together are worth one.
_SAME_CROWD_S = 600
# The interval's width is believed as if from this many counts.
_PRIOR_COUNTS = 6


class Click(NamedTuple):
    """A head count, with each of its zones' evidence at that moment."""

    time: float
    place: str
    people: float
    evidence: dict[str, list[float]]


class _Point(NamedTuple):
    figure: float
    zones: int
    people: float
    weight: float


def click(site: Site, live: Iterable[Count], time_s: float, place: str, people: float) -> Click:
    """`place` is a zone, a floor, or "" for the whole site."""
    if isinstance(people, bool) or not isinstance(people, int | float) or not 0 <= people <= MAX_PEOPLE:
        raise InputError(f"a head count is a number of people from 0 to {MAX_PEOPLE:,}")
    try:
        zones = zones_of(site, place)
    except ValueError as error:
        raise InputError(str(error)) from None
    evidence = {row.zone: list(row.evidence) for row in live if row.zone in zones}
    if unwatched := [zone for zone in zones if zone not in evidence]:
        raise InputError(
            f"no node is listening in zone {unwatched[0]!r}, so a head count would teach nothing"
        )
    return Click(time_s, place, float(people), evidence)


def refit(
    site: Site, base: PeopleModel | None, clicks: Sequence[Click], default: PeopleModel | None = None
) -> PeopleModel:
    """`base` is the model from before any click. Clicks in zones that the site no longer has are left out."""
    start = base or default or default_people_model(site)
    ids = [zone.id for zone in site.zones]
    clicks = [each for each in clicks[-MAX_CLICKS:] if each.evidence and each.evidence.keys() <= set(ids)]
    if not clicks:
        return start
    head_count = head_count_of(replace(start, scale_spread=CALIBRATED_SPREAD))
    crowds = Counter((each.place, each.time // _SAME_CROWD_S) for each in clicks)
    points, by_zone = [], defaultdict(list)
    for each in clicks:
        figure = sum(head_count.people(zone, evidence) for zone, evidence in each.evidence.items())
        variance = head_count.sigma((each.people + figure) / 2) ** 2
        share = 1 / crowds[each.place, each.time // _SAME_CROWD_S]
        points.append(_Point(figure, len(each.evidence), each.people, share / variance))
        if len(each.evidence) == 1 < len(ids):
            by_zone[next(iter(each.evidence))].append(points[-1])
    gain, background, gain_variance = _fit(points, 1.0, _GAIN_SPREADS[base is not None])
    fits = {zone: _fit(own, gain, _GAIN_SPREADS[2] * gain)[:2] for zone, own in by_zone.items()}
    zones = {}
    for zone in ids:
        (own_gain, taken_off), before = fits.get(zone, (gain, background)), start.zones.get(zone, (1.0, 0.0))
        zones[zone] = (round(own_gain * before[0], 4), round(own_gain * before[1] + taken_off, 4))
    misfit = sum(p.weight * (max(gain * p.figure - background * p.zones, 0) - p.people) ** 2 for p in points)
    widen = math.sqrt((misfit + _PRIOR_COUNTS) / (len(crowds) + _PRIOR_COUNTS))
    spread = min(math.sqrt(CALIBRATED_SPREAD**2 + gain_variance / gain**2), start.scale_spread)
    below, above = (round(each * widen, 3) for each in start.interval)
    return replace(start, zones=zones, interval=(below, above), scale_spread=round(spread, 4))


def _fit(points: Sequence[_Point], gain: float, spread: float) -> tuple[float, float, float]:
    """The gain, each zone's background, and the gain's variance, by weighted least squares with priors."""
    gg = 1 / spread**2 + sum(p.weight * p.figure**2 for p in points)
    gb = -sum(p.weight * p.figure * p.zones for p in points)
    bb = (
        sum(p.weight * p.zones**2 for p in points) + max(p.zones for p in points) ** 2 / _BACKGROUND_SPREAD**2
    )
    gy = gain / spread**2 + sum(p.weight * p.figure * p.people for p in points)
    by = -sum(p.weight * p.zones * p.people for p in points)
    background = max((gg * by - gb * gy) / (gg * bb - gb * gb), 0.0)
    return min(max((gy - gb * background) / gg, 0.02), 50.0), background, 1 / gg
