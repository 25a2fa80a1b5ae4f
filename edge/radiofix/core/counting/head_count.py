"""From what a zone's devices are doing to a number of people, with a 90% interval.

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
)
# Where the stable devices are a room's own computers, they stay on through a break and are no more
# numerous in a full house. So the figure may be held to what the phones alone say: no more than this many
# spreads below it, and no more than this many times as much.
PHONE_LIMITS = (1.0, 2.0)


def weigh(weights: "Sequence[float]", evidence: "Sequence[float]") -> float:
    return sum(weight * value for weight, value in zip(weights, evidence))


def spread(people: float) -> float:
    """The shape of the error: a floor, each person's own habits, and the habits of the crowd as a whole."""
    # σ² = 0.5² + N + (0.15 N)²
    return math.sqrt(0.25 + people + (0.15 * people) ** 2)


class HeadCount:
    def __init__(
        self,
        weights: "Sequence[float]",
        phone_weights: "Sequence[float]" = (),
        zones: "dict[str, tuple[float, float]] | None" = None,
        interval: "tuple[float, float]" = (2.5, 2.5),
        unheard: float = 0.0,
    ) -> None:
        """`zones` holds each zone's gain and background. `interval` is in spreads below and above the figure,
        and reaches `unheard` people at least."""
        self.weights = weights
        self.phone_weights = phone_weights
        self.zones = zones or {}
        self.interval = interval
        self.unheard = unheard

    def people(self, zone: str, evidence: "Sequence[float]") -> float:
        people = weigh(self.weights, evidence)
        if self.phone_weights:
            phones = weigh(self.phone_weights, evidence)
            people = min(max(people, phones - PHONE_LIMITS[0] * spread(phones)), PHONE_LIMITS[1] * phones)
        gain, background = self.zones.get(zone, (1.0, 0.0))
        return max(gain * people - background, 0.0)

    def bounds(self, people: float) -> "tuple[float, float]":
        below, above = (each * spread(people) for each in self.interval)
        return max(people - below, 0.0), max(people + above, self.unheard)
