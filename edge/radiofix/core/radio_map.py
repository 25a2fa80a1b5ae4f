"""A radio's formula, corrected by a survey: each link's offset and slope, and Gaussian-process maps."""

import math

from radiofix.core.arrays import np
from radiofix.core.link_model import LinkModel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from radiofix.core.arrays import Array
    from radiofix.core.windows import Link

    # Anything with the fields of a model file's radio.
    RadioFit: TypeAlias = Any

# A survey walks where people walk, but it may have left rooms out.
_UNSURVEYED_WEIGHT = 0.03
_BLOCK_ELEMENTS = 50000


def covariance(distance_m: "Array", map_db: "Sequence[float]", map_m: "Sequence[float]") -> "Array":
    # k(d) = Σ σ² exp(−d / ℓ), over a short and a long scale
    near = np.exp(distance_m * (-1 / map_m[0])) * map_db[0] ** 2
    return near + np.exp(distance_m * (-1 / map_m[1])) * map_db[1] ** 2


class SurveyedModel(LinkModel):
    """Links that the survey did not cover follow the formula."""

    calibrated = True

    def __init__(self, formula: LinkModel, fit: "RadioFit") -> None:
        sigma_db = math.sqrt(fit.shadowing_db**2 + fit.fading_db**2)
        super().__init__(
            formula.floor, list(formula.nodes.values()), formula.links, sigma_db, fit.hearing_dbm
        )
        self.formula = formula
        self.shadowing_db = fit.shadowing_db
        self.fading_db = fit.fading_db
        self.skew = fit.skew
        self.hearing_edge_db = fit.hearing_edge_db
        self.device_spread_db = formula.device_spread_db
        self.min_measurements = formula.min_measurements
        self._fit = fit
        self._link_fits = {(each.node, each.tx, each.sector): each for each in fit.links}
        self._spots_x = np.array([spot[0] for spot in fit.spots])
        self._spots_y = np.array([spot[1] for spot in fit.spots])

    def mean_dbm(self, link: "Link", x: "Array", y: "Array") -> "Array":
        return self._tabulate([link], x, y)[0][0]

    def margin_db(self, link: "Link", x: "Array", y: "Array") -> "Array":
        return self._tabulate([link], x, y)[1][0]

    def measurement(self, link: "Link") -> "Link":
        return self.formula.measurement(link)

    def tabulate(self, x: "Array", y: "Array") -> "tuple[list[Array], list[Array], Array]":
        return self._tabulate(self.links, x, y)

    def _tabulate(
        self, links: "Sequence[Link]", x: "Array", y: "Array"
    ) -> "tuple[list[Array], list[Array], Array]":
        fit = self._fit
        own_fits = [self._link_fits.get(link) for link in links]
        nothing = [0.0] * len(fit.spots)
        weights = [(own and own.level_weights) or nothing for own in own_fits]
        weights += [(own and own.hearing_weights) or nothing for own in own_fits]
        maps, nearest_m = self._maps(np.array(weights), x, y)
        levels, margins = [], []
        for index, (link, own) in enumerate(zip(links, own_fits)):
            level = self.formula.mean_dbm(link, x, y)
            if own:
                level = level + (level - fit.pivot_dbm) * own.slope + own.offset_db + maps[index]
            levels.append(level)
            margins.append(level - fit.hearing_dbm + maps[len(links) + index])
        beyond = np.maximum(nearest_m * (1 / fit.reach_m) - 1.0, 0.0)
        return levels, margins, np.exp(beyond * beyond * -2.0) * (1 - _UNSURVEYED_WEIGHT) + _UNSURVEYED_WEIGHT

    def _maps(self, weights: "Array", x: "Array", y: "Array") -> "tuple[Array, Array]":
        """Each row of weights as a map at x, y; and the distance to the nearest spot."""
        spots = len(self._spots_x)
        maps, nearest_m = np.zeros((weights.shape[0], len(x))), np.zeros(len(x))
        spots_x, spots_y = self._spots_x.reshape((spots, 1)), self._spots_y.reshape((spots, 1))
        step = max(_BLOCK_ELEMENTS // spots, 1)
        for start in range(0, len(x), step):
            stop = min(start + step, len(x))
            dx, dy = spots_x - x[start:stop], spots_y - y[start:stop]
            distance_m = np.sqrt(dx * dx + dy * dy)
            maps[:, start:stop] = np.dot(weights, covariance(distance_m, self._fit.map_db, self._fit.map_m))
            nearest_m[start:stop] = np.min(distance_m, axis=0)
        return maps, nearest_m
