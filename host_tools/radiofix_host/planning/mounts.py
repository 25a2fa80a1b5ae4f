"""Where a node may go. A mount turns numbers from 0 to 1, which an optimizer can vary, into a node."""

import copy
import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

from radiofix.core.site.geometry import Floor, Node

# The angles that matter to each radio. A linear array's pattern does not depend on its tilt.
_ANGLES = {"wifi": 0, "ble": 0, "mmwave": 1, "rfid": 2}
_WIDEST_TURN_DEG = 80.0
_STEEPEST_ON_A_WALL_DEG = 45.0
# A node hangs this far off an inner wall, so that the wall stands behind it.
_STANDOFF_M = 0.05
_ON_A_WALL_M = 0.5


class Anywhere:
    """On a ceiling or a pole: x, y, and then the angles."""

    def __init__(self, floor: Floor, kind: str) -> None:
        self._floor = floor
        self.size = 2 + _ANGLES[kind]

    def place(self, node: Node, shares: Sequence[float]) -> Node:
        across, up, turn, tilt = [*shares, 0.0, 0.0][:4]
        x0, y0, _, _ = self._floor.bounds
        return _moved(
            node, x0 + across * self._floor.width, y0 + up * self._floor.depth, 360 * turn, 90 * tilt
        )

    def facing(self, node: Node, x: float, y: float, at_x: float, at_y: float) -> Node:
        """At x, y to the decimetre, and aimed at a device at `at_x`, `at_y`."""
        drop_m, reach_m = node.z - self._floor.device_height, math.hypot(at_x - x, at_y - y)
        angles = math.atan2(at_y - y, at_x - x), math.atan2(drop_m, reach_m)
        return _moved(node, round(x, 1), round(y, 1), *map(math.degrees, angles))

    def spread(self, index: int, count: int) -> list[float]:
        """One of `count` evenly spread places, facing the centre."""
        across, up = (index + 0.5) / count, (0.25 + index * (math.sqrt(5) - 1) / 2) % 1
        turn = math.atan2((0.5 - up) * self._floor.depth, (0.5 - across) * self._floor.width) / math.tau % 1
        return [across, up, turn, 0.2][: self.size]


class OnWalls:
    """On the floor's edge, or on either face of a wall: the way along all of them, and then the angles."""

    def __init__(self, floor: Floor, kind: str) -> None:
        self._floor = floor
        x0, y0, x1, y1 = floor.bounds
        # Each face runs from its start to its end with the open room on its left.
        self._faces = [(*a, *b, 0.0) for a, b in pairwise([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])]
        for ax, ay, bx, by in floor.walls:
            if math.dist((ax, ay), (bx, by)) > _STANDOFF_M:
                self._faces += [(ax, ay, bx, by, _STANDOFF_M), (bx, by, ax, ay, _STANDOFF_M)]
        self._ends = list(accumulate(math.dist(face[:2], face[2:4]) for face in self._faces))
        self.size = 1 + _ANGLES[kind]

    def place(self, node: Node, shares: Sequence[float]) -> Node:
        way, turn, tilt = [*shares, 0.0, 0.0][:3]
        way_m = way * self._ends[-1]
        index = min(bisect_right(self._ends, way_m), len(self._faces) - 1)
        ax, ay, bx, by, standoff = self._faces[index]
        heading = math.atan2(by - ay, bx - ax)
        back = self._ends[index] - way_m
        x = bx - back * math.cos(heading) - standoff * math.sin(heading)
        y = by - back * math.sin(heading) + standoff * math.cos(heading)
        azimuth = math.degrees(heading) + 90 + (2 * turn - 1) * _WIDEST_TURN_DEG
        return _moved(node, *self._floor.clamp(x, y), azimuth, tilt * _STEEPEST_ON_A_WALL_DEG)

    def holds(self, node: Node) -> bool:
        """Whether the node is on a wall already."""
        for ax, ay, bx, by, _ in self._faces:
            dx, dy = bx - ax, by - ay
            along = min(max(((node.x - ax) * dx + (node.y - ay) * dy) / (dx * dx + dy * dy), 0), 1)
            if math.dist((node.x, node.y), (ax + along * dx, ay + along * dy)) <= _ON_A_WALL_M:
                return True
        return False

    def spread(self, index: int, count: int) -> list[float]:
        return [(index + 0.5) / count, 0.5, 0.3][: self.size]


def _moved(node: Node, x: float, y: float, azimuth: float, downtilt: float) -> Node:
    """To the centimetre and the degree, as the site file will have it."""
    angles = _ANGLES[node.kind]
    moved = copy.copy(node)
    moved.x, moved.y = round(float(x), 2) + 0.0, round(float(y), 2) + 0.0
    moved.azimuth = round(azimuth) % 360 if angles else node.azimuth
    moved.downtilt = round(downtilt) if angles == 2 else node.downtilt
    return moved
