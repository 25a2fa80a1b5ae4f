"""Counts the walls between one place and many, for a floor with many walls. It needs the whole of numpy.

Seen from the place, the walls' ends cut the circle into sectors, and only a few walls span each. A point is
tested against those of its own sector, so the count is exact and its cost hardly grows with the walls.
"""

from radiofix.core.arrays import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.arrays import Array

# So many points at a time stay in the processor's cache.
_CHUNK = 2048
_MOST_KEPT_BYTES = 16_000_000


class Shadows:
    """What the walls hide from the origin. `walls` has a row of x0, y0, x1, y1 for each."""

    def __init__(self, walls: "Array") -> None:
        ax, ay, bx, by = walls.T
        side = ax * by - ay * bx
        # A node mounted on a wall is in front of it.
        ax, ay, bx, by, side = (each[abs(side) >= 1e-6] for each in (ax, ay, bx, by, side))
        a, b = _bearing(ax, ay), _bearing(bx, by)
        self._edges = np.unique(np.concatenate((a, b)))
        sectors = len(self._edges) + 1
        # Anticlockwise, and without its far end, so that a line through the joint of two walls crosses one.
        first = self._edges.searchsorted(np.where(side > 0, a, b), "right")
        spans = (self._edges.searchsorted(np.where(side > 0, b, a), "right") - first) % sectors
        wall = np.repeat(np.arange(len(side)), spans)
        sector = (first[wall] + _places_in_runs(spans)) % sectors
        order = np.argsort(sector, kind="stable")
        depths = np.bincount(sector, minlength=sectors)
        # A point (x, y) is beyond a wall where u x + v y > 1. A sector's spare rows stay zero.
        self._u, self._v = np.zeros((2, depths.max(), sectors))
        slots = _places_in_runs(depths), sector[order]
        self._u[slots], self._v[slots] = ((by - ay) / side)[wall[order]], ((ax - bx) / side)[wall[order]]
        self.bytes = 2 * self._u.nbytes + self._edges.nbytes + 1000

    def count(self, x: "Array", y: "Array") -> "Array":
        sector = self._edges.searchsorted(_bearing(x, y), "right")
        reach = self._u.take(sector, 1, mode="clip") * x
        reach += self._v.take(sector, 1, mode="clip") * y
        # A point on a wall is in front of it, whatever the rounding.
        return np.add.reduce(reach > 1 + 1e-12, 0, np.uint16)


class WallIndex:
    """Keeps the shadows of the places last asked about."""

    def __init__(self, walls: "Sequence[Sequence[float]]") -> None:
        self._walls = np.array(walls, float)
        self._kept: "dict[tuple[float, float], Shadows]" = {}
        self._bytes = 0

    def count(self, from_x: float, from_y: float, x: "Array", y: "Array") -> "Array":
        shadows = self._kept.get((from_x, from_y))
        if shadows is None:
            shadows = Shadows(self._walls - (from_x, from_y, from_x, from_y))
            if self._bytes + shadows.bytes > _MOST_KEPT_BYTES:
                self._kept, self._bytes = {}, 0
            self._kept[from_x, from_y] = shadows
            self._bytes += shadows.bytes
        dx, dy, count = (x - from_x).ravel(), (y - from_y).ravel(), np.empty(x.size)
        for first in range(0, x.size, _CHUNK):
            part = slice(first, first + _CHUNK)
            count[part] = shadows.count(dx[part], dy[part])
        return count.reshape(x.shape)


def _bearing(x: "Array", y: "Array") -> "Array":
    """Rises with the angle from -x, as arctan2 does, but is cheaper and alike for all points of a ray."""
    return np.copysign(1 - x / (abs(x) + abs(y) + 1e-300), y + 0.0)


def _places_in_runs(lengths: "Array") -> "Array":
    """0, 1, 0, 1, 2 for the lengths 2 and 3."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
