"""What was heard in each zone, minute by minute, and the rates and means that a count rests on."""

import math

from radiofix.core.counting.burst_ratio import bursts_per_address
from radiofix.core.counting.bursts import TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Sequence

# Places that are no zone. No zone's id can have a line end in it.
STREET, OTHER_FLOOR = "\nstreet", "\nother floor"
# Rates are measured over these two spans, or over the period if that is longer.
RECENT_S = 300
SMOOTHED_S = 1200
_CHANCE_SIGMAS = 1.5
_SHORTEST_S = 15
# A slice's sums start with the addresses' terms. Then come the seconds and scans of devices that stay.
LASTING_S, STABLE_S, SCANS, LASTING_SCANS = range(TERMS, TERMS + 4)
_SUMS = TERMS + 4


class Slice:
    """A minute or less, within one period, in which the same zones were watched."""

    __slots__ = ("end_s", "start_s", "sums", "watched")

    def __init__(self, second: int, watched: "Collection[str]") -> None:
        self.start_s = self.end_s = second
        self.watched = watched
        self.sums: "dict[str, list[float]]" = {}

    def add(self, zone: str, values: "Sequence[float]", first: int = 0) -> None:
        sums = self.sums.get(zone) or self.sums.setdefault(zone, [0.0] * _SUMS)
        for slot, value in enumerate(values, first):
            sums[slot] += value

    def copy(self) -> "Slice":
        twin = Slice(self.start_s, self.watched)
        twin.end_s, twin.sums = self.end_s, {zone: list(sums) for zone, sums in self.sums.items()}
        return twin


class Span:
    """One zone's sums since a moment, over the time in which it was watched."""

    def __init__(self, slices: "Sequence[Slice]", zone: str, since_s: int) -> None:
        own = [each for each in slices if each.end_s > since_s or each.start_s >= since_s]
        own = [each for each in own if zone in each.watched]
        self.watched = bool(own)
        self.seconds = sum(each.end_s - each.start_s for each in own)
        self.sums = column_sums([each.sums[zone] for each in own if zone in each.sums])

    def per_minute(self, events: float) -> "tuple[float, float]":
        """The rate and its standard error. Just after a start, a stray event must not make a high rate."""
        minutes = max(self.seconds, _SHORTEST_S, 60 * min(3 / (events or 1), 1)) / 60
        return events / minutes, math.sqrt(events + 0.25) / minutes


def column_sums(rows: "Sequence[Sequence[float]]") -> "list[float]":
    return [sum(column) for column in zip(*rows)] if rows else [0.0] * _SUMS


def burst_rates(recent: Span, smoothed: Span, site_ratio: float) -> "tuple[float, float]":
    """Bursts a minute. What a short span cannot tell of the addresses in a burst comes from a longer one."""
    ratio = bursts_per_address(smoothed.sums, smoothed.seconds, site_ratio)
    lately = recent.sums[0] * bursts_per_address(recent.sums, recent.seconds, ratio)
    return rates(recent, lately, smoothed, smoothed.sums[0] * ratio)


def rates(recent: Span, lately: float, smoothed: Span, in_all: float) -> "tuple[float, float]":
    """Smoothing may move a rate only as far as chance could have, so a real change shows at once."""
    rate, error = recent.per_minute(lately)
    chance = _CHANCE_SIGMAS * error
    return rate, min(max(smoothed.per_minute(in_all)[0], rate - chance), rate + chance)
