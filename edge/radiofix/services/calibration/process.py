"""Gaussian-process regression of what the formula leaves unexplained, with one set of scales for all links."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radiofix.core.radio_map import covariance
from radiofix.services.calibration.formula import LINK_OFFSET_DB
from radiofix.services.calibration.spots import Floats

# The scales are learned from a sample of the survey, so that a large one takes seconds too.
_SAMPLE_SPOTS = 150
_SAMPLE_LINKS = 30


class Scales(NamedTuple):
    near_db: float
    far_db: float
    near_m: float
    far_m: float
    # What no neighbouring spot predicts.
    nugget_db: float
    slope: float


class LinkData(NamedTuple):
    """One link at the spots where it was heard."""

    distances_m: Floats
    misfit_db: Floats
    # The formula's level, from the pivot.
    formula_db: Floats
    # The variance of each spot's mean, from its few readings.
    noise_db2: Floats


class LinkSolution(NamedTuple):
    offset_db: float
    slope: float
    weights: Floats
    # Each spot's error when it is predicted from the others.
    held_out_db: Floats


def solve_link(data: LinkData, scales: Scales) -> LinkSolution:
    inverse = np.linalg.inv(_gram(data, scales))
    weights = inverse @ data.misfit_db
    slope = scales.slope**2 * data.formula_db @ weights
    # Leaving spot i out gives the error [K⁻¹ r]ᵢ / [K⁻¹]ᵢᵢ.
    return LinkSolution(LINK_OFFSET_DB**2 * weights.sum(), slope, weights, weights / np.diag(inverse))


def learn_scales(links: Sequence[LinkData], spacing_m: float) -> Scales:
    """The scales of greatest marginal likelihood under a weak prior, by a pattern search in their logarithms."""
    sample = [_sampled(data) for data in links[:: math.ceil(len(links) / _SAMPLE_LINKS)]]
    start = np.log([2.5, 2.5, max(spacing_m, 1.0) * 1.5, max(spacing_m, 1.0) * 10, 2.0, 0.1])

    def cost(logs: Floats) -> float:
        total = float((logs - start) @ (logs - start)) / 2
        for data in sample:
            # −log p(r) = ½ rᵀ K⁻¹ r + ½ log |K|. Bordering K with r makes one factorisation give both.
            size = len(data.misfit_db)
            bordered = np.full((size + 1, size + 1), 1e9)
            bordered[:size, :size] = _gram(data, Scales(*np.exp(logs)))
            bordered[size, :size] = bordered[:size, size] = data.misfit_db
            factor = np.linalg.cholesky(bordered)
            total += factor[size, :size] @ factor[size, :size] / 2 + np.log(np.diag(factor)[:size]).sum()
        return total

    best, lowest = start, cost(start)
    for step in (0.8, 0.8, 0.4, 0.4, 0.4, 0.2, 0.2, 0.1):
        for move in np.eye(len(start)) * step:
            for trial in (best + move, best - move):
                if (value := cost(trial)) < lowest:
                    best, lowest = trial, value
                    break
    return Scales(*(round(float(value), 4) for value in np.exp(best)))


def _gram(data: LinkData, scales: Scales) -> Floats:
    gram = covariance(data.distances_m, scales[0:2], scales[2:4]) + LINK_OFFSET_DB**2
    gram += scales.slope**2 * np.outer(data.formula_db, data.formula_db)
    return gram + np.diag(scales.nugget_db**2 + data.noise_db2)


def _sampled(data: LinkData) -> LinkData:
    keep = np.random.default_rng(0).permutation(len(data.misfit_db))[:_SAMPLE_SPOTS]
    return LinkData(data.distances_m[np.ix_(keep, keep)], *(values[keep] for values in data[1:]))
