"""What a survey says of its own quality: how well it locates held-out spots, and which nodes look misplaced."""

import math
from collections.abc import Iterator

import numpy as np

from radiofix.core.bayes import BayesTracker
from radiofix.core.link_model import LinkModel
from radiofix.core.radio_map import SurveyedModel
from radiofix.core.windows import Heard, Window
from radiofix.services.calibration.radio import FittedRadio, fit_radio
from radiofix.services.calibration.spots import Floats, Spots

_FOLDS = 5
_SPOTS_PER_FOLD = 40
_SPOTS_TO_JUDGE_A_NODE = 12
_LEAST_MOVE_M = 3.0
# Shadowing is correlated, so some other place always fits a little better. This much better is no accident.
_MISFIT_RATIO = 0.6


def held_out_errors_m(formula: LinkModel, fitted: FittedRadio, spots: Spots) -> Floats:
    """The distance from spots to their fixes, each from maps made without it."""
    folds = np.random.default_rng(0).permutation(len(spots.x)) % _FOLDS
    errors = []
    for fold in np.unique(folds):
        rest = fit_radio(formula, fitted.fit.parameters, spots.subset(folds != fold), fitted.scales)
        devices = {
            str(spot): Heard(
                {
                    link: (float(spots.decibel_mean_dbm[row, spot]), int(spots.count[row, spot]))
                    for row, link in enumerate(spots.links)
                    if spots.count[row, spot]
                }
            )
            for spot in np.flatnonzero(folds == fold)[:_SPOTS_PER_FOLD]
        }
        for fix in BayesTracker(SurveyedModel(formula, rest.fit)).update(Window(0, devices)):
            errors.append(math.hypot(fix.x - spots.x[int(fix.device)], fix.y - spots.y[int(fix.device)]))
    return np.array(errors)


def misplaced_nodes(
    open_floor: LinkModel, walled: LinkModel, spots: Spots
) -> Iterator[tuple[str, float, float]]:
    """Each node whose levels fit another place far better than its own, with that place."""
    x0, y0, x1, y1 = open_floor.floor.bounds
    for row, link in enumerate(spots.links):
        at = np.flatnonzero(spots.count[row])
        at = at[:: len(at) // 200 + 1]
        if len(at) < _SPOTS_TO_JUDGE_A_NODE or link[1:] != ("", -1):
            continue
        node = open_floor.nodes[link[0]]
        x, y, levels = spots.x[at], spots.y[at], spots.level_dbm[row, at]
        # The node's own place gets the benefit of the doubt: with the site's walls, or without.
        own = min(np.var(levels - model.mean_dbm(link, x, y)) for model in (open_floor, walled))
        centre_x, centre_y = open_floor.floor.centre
        half_x, half_y = (x1 - x0) / 2, (y1 - y0) / 2
        for _ in range(2):
            steps_x, steps_y = np.meshgrid(*[np.linspace(-1, 1, 21)] * 2)
            places_x = (centre_x + half_x * steps_x.ravel()).clip(x0, x1)
            places_y = (centre_y + half_y * steps_y.ravel()).clip(y0, y1)
            # Moving the spots one way is moving the node the other.
            moved_x, moved_y = x + (node.x - places_x)[:, None], y + (node.y - places_y)[:, None]
            expected = open_floor.mean_dbm(link, moved_x.ravel(), moved_y.ravel()).reshape(moved_x.shape)
            misfits = np.var(levels - expected, axis=1)
            centre_x, centre_y = places_x[misfits.argmin()], places_y[misfits.argmin()]
            half_x, half_y = half_x / 8, half_y / 8
        moved_m = math.hypot(centre_x - node.x, centre_y - node.y)
        if misfits.min() < own * _MISFIT_RATIO * (1 - 4 / len(at)) and moved_m > _LEAST_MOVE_M:
            yield node.id, float(centre_x), float(centre_y)
