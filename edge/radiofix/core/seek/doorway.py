"""Gaps too narrow for the map's grid: finding them in a scan, and flying through the middle of one.

A gap is two echoes with no third in the circle that has them as its diameter (an edge of the Gabriel graph),
and a clear view between them. A narrow passage is a row of such gaps.
"""

from radiofix.core.seek.guard import CRAWL_MPS
from radiofix.core.seek.scan import SECTOR_RAD, Scan, sector_towards
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    from radiofix.core.seek.policy import Observation

    Point: TypeAlias = tuple[float, float]

_SIGHT_M = 3.0
_NARROWEST_M = 0.5
# The vehicle lines up this far in front of a gap, and is through it this far behind.
_LINE_UP_M, _THROUGH_M = 0.55, 0.4
# It stops to centre itself when it is this far off the middle.
_OFF_CENTRE_M = 0.14
_CENTRING_PER_S = 0.9


class Doorway:
    def __init__(self, left: "Point", right: "Point", x: float, y: float) -> None:
        """The two jambs, as seen from x, y."""
        self._jambs = (left, right)
        self.x, self.y = (left[0] + right[0]) / 2, (left[1] + right[1]) / 2
        self.width_m = distance(left[0], left[1], right[0], right[1])
        self._across = ((right[0] - left[0]) / self.width_m, (right[1] - left[1]) / self.width_m)
        self._seen_from_m = distance(x, y, self.x, self.y)
        # Each jamb is placed to within half a sector, so a distant gap has the benefit of the doubt.
        self.may_be_m = self.width_m + 0.03 + self._seen_from_m * SECTOR_RAD / 2

    def is_in_better_view(self, x: float, y: float, scan: Scan) -> bool:
        if distance(x, y, self.x, self.y) > max(self._seen_from_m, 1.0):
            return False
        return all(scan.senses(sector_towards(jamb[0] - x, jamb[1] - y), 1) for jamb in self._jambs)

    def velocity_through(self, seen: "Observation", beyond: "Point") -> "Point | None":
        """Along the gap's axis towards `beyond`. None if that is not on the far side, or once through."""
        ax, ay = self._across
        beyond_m = (beyond[0] - self.x) * -ay + (beyond[1] - self.y) * ax
        nx, ny = (-ay, ax) if beyond_m > 0 else (ay, -ax)
        past_m = (seen.x - self.x) * nx + (seen.y - self.y) * ny
        if past_m > _THROUGH_M:
            return None
        off_m = (seen.x - self.x) * ax + (seen.y - self.y) * ay - self._shift_m(seen)
        # A funnel: the nearer the gap, the better centred the vehicle must be to go on.
        allowed_m = _OFF_CENTRE_M + max(-past_m - _LINE_UP_M, 0.0)
        forward = CRAWL_MPS * min(max(1.3 - abs(off_m) / allowed_m, -0.3 if past_m < -0.2 else 0.2), 1.0)
        sideways = min(max(-off_m * _CENTRING_PER_S, -CRAWL_MPS), CRAWL_MPS)
        return nx * forward + ax * sideways, ny * forward + ay * sideways

    def _shift_m(self, seen: "Observation") -> float:
        """How far the middle lies from where it was mapped, by the ranges of this moment."""
        ax, ay = self._across
        edges: "tuple[list[float], list[float]]" = ([], [])
        for x, y in seen.scan.echoes(seen.x, seen.y, _SIGHT_M):
            across_m = (x - self.x) * ax + (y - self.y) * ay
            if abs((x - self.x) * ay - (y - self.y) * ax) < 0.25 and abs(across_m) < self.width_m / 2 + 0.25:
                edges[across_m > 0].append(across_m)
        return (max(edges[0]) + min(edges[1])) / 2 if edges[0] and edges[1] else 0.0


def find_doorways(x: float, y: float, scan: Scan, widest_m: float) -> "list[Doorway]":
    """The narrowest first."""
    echoes = scan.echoes(x, y, _SIGHT_M)
    least, most = _NARROWEST_M**2, widest_m**2
    found = []
    for index, (ax, ay) in enumerate(echoes):
        # Its neighbours along the same wall rule out most pairs, so they are tried first.
        others = echoes[index + 1 :] + echoes[:index]
        for bx, by in echoes[index + 1 :]:
            if not least < (bx - ax) ** 2 + (by - ay) ** 2 < most:
                continue
            for cx, cy in others:
                if (cx - ax) * (cx - bx) + (cy - ay) * (cy - by) < -1e-9:
                    break
            else:
                if _sees_through(x, y, (ax, ay), (bx, by), scan):
                    found.append(Doorway((ax, ay), (bx, by), x, y))
    return sorted(found, key=lambda door: door.width_m)


def _sees_through(x: float, y: float, left: "Point", right: "Point", scan: Scan) -> bool:
    dx, dy = (left[0] + right[0]) / 2 - x, (left[1] + right[1]) / 2 - y
    away_m, sector = distance(0, 0, dx, dy), sector_towards(dx, dy)
    if away_m < 0.25:
        return True
    # Two echoes in neighbouring sectors are a wall seen at a slant.
    jambs = (sector_towards(left[0] - x, left[1] - y), sector_towards(right[0] - x, right[1] - y))
    return sector not in jambs and scan.clear_m[sector] > away_m + 0.4
