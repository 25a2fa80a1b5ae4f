"""Calibrates the people counter against head counts. Every choice is made by cross-validation."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from radiofix.core.arrays import Array
from radiofix.core.capture.windows import Window
from radiofix.core.counting.counter import Count
from radiofix.core.tracker import Fix
from radiofix.errors import InputError
from radiofix.formats.counts import read_heads
from radiofix.formats.model import Model
from radiofix.formats.people import PeopleModel
from radiofix.formats.settings import nearest
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.formats.text import StrPath, display_name
from radiofix.pipeline.counting import default_people_model, head_count_of, make_counter, placed_windows
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of
from radiofix_host.calibration.people_fit import (
    FEW,
    PHONES,
    Samples,
    Shape,
    cross_validate,
    fit_interval,
    fit_weights,
)
from radiofix_host.terminal import print_table, progress

log = logging.getLogger(__name__)

PERIOD_S = 300
MIN_OCCUPIED = 3
MAX_HEAD_COUNTS = 50_000
_MOST_FOLDS = 10
_LEVELS_DBM = (-95.0, -90.0, -85.0, -80.0, -75.0, -70.0, -65.0)
# Long enough for a room's computers to count while a class has them on. It lets printers
# count for as long, so it must be clearly better.
_WORKING_SPELL_S = 6 * 3600
_SPELL_HANDICAP = 1.15
_RATES = Shape((*PHONES, "recent_scans", "smoothed_scans"))
# Rates go on rising in a crowd, when the number of machines in a room cannot, and the phones' limits guard
# against the same thing. Head counts seldom include such a crowd, so the other shapes must be clearly better.
_HANDICAPS = {_RATES._replace(phone_limits=True): 1.0, _RATES: 1.15, Shape((*PHONES, "stable_devices")): 1.25}

Truth = dict[tuple[int, str], float]


class PeopleFit(NamedTuple):
    model: PeopleModel
    samples: Samples
    # Each sample's figure from a fit that had not seen it, and what was left out at a time.
    figures: Array
    left_out: str


def calibrate_people(
    site: Site, inputs: Inputs, truth_path: StrPath, model: Model, problems: Problems
) -> PeopleModel:
    """Fits the counter, and prints how well it does on periods that it has not seen."""
    truth = read_truth(site, truth_path, problems)
    with progress("counting") as show:

        def windows() -> Iterable[Window]:
            for window in windows_of(inputs, site.tracking.window_s, problems):
                show(inputs.share_read())
                yield window

        fit = fit_people(site, placed_windows(site, model, windows()), truth, display_name(truth_path))
    problems.note("head counts skipped from times with no recording", "", len(truth) - len(fit.figures))
    _print_quality(fit)
    return fit.model


def read_truth(site: Site, path: StrPath, problems: Problems) -> Truth:
    """The mean head count for each period and zone."""
    zones = [zone.id for zone in site.floor.zones]
    heads: dict[tuple[int, str], list[float]] = defaultdict(list)
    for row in read_heads(path, problems):
        if row.zone not in zones:
            raise InputError(
                f"{display_name(path)}: {site.path} has no zone {row.zone!r}{nearest(row.zone, zones)}"
            )
        heads[int(row.time // PERIOD_S) * PERIOD_S, row.zone].append(row.people)
        if len(heads) > MAX_HEAD_COUNTS:
            raise InputError(f"{display_name(path)}: past the limit of {MAX_HEAD_COUNTS:,} head counts")
    if not heads:
        raise InputError(f"{display_name(path)}: there are no head counts under the header")
    return {key: fmean(values) for key, values in heads.items()}


def fit_people(
    site: Site, placed: Iterable[tuple[Window, list[Fix]]], truth: Truth, name: str = "head counts"
) -> PeopleFit:
    starts = _filters(site)
    samples = _gather(site, starts, placed, truth)
    people = samples[0].people
    if (people > 0).sum() < MIN_OCCUPIED or len(np.unique(samples[0].time)) < 2:
        raise InputError(
            f"{name}: {(people > 0).sum()} head counts above zero fall within the recording, and it takes "
            f"{MIN_OCCUPIED}, from two periods of {PERIOD_S} s or more; check their times and time zone"
        )
    if not any(each.evidence[people > 0].any() for each in samples):
        raise InputError(
            f"{name}: no phone was heard while people were present; check the times and time zone"
        )
    folds, left_out = _folds(samples[0])

    def error(index: int, shape: Shape) -> float:
        return float(np.mean(abs(cross_validate(starts[index], shape, samples[index], folds) - people)))

    handicaps = [1.0 if each.fixed_after_s == starts[0].fixed_after_s else _SPELL_HANDICAP for each in starts]
    index = min(range(len(starts)), key=lambda each: error(each, _RATES) * handicaps[each])
    shape = min(_HANDICAPS, key=lambda each: error(index, each) * _HANDICAPS[each])
    figures = cross_validate(starts[index], shape, samples[index], folds)
    model = fit_interval(fit_weights(starts[index], shape, samples[index]), figures, people)
    return PeopleFit(model, samples[index], figures, left_out)


def _filters(site: Site) -> list[PeopleModel]:
    """The filters to choose from. The default comes first, and wins a tie."""
    default = default_people_model(site)
    levels = [default.min_dbm, *(_LEVELS_DBM if site.count.min_dbm is None else ())]
    spells = [default.fixed_after_s, *((_WORKING_SPELL_S,) if site.count.fixed_after_s is None else ())]
    return [
        replace(default, min_dbm=level, fixed_after_s=spell)
        for spell in spells
        for level in dict.fromkeys(levels)
    ]


def _gather(
    site: Site, starts: Sequence[PeopleModel], placed: Iterable[tuple[Window, list[Fix]]], truth: Truth
) -> list[Samples]:
    """The evidence behind each filter, from the very counter that will use the model."""
    counters = [make_counter(site, Model(people=start), PERIOD_S) for start in starts]
    found: list[dict[tuple[int, str], Sequence[float]]] = [{} for _ in starts]

    def keep(own: dict[tuple[int, str], Sequence[float]], rows: list[Count]) -> None:
        own.update({(row.time, row.zone): row.evidence for row in rows if (row.time, row.zone) in truth})

    for window, fixes in placed:
        for counter, own in zip(counters, found, strict=True):
            if rows := counter.update(window, fixes):
                keep(own, rows)
    for counter, own in zip(counters, found, strict=True):
        keep(own, counter.flush())
    keys = list(found[0])
    times, zones = (np.array([key[slot] for key in keys]) for slot in (0, 1))
    people = np.array([truth[key] for key in keys])
    return [Samples(times, zones, np.array([own[key] for key in keys]), people) for own in found]


def _folds(samples: Samples) -> tuple[Array, str]:
    """Whole days where there are enough, since neighbouring periods hold the same people."""
    days = samples.time // 86400
    by_day = len(np.unique(days[samples.people > 0])) >= 3
    units, order = np.unique(days if by_day else samples.time, return_inverse=True)
    count = min(len(units), _MOST_FOLDS if by_day else 5)
    return order * count // len(units), "day" if by_day and count == len(units) else "stretch"


def _print_quality(fit: PeopleFit) -> None:
    model, people = fit.model, fit.samples.people
    low, high = np.array([head_count_of(model).bounds(each) for each in fit.figures]).T
    rows = [
        (
            label,
            chosen.sum(),
            f"{people[chosen].mean():.1f}",
            f"{abs(fit.figures - people)[chosen].mean():.2f}",
            f"{((low <= people) & (people <= high))[chosen].mean():.0%}",
        )
        for label, chosen in (("occupied", people > 0), ("empty", people == 0))
        if chosen.any()
    ]
    columns = ("periods", "number", "mean people", "mean error", "within the interval")
    print_table(f"People, with one {fit.left_out} left out at a time", columns, rows, stderr=True)
    log.info(
        "devices below %g dBm are taken to be outside, and those steady for %g h to be fixed",
        model.min_dbm,
        round(model.fixed_after_s / 3600, 1),
    )
    unheard = (people >= 2) & (fit.figures < FEW)
    if unheard.sum() > 0.1 * (people > 0).sum():
        log.warning(
            "warning: in %d periods the head count is 2 or more and next to nothing was heard "
            "(first: time %d); was a count left standing after people had gone?",
            unheard.sum(),
            fit.samples.time[unheard].min(),
        )
    if people.min() > 0.5 * people.max():
        log.warning(
            "warning: the head counts hardly vary; add some from a quiet time, to learn the background"
        )
