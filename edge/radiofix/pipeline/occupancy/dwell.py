"""How long people stay in a zone. Only a device that keeps its address can be timed, and most do not."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

# The lower edges of the bins, in minutes. A shorter stay is somebody walking through.
BIN_MINUTES = (1, 2, 5, 10, 20, 40, 60, 120)
# With fewer stays a median means little, and may be one person's.
MIN_STAYS = 5


class Stays(NamedTuple):
    """The stays in a zone that ended in the hour from `time`."""

    time: int
    zone: str
    seconds: float
    bins: tuple[int, ...]


class Dwell(NamedTuple):
    stays: int
    # These three are None, None and empty with under MIN_STAYS. A median in the last bin is its lower edge.
    median_min: float | None
    mean_min: float | None
    bins: tuple[int, ...]
    # What it rests on: the timed stays' share of all the time that people were counted to spend there.
    share: float


def bin_of(seconds: float) -> int:
    """-1 for what is no stay."""
    return bisect_right(BIN_MINUTES, seconds / 60) - 1


def dwell(stays: Iterable[Stays], person_seconds: float) -> Dwell:
    """`person_seconds` is `people * seconds` of the same zones and span."""
    listed = list(stays)
    bins = tuple(map(sum, zip(*(each.bins for each in listed), strict=True)))
    count, seconds = sum(bins), sum(each.seconds for each in listed)
    if count < MIN_STAYS:
        return Dwell(count, None, None, (), 0.0)
    share = min(seconds / person_seconds, 1.0) if person_seconds else 0.0
    return Dwell(count, round(_median_min(bins), 1), round(seconds / count / 60, 1), bins, round(share, 3))


def _median_min(bins: tuple[int, ...]) -> float:
    """Stays are spread about evenly over the logarithm of their length."""
    wanted = sum(bins) / 2
    for count, low, high in zip(bins, BIN_MINUTES, BIN_MINUTES[1:], strict=False):
        if count >= wanted:
            return float(low * (high / low) ** (wanted / count))
        wanted -= count
    return BIN_MINUTES[-1]


def basis(found: Dwell) -> str:
    """What the figure rests on, in words for the page and the report."""
    if found.median_min is None:
        return (
            f"Under {MIN_STAYS} stays could be timed. That needs phones that keep one address, as those "
            'that are joined to the WiFi do; [sniffer] frames = "stations" hears them.'
        )
    return (
        f"From {found.stays:,} stays of a minute or more, by devices that keep one address. They make up "
        f"{found.share:.0%} of the time that people were counted here; the others cannot be timed."
    )
