"""What a sensor with a narrow view has seen nearby, and has since turned away from."""

import math

from radiofix.core.seek.scan import DIRECTIONS, Scan, sector_towards
from radiofix.core.site.geometry import distance

_REMEMBER_M = 2.5
_MAX_VIEWS = 60
# A new view is kept after moving or turning this much.
_NEW_VIEW_M, _NEW_VIEW_RAD = 0.15, math.radians(9)
# Where the vehicle's flanks pass, as angles from its course.
_FLANKS_RAD = tuple(math.radians(degrees) for degrees in (40, 60, 80, -40, -60, -80))


class ObstacleMemory:
    def __init__(self, keep_off_m: float) -> None:
        self._flank_m = keep_off_m + 0.1
        self._walls: "dict[tuple[int, int], tuple[float, float]]" = {}
        self._views: "list[tuple[float, float, float, Scan]]" = []

    def update(self, position: "tuple[float, float]", scan: Scan) -> "list[tuple[float, float, float]]":
        """Takes in a scan. Gives the direction and range of each near obstacle that is now out of view."""
        if min(scan.clear_m) > 0:
            self._walls, self._views = {}, []
            return []
        x, y = position
        obstacles = []
        for key, (wall_x, wall_y) in list(self._walls.items()):
            range_m = distance(x, y, wall_x, wall_y)
            if 0 < range_m < _REMEMBER_M and not scan.senses(sector_towards(wall_x - x, wall_y - y), 1):
                obstacles.append(((wall_x - x) / range_m, (wall_y - y) / range_m, range_m))
            else:
                del self._walls[key]
        for (ux, uy), range_m, solid in zip(DIRECTIONS, scan.clear_m, scan.solid):
            if solid and range_m < _REMEMBER_M:
                wall_x, wall_y = x + ux * range_m, y + uy * range_m
                self._walls[round(wall_x * 10), round(wall_y * 10)] = (wall_x, wall_y)
        view_rad = scan.widest_arc()[0]
        last_x, last_y, last_rad, _ = self._views[-1] if self._views else (float("inf"), 0.0, 0.0, scan)
        if distance(x, y, last_x, last_y) > _NEW_VIEW_M or abs(view_rad - last_rad) > _NEW_VIEW_RAD:
            self._views = self._views[1 - _MAX_VIEWS :] + [(x, y, view_rad, scan)]
        return obstacles

    def unseen_beside(self, position: "tuple[float, float]", course_rad: float, scan: Scan) -> "float | None":
        """The azimuth of a place that a flank would pass, if no recent view has covered it."""
        x, y = position
        for off_rad in _FLANKS_RAD:
            dx, dy = (
                math.cos(course_rad + off_rad) * self._flank_m,
                math.sin(course_rad + off_rad) * self._flank_m,
            )
            # Not at the very edge of the view, or the vehicle could turn back before the view is kept.
            if not scan.senses(sector_towards(dx, dy), 2) and not self._was_seen(x, y, x + dx, y + dy):
                return course_rad + off_rad
        return None

    def _was_seen(self, x: float, y: float, place_x: float, place_y: float) -> bool:
        for from_x, from_y, _, scan in reversed(self._views):
            clear_m = scan.clear_m[sector_towards(place_x - from_x, place_y - from_y)]
            # Seen from here, a place behind an obstacle counts too: the obstacle is remembered.
            if clear_m > 0 and (
                distance(from_x, from_y, place_x, place_y) < clear_m + 0.2
                or distance(x, y, from_x, from_y) < 0.3
            ):
                return True
        return False
