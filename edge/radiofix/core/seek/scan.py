"""What the range sensors see, in 72 sectors that keep to the site's axes however the vehicle turns."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from typing import TypeAlias

    # Azimuth and width in radians, how far the beam is clear, and whether something stands at its end.
    Beam: TypeAlias = tuple[float, float, float, bool]

SECTORS = 72
SECTOR_RAD = 2 * math.pi / SECTORS
DIRECTIONS = tuple((math.cos(k * SECTOR_RAD), math.sin(k * SECTOR_RAD)) for k in range(SECTORS))
# A sector that no sensor has refreshed for this long is unsensed.
FRESH_S = 0.5
MAX_SENSORS = 32
# A wide beam limits the speed across all its width, but only a near echo is mapped, at its middle.
_MIDDLE_RAD = math.radians(8)
_NEAR_M = 1.2


def sector_towards(dx: float, dy: float) -> int:
    return round(math.atan2(dy, dx) / SECTOR_RAD) % SECTORS


class Scan:
    """Sector k is centred on the azimuth 5k°, and is clear for `clear_m[k]`, which is 0 if it is unsensed.

    `solid[k]` tells an obstacle at that distance from the end of the sensor's reach.
    """

    def __init__(self, clear_m: "Sequence[float]", solid: "Sequence[bool]", age_s: float = 0.0) -> None:
        self.clear_m = tuple(clear_m)
        self.solid = tuple(solid)
        self.age_s = age_s

    def senses(self, sector: int, either_side: int) -> bool:
        if min(self.clear_m) > 0:
            return True
        return all(self.clear_m[(sector + k) % SECTORS] > 0 for k in range(-either_side, either_side + 1))

    def echoes(self, x: float, y: float, within_m: float) -> "list[tuple[float, float]]":
        """Where the obstacles stand, for a scan made at x, y."""
        return [
            (x + ux * range_m, y + uy * range_m)
            for (ux, uy), range_m, solid in zip(DIRECTIONS, self.clear_m, self.solid)
            if solid and range_m < within_m
        ]

    def widest_arc(self) -> "tuple[float, int]":
        """The middle azimuth and the sector count of the widest unbroken view."""
        widest = end = run = 0
        for k in range(2 * SECTORS):
            run = min(run + 1, SECTORS) if self.clear_m[k % SECTORS] > 0 else 0
            if run > widest:
                widest, end = run, k
        return (end - (widest - 1) / 2) * SECTOR_RAD, widest

    def fenced(self, x: float, y: float, fence: "Sequence[float]") -> "Scan":
        """A copy in which the fence is one more wall. That is all that a policy learns of it."""
        clear_m, solid = list(self.clear_m), list(self.solid)
        reach_m = max(clear_m)
        quarter = SECTORS // 4
        for side, gap_m in enumerate((fence[2] - x, fence[3] - y, x - fence[0], y - fence[1])):
            if gap_m < reach_m:
                for k in range(1 - quarter, quarter):
                    sector = (side * quarter + k) % SECTORS
                    to_fence_m = max(gap_m, 0.01) / DIRECTIONS[k][0]
                    if to_fence_m < clear_m[sector]:
                        clear_m[sector], solid[sector] = to_fence_m, True
        return Scan(clear_m, solid, self.age_s)


class RangeTable:
    """Merges sensors of any beam width and rate into one scan. The nearest fresh word on a sector counts."""

    def __init__(self) -> None:
        self._sensors: "dict[object, dict[int, tuple[float, bool, bool, float]]]" = {}

    def update(self, sensor: object, beams: "Iterable[Beam]", now_s: float) -> None:
        if sensor not in self._sensors and len(self._sensors) >= MAX_SENSORS:
            return
        seen: "dict[int, tuple[float, bool, bool, float]]" = {}
        for azimuth, width, clear_m, echo in beams:
            # The sectors whose middle the beam covers, or else the one in which it lies.
            first = math.ceil((azimuth - width / 2) / SECTOR_RAD - 1e-3)
            last = math.floor((azimuth + width / 2) / SECTOR_RAD + 1e-3)
            if first > last:
                first = last = round(azimuth / SECTOR_RAD)
            for k in range(first, last + 1):
                sector = k % SECTORS
                if sector not in seen or clear_m < seen[sector][0]:
                    middle = abs(k * SECTOR_RAD - azimuth) < _MIDDLE_RAD and (
                        width < 2 * _MIDDLE_RAD or clear_m < _NEAR_M
                    )
                    seen[sector] = (max(clear_m, 0.01), echo, middle, now_s)
        self._sensors.setdefault(sensor, {}).update(seen)

    def scan(self, now_s: float) -> Scan:
        clear_m, solid, age_s = [0.0] * SECTORS, [False] * SECTORS, 0.0
        echoed = [False] * SECTORS
        for sectors in self._sensors.values():
            for k, (range_m, echo, middle, seen_s) in sectors.items():
                if now_s - seen_s > FRESH_S:
                    continue
                # An echo beats none. Of two echoes the nearer counts, and of two silences the longer.
                nearer = range_m < clear_m[k]
                if (nearer or not echoed[k]) if echo else not (echoed[k] or nearer):
                    clear_m[k], echoed[k], solid[k] = range_m, echo, echo and middle
                    age_s = max(age_s, now_s - seen_s)
        return Scan(clear_m, solid, age_s)
