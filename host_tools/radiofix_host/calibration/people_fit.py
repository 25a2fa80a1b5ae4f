"""Fits the weights that turn a zone's evidence into people, by least absolute error."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from radiofix.core.arrays import Array
from radiofix.core.counting.head_count import CALIBRATED_SPREAD, EVIDENCE, NINETY_PERCENT
from radiofix.formats.people import PeopleModel
from radiofix.pipeline.head_counts import Click
from radiofix.pipeline.people_model import head_count_of

PHONES = ("recent_bursts", "smoothed_bursts", "lasting_scans")
# Below this many people a zone is as good as empty.
FEW = 0.5
_ROUNDS = 20
# What is believed of a zone before its own head counts are seen is worth this many periods.
_ZONE_PRIOR_PERIODS = 6
_WEIGHT_PRIOR = 0.3
_INTERVAL_PRIOR_PERIODS = 10
_SAME_CROWD_S = 7200

# From a model that gives the filter and the prior, and head counts, to a fitted model.
Fit = Callable[[PeopleModel, Sequence[Click]], PeopleModel]


def fit_weights(
    start: PeopleModel, samples: Sequence[Click], names: Sequence[str], phone_limits: bool
) -> PeopleModel:
    """Weighs the evidence in `names`. With `phone_limits` the phones alone also set limits to the figure."""
    evidence = np.array(
        [[sum(column) for column in zip(*each.evidence.values(), strict=True)] for each in samples]
    )
    sizes, people = np.array([(len(each.evidence), each.people) for each in samples]).T
    weights, background = _fit_named(start, names, evidence, sizes, people)
    phone_weights = _fit_named(start, PHONES, evidence, sizes, people)[0] if phone_limits else {}
    model = replace(start, weights=weights, phone_weights=phone_weights, scale_spread=CALIBRATED_SPREAD)
    shared, places = predict(model, samples), defaultdict(list)
    for number, each in enumerate(samples):
        places[tuple(each.evidence)].append(number)
    firmness = _ZONE_PRIOR_PERIODS * np.array([np.mean(shared**2) + 1, 1])
    zones: dict[str, tuple[float, float]] = {}
    # A zone's own head counts have the last word over its floor's and the site's.
    for place in sorted(places, key=len, reverse=True):
        own = places[place]
        columns = np.column_stack([shared[own], -sizes[own]])
        gain, taken_off = _least_absolute(columns, people[own], np.array([1, background]), firmness)
        zones |= dict.fromkeys(place, (round(float(gain), 4), round(float(taken_off), 4)))
    return replace(model, zones=zones)


def predict(model: PeopleModel, samples: Sequence[Click]) -> Array:
    people = head_count_of(model).people
    return np.array([sum(people(*zone) for zone in each.evidence.items()) for each in samples])


def cross_validate(
    fit: Callable[[Sequence[Click]], PeopleModel], samples: Sequence[Click], folds: Array
) -> Array:
    """Each sample's figure, from a fit that left out its fold."""
    figures = np.zeros(len(folds))
    for fold in np.unique(folds):
        kept, left_out = (list(compress(samples, chosen)) for chosen in (folds != fold, folds == fold))
        figures[folds == fold] = predict(fit(kept), left_out)
    return figures


def fit_interval(model: PeopleModel, figures: Array, samples: Sequence[Click]) -> PeopleModel:
    """Sets the interval from the errors of cross-validated figures, so that it holds nine in ten.

    Both ends are as far: which way the errors lean changes from day to day, and a few days cannot tell it.
    """
    people, busy = np.array([each.people for each in samples]), figures >= FEW
    errors = (people - figures)[busy] / np.array(list(map(head_count_of(model).sigma, figures[busy])))
    # With few errors to go by, the default's width shows through. Totals say nothing of the split into zones.
    trust = len(errors) / (len(errors) + _INTERVAL_PRIOR_PERIODS)
    least = 0.25 if any(len(each.evidence) == 1 for each in samples) else NINETY_PERCENT[0]
    seen = max(float(np.quantile(abs(errors), 0.9)), least) if len(errors) else 0.0
    # As with Student's t, few crowds call for more room: a crowd's periods all err alike.
    crowds = len({(each.place, each.time // _SAME_CROWD_S) for each in compress(samples, busy)})
    seen *= 1 + 1.5 / max(crowds, 4)
    reach = round(trust * seen + (1 - trust) * NINETY_PERCENT[0], 3)
    unheard = np.quantile(people[~busy], 0.95) if not busy.all() else 0
    return replace(model, interval=(reach, reach), unheard=round(float(unheard), 2))


def _fit_named(
    start: PeopleModel, names: Sequence[str], evidence: Array, sizes: Array, people: Array
) -> tuple[dict[str, float], float]:
    # A device that stays scans about once a minute, so it starts with the same weight either way.
    believed = dict(start.weights)
    for devices, scans in (("stable_devices", "smoothed_scans"), ("lasting_addresses", "lasting_scans")):
        believed[scans] = 0.0 if devices in names else believed[devices]
    prior = np.array([*(believed.get(name, 0.0) for name in names), 0.0])
    columns = np.column_stack([evidence[:, [EVIDENCE.index(name) for name in names]], -sizes])
    *weights, background = _least_absolute(columns, people, prior, np.full(len(prior), _WEIGHT_PRIOR))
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
