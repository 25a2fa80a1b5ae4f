"""Fits the weights that turn a zone's evidence into people, by least absolute error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from radiofix.core.arrays import Array
from radiofix.core.counting.head_count import EVIDENCE, spread
from radiofix.formats.people import PeopleModel
from radiofix.pipeline.counting import head_count_of

PHONES = ("recent_bursts", "smoothed_bursts", "lasting_addresses")
# Below this many people a zone is as good as empty.
FEW = 0.5
_ROUNDS = 20
# What is believed of a zone before its own head counts are seen is worth this many periods.
_ZONE_PRIOR_PERIODS = 6
_WEIGHT_PRIOR = 0.3


class Samples(NamedTuple):
    """One row for each period and zone that has both a head count and evidence."""

    time: Array
    zone: Array
    evidence: Array
    people: Array

    def where(self, chosen: Array) -> "Samples":
        return Samples(*(column[chosen] for column in self))


class Shape(NamedTuple):
    """Which evidence a model weighs, and whether the phones alone set limits to it."""

    evidence: tuple[str, ...]
    phone_limits: bool = False


def fit_weights(start: PeopleModel, shape: Shape, samples: Samples) -> PeopleModel:
    """`start` gives the filter, and the weights that hold where the samples say nothing."""
    weights, background = _fit_named(start, shape.evidence, samples)
    phone_weights = _fit_named(start, PHONES, samples)[0] if shape.phone_limits else {}
    model = replace(start, weights=weights, phone_weights=phone_weights, zones={})
    shared = predict(model, samples)
    zones = {}
    for zone in np.unique(samples.zone):
        own = samples.zone == zone
        columns = np.column_stack([shared[own], -np.ones(own.sum())])
        firmness = _ZONE_PRIOR_PERIODS * np.array([np.mean(shared**2) + 1, 1])
        gain, taken_off = _least_absolute(columns, samples.people[own], np.array([1, background]), firmness)
        zones[str(zone)] = (round(float(gain), 4), round(float(taken_off), 4))
    return replace(model, zones=zones)


def predict(model: PeopleModel, samples: Samples) -> Array:
    head_count = head_count_of(model)
    rows = zip(samples.zone.tolist(), samples.evidence.tolist(), strict=True)
    return np.array([head_count.people(zone, evidence) for zone, evidence in rows])


def cross_validate(start: PeopleModel, shape: Shape, samples: Samples, folds: Array) -> Array:
    """Each row's figure, from a fit that left out its fold."""
    figures = np.zeros(len(folds))
    for fold in np.unique(folds):
        left_out = folds == fold
        model = fit_weights(start, shape, samples.where(~left_out))
        figures[left_out] = predict(model, samples.where(left_out))
    return figures


def fit_interval(model: PeopleModel, figures: Array, people: Array) -> PeopleModel:
    """Sets the interval from the errors of cross-validated figures, a twentieth beyond each end."""
    busy = figures >= FEW
    errors = (people - figures)[busy] / np.array([spread(each) for each in figures[busy]])
    # With few errors to go by, the default's width shows through.
    trust = len(errors) / (len(errors) + 10)
    ends = (-np.quantile(errors, 0.05), np.quantile(errors, 0.95)) if len(errors) else (0, 0)
    below, above = (
        round(float(trust * max(end, 0.25) + (1 - trust) * default), 3)
        for end, default in zip(ends, model.interval, strict=True)
    )
    unheard = np.quantile(people[~busy], 0.95) if not busy.all() else 0
    return replace(model, interval=(below, above), unheard=round(float(unheard), 2))


def _fit_named(start: PeopleModel, names: Sequence[str], samples: Samples) -> tuple[dict[str, float], float]:
    columns = samples.evidence[:, [EVIDENCE.index(name) for name in names]]
    # A stable device scans about once a minute, so it starts with the same weight either way.
    believed = {"recent_scans": start.weights["stable_devices"], **start.weights}
    prior = np.array([*(believed.get(name, 0.0) for name in names), 0.0])
    columns = np.column_stack([columns, -np.ones(len(columns))])
    *weights, background = _least_absolute(columns, samples.people, prior, np.full(len(prior), _WEIGHT_PRIOR))
    return {name: round(float(w), 5) for name, w in zip(names, weights, strict=True)}, float(background)


def _least_absolute(columns: Array, people: Array, prior: Array, firmness: Array) -> Array:
    """The weights, none negative, that minimise Σ |max(columns · w, 0) − people|, drawn towards `prior`."""
    emphasis = np.ones(len(people))
    for _ in range(_ROUNDS):
        weighted = columns.T * emphasis
        weights = _not_negative(weighted @ columns + np.diag(firmness), weighted @ people + firmness * prior)
        figures = columns @ weights
        # |e| = e² / |e|, and a figure below zero is no error in an empty zone.
        emphasis = ((figures > 0) | (people > 0)) / np.maximum(abs(figures - people), FEW)
    return weights


def _not_negative(gram: Array, target: Array) -> Array:
    """Solves the normal equations, dropping the most negative weight until none is left."""
    free = list(range(len(target)))
    weights = np.zeros(len(target))
    while free:
        solved = np.linalg.solve(gram[np.ix_(free, free)], target[free])
        if solved.min() >= 0:
            weights[free] = solved
            break
        del free[int(np.argmin(solved * np.sqrt(gram.diagonal()[free])))]
    return weights
