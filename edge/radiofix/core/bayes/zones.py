"""Keeps a device's zone steady. A walker's changes at once; the longer a device stays, the more it takes."""

import math

from radiofix.core.arrays import np, total
from radiofix.core.bayes.estimate import squared_distances

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Box, Grid

# A device whose fixes have kept within their radius of one place for this long has settled. So has one that
# is plainly still.
_SETTLED_S = 120.0
# Another zone must then beat these odds, and the logarithm of its lead must add up to this over time.
_SETTLED_ODDS = 5.0
_SETTLED_LEAD_S = 40.0
# One window speaks for no longer than this, and the place of a stay is the mean over this long.
_WINDOW_SPEAKS_S = 10.0
_STAY_MEMORY_S = 120.0


class ZoneKeeper:
    """Places are in metres from the floor's corner."""

    __slots__ = ("_lead_s", "_stay_s", "_stay_x", "_stay_y", "zone")

    def __init__(self) -> None:
        self.zone: "str | None" = None
        self._stay_x = self._stay_y = self._stay_s = self._lead_s = 0.0

    def place(
        self,
        grid: "Grid",
        belief: "Array",
        box: "Box",
        powers: "Array",
        fix: "tuple[float, float, float]",
        elapsed_s: float,
        steadiness: float,
    ) -> "tuple[float, float]":
        """Sets `zone`, and gives the fix's x and y, moved into that zone if need be so that the two agree."""
        x, y, radius_m = fix
        elapsed_s = min(elapsed_s, _WINDOW_SPEAKS_S)
        if self.zone is None or (x - self._stay_x) ** 2 + (y - self._stay_y) ** 2 > radius_m**2:
            self._stay_x, self._stay_y, self._stay_s = x, y, 0.0
        elif elapsed_s:
            self._stay_s += elapsed_s
            pull = elapsed_s / min(self._stay_s + elapsed_s, _STAY_MEMORY_S)
            self._stay_x += pull * (x - self._stay_x)
            self._stay_y += pull * (y - self._stay_y)
        zone = _zone_at(grid, x, y)
        if self.zone is not None and zone != self.zone:
            numbers = grid.patches([grid.zone_number], box)[0]
            inside = numbers == _zone_number(grid, self.zone)
            held = float(total(belief * inside))
            if held > 0:
                odds = (float(total(belief * (numbers == _zone_number(grid, zone)))) + 1e-9) / held
                settled = max(min(self._stay_s / _SETTLED_S, 1.0) ** 3, steadiness**8)
                lead = math.log(odds) - settled * math.log(_SETTLED_ODDS)
                self._lead_s = max(self._lead_s + lead * elapsed_s, 0.0)
                if self._lead_s <= settled * _SETTLED_LEAD_S:
                    nearest = int(np.argmin(squared_distances(powers, x, y) + (inside == 0) * 1e9))
                    x, y = _step_into(
                        grid, x, y, float(powers[nearest, 1]), float(powers[nearest, 2]), self.zone
                    )
                    self.zone = _zone_at(grid, x, y)
                    return x, y
        self.zone, self._lead_s = zone, 0.0
        return x, y


def _zone_at(grid: "Grid", x: float, y: float) -> str:
    # To the millimetre, as a fix is written.
    return grid.floor.zone_at(round(grid.floor.bounds[0] + x, 3), round(grid.floor.bounds[1] + y, 3))


def _zone_number(grid: "Grid", zone: str) -> int:
    return [each.id for each in grid.floor.zones].index(zone) + 1 if zone else 0


def _step_into(
    grid: "Grid", x: float, y: float, in_x: float, in_y: float, zone: str
) -> "tuple[float, float]":
    """A point of the zone near x, y, found from one inside it."""
    low, high = 0.0, 1.0
    for _ in range(4):
        middle = (low + high) / 2
        if _zone_at(grid, in_x + middle * (x - in_x), in_y + middle * (y - in_y)) == zone:
            low = middle
        else:
            high = middle
    return in_x + low * (x - in_x), in_y + low * (y - in_y)
