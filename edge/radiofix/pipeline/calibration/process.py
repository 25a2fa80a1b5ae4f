"""Gaussian-process regression of what the formula leaves unexplained. All links share the scales."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.radio.radio_map import covariance
from radiofix.pipeline.calibration.formula import LINK_OFFSET_DB
from radiofix.pipeline.calibration.spots import Floats

# The scales are learned from a sample of the survey, so that a large one takes seconds too.
_SAMPLE_SPOTS = 150


class Scales(NamedTuple):
    near_db: float
    wedge_db: float
    near_m: float
    wedge_rad: float
    # What no neighbouring spot predicts.
    nugget_db: float
    slope: float
    # How far a link's level on one floor is from the formula's as a whole: slabs differ from place to place.
    floor_db: float = 0.0


class LinkData(NamedTuple):
    """One link at the spots where it was heard."""

    distances_m: Floats
    distances_rad: Floats
    misfit_db: Floats
    # The formula's level, from the pivot.
    formula_db: Floats
    # The variance of each spot's mean, from its few readings.
    noise_db2: Floats
    blocks: NDArray[np.int_]


class LinkSolution(NamedTuple):
    offset_db: float
    slope: float
    weights: Floats
    # Each spot's error when it is predicted from the other blocks.
    held_out_db: Floats


def map_covariance(distances_m: Floats, distances_rad: Floats, scales: Scales) -> Floats:
    near = covariance(distances_m, scales.near_db, scales.near_m)
    wedge = covariance(distances_rad, scales.wedge_db, scales.wedge_rad)
    return near + (wedge + scales.floor_db**2) * np.isfinite(distances_m)


def solve_link(data: LinkData, scales: Scales) -> LinkSolution:
    inverse = np.linalg.inv(_gram(data, scales))
    weights = inverse @ data.misfit_db
    slope = float(scales.slope**2 * data.formula_db @ weights)
    held_out_db = np.zeros(len(weights))
    for block in np.unique(data.blocks):
        # Leaving block B out gives the errors ([K⁻¹]_BB)⁻¹ [K⁻¹ r]_B.
        at = np.flatnonzero(data.blocks == block)
        held_out_db[at] = np.linalg.solve(inverse[at[:, None], at], weights[at])
    return LinkSolution(LINK_OFFSET_DB**2 * weights.sum(), slope, weights, held_out_db)


def learn_scales(links: Iterable[LinkData], spacing_m: float, floors: int) -> Scales:
    """The scales of greatest marginal likelihood under a weak prior, by a pattern search."""
    sample = [_sampled(data) for data in links]
    start = np.log([2.5, 2.5, max(spacing_m, 1.0) * 1.5, 0.8, 2.0, 0.1] + [4.0] * (floors > 1))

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
    gram = map_covariance(data.distances_m, data.distances_rad, scales) + LINK_OFFSET_DB**2
    gram += scales.slope**2 * np.outer(data.formula_db, data.formula_db)
    return gram + np.diag(scales.nugget_db**2 + data.noise_db2)


def _sampled(data: LinkData) -> LinkData:
    keep = np.random.default_rng(0).permutation(len(data.misfit_db))[:_SAMPLE_SPOTS]
    return LinkData._make(part[np.ix_(*[keep] * part.ndim)] for part in data)
