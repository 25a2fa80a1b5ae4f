"""How many bursts there are for each address, from the coincidences that bursts.py has summed.

A burst's own matches and chance matches add, so their mean weights multiply:

    g = Σ prompt weights / Σ delayed weights        bursts per address r = g (1 − z) / (1 − g z)

With z = 0 that is the share of addresses that open a burst, corrected for those that chance hid. Where chance
hides most, a larger z is used, and the formula takes a burst's number of addresses to be geometric, as that
of real phones nearly is.
"""

import math

from radiofix.core.counting.bursts import DELAYED, DISCOUNTS, PROMPT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_LEAST_DELAYED_WEIGHT = 0.5
# The prior on r, in steps of its logarithm: 1 in one crowd in five, else near a half, as in real phones.
_STEP = 0.08
_PRIOR = [(math.exp(-_STEP * n), (1 + (n / 7 - 1.2) ** 2 / 3) ** -2 if n else 4.0) for n in range(42)]
# The share of a burst's other addresses that match within the same window, and how uncertain it is.
_IN_ONE_WINDOW, _IN_ONE_WINDOW_SPREAD = 0.6, 0.5
_DEPARTS_PAST_SIGMAS = 2.0
# Chance cancels between prompt and delayed, but for a span's ends. They weigh as much as the rest when it is
# this long for each chance match in a window.
_ENDS_S = 15.0


def site_bursts_per_address(sums: "Sequence[float]", seconds: float) -> "tuple[float, float]":
    """The posterior median of r for a whole site, and its standard deviation as a share of that.

    Matches within one window tell r only roughly, but they tell it within seconds of a start.
    """
    z, g, scatter = _observed(sums)
    compared, chance = max(sums[1], 1e-3), sums[DELAYED + len(DISCOUNTS)]
    excess = (sums[PROMPT + len(DISCOUNTS)] - chance) / compared
    # Chance matches come in whole bursts too, which tells where there are many of them.
    clumps = 1 + max(excess, 0.0) / _IN_ONE_WINDOW
    trust, fits = _trust(sums, seconds), []
    for ratio, prior in _PRIOR:
        own, beside = ratio / (1 - z + z * ratio), _IN_ONE_WINDOW * 2 * (1 / ratio - 1)
        # The second term lets the estimate lie between the prior's steps.
        variance = scatter * own * (clumps**2 if z else 1) + (_STEP / 2 * own * (1 - z * own)) ** 2
        beside_variance = 4 * (chance + 2) / (compared * ratio) ** 2 + 0.03**2
        beside_variance += beside**2 * (_IN_ONE_WINDOW_SPREAD**2 + 2 / (compared * ratio))
        fit = _log_normal(g - own, variance) + _log_normal(excess - beside, beside_variance)
        fits.append(math.log(prior) + trust * fit)
    best = max(fits)
    masses = [math.exp(fit - best) for fit in fits]
    low, median, high = (_steps_to(share * sum(masses), masses) * _STEP for share in (0.16, 0.5, 0.84))
    return math.exp(-median), (high - low) / 2


def bursts_per_address(sums: "Sequence[float]", seconds: float, expected: float) -> float:
    """For a part of the site or of the time. It departs from `expected` only beyond what chance does."""
    z, g, scatter = _observed(sums)
    own = expected / (1 - z + z * expected)
    variance, departure = _DEPARTS_PAST_SIGMAS**2 * scatter * own / (expected**2 if z else 1), min(g, 1) - own
    variance /= max(_trust(sums, seconds), 1e-6)
    if departure**2 <= variance:
        return expected
    # James and Stein's shrinkage.
    g = own + departure - variance / departure
    return g * (1 - z) / (1 - g * z)


def _observed(sums: "Sequence[float]") -> "tuple[float, float, float]":
    """The z that suits the crowd, its g, and the variance of g where each address is a burst."""
    compared, slot = sums[1], 0
    if compared < 1:
        return 0.0, 1.0, 1e6
    while slot < len(DISCOUNTS) - 1 and sums[DELAYED + slot] < _LEAST_DELAYED_WEIGHT * compared:
        slot += 1
    z, delayed = DISCOUNTS[slot], max(sums[DELAYED + slot] / compared, 1e-6)
    scatter = 2 * (1 - z) * (1 - delayed + 1 / compared) / (compared * delayed)
    return z, sums[PROMPT + slot] / compared / delayed, scatter


def _trust(sums: "Sequence[float]", seconds: float) -> float:
    """From 0 to 1: how much of its due weight a span gets."""
    if sums[1] < 1 or not seconds:
        return 0.0
    return 1 / (1 + (_ENDS_S * sums[DELAYED + len(DISCOUNTS)] / sums[1] / seconds) ** 2)


def _log_normal(error: float, variance: float) -> float:
    return -(error**2 / variance + math.log(variance)) / 2


def _steps_to(mass: float, masses: "Sequence[float]") -> float:
    """The first step is a point, and each other is spread over its width."""
    step = 0
    while mass > masses[step]:
        mass, step = mass - masses[step], step + 1
    return step - 0.5 + mass / masses[step] if step else 0.0
