"""A survey's readings, gathered into spots. Memory depends on the number of spots, not of readings."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from radiofix.core.capture.windows import Link
from radiofix.formats.model import MAX_SPOTS

Floats = NDArray[np.float64]

# Places closer than this are one spot, which is what a survey made on the move needs.
_FINEST_M = 0.25
# A reading this far above its spot's median, or twice as far below, is a glitch and counts as no further.
_WILDEST_DB = 12.0
# Spots are held out in squares of this side, or smaller ones in a small room.
BLOCK_M = 3.0
_LEAST_BLOCKS_A_SIDE = 6


@dataclass(frozen=True)
class Spots:
    """Arrays by link and spot. Where `count` is 0 the link was not heard and the levels are 0."""

    links: Sequence[Link]
    x: Floats
    y: Floats
    # The floor's number, from 0 for the lowest.
    storey: NDArray[np.int_]
    # The mean in milliwatts, which fades disturb least; and the mean in decibels, which a tracker will see.
    level_dbm: Floats
    decibel_mean_dbm: Floats
    count: Floats
    # One reading's spread about its spot's mean, and its third moment. None if no spot was read twice.
    fading_db: float | None
    fading_third_moment: float

    def subset(self, keep: NDArray[np.bool_]) -> "Spots":
        tables = (table[:, keep] for table in (self.level_dbm, self.decibel_mean_dbm, self.count))
        level, decibel_mean, count = tables
        places = replace(self, x=self.x[keep], y=self.y[keep], storey=self.storey[keep])
        return replace(places, level_dbm=level, decibel_mean_dbm=decibel_mean, count=count)

    def distances_m(self) -> Floats:
        """Infinite between floors, whose maps have nothing in common."""
        along = np.hypot(self.x[:, None] - self.x, self.y[:, None] - self.y)
        return np.where(self.storey[:, None] == self.storey, along, np.inf)

    def blocks(self) -> NDArray[np.int_]:
        """Each spot's block, by number. Close neighbours err together, so they are held out together."""
        side_m = min(BLOCK_M, max(np.ptp(self.x), np.ptp(self.y), _FINEST_M) / _LEAST_BLOCKS_A_SIDE)
        corners = np.c_[self.storey, (self.x - self.x.min()) // side_m, (self.y - self.y.min()) // side_m]
        return np.unique(corners, axis=0, return_inverse=True)[1].ravel()


@dataclass
class _Bin:
    readings: int = 0
    sum_x: float = 0.0
    sum_y: float = 0.0
    # Link -> half decibels -> readings
    levels: dict[Link, Counter[int]] = field(default_factory=dict)


class SpotGatherer:
    def __init__(self, links: Sequence[Link]) -> None:
        self.links = links
        self._size_m = _FINEST_M
        self._bins: dict[tuple[int, int, int], _Bin] = {}

    def __len__(self) -> int:
        return len(self._bins)

    def add(self, link: Link, rssi: float, x: float, y: float, storey: int = 0) -> None:
        spot = self._bin_at(x, y, storey)
        spot.readings += 1
        spot.sum_x += x
        spot.sum_y += y
        if link not in spot.levels:
            spot.levels[link] = Counter()
        spot.levels[link][round(rssi * 2)] += 1
        while len(self._bins) > MAX_SPOTS:
            self._coarsen()

    def spots(self) -> Spots:
        bins = [self._bins[key] for key in sorted(self._bins)]
        level, mean, count = np.zeros((3, len(self.links), len(bins)))
        squares = cubes = freedom = 0.0
        for column, spot in enumerate(bins):
            for row, link in enumerate(self.links):
                if link in spot.levels:
                    histogram = np.array(sorted(spot.levels[link].items()), float)
                    values, times = histogram[:, 0] / 2, histogram[:, 1]
                    middle = values[np.searchsorted(times.cumsum(), times.sum() / 2)]
                    values = values.clip(middle - 2 * _WILDEST_DB, middle + _WILDEST_DB)
                    count[row, column] = times.sum()
                    level[row, column] = 10 * np.log10(10 ** (values / 10) @ times / times.sum())
                    mean[row, column] = values @ times / times.sum()
                    squares += (values - mean[row, column]) ** 2 @ times
                    cubes += (values - mean[row, column]) ** 3 @ times
                    freedom += times.sum() - 1
        x, y = np.array([(spot.sum_x / spot.readings, spot.sum_y / spot.readings) for spot in bins]).T
        fading_db = math.sqrt(squares / freedom) if freedom >= 10 else None
        storey = np.array([key[0] for key in sorted(self._bins)])
        return Spots(self.links, x, y, storey, level, mean, count, fading_db, cubes / max(freedom, 1))

    def _bin_at(self, x: float, y: float, storey: int) -> _Bin:
        key = (storey, math.floor(x / self._size_m), math.floor(y / self._size_m))
        if key not in self._bins:
            self._bins[key] = _Bin()
        return self._bins[key]

    def _coarsen(self) -> None:
        finer, self._bins = self._bins, {}
        self._size_m *= 1.3
        for (storey, _, _), part in finer.items():
            whole = self._bin_at(part.sum_x / part.readings, part.sum_y / part.readings, storey)
            whole.readings += part.readings
            whole.sum_x += part.sum_x
            whole.sum_y += part.sum_y
            for link, histogram in part.levels.items():
                whole.levels.setdefault(link, Counter()).update(histogram)
