"""The posterior of the source's place, as weighted points, and what is reported of it."""

import math

from radiofix.core.arrays import np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array

DRAWS = 20
# Of a circular Gaussian, in standard deviations.
_RADIUS_90 = 2.146


class Estimate:
    """The source is within `radius_m` of x, y nine times in ten, in the site's frame.

    `spread_m` and `median_m` hold it nine and five times in ten in the vehicle's own frame, where drift does
    not count. `draws` are equally likely places for it.
    """

    def __init__(self, xs: "Array", ys: "Array", areas: "Array", chance: "Array", drift_m: float) -> None:
        self._xs, self._ys, self._areas, self._chance = xs, ys, areas, chance
        # The spatial median, by Weiszfeld's iteration, has the least expected error.
        x, y = float(total(chance * xs)), float(total(chance * ys))
        for _ in range(10):
            apart_m = np.sqrt((xs - x) ** 2 + (ys - y) ** 2 + areas / 6)
            pull = chance / apart_m
            x, y = float(total(pull * xs) / total(pull)), float(total(pull * ys) / total(pull))
        self.x, self.y = x, y
        self.draws: "list[tuple[float, float]]" = []
        self.spread_m = self.median_m = so_far = 0.0
        places = zip(apart_m.tolist(), chance.tolist(), xs.tolist(), ys.tolist())
        for range_m, share, draw_x, draw_y in sorted([place for place in places if place[1] > 1e-5]):
            self.median_m = range_m if so_far < 0.5 else self.median_m
            self.spread_m = range_m if so_far < 0.9 else self.spread_m
            so_far += share
            while so_far * DRAWS > len(self.draws) + 0.5:
                self.draws.append((draw_x, draw_y))
        self._drift_m = drift_m
        self.radius_m = self.passed_radius_m = self._with_drift(self.spread_m)
        self.moving = False

    def _with_drift(self, spread_m: float) -> float:
        return math.sqrt(spread_m**2 + self._drift_m**2 + spread_m * self._drift_m)

    def radius_about(self, x: float, y: float) -> float:
        """As `radius_m`, for a circle with another centre."""
        apart_m = np.sqrt((self._xs - x) ** 2 + (self._ys - y) ** 2 + self._areas / 6)
        places, so_far = sorted(zip(apart_m.tolist(), self._chance.tolist())), 0.0
        for range_m, share in places:
            so_far += share
            if so_far >= 0.9:
                return self._with_drift(range_m)
        return self._with_drift(places[-1][0])

    def chance_within(self, x: float, y: float, radius_m: float) -> float:
        """That the source is so near x, y. Each point stands for a patch, which may lie partly within."""
        side_m = np.sqrt(self._areas)
        depth = (-np.sqrt((self._xs - x) ** 2 + (self._ys - y) ** 2) + radius_m) / side_m + 0.5
        inside = np.minimum(np.maximum(depth, 0.0), np.minimum(math.pi * radius_m**2 / self._areas, 1.0))
        return float(total(inside * self._chance))

    def mean_distance_m(self, x: float, y: float) -> float:
        return sum([math.sqrt((x - a) ** 2 + (y - b) ** 2) for a, b in self.draws]) / len(self.draws)


def estimate_around(x: float, y: float, spread_m: float, drift_m: float) -> Estimate:
    """A circular Gaussian, for a source that has been seen."""
    step_m = spread_m / _RADIUS_90 * 0.75
    grid = [(column, row) for column in range(-4, 5) for row in range(-4, 5)]
    across, up = np.array([place[0] * 1.0 for place in grid]), np.array([place[1] * 1.0 for place in grid])
    chance = np.exp((across**2 + up**2) * (-(0.75**2) / 2))
    areas = np.ones(len(grid)) * step_m**2
    return Estimate(across * step_m + x, up * step_m + y, areas, chance / total(chance), drift_m)
