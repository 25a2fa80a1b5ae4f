"""From a zone's evidence to a number of people, with a 90% interval.

    people = gain · (weights · evidence) − background
    σ² = 0.5² + habits · people + (scale_spread · people)²

The figure is in proportion to the evidence, so it follows crowds larger than any that it was fitted on.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# The evidence, in order. Rates are per minute, and the rest are numbers of devices present.
EVIDENCE = (
    "recent_bursts",
    "smoothed_bursts",
    "lasting_addresses",
    "stable_devices",
    "recent_scans",
    "smoothed_scans",
    "lasting_scans",
)
# The variance that one person adds over five minutes: real phones' counts spread by 0.55 about their mean.
HABITS = 0.3
# How far a whole crowd's rate may be from the default, as a share; and how far it strays from hour to hour.
UNCALIBRATED_SPREAD, CALIBRATED_SPREAD = 0.3, 0.1
NINETY_PERCENT = (1.645, 1.645)
PHONE_LIMITS = (2.0, 1.5, 2.0)


def weighted_sum(weights: "Sequence[float]", evidence: "Sequence[float]") -> float:
    return sum(weight * value for weight, value in zip(weights, evidence))


class HeadCount:
    def __init__(
        self,
        weights: "Sequence[float]",
        phone_weights: "Sequence[float]" = (),
        zones: "dict[str, tuple[float, float]] | None" = None,
        interval: "tuple[float, float]" = NINETY_PERCENT,
        unheard: float = 0.0,
        habits: float = HABITS,
        scale_spread: float = UNCALIBRATED_SPREAD,
        phone_limits: "tuple[float, float, float]" = PHONE_LIMITS,
    ) -> None:
        """`zones` holds each zone's gain and background. `interval` is in σ below and above the figure, and
        reaches `unheard` people at least.

        Where the stable devices are a room's own computers, they stay on through a break and are no more
        numerous in a full house. So `phone_weights` may hold the figure to what the phones alone say.
        `phone_limits` has how steeply the figure rises to theirs, once that is higher by so many σ, and how
        many times theirs it may be.
        """
        self.weights = weights
        self.phone_weights = phone_weights
        self.zones = zones or {}
        self.interval = interval
        self.unheard = unheard
        self.habits = habits
        self.scale_spread = scale_spread
        self.phone_limits = phone_limits

    def people(self, zone: str, evidence: "Sequence[float]") -> float:
        people = weighted_sum(self.weights, evidence)
        if self.phone_weights:
            phones, (slope, slack, times) = weighted_sum(self.phone_weights, evidence), self.phone_limits
            beyond = max(phones - people - slack * self.sigma(phones), 0.0)
            people = min(people + slope * beyond, phones) if beyond else min(people, times * phones)
        gain, background = self.zones.get(zone, (1.0, 0.0))
        return max(gain * people - background, 0.0)

    def sigma(self, people: float) -> float:
        return math.sqrt(0.25 + self.habits * people + (self.scale_spread * people) ** 2)

    def bounds(self, people: float, more_variance: float = 0.0) -> "tuple[float, float]":
        sigma = math.sqrt(self.sigma(people) ** 2 + more_variance)
        return max(people - self.interval[0] * sigma, 0.0), max(
            people + self.interval[1] * sigma, self.unheard
        )
