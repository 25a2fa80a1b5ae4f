"""The floor as far as it has been sensed, in cells that know how near the nearest obstacle is."""

import heapq
import math

from radiofix.core.seek.doorway import Doorway, find_doorways
from radiofix.core.seek.scan import DIRECTIONS, SECTOR_RAD, SECTORS, Scan
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

CELL_M = 0.5
MAX_CELLS = 60000
# Further off, neighbouring sectors are too far apart to tell a wall from a door.
_SIGHT_M = 7.0
# Within this range a new look replaces even a nearer old one, since doors open and people move.
_SURE_M = 3.0
# No line crosses a wall without meeting a cell whose middle is this near it.
_AT_A_WALL_M = 0.27
_DOOR_SLACK_M = 0.07
# So that a doorway's cells always touch open ones on both sides.
_IN_A_DOORWAY_M = 0.48
_CRAWLING = 3.0
# A cell is one integer, row * _ROW + column, counted from the take-off point.
_ROW = 8192
_SIDES = (1, -1, _ROW, -_ROW)
_MOVES = tuple((side, CELL_M) for side in _SIDES) + tuple(
    (row + column, CELL_M * math.sqrt(2)) for row in (_ROW, -_ROW) for column in (1, -1)
)


class WallMap:
    def __init__(
        self, x: float, y: float, keep_off_m: float, least_keep_off_m: "float | None" = None
    ) -> None:
        self._x0, self._y0 = x, y
        self._widest_door_m = 2 * keep_off_m + 0.3
        self.narrowest_door_m = 2 * (least_keep_off_m or keep_off_m) + _DOOR_SLACK_M
        # The grid is too coarse for a narrow gap, so the cells in one are open or shut by its measured width.
        self.doorways: "dict[int, Doorway]" = {}
        # A cell's middle can lie off the line through a door, and the guard steers back on to it.
        # Two cells on either side of a wall must never both be open.
        self._tight_m = max(keep_off_m - 0.15, 0.38)
        self._roomy_m = keep_off_m + 0.45
        self._clearance_m: "dict[int, float]" = {}
        self._seen_from_m: "dict[int, float]" = {}
        self._barred: "set[int]" = set()
        # Of the box round all that has been sensed.
        self.corners = [(x, y), (x, y)]

    def __len__(self) -> int:
        return len(self._clearance_m)

    def cell(self, x: float, y: float) -> int:
        return round((y - self._y0) / CELL_M) * _ROW + round((x - self._x0) / CELL_M)

    def middle(self, cell: int) -> "tuple[float, float]":
        row = (cell + _ROW // 2) // _ROW
        return self._x0 + (cell - row * _ROW) * CELL_M, self._y0 + row * CELL_M

    def is_open(self, cell: int) -> bool:
        if cell in self._barred:
            return False
        if cell in self.doorways:
            return self.doorways[cell].may_be_m >= self.narrowest_door_m
        return self._clearance_m.get(cell, 0.0) >= self._tight_m

    def is_floor(self, x: float, y: float) -> bool:
        return self._clearance_m.get(self.cell(x, y), 0.0) >= _AT_A_WALL_M

    def is_roomy(self, cell: int) -> bool:
        return self._clearance_m.get(cell, 0.0) >= self._roomy_m - 0.2

    def borders_unknown(self, cell: int) -> bool:
        known = self._clearance_m
        return not (cell + 1 in known and cell - 1 in known and cell + _ROW in known and cell - _ROW in known)

    def bar(self, cell: int) -> None:
        """Closes a cell that looks open but that the guard would not enter."""
        self._barred.add(cell)

    def reopen(self) -> None:
        """Forgets what was found shut, for a second try."""
        self._barred = set()
        self.doorways = {cell: door for cell, door in self.doorways.items() if self.is_open(cell)}

    def near(self, x: float, y: float, within_m: float) -> "list[int]":
        middle, span = self.cell(x, y), range(-int(within_m / CELL_M) - 1, int(within_m / CELL_M) + 2)
        cells = [middle + row * _ROW + column for row in span for column in span]
        return [cell for cell in cells if distance(x, y, *self.middle(cell)) < within_m]

    def around(self, cell: int) -> "list[int]":
        return [cell] + [cell + move for move, _ in _MOVES]

    def in_sight(self, x: float, y: float, to_x: float, to_y: float) -> bool:
        """Whether only sensed, empty floor lies between. The far end itself may touch a wall or a person."""
        length_m, known = distance(x, y, to_x, to_y) + 1e-6, self._clearance_m
        column, row = (x - self._x0) / CELL_M, (y - self._y0) / CELL_M
        across, up = (to_x - x) * 0.2 / CELL_M / length_m, (to_y - y) * 0.2 / CELL_M / length_m
        for step in range(int((length_m - 0.3) / 0.2), 0, -1):
            if known.get(round(row + up * step) * _ROW + round(column + across * step), 0.0) < _AT_A_WALL_M:
                return False
        return True

    def update(self, x: float, y: float, scan: Scan) -> None:
        self._update_doorways(x, y, scan)
        # In cells from here on.
        x, y = (x - self._x0) / CELL_M, (y - self._y0) / CELL_M
        reach = [min(range_m, _SIGHT_M + 1) / CELL_M for range_m in scan.clear_m]
        ends = [(x + ux * r, y + uy * r) for (ux, uy), r in zip(DIRECTIONS, reach)]
        hits = [end for k, end in enumerate(ends) if scan.solid[k] and scan.clear_m[k] < _SIGHT_M + 1]
        nearest = self._nearest(hits)
        xs, ys = [x] + [end[0] for end in ends], [y] + [end[1] for end in ends]
        columns = range(math.floor(min(xs)) - 1, math.ceil(max(xs)) + 2)
        seen_from_m, ((west, south), (east, north)) = self._seen_from_m, self.corners
        self.corners = [
            (min(west, self._x0 + min(xs) * CELL_M), min(south, self._y0 + min(ys) * CELL_M)),
            (max(east, self._x0 + max(xs) * CELL_M), max(north, self._y0 + max(ys) * CELL_M)),
        ]
        for row in range(math.floor(min(ys)) - 1, math.ceil(max(ys)) + 2):
            dy = row - y
            for column in columns:
                cell, dx = row * _ROW + column, column - x
                away_m = math.sqrt(dx * dx + dy * dy) * CELL_M
                if away_m > _SURE_M and away_m > seen_from_m.get(cell, _SIGHT_M):
                    continue
                clearance_m = math.sqrt(nearest[cell]) * CELL_M if cell in nearest else self._roomy_m
                sector = round(math.atan2(dy, dx) / SECTOR_RAD) % SECTORS
                if away_m < max(scan.clear_m[sector] - 0.1, 0.36):
                    self._clearance_m[cell], self._seen_from_m[cell] = clearance_m, away_m
                elif clearance_m < self._clearance_m.get(cell, self._tight_m):
                    self._clearance_m[cell] = clearance_m

    def _update_doorways(self, x: float, y: float, scan: Scan) -> None:
        """A nearer look replaces an older one."""
        for cell, door in list(self.doorways.items()):
            if door.is_in_better_view(x, y, scan):
                del self.doorways[cell]
        for door in find_doorways(x, y, scan, self._widest_door_m):
            for cell in self.near(door.x, door.y, _IN_A_DOORWAY_M):
                self.doorways.setdefault(cell, door)

    def _nearest(self, hits: "list[tuple[float, float]]") -> "dict[int, float]":
        """The squared distance to the nearest hit, for the cells that are near one."""
        nearest: "dict[int, float]" = {}
        span = self._roomy_m / CELL_M
        last_x = last_y = float("inf")
        for x, y in hits:
            if abs(x - last_x) + abs(y - last_y) < 0.3:
                continue
            last_x, last_y = x, y
            columns = range(math.ceil(x - span), math.floor(x + span) + 1)
            for row in range(math.ceil(y - span), math.floor(y + span) + 1):
                for column in columns:
                    cell, squared = row * _ROW + column, (column - x) ** 2 + (row - y) ** 2
                    if squared < nearest.get(cell, span * span):
                        nearest[cell] = squared
        return nearest

    def spread(
        self, x: float, y: float, came_from: "dict[int, int]", tolls_m: "dict[int, float] | None" = None
    ) -> "Iterator[tuple[float, int]]":
        """Dijkstra's search: yields each cell that can be reached, nearest first, and fills in `came_from`.

        A metre beside a wall costs more than a metre, so routes keep to the middle. `tolls_m` is what
        entering a cell costs on top of that.
        """
        clearance, tight_m, roomy_m = self._clearance_m, self._tight_m, self._roomy_m
        # The vehicle may stand in a cell whose middle is too near a wall.
        first = [cell for cell in self.around(self.cell(x, y)) if self.is_open(cell)]
        costs = {cell: distance(x, y, *self.middle(cell)) for cell in first}
        costs = {cell: cost for cell, cost in costs.items() if cost < 0.9}
        queue = sorted((cost, cell) for cell, cost in costs.items())
        tolls_m, doorways = tolls_m or {}, self.doorways
        for cell in list(self._barred) + [cell for cell in doorways if not self.is_open(cell)]:
            costs[cell] = -1.0
        while queue:
            cost, cell = heapq.heappop(queue)
            if cost > costs[cell]:
                continue
            yield cost, cell
            for move, length_m in _MOVES:
                neighbour = cell + move
                known = costs.get(neighbour, 1e9)
                if known > cost + length_m:
                    room_m = clearance.get(neighbour, 0.0)
                    if neighbour in doorways:
                        total = cost + length_m * _CRAWLING
                    elif room_m >= tight_m:
                        total = cost + length_m * (1 + 2.5 * (roomy_m - room_m))
                    else:
                        continue
                    total += tolls_m.get(neighbour, 0.0)
                    if total < known:
                        costs[neighbour], came_from[neighbour] = total, cell
                        heapq.heappush(queue, (total, neighbour))
