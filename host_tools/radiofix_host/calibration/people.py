"""Calibrates the people counter against head counts. Every choice is made by cross-validation."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from radiofix.core.arrays import Array
from radiofix.core.capture.windows import Window
from radiofix.core.counting.counter import Count, Counter
from radiofix.errors import InputError
from radiofix.formats.head_counts import PERIOD_S, Truth, read_truth, zones_of
from radiofix.formats.model import Model
from radiofix.formats.people import PeopleModel
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.formats.text import StrPath, display_name
from radiofix.pipeline.counting import Placed, count_placed, make_counter, placed_windows
from radiofix.pipeline.head_counts import Click, refit
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.people_model import default_people_model, head_count_of
from radiofix.pipeline.replay import windows_of
from radiofix_host.calibration.people_fit import FEW, PHONES, Fit, cross_validate, fit_interval, fit_weights
from radiofix_host.terminal import print_table, progress

log = logging.getLogger(__name__)

MIN_OCCUPIED = 3
# With fewer occupied periods than this, only a scale and a background are fitted.
ENOUGH_FOR_WEIGHTS = 24
_MOST_FOLDS = 10
# Where the nodes are too few to place a burst, a level must tell inside from outside.
_NODES_TO_PLACE = 3
_LEVELS_DBM = (-85.0, -80.0, -75.0, -70.0, -65.0)
_RATES = (*PHONES, "lasting_addresses", "recent_scans", "smoothed_scans")
_DEVICES = (*PHONES, "lasting_addresses", "stable_devices")
# The evidence, whether the phones set limits to the figure, and a handicap. Rates go on rising in a crowd,
# when the number of machines in a room cannot, and the limits guard against the same thing. Head counts
# seldom include such a crowd, so a shape without them must be clearly better.
_SHAPES = ((_RATES, True, 1.0), (_DEVICES, True, 1.05), (_RATES, False, 1.35), (_DEVICES, False, 1.35))


class PeopleFit(NamedTuple):
    model: PeopleModel
    samples: list[Click]
    # Each sample's figure from a fit that had not seen it, and what was left out at a time.
    figures: Array
    left_out: str
    # The one that gathered the evidence.
    counter: Counter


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

        fit = fit_people(site, placed_windows(site, model, windows()), truth, display_name(truth_path), model)
    problems.note("head counts skipped from times with no recording", "", len(truth) - len(fit.figures))
    for doubt in fit.counter.doubts(inputs.unmarked):
        log.warning("warning: %s", doubt)
    _print_quality(fit)
    return fit.model


def fit_people(
    site: Site, placed: Iterable[Placed], truth: Truth, name: str = "head counts", model: Model | None = None
) -> PeopleFit:
    default = default_people_model(site)
    choose_level = site.count.min_dbm is None and len(site.nodes_of("wifi")) < _NODES_TO_PLACE
    levels = dict.fromkeys((default.min_dbm, *(_LEVELS_DBM if choose_level else ())))
    starts = [replace(default, min_dbm=level) for level in levels]
    counters = [make_counter(site, replace(model or Model(), people=each), PERIOD_S) for each in starts]
    samples = _gather(site, counters, placed, truth)
    people = np.array([each.people for each in samples[0]])
    _check_enough(samples, name)
    folds, left_out = _folds(samples[0])

    def error(index: int, fit: Fit) -> float:
        return float(
            np.mean(abs(cross_validate(partial(fit, starts[index]), samples[index], folds) - people))
        )

    def scaled(start: PeopleModel, some: Sequence[Click]) -> PeopleModel:
        return refit(site, None, some, start)

    fits: list[tuple[Fit, float]] = [(scaled, 1.0)]
    if enough := (people > 0).sum() >= ENOUGH_FOR_WEIGHTS:
        fits[:0] = [
            (partial(fit_weights, names=names, phone_limits=limits), handicap)
            for names, limits, handicap in _SHAPES
        ]
    index = min(range(len(starts)), key=lambda each: error(each, fits[0][0])) if choose_level else 0
    best = min(fits, key=lambda each: error(index, each[0]) * each[1])[0]
    figures = cross_validate(partial(best, starts[index]), samples[index], folds)
    fitted = best(starts[index], samples[index])
    if enough:
        fitted = fit_interval(fitted, figures, samples[index])
    return PeopleFit(fitted, samples[index], figures, left_out, counters[index])


def _check_enough(samples: Sequence[Sequence[Click]], name: str) -> None:
    occupied = sum(each.people > 0 for each in samples[0])
    if occupied < MIN_OCCUPIED or len({each.time for each in samples[0]}) < 2:
        raise InputError(
            f"{name}: {occupied} head counts above zero fall within the recording, and it takes "
            f"{MIN_OCCUPIED}, from two periods of {PERIOD_S} s or more; check their times and time zone"
        )
    if not any(any(map(any, each.evidence.values())) for own in samples for each in own if each.people):
        raise InputError(
            f"{name}: no phone was heard while people were present; check the times and time zone"
        )


def _gather(
    site: Site, counters: Sequence[Counter], placed: Iterable[Placed], truth: Truth
) -> list[list[Click]]:
    """The evidence behind each filter, from the very counter that will use the model."""
    found: list[dict[tuple[int, str], list[float]]] = [{} for _ in counters]
    times = {time for time, _ in truth}

    def keep(own: dict[tuple[int, str], list[float]], rows: list[Count]) -> None:
        own.update({(row.time, row.zone): list(row.evidence) for row in rows if row.time in times})

    for window in placed:
        for counter, own in zip(counters, found, strict=True):
            if rows := count_placed(counter, window):
                keep(own, rows)
    for counter, own in zip(counters, found, strict=True):
        keep(own, counter.flush())
    zones = {place: zones_of(site, place) for place in {place for _, place in truth}}
    keys = [
        (time, place)
        for time, place in sorted(truth)
        if all((time, zone) in found[0] for zone in zones[place])
    ]
    return [
        [
            Click(time, place, truth[time, place], {zone: own[time, zone] for zone in zones[place]})
            for time, place in keys
        ]
        for own in found
    ]


def _folds(samples: Sequence[Click]) -> tuple[Array, str]:
    """Whole days where there are enough, since neighbouring periods hold the same people."""
    times = np.array([each.time for each in samples])
    by_day = len({each.time // 86400 for each in samples if each.people}) >= 3
    units, order = np.unique(times // 86400 if by_day else times, return_inverse=True)
    count = min(len(units), _MOST_FOLDS if by_day else 5)
    return order * count // len(units), "day" if by_day and count == len(units) else "stretch"


def _print_quality(fit: PeopleFit) -> None:
    model, people = fit.model, np.array([each.people for each in fit.samples])
    low, high = np.array(list(map(head_count_of(model).bounds, fit.figures))).T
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
    log.info("devices below %g dBm are taken to be outside", model.min_dbm)
    unheard = (people >= 2) & (fit.figures < FEW)
    if unheard.sum() > 0.1 * (people > 0).sum():
        log.warning(
            "warning: in %d periods the head count is 2 or more and next to nothing was heard "
            "(first: time %d); was a count left standing after people had gone?",
            unheard.sum(),
            fit.samples[int(np.argmax(unheard))].time,
        )
    if people.min() > 0.5 * people.max():
        log.warning(
            "warning: the head counts hardly vary; add some from a quiet time, to learn the background"
        )
