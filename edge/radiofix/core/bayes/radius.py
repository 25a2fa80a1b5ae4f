"""The radius that should hold the truth nine times in ten.

    1 / s² = 1 / site² + (1 / spread² − 1 / site²) / widening
    r² = ln 10 · (s² + drift²) + range² + warp²

The posterior's own spread is right only if the model is. So what the readings added to the prior's precision
is discounted: by how much the model overstates it in each gait, and by how badly these levels fit.
"""

import math

from radiofix.core.bayes.posterior import STILL, STROLLING, WALKING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from radiofix.core.bayes.estimate import Estimate
    from radiofix.core.bayes.parameters import Parameters
    from radiofix.core.radio.link_model import LinkModel

# A round Gaussian holds nine tenths of its mass within √(ln 10) times its RMS distance.
_NINE_TENTHS = math.log(10)


class Radius:
    def __init__(self, model: "LinkModel", site_m2: float, parameters: "Parameters") -> None:
        self._parameters, self._site_m2 = parameters, site_m2
        self._places = [(model.nodes[link[0]].x, model.nodes[link[0]].y) for link in model.links]
        self._warp_m2 = model.warp_m**2
        self._range_error = parameters.unsurveyed_range_error if model.budget_spread_db else 0.0

    def widening(
        self, estimate: "Estimate", misfit: float, unheard_s: float, links: "Iterable[int]"
    ) -> "tuple[float, float]":
        """The factor, and the square metres to add. `links` have heard the device."""
        parameters, gaits = self._parameters, estimate.gaits
        overstated = (
            gaits[STILL] * parameters.still_overstated
            + gaits[STROLLING] * parameters.strolling_overstated
            + gaits[WALKING] * parameters.walking_overstated
        )
        rate_m2_s = gaits[STROLLING] * parameters.strolling_m2_s + gaits[WALKING] * parameters.walking_m2_s
        added_m2 = min(rate_m2_s * unheard_s * parameters.drift_share, self._site_m2) * _NINE_TENTHS
        if self._range_error:
            nearest_m2 = _nearest_m2([self._places[index] for index in links], estimate.x, estimate.y)
            range_m2 = nearest_m2 * (self._range_error * min(2 * gaits[STILL], 1.0)) ** 2
            added_m2 += min(range_m2, self._site_m2 * _NINE_TENTHS)
        excess = max(misfit - parameters.misfit_by_chance, 0.0)
        return overstated * (misfit - excess) + parameters.lasting_overstated * excess, added_m2

    def of(self, estimate: "Estimate", factor: float = 1.0, added_m2: float = 0.0) -> float:
        precision = 1 / estimate.spread_m2
        prior = min(1 / self._site_m2, precision)
        return math.sqrt(_NINE_TENTHS / (prior + (precision - prior) / factor) + added_m2 + self._warp_m2)


def _nearest_m2(places: "Sequence[tuple[float, float]]", x: float, y: float) -> float:
    return min([(at_x - x) ** 2 + (at_y - y) ** 2 for at_x, at_y in places])
