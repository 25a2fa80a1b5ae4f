"""People who walk through the range sensor's plane, and whether one of them carries the source.

A walker is a small, free-standing echo that moves. It carries the source if the level follows the range to
it, and does so better than it follows the range to the best fixed place.
"""

import math

from radiofix.core.seek.likelihood import height_gap_m
from radiofix.core.seek.scan import SECTOR_RAD, SECTORS
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.seek.policy import Observation, Sample

_SIGHT_M = 6.0
_BODY_RADIUS_M, _WIDEST_BODY_M = 0.2, 0.8
# How far in front of its surroundings a body stands out.
_STANDS_OUT_M = 0.35
WALKING_MPS = 1.0
# An echo is a walker once it has come this far, and is forgotten after this long out of sight.
_WALKED_M, _LOST_S, _STILL_LOST_S = 1.2, 4.0, 0.7
# The trail is this long, and breaks at a leap. A walker makes a stride in each half of it.
_TRAIL_S, _LEAP_M, _STRIDE_M = 2.1, 0.45, 0.25
_MAX_TRACKS, _MAX_LEVELS = 8, 40
_LEAST_LEVELS, _LEAST_EXPONENT, _LEAST_T_SCORE = 6, 1.5, 3.0


class Track:
    def __init__(self, x: float, y: float, now_s: float) -> None:
        self.x, self.y, self.seen_s = x, y, now_s
        self._first = (x, y)
        self._trail = [(now_s, x, y)]
        self.walks = False
        # None until the levels tell.
        self.carries_source: "bool | None" = None
        # Second by second: Σ power, packets, and the places of the vehicle and of the track.
        self._levels: "dict[int, list[float]]" = {}

    def move_to(self, x: float, y: float, now_s: float) -> None:
        unbroken = distance(x, y, self.x, self.y) < _LEAP_M
        self._trail = [at for at in self._trail if unbroken and now_s - at[0] < _TRAIL_S] + [(now_s, x, y)]
        self.x, self.y, self.seen_s = x, y, now_s
        self.walks = self.walks or distance(x, y, *self._first) > _WALKED_M
        if self._strides_m() and max(self._strides_m()) < _STRIDE_M / 2:
            # Someone who has stopped is a still source again, and a door's jamb never was a walker.
            self.walks, self.carries_source, self._first, self._levels = False, None, (x, y), {}

    def is_striding(self) -> bool:
        """A track that has slipped from a walker on to a jamb is not."""
        return min(self._strides_m() or [0.0]) > _STRIDE_M

    def _strides_m(self) -> "list[float]":
        """The way made in each half of the trail, once that is whole."""
        first, middle, last = self._trail[0], self._trail[len(self._trail) // 2], self._trail[-1]
        if last[0] - first[0] < 0.8 * _TRAIL_S:
            return []
        return [distance(a[1], a[2], b[1], b[2]) for a, b in ((first, middle), (middle, last))]

    def hear(self, sample: "Sample") -> None:
        places = [sample.x, sample.y, sample.z, self.x, self.y]
        sums = self._levels.setdefault(int(sample.time), [0.0, 0.0] + places)
        sums[0], sums[1] = sums[0] + 10 ** (sample.rssi / 10), sums[1] + 1
        if len(self._levels) > _MAX_LEVELS:
            del self._levels[min(self._levels)]

    def judge(self, fixed_x: float, fixed_y: float) -> None:
        rows = list(self._levels.values())
        if len(rows) < _LEAST_LEVELS or self.carries_source:
            return
        levels = [10 * math.log(row[0] / row[1]) / math.log(10) for row in rows]
        exponent, t_score, misfit = _regression([_gain(row, row[5], row[6]) for row in rows], levels)
        fixed_misfit = _regression([_gain(row, fixed_x, fixed_y) for row in rows], levels)[2]
        if exponent > _LEAST_EXPONENT and t_score > _LEAST_T_SCORE and misfit < 0.7 * fixed_misfit:
            self.carries_source = True
        elif len(rows) >= 3 * _LEAST_LEVELS:
            self.carries_source = False if fixed_misfit < misfit else None


class Walkers:
    def __init__(self) -> None:
        self.tracks: "list[Track]" = []

    def update(self, seen: "Observation") -> "list[int]":
        """Gives the sectors in which a walker stands, which are no wall."""
        now_s, filled = seen.time_s, []
        for x, y, sectors in _bodies(seen):
            reach = [
                (distance(x, y, track.x, track.y) - WALKING_MPS * (now_s - track.seen_s), index)
                for index, track in enumerate(self.tracks)
                if track.seen_s < now_s
            ]
            if reach and min(reach)[0] < 0.25:
                track = self.tracks[min(reach)[1]]
                track.move_to(x, y, now_s)
                filled += sectors if track.walks else []
            elif len(self.tracks) < _MAX_TRACKS:
                self.tracks.append(Track(x, y, now_s))
        self.tracks = [t for t in self.tracks if now_s - t.seen_s < (_LOST_S if t.walks else _STILL_LOST_S)]
        for track in self.tracks:
            for sample in seen.samples if track.seen_s == now_s else ():
                track.hear(sample)
        return filled


def _bodies(seen: "Observation") -> "list[tuple[float, float, list[int]]]":
    """The middle and the sectors of each narrow echo that has open space to both sides."""
    ranges, found = seen.scan.clear_m, []
    for first in [k for k in range(SECTORS) if ranges[k - 1] - ranges[k] > _STANDS_OUT_M]:
        last = first
        while last < first + 9 and abs(ranges[(last + 1) % SECTORS] - ranges[first]) < _STANDS_OUT_M:
            last += 1
        sectors = [k % SECTORS for k in range(first, last + 1)]
        range_m = min(ranges[k] for k in sectors) + _BODY_RADIUS_M
        free = ranges[(last + 1) % SECTORS] - ranges[last % SECTORS] > _STANDS_OUT_M
        narrow = (last - first) * SECTOR_RAD * range_m < _WIDEST_BODY_M
        if free and narrow and range_m < _SIGHT_M and seen.scan.solid[first]:
            azimuth = (first + last) / 2 * SECTOR_RAD
            found.append(
                (seen.x + range_m * math.cos(azimuth), seen.y + range_m * math.sin(azimuth), sectors)
            )
    return found


def _gain(row: "list[float]", x: float, y: float) -> float:
    return -5 * math.log((row[2] - x) ** 2 + (row[3] - y) ** 2 + height_gap_m(row[4]) ** 2) / math.log(10)


def _regression(gains: "list[float]", levels: "list[float]") -> "tuple[float, float, float]":
    """The slope, which may not be negative, its t-score, and the sum of squared residuals."""
    size = len(gains)
    mean_gain, mean_level = sum(gains) / size, sum(levels) / size
    gg = sum((gain - mean_gain) ** 2 for gain in gains) + 1e-6
    gy = sum((gain - mean_gain) * (level - mean_level) for gain, level in zip(gains, levels))
    slope = max(gy / gg, 0.0)
    misfit = max(sum((level - mean_level) ** 2 for level in levels) - slope * gy, 1e-6)
    return slope, slope * math.sqrt(gg * (size - 2) / misfit), misfit
