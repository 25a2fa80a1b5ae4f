"""Plans routes on the world model's map and follows them. A subclass says where to go."""

from radiofix.core.seek.policy import Decision, Observation
from radiofix.core.seek.route import Route

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from radiofix.core.seek.world_model import WorldModel

PLAN_EVERY_S = 3.0
# A plan is spread over as many steps as it needs, so that no step is slow.
CELLS_PER_STEP = 600


class Navigator:
    def __init__(self, world: "WorldModel", speed_mps: float) -> None:
        self.world = world
        self._speed_mps = speed_mps
        self._route: "Route | None" = None
        self._planner: "Iterator[None] | None" = None
        self._planned_s = -float("inf")

    def _plan(self, seen: Observation) -> "Iterator[None]":
        """Yields after each share of the work, and ends with a call of `_go_to`."""
        raise NotImplementedError

    def _go_to(self, goal: "int | None", came_from: "dict[int, int]", seen: Observation) -> None:
        self._route = Route(self.world.walls, goal, came_from, seen, self._route)
        self._planned_s = seen.time_s

    def _is_there(self, seen: Observation) -> bool:
        return self._route is not None and self._route.completed and self._route.is_over(seen)

    def _navigate(self, seen: Observation, replan: bool) -> Decision:
        route = self._route
        # Half-way through a door is no place to change one's mind.
        if self._planner is None and (route is None or (replan and not route.in_doorway)):
            self._planner = self._plan(seen)
        if self._planner is not None:
            try:
                next(self._planner)
            except StopIteration:
                self._planner = None
        return self._route.follow(seen, self._speed_mps) if self._route else Decision()
