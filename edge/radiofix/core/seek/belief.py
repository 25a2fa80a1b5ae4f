"""The default policy: keep a belief about the source, map the walls, and go where the search is cheapest.

Each plan picks the one cell with the least cost, which is the route to it plus what is expected to remain.
A dead end has no cell that borders the unknown, so backing out of it needs no rule of its own.
"""

from radiofix.core.seek.policy import ARRIVED, GAVE_UP, SEARCHING, Decision, Observation, Policy
from radiofix.core.seek.route import Route
from radiofix.core.seek.source import Estimate, LevelMap
from radiofix.core.seek.wall_map import MAX_CELLS, WallMap
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

# Through unseen rooms the way to the source is this much longer than the straight line.
_DETOUR = 2.0
_TURNING_BACK_M = 12.0
_BESIDE_A_WALL_M = 5.0
# A visit that opens no new ground costs this much more, and is pointless within these metres of the path.
_ONLY_LISTENING_M = 10.0
_NEARBY = tuple((dx, dy) for dx in range(-2, 3) for dy in range(-2, 3))
# A vague belief learns most on new ground: each metre further from take-off is worth this much route.
_OUTWARD = 0.8
_VAGUE_M = 12.0
# A belief with this radius needs no closer look. A looser one will do once a look costs more than this.
_SETTLED_M = 1.2
_ANOTHER_LOOK_M = 15.0
# Close in, levels hardly tell this side of a wall from the other, which may be outdoors or solid.
# So sensed floor is favoured, and the more the longer no way round turns up.
_CLOSE_M = 4.0
_FLOOR_ODDS, _MOST_FLOOR_ODDS, _PATIENCE_S = 3.0, 60.0, 120.0
_PLAN_EVERY_S = 3.0
# A plan is spread over as many steps as it needs, so that no step is slow.
_CELLS_PER_STEP = 600
_NEVER = float("inf")


class Belief(Policy):
    def __init__(self, speed_mps: float, keep_off_m: float, standoff_m: float) -> None:
        self._speed_mps = speed_mps
        self._keep_off_m = keep_off_m
        self._standoff_m = standoff_m
        self._levels = LevelMap()
        self._estimate: "Estimate | None" = None
        self._doubt_m = _NEVER
        self._floor_odds = _FLOOR_ODDS
        # Where the estimate has stayed, and since when.
        self._held = (_NEVER, _NEVER, 0.0)
        self._sweeps = 0
        self._course = (0.0, 0.0)

    def _start_sweep(self, seen: Observation) -> None:
        self._sweeps += 1
        self._origin = self._mapped_at = (seen.x, seen.y)
        self._walls = WallMap(seen.x, seen.y, self._keep_off_m)
        self._visited: "set[int]" = set()
        self._passed: "set[tuple[int, int]]" = set()
        self._route = Route(self._walls, [], seen)
        self._planner: "Iterator[bool] | None" = None
        self._ending = SEARCHING
        self._map_due_s = self._plan_due_s = seen.time_s

    def step(self, seen: Observation) -> Decision:
        if not self._sweeps or len(self._walls) > MAX_CELLS:
            self._start_sweep(seen)
        self._levels.add(seen.samples)
        self._visited.update(self._walls.around(self._walls.cell(seen.x, seen.y)))
        if distance(seen.x, seen.y, *self._mapped_at) > 0.7 or seen.time_s >= self._map_due_s:
            self._walls.update(seen.x, seen.y, seen.scan)
            self._mapped_at, self._map_due_s = (seen.x, seen.y), seen.time_s + 1.0
            self._route.check()
            self._passed.update([(round(seen.x) + dx, round(seen.y) + dy) for dx, dy in _NEARBY])
        if self._route.is_over(seen) and self._route.completed and self._ending != SEARCHING:
            return Decision(status=self._ending)
        # The next plan starts before this route runs out, so that the vehicle need not stop.
        early_s = _PLAN_EVERY_S - 1 if self._route.cells_left() < 6 else 0.0
        stopping = self._ending == GAVE_UP and self._route.cells_left() < 6 and self._route.completed
        if (
            self._planner is None
            and not stopping
            and (seen.time_s >= self._plan_due_s - early_s or self._route.is_over(seen))
        ):
            self._planner = self._plan(seen)
        if self._planner is not None and next(self._planner):
            self._planner = None
        vx, vy = self._route.velocity(seen, self._speed_mps)
        if vx or vy:
            self._course = (vx, vy)
        return Decision(vx, vy)

    def _plan(self, seen: Observation) -> "Iterator[bool]":
        """Yields False after each share of the work, and True once there is a new route."""
        estimate = self._believe(seen.time_s)
        least_m = 0.0
        if estimate:
            least_m = _DETOUR * _mean_distance_m(estimate.x, estimate.y, estimate)
            least_m = -_ANOTHER_LOOK_M if estimate.radius_m <= _SETTLED_M else least_m
        yield False
        walls = self._walls
        came_from: "dict[int, int]" = {}
        best, best_cost, ending = None, _NEVER, SEARCHING
        closest, closest_m = None, _NEVER
        for count, (route_m, cell) in enumerate(walls.spread(seen.x, seen.y, came_from)):
            if count % _CELLS_PER_STEP == _CELLS_PER_STEP - 1:
                yield False
            x, y = walls.middle(cell)
            away_m = distance(x, y, estimate.x, estimate.y) if estimate else route_m
            if abs(away_m - self._standoff_m) < closest_m and walls.is_roomy(cell):
                closest, closest_m = cell, abs(away_m - self._standoff_m)
            extra_m = self._visiting_cost_m(cell, x, y, away_m)
            if extra_m < _NEVER:
                cost = route_m + extra_m + self._remaining_m(x, y, seen)
                if cost < best_cost:
                    best, best_cost, ending = cell, cost, SEARCHING
            if estimate and abs(away_m - self._standoff_m) < 0.3:
                cost = route_m + self._stopping_cost_m(x, y, estimate)
                if cost < best_cost:
                    best, best_cost, ending = cell, cost, ARRIVED
            if self._least_cost_m(route_m, seen, least_m) > best_cost:
                break
        if best is None and self._sweeps == 1:
            # A door may have been shut or misjudged, or the source silent. Look once more.
            self._start_sweep(seen)
        else:
            if best is None:
                best, ending = closest if estimate else None, GAVE_UP
            self._route = Route(walls, _cells_to(best, came_from), seen, self._route)
            self._ending, self._plan_due_s = ending, seen.time_s + _PLAN_EVERY_S
        yield True

    def _favour(self, x: float, y: float) -> float:
        return self._floor_odds if self._walls.is_floor(x, y) else 1.0

    def _believe(self, now_s: float) -> "Estimate | None":
        self._estimate = estimate = self._levels.estimate(
            favour=self._favour if self._doubt_m < _CLOSE_M else None
        )
        if estimate:
            self._doubt_m = estimate.median_m
            x, y, since_s = self._held
            if self._doubt_m >= _CLOSE_M or distance(x, y, estimate.x, estimate.y) > _CLOSE_M:
                self._held, since_s = (estimate.x, estimate.y, now_s), now_s
            self._floor_odds = min(_FLOOR_ODDS + max(now_s - since_s - _PATIENCE_S, 0) / 2, _MOST_FLOOR_ODDS)
        return estimate

    def _visiting_cost_m(self, cell: int, x: float, y: float, away_m: float) -> float:
        """A cell is worth a visit for its view of the unknown, or for its levels."""
        if cell in self._visited:
            return _NEVER
        if away_m < max(2.0, self._doubt_m / 2) < _VAGUE_M / 2:
            return 0.0
        if self._walls.borders_unknown(cell):
            # Beside a wall, the unknown is mostly more wall.
            return 0.0 if self._walls.is_roomy(cell) else _BESIDE_A_WALL_M
        # Floor that has been seen only from afar may still hold the source. Every other cell is enough.
        if cell % 2 == 0 and (round(x), round(y)) not in self._passed and self._walls.is_roomy(cell):
            return _ONLY_LISTENING_M
        return _NEVER

    def _outward(self) -> float:
        return _OUTWARD * min(max(self._doubt_m / _VAGUE_M - 0.5, 0.0), 1.0)

    def _remaining_m(self, x: float, y: float, seen: Observation) -> float:
        remaining_m = -self._outward() * distance(x, y, *self._origin)
        if (x - seen.x) * self._course[0] + (y - seen.y) * self._course[1] < 0:
            # The vaguer the belief, the less of a reason it is to turn round.
            remaining_m += min(_TURNING_BACK_M, self._doubt_m / 2)
        if self._estimate:
            remaining_m += _DETOUR * _mean_distance_m(x, y, self._estimate)
        return remaining_m

    def _least_cost_m(self, route_m: float, seen: Observation, least_m: float) -> float:
        """What no cell at the end of so long a route can beat."""
        return route_m + least_m - self._outward() * (distance(seen.x, seen.y, *self._origin) + route_m)

    def _stopping_cost_m(self, x: float, y: float, estimate: Estimate) -> float:
        """The source must probably be near, but neither underneath nor behind a wall."""
        guesses = estimate.guesses
        near = [guess for guess in guesses if distance(estimate.x, estimate.y, *guess) < 2.5]
        share = sum(self._walls.in_sight(x, y, *guess) for guess in near) / len(guesses)
        off_m = sum(abs(distance(x, y, *guess) - self._standoff_m) for guess in guesses) / len(guesses)
        if share >= 0.9 and estimate.radius_m <= _SETTLED_M:
            return 10 * off_m - _ANOTHER_LOOK_M
        if share >= 0.6 and self._walls.in_sight(x, y, estimate.x, estimate.y):
            return 10 * off_m + _ANOTHER_LOOK_M * (1.5 - share)
        return _NEVER


def _mean_distance_m(x: float, y: float, estimate: Estimate) -> float:
    return sum(distance(x, y, gx, gy) for gx, gy in estimate.guesses) / len(estimate.guesses)


def _cells_to(cell: "int | None", came_from: "dict[int, int]") -> "list[int]":
    cells = []
    while cell is not None:
        cells.append(cell)
        cell = came_from.get(cell)
    cells.reverse()
    return cells
