"""Keeps a device's zone steady. A walker's changes at once; the longer a device stays, the more it takes."""

import math

from radiofix.core.arrays import SMALL_FLOAT, dot, np
from radiofix.core.bayes.posterior import STILL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.estimate import Estimate
    from radiofix.core.bayes.grid import Grid
    from radiofix.core.bayes.parameters import Parameters
    from radiofix.core.site.geometry import Floor

# One window is evidence for no longer than this.
_LONGEST_WINDOW_S = 10.0
# Below this, a device has no zone to hold on to.
_UNSETTLED = 0.002


class ZoneKeeper:
    __slots__ = ("_lead_s", "_stay_s", "_stay_x", "_stay_y", "_storey", "_zone")

    def __init__(self) -> None:
        self._storey, self._zone = -1, ""
        self._stay_x = self._stay_y = self._stay_s = self._lead_s = 0.0

    def fix(
        self, grid: "Grid", estimate: "Estimate", radius_m: float, elapsed_s: float, parameters: "Parameters"
    ) -> "tuple[float, float, float, str, str]":
        """x, y, the radius, the zone and the floor. While a zone is held, x and y move just inside it."""
        floor, x, y = grid.floors[estimate.storey], estimate.x, estimate.y
        elapsed_s = min(elapsed_s, _LONGEST_WINDOW_S)
        self._note_stay(estimate, radius_m, elapsed_s, parameters)
        zone = _zone_at(floor, x, y)
        settled = max(min(self._stay_s / parameters.settled_s, 1.0) ** 3, estimate.gaits[STILL] ** 8)
        if zone != self._zone and settled > _UNSETTLED and elapsed_s and estimate.storey == self._storey:
            inside = _cells_of(grid, estimate, self._zone)
            held = float(dot(estimate.chances, inside))
            odds = (float(dot(estimate.chances, _cells_of(grid, estimate, zone))) + 1e-9) / (held + 1e-30)
            lead = math.log(odds) - settled * math.log(parameters.settled_odds)
            self._lead_s = max(self._lead_s + lead * elapsed_s, 0.0)
            if held > 0 and self._lead_s <= settled * parameters.settled_lead_s:
                x, y = _step_into(floor, self._zone, x, y, *_nearest(grid, estimate, inside))
                radius_m = math.sqrt(radius_m**2 + (x - estimate.x) ** 2 + (y - estimate.y) ** 2)
                self._zone = _zone_at(floor, x, y)
                return x, y, radius_m, self._zone, floor.id
        self._storey, self._zone, self._lead_s = estimate.storey, zone, 0.0
        return x, y, radius_m, zone, floor.id

    def _note_stay(
        self, estimate: "Estimate", radius_m: float, elapsed_s: float, parameters: "Parameters"
    ) -> None:
        """A stay lasts while the fixes keep within their radius of their own mean."""
        dx, dy = estimate.x - self._stay_x, estimate.y - self._stay_y
        if estimate.storey != self._storey or dx * dx + dy * dy > radius_m**2:
            self._stay_x, self._stay_y, self._stay_s = estimate.x, estimate.y, 0.0
        elif elapsed_s:
            self._stay_s += elapsed_s
            pull = elapsed_s / min(self._stay_s + elapsed_s, parameters.settled_s)
            self._stay_x += pull * dx
            self._stay_y += pull * dy


def _zone_at(floor: "Floor", x: float, y: float) -> str:
    # To the millimetre, as a fix is written.
    return floor.zone_at(round(x, 3), round(y, 3))


def _cells_of(grid: "Grid", estimate: "Estimate", zone: str) -> "Array":
    """1 for each of the estimate's cells that is in this zone of its floor, and 0 for the others."""
    start, stop = estimate.start, estimate.start + len(estimate.chances)
    number = [each.id for each in grid.floors[estimate.storey].zones].index(zone) + 1 if zone else 0
    return grid.moments[4 + estimate.storey, start:stop] * (grid.zone_number[start:stop] == number)


def _nearest(grid: "Grid", estimate: "Estimate", inside: "Array") -> "tuple[float, float]":
    moments = grid.moments[:4, estimate.start : estimate.start + len(inside)]
    x, y = estimate.x - grid.origin[0], estimate.y - grid.origin[1]
    squares = dot(np.array([x * x + y * y, -2 * x, -2 * y, 1.0], dtype=SMALL_FLOAT), moments)
    cell = int(np.argmin(squares + (1.0 - inside) * 1e9))
    return float(moments[1, cell]) + grid.origin[0], float(moments[2, cell]) + grid.origin[1]


def _step_into(
    floor: "Floor", zone: str, x: float, y: float, in_x: float, in_y: float
) -> "tuple[float, float]":
    """A point of the zone near x, y, found from one inside it."""
    low, high = 0.0, 1.0
    for _ in range(4):
        middle = (low + high) / 2
        if _zone_at(floor, in_x + middle * (x - in_x), in_y + middle * (y - in_y)) == zone:
            low = middle
        else:
            high = middle
    return floor.clamp(in_x + low * (x - in_x), in_y + low * (y - in_y))
