"""Where to wait for a source that sends only now and then."""

import math

from radiofix.core.seek.likelihood import SLOPE_DB, difference_variance, height_gap_m
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.seek.estimate import Estimate
    from radiofix.core.seek.wall_map import WallMap


class Information:
    """What one more burst would tell at each place: ½ ln(1 + signal variance / noise variance).

    The source's power is unknown, so a level counts against the loudest one yet. The signal is how much that
    difference varies over the places where the source may be.
    """

    def __init__(self, estimate: "Estimate", walls: "WallMap", peak: "tuple[float, float]", z: float) -> None:
        # Telling apart places where it cannot fly would use up the bursts.
        on_floor = [draw for draw in estimate.draws if walls.is_floor(*draw)]
        self._draws, self._peak = on_floor if len(on_floor) > 4 else estimate.draws, peak
        # Each draw stands for its surroundings, so none is a sharp peak.
        self._blur = height_gap_m(z) ** 2 + (estimate.median_m / 3) ** 2
        self._at_peak = self._log_ranges(*peak)

    def _log_ranges(self, x: float, y: float) -> "list[float]":
        return [math.log((x - a) ** 2 + (y - b) ** 2 + self._blur) / 2 for a, b in self._draws]

    def nats(self, x: float, y: float) -> float:
        changes = [here - there for here, there in zip(self._log_ranges(x, y), self._at_peak)]
        mean = sum(changes) / len(changes)
        variance = SLOPE_DB**2 * sum([(change - mean) ** 2 for change in changes]) / len(changes)
        return math.log(1 + variance / difference_variance(distance(x, y, *self._peak))) / 2
