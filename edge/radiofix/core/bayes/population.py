"""How loud this site's devices are, learned from those that have been tracked long enough to tell.

A device is either like the survey's own, as tags and beacons of one make are, or it is not. The filter runs
as if it were not, and the first case is weighed in when a fix is read off. With no survey, the level that
devices have in common is learned instead. A randomised address starts from that, being heard only once.
"""

import math

from radiofix.core.arrays import np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.radio.link_model import LinkModel

# How far a device like the survey's is from it, and the share of such devices before any has been seen.
ALIKE_DB = 0.7
ALIKE_SHARE = 0.8
# That first share counts as this many devices, and the running one remembers this many.
_PRIOR_DEVICES = 3
_MOST_DEVICES = 100


class Population:
    def __init__(self, model: "LinkModel") -> None:
        self.mean_db = 0.0
        self._spread_db2 = max(model.device_spread_db, ALIKE_DB) ** 2
        self._mean_variance = model.budget_spread_db**2
        self._alike_share = 0.0 if model.budget_spread_db else ALIKE_SHARE
        self._devices = _PRIOR_DEVICES

    def variance(self) -> float:
        """Of a new device's gain about `mean_db`."""
        return self._spread_db2 + self._mean_variance

    def reweigh(self, belief: "Array", gain_db: "Array", gain_variance: float) -> "tuple[Array, float]":
        """The belief, allowing that the device may be like the survey's; and the chance that it is."""
        if not self._alike_share:
            return belief, 0.0
        # Swapping the gain's prior N(0, V₀) for N(0, s²), with δ = 1/s² − 1/V₀, multiplies a cell by
        # √(V₀ / (s² (1 + δV))) exp(−δ g² / (2 (1 + δV))).
        narrowing = 1 / ALIKE_DB**2 - 1 / self._spread_db2
        softening = 1 + narrowing * gain_variance
        odds = (
            self._alike_share / (1 - self._alike_share) * math.sqrt(self._spread_db2 / softening) / ALIKE_DB
        )
        mixed = (
            np.exp(np.maximum(gain_db * gain_db * (-narrowing / softening / 2), -20.0)) * odds + 1.0
        ) * belief
        whole = float(total(mixed))
        return mixed * (1 / whole), 1 - 1 / whole

    def learn(self, gain_db: float, gain_variance: float, alike: float) -> None:
        """Takes what one device's track makes of its gain, as one step of expectation-maximisation."""
        common = self._mean_variance / self.variance()
        self.mean_db += common * (gain_db - self.mean_db)
        self._mean_variance = self._mean_variance * (1 - common) + common**2 * gain_variance
        if self._alike_share:
            self._devices = min(self._devices + 1, _MOST_DEVICES)
            self._alike_share = min(
                max(self._alike_share + (alike - self._alike_share) / self._devices, 0.02), 0.98
            )
