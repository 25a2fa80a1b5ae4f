"""A survey's own quality: how well it locates held-out spots, and which nodes look misplaced."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from radiofix.core.bayes import BayesTracker
from radiofix.core.capture.windows import Heard, Link, Window, plain_link
from radiofix.core.radio.link_model import LinkModel
from radiofix.core.radio.radio_map import SurveyedModel
from radiofix.pipeline.calibration.radio import FittedRadio, fit_radio
from radiofix.pipeline.calibration.spots import Floats, Spots

_FOLDS = 5
_SPOTS_PER_FOLD = 40
_SPOTS_TO_JUDGE_A_NODE = 12
_LEAST_MOVE_M = 3.0
# Shadowing is correlated, so some other place always fits a little better. This much better is no accident.
_BETTER_ELSEWHERE = 0.55
_WORSE_THAN_OTHERS = 1.8


def held_out_errors_m(formulas: Sequence[LinkModel], fitted: FittedRadio, spots: Spots) -> Floats:
    """The distance from spots to their fixes, each from maps made without its block."""
    blocks = spots.blocks()
    folds = np.random.default_rng(0).permutation(blocks.max() + 1)[blocks] % _FOLDS
    errors = []
    for fold in np.unique(folds):
        rest = fit_radio(formulas, fitted.fit.parameters, spots.subset(folds != fold), fitted.scales)
        devices = {
            str(spot): Heard(
                {
                    link: (float(spots.decibel_mean_dbm[row, spot]), int(spots.count[row, spot]))
                    for row, link in enumerate(spots.links)
                    if spots.count[row, spot]
                }
            )
            for spot in np.random.default_rng(0).permutation(np.flatnonzero(folds == fold))[:_SPOTS_PER_FOLD]
        }
        tracker = BayesTracker([SurveyedModel(each, rest.fit) for each in formulas])
        for fix in tracker.update(Window(0, devices)):
            errors.append(math.hypot(fix.x - spots.x[int(fix.device)], fix.y - spots.y[int(fix.device)]))
    return np.array(errors)


def misplaced_nodes(
    open_floor: LinkModel, walled: LinkModel, spots: Spots
) -> Iterator[tuple[str, float, float]]:
    """Each node whose levels fit its own place badly and another place far better, with that place."""
    own_misfit, elsewhere = {}, {}
    for row, link in enumerate(spots.links):
        at = np.flatnonzero(spots.count[row])
        at = at[:: len(at) // 200 + 1]
        if (
            len(at) >= _SPOTS_TO_JUDGE_A_NODE
            and link == plain_link(link[0])
            and not walled.nodes[link[0]].slabs
        ):
            x, y, levels = spots.x[at], spots.y[at], spots.level_dbm[row, at]
            # The node's own place gets the benefit of the doubt: with the site's walls, or without.
            expected = np.array([model.mean_dbm(link, x, y) for model in (open_floor, walled)])
            own_misfit[link[0]] = _misfits(levels, expected).min()
            elsewhere[link[0]] = _best_place(open_floor, link, x, y, levels)
    for id, (misfit, best_x, best_y) in elsewhere.items():
        others = [value for other, value in own_misfit.items() if other != id]
        node = open_floor.nodes[id]
        if (
            misfit < own_misfit[id] * _BETTER_ELSEWHERE
            and own_misfit[id] > _WORSE_THAN_OTHERS * np.median(others or [0.0])
            and math.hypot(best_x - node.x, best_y - node.y) > _LEAST_MOVE_M
        ):
            yield id, best_x, best_y


def _best_place(
    model: LinkModel, link: Link, x: Floats, y: Floats, levels: Floats
) -> tuple[float, float, float]:
    """The least misfit that the node would have anywhere on the floor, and where."""
    node, (x0, y0, x1, y1) = model.nodes[link[0]], model.floor.bounds
    best_x, best_y = model.floor.centre
    steps_x, steps_y = (steps.ravel() for steps in np.meshgrid(*[np.linspace(-0.5, 0.5, 21)] * 2))
    for zoom in (1, 8):
        places_x = (best_x + steps_x * (x1 - x0) / zoom).clip(x0, x1)
        places_y = (best_y + steps_y * (y1 - y0) / zoom).clip(y0, y1)
        # Moving the spots one way is moving the node the other.
        moved_x, moved_y = x + (node.x - places_x)[:, None], y + (node.y - places_y)[:, None]
        misfits = _misfits(
            levels, model.mean_dbm(link, moved_x.ravel(), moved_y.ravel()).reshape(moved_x.shape)
        )
        best_x, best_y = float(places_x[misfits.argmin()]), float(places_y[misfits.argmin()])
    return float(misfits.min()), best_x, best_y


def _misfits(levels: Floats, expected: Floats) -> Floats:
    """The variance that each row of `expected` leaves, given its best offset and, within reason, slope."""
    levels, expected = levels - levels.mean(), expected - expected.mean(axis=1, keepdims=True)
    slopes = (expected @ levels / ((expected**2).sum(axis=1) + 1e-9)).clip(0.7, 1.4)
    return ((levels - slopes[:, None] * expected) ** 2).mean(axis=1)
