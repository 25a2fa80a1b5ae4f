"""A floor, its zones and walls, and the nodes on it. Metres and degrees."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from radiofix.core.arrays import Numbers

# With fewer walls than this, testing each is as fast as an index.
_MANY_WALLS = 4


def distance(x0: float, y0: float, x1: float, y1: float) -> float:
    return math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)


class Node:
    """A receiver. Azimuth is anticlockwise from +x, and downtilt is below the horizontal.

    `z` is the height above its own floor. `offset_db` is how much too loud it is known to read.
    """

    def __init__(
        self,
        id: str,
        x: float,
        y: float,
        z: float,
        kind: str = "wifi",
        azimuth: float = 0.0,
        downtilt: float = 0.0,
        elements: int = 16,
        floor: str = "",
        offset_db: float = 0.0,
    ) -> None:
        self.id = id
        self.x = x
        self.y = y
        self.z = z
        self.kind = kind
        self.azimuth = azimuth
        self.downtilt = downtilt
        self.elements = elements
        self.floor = floor
        self.offset_db = offset_db
        # How many slabs lie between it and the floor that it is seen from.
        self.slabs = 0

    def seen_through(self, slabs: int, rise_m: float) -> "Node":
        """This node as a link model of another floor needs it, whose elevation is `rise_m` below its own."""
        node = Node(self.id, self.x, self.y, self.z + rise_m, self.kind, self.azimuth, self.downtilt)
        node.elements, node.floor, node.offset_db = self.elements, self.floor, self.offset_db
        node.slabs = slabs
        return node


class Zone:
    def __init__(self, id: str, polygon: "Sequence[tuple[float, float]]", capacity: int = 0) -> None:
        self.id = id
        # The most people that it should hold, or 0 for no limit.
        self.capacity = capacity
        self.polygon = polygon
        xs, ys = [corner[0] for corner in polygon], [corner[1] for corner in polygon]
        self.bounds = (min(xs), min(ys), max(xs), max(ys))

    def contains(self, x: "Numbers", y: "Numbers") -> "Any":
        """Whether a point, or each of an array of points, is inside. A shared edge belongs to one side."""
        crossings = x * 0
        x0, y0 = self.polygon[-1]
        for x1, y1 in self.polygon:
            if y0 != y1:
                edge_x = (y - y0) * ((x1 - x0) / (y1 - y0)) + x0
                crossed = (y >= min(y0, y1)) * (y < max(y0, y1)) * (x < edge_x)
                crossings = abs(crossings - crossed)
            x0, y0 = x1, y1
        return crossings > 0.5


class Floor:
    """Where devices can be. With no zones given, the whole floor is one zone, named `id` or `all`.

    `id` is empty on a site that lists no floors. `picture` is the plan's file, and `picture_bounds` the
    x0, y0, x1, y1 of the whole picture, margins included.
    """

    def __init__(
        self,
        bounds: "Sequence[float]",
        device_height: float = 1.0,
        zones: "Sequence[Zone]" = (),
        walls: "Sequence[Sequence[float]]" = (),
        wall_loss_db: float = 3.0,
        id: str = "",
        elevation: float = 0.0,
        slab_loss_db: float = 15.0,
        picture: str = "",
        picture_bounds: "Sequence[float] | None" = None,
    ) -> None:
        self.id = id
        self.elevation = elevation
        self.slab_loss_db = slab_loss_db
        self.picture = picture
        self.picture_bounds = tuple(picture_bounds or bounds)
        x0, y0, x1, y1 = bounds
        self.bounds = (x0, y0, x1, y1)
        self.width = x1 - x0
        self.depth = y1 - y0
        self.centre = ((x0 + x1) / 2, (y0 + y1) / 2)
        self.device_height = device_height
        self.zones = list(zones) or [Zone(id or "all", [(x0, y0), (x1, y0), (x1, y1), (x0, y1)])]
        self.walls = walls
        self.wall_loss_db = wall_loss_db
        self._wall_index: "Any" = None

    def clamp(self, x: float, y: float) -> "tuple[float, float]":
        """The nearest point on the floor."""
        x0, y0, x1, y1 = self.bounds
        return min(max(x, x0), x1), min(max(y, y0), y1)

    def zone_at(self, x: float, y: float) -> str:
        """The first zone that holds the point, or an empty string."""
        _, _, x1, y1 = self.bounds
        # A point clamped to the far edges still belongs to the zone that ends there.
        x = x - 0.001 if x == x1 else x
        y = y - 0.001 if y == y1 else y
        for zone in self.zones:
            left, bottom, right, top = zone.bounds
            if left <= x <= right and bottom <= y <= top and zone.contains(x, y):
                return zone.id
        return ""

    def walls_between(self, from_x: float, from_y: float, x: "Numbers", y: "Numbers") -> "Numbers":
        """How many walls the line to a point, or to each of an array of points, crosses."""
        # Only numpy's arrays can be searched. Single numbers and ulab's arrays meet every wall in turn.
        if len(self.walls) >= _MANY_WALLS and hasattr(x, "searchsorted") and not isinstance(x, float):
            if self._wall_index is None:
                from radiofix.core.site.shadows import WallIndex  # A sniffer does without numpy.

                self._wall_index = WallIndex(self.walls)
            return self._wall_index.count(from_x, from_y, x, y)
        count = x * 0.0
        dx, dy = x - from_x, y - from_y
        for wall in self.walls:
            ax, ay, bx, by = wall[0] - from_x, wall[1] - from_y, wall[2] - from_x, wall[3] - from_y
            side = ax * by - ay * bx
            if abs(side) < 1e-6:
                continue  # A node mounted on a wall is in front of it.
            if side < 0:
                ax, ay, bx, by = bx, by, ax, ay
            # The wall's far end is left out, so a line through the joint of two walls crosses one.
            within = (dy * ax - dx * ay >= 0) * (dx * by - dy * bx > 0)
            beyond = (dy - ay) * (bx - ax) - (dx - ax) * (by - ay) < 0
            count = count + within * beyond
        return count
