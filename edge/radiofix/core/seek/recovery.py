"""The end of a flight, whatever its policy: to a place where the source is not, or home."""

from radiofix.core.seek.navigator import CELLS_PER_STEP, PLAN_EVERY_S, Navigator
from radiofix.core.seek.policy import ARRIVED, GAVE_UP, Decision, Observation
from radiofix.core.seek.scan import DIRECTIONS, Scan
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from radiofix.core.seek.world_model import WorldModel

# A metre from the source, and room for the vehicle's own error. Someone who walks needs more.
CLEAR_M, _CLEAR_OF_A_WALKER_M = 1.25, 2.4
# A place is clear if the chance of the source being that near is under this.
PLAUSIBLE = 0.01
# Where nowhere near is clear, a certain landing on the source is worth this much route.
_RISK_M = 1500.0
_FURTHEST_M = 14.0
# The longest that a landing waits for a clear place.
CLEARING_S = 25.0
# On the way down, anything this far beyond the margin pushes the vehicle away.
LANDING_ROOM_M = 0.5
_AT_HOME_M = 0.5
_ESTIMATE_EVERY_S, _MEASURE_EVERY_S = 2.0, 5.0
# Corners and doors slow a route to this share of the top speed. Landing takes a while too.
_CRUISING_SHARE, _LANDING_S = 0.6, 20.0


def landing_risk(world: "WorldModel", x: float, y: float) -> float:
    """The chance that the source, or someone who may carry it, is too near x, y to come down there."""
    estimate, walker = world.estimate, world.walker()
    if walker and distance(x, y, walker.x, walker.y) < _CLEAR_OF_A_WALKER_M:
        return 1.0
    return estimate.chance_within(x, y, CLEAR_M) if estimate else 0.0


def clear_place(
    world: "WorldModel", seen: Observation, came_from: "dict[int, int]"
) -> "tuple[int | None, float]":
    """The nearest roomy cell that is clear, or else the least bad one, and its risk."""
    walls, best, best_cost, best_risk = world.walls, None, float("inf"), 1.0
    for route_m, cell in walls.spread(seen.x, seen.y, came_from, world.overflight_tolls_m()):
        if route_m > best_cost or (route_m > _FURTHEST_M and best_risk < 5 * PLAUSIBLE):
            break
        if walls.is_roomy(cell):
            risk = landing_risk(world, *walls.middle(cell))
            # Half, so that the place is still clear once the vehicle has stopped a little off it.
            cost = route_m + _RISK_M * max(risk - PLAUSIBLE / 2, 0.0)
            if cost < best_cost:
                best, best_cost, best_risk = cell, cost, risk
    return best, best_risk


def away_from_walls(scan: Scan, room_m: float) -> "tuple[float, float]":
    """A velocity of 1 m/s for each metre of room that is lacking. Opposite walls cancel."""
    near = [(range_m, DIRECTIONS[k]) for k, range_m in enumerate(scan.clear_m) if scan.solid[k]]
    nearest_m, (ux, uy) = min(near or [(room_m, DIRECTIONS[0])])
    opposite_m = min([range_m for range_m, (vx, vy) in near if vx * ux + vy * uy < -0.7] + [room_m])
    push_mps = min(nearest_m - opposite_m, 0.0)
    return ux * push_mps, uy * push_mps


class Recovery(Navigator):
    """A decision's status is ARRIVED once at the goal."""

    # The goals. To watch is only to keep the world model up to date.
    WATCH, CLEAR, HOME = "watch", "clear", "home"

    def __init__(self, world: "WorldModel", speed_mps: float, goes_home: bool = False) -> None:
        super().__init__(world, speed_mps)
        self._goes_home = goes_home
        # How long the way home would take, if the flight is to end there.
        self.way_home_s = 0.0
        self._measured_s = self._estimated_s = -float("inf")
        self._goal, self._reaches, self._bearable_risk = "", False, PLAUSIBLE
        self._tried: "set[int]" = set()
        self._low_m: "float | None" = None

    def share_model_of(self, policy: object) -> bool:
        """A policy that keeps a world model updates it during the search, and hands it over afterwards."""
        if isinstance(policy, Navigator):
            self.world = policy.world
        return isinstance(policy, Navigator)

    def step(self, goal: str, seen: Observation) -> Decision:
        self.world.update(seen)
        if seen.time_s - self._estimated_s >= (0.5 if self.world.walker() else _ESTIMATE_EVERY_S):
            self._estimated_s = seen.time_s
            self.world.update_estimate()
        if goal == self.WATCH:
            self.measure_way_home(seen)
            return Decision()
        return self._go_home(seen) if goal == self.HOME else self._clear(seen)

    def _clear(self, seen: Observation) -> Decision:
        self._aim(self.CLEAR)
        risk = landing_risk(self.world, seen.x, seen.y)
        in_doorway = self.world.walls.cell(seen.x, seen.y) in self.world.walls.doorways
        least_bad = self._is_there(seen) and self._is_fresh(seen) and risk < 1
        if least_bad or (risk < self._bearable_risk and not in_doorway):
            # A place once taken is not left for a flicker of the estimate.
            self._bearable_risk = max(self._bearable_risk, risk + PLAUSIBLE if least_bad else 1.5 * PLAUSIBLE)
            return Decision(status=ARRIVED, height_m=self._height_m(seen))
        return self._follow(seen)

    def _go_home(self, seen: Observation) -> Decision:
        """GAVE_UP if the map holds no way. A vehicle that came down goes back up where it did."""
        self._aim("climb" if self.world.descent else self.HOME)
        x, y = self._destination(seen)
        if distance(seen.x, seen.y, x, y) < _AT_HOME_M or (self._is_there(seen) and self._reaches):
            return Decision() if self.world.descent else Decision(status=ARRIVED)
        if self._route and self._route.goal is None:
            return Decision(status=GAVE_UP)
        return self._follow(seen)

    def measure_way_home(self, seen: Observation) -> None:
        if not self._goes_home or seen.time_s - self._measured_s < _MEASURE_EVERY_S:
            return
        self._measured_s = seen.time_s
        walls, (x, y) = self.world.walls, self.world.home or (seen.x, seen.y)
        home, length_m = walls.around(walls.cell(x, y)), 2 * distance(seen.x, seen.y, x, y)
        for route_m, cell in walls.spread(seen.x, seen.y, {}):
            if cell in home:
                length_m = route_m
                break
        # Before the next measurement it may fly on, and must then fly that back too.
        self.way_home_s = length_m / (_CRUISING_SHARE * self._speed_mps) + _LANDING_S + 2 * _MEASURE_EVERY_S

    def _aim(self, goal: str) -> None:
        if goal != self._goal:
            self._goal, self._route, self._planner, self._reaches = goal, None, None, False
            self._tried = set()

    def _destination(self, seen: Observation) -> "tuple[float, float]":
        return self.world.descent or self.world.home or (seen.x, seen.y)

    def _is_fresh(self, seen: Observation) -> bool:
        return seen.time_s - self._planned_s < 0.5

    def _follow(self, seen: Observation) -> Decision:
        if self._route:
            self._route.check()
        over = self._route is None or self._route.is_over(seen)
        every_s = 1.0 if self.world.walker() else PLAN_EVERY_S
        decision = self._navigate(seen, over or seen.time_s - self._planned_s >= every_s)
        decision.height_m = self._height_m(seen)
        return decision

    def _height_m(self, seen: Observation) -> "float | None":
        """It cannot see what is overhead, so it stays low wherever it has flown low."""
        self._low_m = (self._low_m or seen.z) if self.world.descent else None
        return self._low_m

    def _plan(self, seen: Observation) -> "Iterator[None]":
        came_from: "dict[int, int]" = {}
        if self._goal == self.CLEAR:
            self._go_to(clear_place(self.world, seen, came_from)[0], came_from, seen)
            return
        walls, (x, y) = self.world.walls, self._destination(seen)
        self._tried.update(walls.around(walls.cell(seen.x, seen.y)))
        best, best_cost, reaches = None, float("inf"), False
        routes = walls.spread(seen.x, seen.y, came_from, self.world.overflight_tolls_m())
        for count, (route_m, cell) in enumerate(routes):
            if count % CELLS_PER_STEP == CELLS_PER_STEP - 1:
                yield
            left_m = distance(x, y, *walls.middle(cell))
            if left_m < _AT_HOME_M:
                best, reaches = cell, True
                break
            # Drift may have shut the mapped way, or put home in a wall. Then it gets as near as it can.
            cost = route_m + 3 * left_m
            if cost < best_cost and cell not in self._tried and (left_m < 2 or walls.borders_unknown(cell)):
                best, best_cost, reaches = cell, cost, left_m < 2
        self._reaches = reaches
        self._go_to(best, came_from, seen)
