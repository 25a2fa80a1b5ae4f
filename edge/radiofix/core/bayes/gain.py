"""The prior of a device's gain, learned from the devices that have been tracked long enough to tell.

    p(gain) = alike_share · N(0, alike_db²) + (1 − alike_share) · N(mean, spread²)

A device is either like the survey's own, as tags and beacons of one make are, or it is not. The filter runs
as if it were not, and the first case is weighed in when a fix is read off. With no survey there is no first
case, and the mean is learned instead. A randomised address starts from that, being heard only once.
"""

import math

from radiofix.core.arrays import dot, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.parameters import Parameters
    from radiofix.core.radio.link_model import LinkModel

# Neither case is ever ruled out.
_LEAST_SHARE = 0.02


class GainPrior:
    def __init__(self, model: "LinkModel", parameters: "Parameters") -> None:
        self._parameters = parameters
        self.mean_db = 0.0
        self._spread_db2 = max(model.device_spread_db, parameters.alike_db) ** 2
        self._mean_db2 = model.budget_spread_db**2
        self._alike_share = 0.0 if model.budget_spread_db else parameters.alike_share
        self._devices = parameters.prior_devices

    def variance(self) -> float:
        """Of a new device's gain about `mean_db`."""
        return self._spread_db2 + self._mean_db2

    def mix(self, anywhere: "Array", gain_db: "Array", gain_db2: float) -> "tuple[Array, float]":
        """Each cell's chance, allowing that the device may be like the survey's; and the chance of that."""
        if not self._alike_share:
            return anywhere, 0.0
        # Swapping the prior N(0, V₀) for N(0, s²), with δ = 1/s² − 1/V₀, multiplies a cell by
        # √(V₀ / (s² (1 + δV))) exp(−δ g² / (2 (1 + δV))).
        alike_db, share = self._parameters.alike_db, self._alike_share
        narrowing = 1 / alike_db**2 - 1 / self._spread_db2
        softening = 1 + narrowing * gain_db2
        odds = share / (1 - share) * math.sqrt(self._spread_db2 / softening) / alike_db
        mixed = np.exp(np.maximum(gain_db * gain_db * (-narrowing / softening / 2), -20.0))
        mixed += 1 / odds
        whole = float(dot(mixed, anywhere))
        mixed *= anywhere
        return mixed * (1 / whole), 1 - 1 / (whole * odds)

    def learn(self, gain_db: float, gain_db2: float, alike: float) -> None:
        """Takes what one device's track makes of its gain, as one step of expectation-maximisation."""
        common = self._mean_db2 / self.variance()
        self.mean_db += common * (gain_db - self.mean_db)
        self._mean_db2 = self._mean_db2 * (1 - common) + common**2 * gain_db2
        if self._alike_share:
            self._devices = min(self._devices + 1, self._parameters.remembered_devices)
            share = self._alike_share + (alike - self._alike_share) / self._devices
            self._alike_share = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
