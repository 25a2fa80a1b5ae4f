"""One radio's fit: each link's corrections to the formula, its maps, and the noise that is left."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.radio.radio_map import distances, seen_from
from radiofix.formats.model import LinkFit, RadioFit
from radiofix.pipeline.calibration.formula import formula_levels
from radiofix.pipeline.calibration.hearing import fit_hearing
from radiofix.pipeline.calibration.process import LinkData, Scales, learn_scales, map_covariance, solve_link
from radiofix.pipeline.calibration.spots import Floats, Spots

# Levels come in whole decibels, and tomorrow's room is not today's.
_LEAST_NOISE_DB = 0.7
# Readings at one spot share their fade, so that more than a few add little.
_MOST_USEFUL_READINGS = 10
_SAMPLE_LINKS = 30
# Where no spot was read twice, most of the error must count as lasting, which no repetition averages out.
_UNMEASURED_FADING_DB = 2.5


class FittedRadio(NamedTuple):
    fit: RadioFit
    scales: Scales
    # Root-mean-square errors at spots left out of the fit.
    formula_error_db: float
    map_error_db: float
    has_map: bool


def fit_radio(
    formulas: Sequence[LinkModel], parameters: dict[str, float], spots: Spots, scales: Scales | None = None
) -> FittedRadio:
    """Each floor's formula already has `parameters`. Given `scales` are used in place of learning them."""
    formula, heard, blocks = formulas[0], spots.count > 0, spots.blocks()
    formula_dbm = formula_levels(formulas, spots)
    pivot_dbm = round(float(formula_dbm[heard].mean()), 2)
    fading_db = max(_UNMEASURED_FADING_DB if spots.fading_db is None else spots.fading_db, _LEAST_NOISE_DB)
    noise_db2 = fading_db**2 / spots.count.clip(1, _MOST_USEFUL_READINGS)
    # The map takes its shape from the mean power, and its height from the mean in decibels.
    fade_db = spots.decibel_mean_dbm - spots.level_dbm
    usual_fade_db = fade_db[heard].mean()
    misfit_db = spots.level_dbm + usual_fade_db - formula_dbm
    distances_m = spots.distances_m()
    spacing_m = _spacing_m(distances_m)

    def link_data(row: int) -> LinkData:
        at = heard[row]
        polar = seen_from(formula.nodes[spots.links[row][0]], spots.x[at], spots.y[at])
        apart = (distances_m[np.ix_(at, at)], distances(polar, polar))
        from_pivot_db = formula_dbm[row, at] - pivot_dbm
        return LinkData(*apart, misfit_db[row, at], from_pivot_db, noise_db2[row, at], blocks[at])

    rows = np.flatnonzero(heard.any(axis=1)).tolist()
    sample = map(link_data, rows[:: math.ceil(len(rows) / _SAMPLE_LINKS)])
    scales = scales or learn_scales(sample, spacing_m, len(formulas))
    plain_scales = scales._replace(
        near_db=0.0,
        wedge_db=0.0,
        floor_db=0.0,
        nugget_db=math.hypot(*scales[:2], scales.floor_db, scales.nugget_db),
    )
    mapped, plain = {}, {}
    for row in rows:
        data = link_data(row)
        mapped[row], plain[row] = solve_link(data, scales), solve_link(data, plain_scales)
    map_error_db = _rms(np.concatenate([each.held_out_db for each in mapped.values()]))
    formula_error_db = _rms(np.concatenate([each.held_out_db for each in plain.values()]))
    has_map = map_error_db < formula_error_db
    solutions = mapped if has_map else plain

    level_weights, expected_dbm = np.zeros(heard.shape), formula_dbm.copy()
    for row, solution in solutions.items():
        at = heard[row]
        expected_dbm[row] += solution.offset_db + solution.slope * (formula_dbm[row] - pivot_dbm)
        level_weights[row, at] = solution.weights * has_map
        polar = seen_from(formula.nodes[spots.links[row][0]], spots.x, spots.y)
        distances_rad = distances([part[at] for part in polar], polar)
        expected_dbm[row] += level_weights[row, at] @ map_covariance(distances_m[at], distances_rad, scales)
    hearing_dbm, hearing_edge_db, hearing_weights = fit_hearing(spots, expected_dbm, scales)

    errors = (
        np.concatenate([each.held_out_db for each in solutions.values()]) + fade_db[heard] - usual_fade_db
    )
    shadowing_db2 = max(
        _rms(errors) ** 2 - float((fading_db**2 / spots.count[heard]).mean()), _LEAST_NOISE_DB**2
    )
    smooth_db2 = (
        min(map_error_db, formula_error_db) ** 2 - scales.nugget_db**2 - float(noise_db2[heard].mean())
    )
    skewness = (float((errors**3).mean()) + spots.fading_third_moment) / (shadowing_db2 + fading_db**2) ** 1.5
    links = tuple(
        LinkFit(
            *spots.links[row],
            round(float(solution.offset_db), 3),
            round(float(solution.slope), 4),
            _stored(level_weights[row]),
            _stored(hearing_weights[row]),
        )
        for row, solution in solutions.items()
    )
    fit = RadioFit(
        parameters=parameters,
        positions={
            node.id: (node.x, node.y, node.z + formula.floor.elevation) for node in formula.nodes.values()
        },
        links=links,
        spots=tuple((round(float(x), 3), round(float(y), 3)) for x, y in zip(spots.x, spots.y, strict=True)),
        pivot_dbm=pivot_dbm,
        reach_m=round(spacing_m, 3),
        near_db=scales.near_db,
        near_m=scales.near_m,
        wedge_db=scales.wedge_db,
        wedge_rad=scales.wedge_rad,
        walking_likeness=round(min(max(smooth_db2 / shadowing_db2, 0.3), 0.9), 3),
        # A two-piece normal with spreads σ (1 ± s) has a skewness of about −1.6 s.
        skew=round(min(max(-float(skewness) / 1.6, 0.0), 0.4), 3),
        shadowing_db=round(math.sqrt(shadowing_db2), 3),
        fading_db=round(fading_db, 3),
        hearing_dbm=round(hearing_dbm, 2),
        hearing_edge_db=hearing_edge_db,
        spot_floors=tuple(formulas[storey].floor.id for storey in spots.storey) if formula.floor.id else (),
        floor_db=scales.floor_db,
    )
    return FittedRadio(fit, scales, formula_error_db, map_error_db, has_map)


def _spacing_m(distances_m: Floats) -> float:
    """The usual distance to a spot's third-nearest neighbour, which pairs of spots and rows do not shrink."""
    nearest = np.sort(distances_m, axis=1)[:, :4]
    return max(float(np.median(nearest.max(axis=1, initial=0.0, where=np.isfinite(nearest)))), 0.25)


def _rms(values: Floats) -> float:
    return float(np.sqrt((values**2).mean()))


def _stored(weights: Floats) -> tuple[float, ...]:
    rounded = weights.round(5)
    return tuple(rounded.tolist()) if rounded.any() else ()
