"""A radio's formula, corrected by a survey: each link's offset and slope, and Gaussian-process maps."""

import math

from radiofix.core.arrays import np
from radiofix.core.radio.link_model import LinkModel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from radiofix.core.arrays import Array
    from radiofix.core.capture.windows import Link
    from radiofix.core.site.geometry import Node

    # Anything with the fields of a model file's radio.
    RadioFit: TypeAlias = Any

# A survey walks where people walk, but it may have left rooms out.
_UNSURVEYED_WEIGHT = 0.03
# A wedge's shade changes less with the logarithm of range than with bearing in radians.
_RANGE_PER_BEARING = 0.15
_GRADIENT_STEP_M = 0.002
_BLOCK_ELEMENTS = 50000


def distances(first: "Sequence[Array]", second: "Sequence[Array]") -> "Array":
    """Between two sets of points, each given as one array per coordinate: a row for each of the first."""
    squares: "Array | float" = 0.0
    for rows, columns in zip(first, second):
        step = rows.reshape((len(rows), 1)) - columns
        squares = step * step + squares
    return np.sqrt(squares)


def seen_from(node: "Node", x: "Array", y: "Array") -> "tuple[Array, Array, Array]":
    """Bearing and range as coordinates. What stands near a node shades a whole wedge of the floor."""
    dx, dy = x - node.x, y - node.y
    squared = dx * dx + dy * dy
    softened = np.sqrt(squared + 0.25)
    return dx / softened, dy / softened, np.log(np.sqrt(squared) + 1.0) * _RANGE_PER_BEARING


def covariance(distance: "Array", spread_db: float, length: float) -> "Array":
    # k(d) = σ² exp(−d / ℓ)
    return np.exp(distance * (-1 / length)) * spread_db**2


class SurveyedModel(LinkModel):
    """Links that the survey did not cover follow the formula."""

    budget_spread_db = 0.0
    lasting_share = 0.3

    def __init__(self, formula: LinkModel, fit: "RadioFit") -> None:
        sigma_db = math.sqrt(fit.shadowing_db**2 + fit.fading_db**2)
        super().__init__(
            formula.floor, list(formula.nodes.values()), formula.links, sigma_db, fit.hearing_dbm
        )
        self.formula = formula
        self.shadowing_db = fit.shadowing_db
        self.fading_db = fit.fading_db
        self.skew = fit.skew
        self.warp_m = fit.warp_m
        self.step_correlation = fit.walking_likeness
        self.device_spread_db = formula.device_spread_db
        self.min_measurements = formula.min_measurements
        self.fit = fit
        self._link_fits = {(each.node, each.tx, each.sector): each for each in fit.links}
        floors = fit.spot_floors or [formula.floor.id] * len(fit.spots)
        # The spots on this floor, by their places in the fit.
        self._own = [index for index, floor in enumerate(floors) if floor == formula.floor.id]
        self._spots = [np.array([fit.spots[index][axis] for index in self._own]) for axis in (0, 1)]

    def mean_dbm(self, link: "Link", x: "Array", y: "Array") -> "Array":
        return self._tabulate([link], x, y)[0][0]

    def margin_db(self, link: "Link", x: "Array", y: "Array") -> "Array":
        return self._tabulate([link], x, y)[1][0]

    def gradient(self, link: "Link", x: "Array", y: "Array") -> "tuple[Array, Array]":
        # The formula knows how to keep its walls out of its slope; the maps have none.
        own = self._link_fits.get(link)
        along_x, along_y = self.formula.gradient(link, x, y)
        if not own:
            return along_x, along_y
        step, scale = _GRADIENT_STEP_M, 1 + own.slope

        def mapped(at_x: "Array", at_y: "Array") -> "Array":
            return self.mean_dbm(link, at_x, at_y) - self.formula.mean_dbm(link, at_x, at_y) * scale

        return (
            along_x * scale + (mapped(x + step, y) - mapped(x - step, y)) / (2 * step),
            along_y * scale + (mapped(x, y + step) - mapped(x, y - step)) / (2 * step),
        )

    def measurement(self, link: "Link") -> "Link":
        return self.formula.measurement(link)

    def tabulate(self, x: "Array", y: "Array") -> "tuple[list[Array], list[Array], Array]":
        return self._tabulate(self.links, x, y)

    def _tabulate(
        self, links: "Sequence[Link]", x: "Array", y: "Array"
    ) -> "tuple[list[Array], list[Array], Array]":
        fit = self.fit
        own_fits = [self._link_fits.get(link) for link in links]
        weights = [self._on_this_floor(own.level_weights if own else ()) for own in own_fits]
        weights += [self._on_this_floor(own.hearing_weights if own else ()) for own in own_fits]
        maps, nearest_m = self._near_maps(weights, x, y)
        levels, margins = [], []
        for index, (link, own) in enumerate(zip(links, own_fits)):
            level = self.formula.mean_dbm(link, x, y)
            if own:
                level = level + (level - fit.pivot_dbm) * own.slope + own.offset_db + maps[index]
                level = level + self._wedge_map(self.nodes[link[0]], weights[index], x, y)
                level = level + sum(weights[index]) * fit.floor_db**2
            levels.append(level)
            margins.append(level - fit.hearing_dbm + maps[len(links) + index])
        beyond = np.maximum(nearest_m * (1 / fit.reach_m) - 1.0, 0.0)
        return levels, margins, np.exp(beyond * beyond * -2.0) * (1 - _UNSURVEYED_WEIGHT) + _UNSURVEYED_WEIGHT

    def _on_this_floor(self, weights: "Sequence[float]") -> "list[float]":
        return [weights[index] for index in self._own] if weights else [0.0] * len(self._own)

    def _near_maps(self, rows: "list[list[float]]", x: "Array", y: "Array") -> "tuple[Array, Array]":
        """Each row of weights as a map of what holds near a spot; and the distance to the nearest spot."""
        maps, nearest_m = np.zeros((len(rows), len(x))), np.zeros(len(x))
        if not self._own:
            return maps, nearest_m
        weights = np.array(rows)
        for start, stop in _blocks(len(x), weights.shape[1]):
            distance_m = distances(self._spots, (x[start:stop], y[start:stop]))
            maps[:, start:stop] = np.dot(weights, covariance(distance_m, self.fit.near_db, self.fit.near_m))
            nearest_m[start:stop] = np.min(distance_m, axis=0)
        return maps, nearest_m

    def _wedge_map(self, node: "Node", weights: "Sequence[float]", x: "Array", y: "Array") -> "Array":
        level = np.zeros(len(x))
        spots = self.fit.spots
        used = [(weight, spots[at][0], spots[at][1]) for weight, at in zip(weights, self._own) if weight]
        if not used:
            return level
        table = np.array(used)
        seen, row = seen_from(node, table[:, 1], table[:, 2]), table[:, 0].copy().reshape((1, len(used)))
        for start, stop in _blocks(len(x), len(used)):
            apart = distances(seen, seen_from(node, x[start:stop], y[start:stop]))
            level[start:stop] = np.dot(row, covariance(apart, self.fit.wedge_db, self.fit.wedge_rad))[0]
        return level


def _blocks(points: int, spots: int) -> "list[tuple[int, int]]":
    step = max(_BLOCK_ELEMENTS // spots, 1)
    return [(start, min(start + step, points)) for start in range(0, points, step)]
