"""Follows a chain of map cells, and notices when it is shut or leads nowhere."""

from radiofix.core.seek.policy import Decision
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.seek.policy import Observation
    from radiofix.core.seek.wall_map import WallMap

_THERE_M = 0.3
# Long enough to turn a narrow sensor right round.
_STUCK_S = 8.0


class Route:
    def __init__(
        self,
        walls: "WallMap",
        goal: "int | None",
        came_from: "dict[int, int]",
        seen: "Observation",
        before: "Route | None" = None,
    ) -> None:
        self._walls = walls
        self.goal = goal
        self._cells: "list[int]" = []
        while goal is not None:
            self._cells.append(goal)
            goal = came_from.get(goal)
        self._cells.reverse()
        self.in_doorway = False
        # False once the route has been given up short of its end.
        self.completed = True
        # Where and when the vehicle last made headway. A new plan does not reset the clock.
        self._headway: "tuple[float, float, float]" = (
            before._headway if before else (seen.x, seen.y, seen.time_s)
        )

    def check(self) -> None:
        """Cuts the route short where the map has since closed it."""
        for index, cell in enumerate(self._cells[:16]):
            if index and not self._walls.is_open(cell):
                self._cells, self.completed = self._cells[:index], False
                break

    def cells_left(self) -> int:
        return len(self._cells)

    def is_over(self, seen: "Observation") -> bool:
        return not self._cells or (len(self._cells) <= 2 and self._away_m(seen, -1) < _THERE_M)

    def follow(self, seen: "Observation", speed_mps: float) -> Decision:
        self.in_doorway = False
        if self.is_over(seen):
            self._cells = []
        if not self._cells or distance(seen.x, seen.y, self._headway[0], self._headway[1]) > 0.4:
            self._headway = (seen.x, seen.y, seen.time_s)
        if not self._cells:
            return Decision()
        passed = min(range(min(len(self._cells), 12)), key=lambda index: self._away_m(seen, index))
        self._cells = self._cells[passed:]
        if seen.time_s - self._headway[2] > _STUCK_S + 0.4 / speed_mps:
            for cell in self._cells[1:3] or self._cells:
                self._walls.bar(cell)
            self._cells, self.completed = [], False
            return Decision()
        for index, cell in enumerate(self._cells[:4]):
            if cell in self._walls.doorways:
                beyond = self._walls.middle(self._cells[min(index + 3, len(self._cells) - 1)])
                if velocity := self._walls.doorways[cell].velocity_through(seen, beyond):
                    self.in_doorway = True
                    return Decision(velocity[0], velocity[1], narrow=True)
        # Aiming further ahead smooths the cells' zigzag, but cuts corners.
        ahead = 3 if all(self._walls.is_roomy(cell) for cell in self._cells[:4]) else 2
        x, y = self._walls.middle(self._cells[min(ahead, len(self._cells) - 1)])
        away_m = max(distance(seen.x, seen.y, x, y), 0.01)
        if len(self._cells) <= ahead:
            speed_mps = min(speed_mps, 0.2 + away_m)
        return Decision((x - seen.x) * speed_mps / away_m, (y - seen.y) * speed_mps / away_m)

    def _away_m(self, seen: "Observation", index: int) -> float:
        return distance(seen.x, seen.y, *self._walls.middle(self._cells[index]))
