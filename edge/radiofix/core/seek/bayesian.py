"""The default policy, `belief`: keep a posterior of the source, map the walls, and go where it costs least.

Each plan picks the one cell with the least cost, which is the route to it plus what is expected to remain.
A dead end has no cell that borders the unknown, so backing out of it needs no rule of its own. A source that
bursts is waited for where its next burst will tell most. From high up, the last metres are flown low.
"""

from radiofix.core.seek.arrival import Arrival
from radiofix.core.seek.listening import Information
from radiofix.core.seek.navigator import CELLS_PER_STEP, PLAN_EVERY_S, Navigator
from radiofix.core.seek.policy import ARRIVED, GAVE_UP, SEARCHING, UNREACHABLE, Decision, Observation, Policy
from radiofix.core.seek.recovery import PLAUSIBLE, clear_place, landing_risk
from radiofix.core.seek.world_model import WorldModel
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from radiofix.core.seek.estimate import Estimate
    from radiofix.core.seek.walkers import Track

NEVER = float("inf")
# What the vehicle does at the end of its route, besides a policy's statuses.
_LISTEN, _DESCEND = "listen", "descend"
# Through unseen rooms the way to the source is this much longer than the straight line.
_DETOUR = 2.0
_TURNING_BACK_M = 12.0
_BESIDE_A_WALL_M = 5.0
# A visit that opens no new ground costs this much more, and is pointless within these metres of the path.
_ONLY_LISTENING_M = 10.0
_NEARBY = tuple((dx, dy) for dx in range(-2, 3) for dy in range(-2, 3))
# A vague posterior learns most on new ground: each metre further from take-off is worth this much route.
_OUTWARD = 0.8
_VAGUE_M = 12.0
_LOCATED_M = 4.0
# The longer no way round a wall turns up, the likelier that the source is on this side of it.
_MOST_FLOOR_ODDS, _PATIENCE_S = 30.0, 120.0
# Between bursts there is time to see all the floor near the estimate. Patience counts close bursts.
_BURSTS_FLOOR_ODDS, _PATIENCE_BURSTS = 6.0, 8
# Between bursts: the route that one nat is worth, and the bursts after which a source counts as out of reach.
_NAT_M, _ENOUGH_BURSTS = 100.0, 10
# And the route that a burst heard beside the source is worth.
_CLOSE_BY_M = 200.0
# The longest wait in one place for a burst.
_WAIT_S = 120.0


class BayesianSearch(Navigator, Policy):
    def __init__(
        self,
        speed_mps: float,
        keep_off_m: float,
        standoff_m: float,
        least_keep_off_m: "float | None" = None,
        approach_height_m: float = 1.5,
    ) -> None:
        super().__init__(WorldModel(keep_off_m, least_keep_off_m), speed_mps)
        self._arrival = Arrival(self.world, standoff_m)
        self._approach_height_m = approach_height_m
        self._height_m: "float | None" = None
        self._median_m = NEVER
        # Where the estimate has stayed, and since when.
        self._held = (NEVER, NEVER, 0.0)
        self._course = (0.0, 0.0)
        self._then = SEARCHING
        self._sweeps = 1
        self._visited: "set[int]" = set()
        self._passed: "set[tuple[int, int]]" = set()

    def step(self, seen: Observation) -> Decision:
        world = self.world
        if world.update(seen) and self._route:
            self._route.check()
            self._passed.update([(round(seen.x) + dx, round(seen.y) + dy) for dx, dy in _NEARBY])
        self._visited.update(world.walls.around(world.walls.cell(seen.x, seen.y)))
        if self._arrival.is_beside_walker(seen):
            world.update_estimate()
            return Decision(status=ARRIVED, height_m=self._height_m)
        if self._is_there(seen) and self._planner is None:
            if self._then == _DESCEND and landing_risk(world, seen.x, seen.y) < 2 * PLAUSIBLE:
                self._height_m, self._then = self._approach_height_m, SEARCHING
                self._start_sweep(self._sweeps)
            elif self._then in (GAVE_UP, UNREACHABLE):
                return Decision(status=self._then, height_m=self._height_m)
            elif self._then == ARRIVED and (arrived := self._arrival.last_look(seen)) is not False:
                return Decision(status=ARRIVED if arrived else SEARCHING, height_m=self._height_m)
            elif self._then == ARRIVED:
                self._then = SEARCHING
        if self._height_m is not None and seen.z > self._height_m + 0.3:
            return Decision(height_m=self._height_m)
        decision = self._navigate(seen, self._needs_plan(seen))
        if decision.vx or decision.vy:
            self._course = (decision.vx, decision.vy)
        decision.height_m = self._height_m
        return decision

    def _needs_plan(self, seen: Observation) -> bool:
        route, age_s = self._route, seen.time_s - self._planned_s
        if route is None or not route.completed:
            return True
        if self._then in (GAVE_UP, UNREACHABLE):
            return False
        if self._then == _LISTEN and self.world.walker() is None:
            return (self.world.has_new_levels() and age_s > 1.0) or age_s > _WAIT_S
        # The next plan starts before this route runs out, so that the vehicle need not stop.
        hurried = route.cells_left() < 6 or self.world.walker() is not None
        return age_s >= (0.5 if route.is_over(seen) else 1.4 if hurried else PLAN_EVERY_S)

    def _start_sweep(self, number: int) -> None:
        self._sweeps, self._visited, self._passed = number, set(), set()
        self.world.walls.reopen()

    def _plan(self, seen: Observation) -> "Iterator[None]":
        world, walls = self.world, self.world.walls
        estimate = self._update_estimate(seen.time_s)
        yield
        came_from: "dict[int, int]" = {}
        if estimate and self._should_descend(seen, estimate):
            cell, risk = clear_place(world, seen, came_from)
            if risk < PLAUSIBLE:
                self._then = _DESCEND
                self._go_to(cell, came_from, seen)
                return
        if (walker := world.walker()) and (cell := self._cell_beside(walker, seen, came_from)) is not None:
            self._then = SEARCHING
            self._start_sweep(1)
            self._go_to(cell, came_from, seen)
            return
        bursty, tolls_m = world.is_bursty(), world.overflight_tolls_m()
        best, best_cost, then = None, NEVER, SEARCHING
        stops_m, outward = self._arrival.costs_m(), self._outward()
        # What no cell can beat, besides its route.
        least_m = _DETOUR * estimate.mean_distance_m(estimate.x, estimate.y) if estimate else 0.0
        least_m = min([least_m] + list(stops_m.values())) - outward * self._from_home_m(seen.x, seen.y)
        reachable = []
        for count, (route_m, cell) in enumerate(walls.spread(seen.x, seen.y, came_from, tolls_m)):
            if count % CELLS_PER_STEP == CELLS_PER_STEP - 1:
                yield
            if cell in walls.doorways:
                continue
            x, y = walls.middle(cell)
            away_m = distance(x, y, estimate.x, estimate.y) if estimate else route_m
            reachable.append((route_m, cell, away_m))
            cost = route_m + self._visiting_cost_m(cell, x, y, away_m, bursty)
            if cost < NEVER and (cost := cost + self._remaining_m(x, y, seen)) < best_cost:
                best, best_cost, then = cell, cost, SEARCHING
            if cell in stops_m and route_m + stops_m[cell] < best_cost:
                best, best_cost, then = cell, route_m + stops_m[cell], ARRIVED
            if route_m * (1 - outward) + least_m > best_cost:
                break
        else:
            if then != ARRIVED:
                best, then = self._with_nothing_to_gain(best, reachable, seen)
        self._then = then
        self._go_to(best, came_from, seen)

    def _cell_beside(self, walker: "Track", seen: Observation, came_from: "dict[int, int]") -> "int | None":
        """Until the levels tell whether a walker carries the source, the range to them is made to vary."""
        walls = self.world.walls
        wanted_m = 2.0 if walker.carries_source or seen.time_s % 10 < 5 else 3.5
        tolls_m = dict.fromkeys(walls.near(walker.x, walker.y, 1.2), _TURNING_BACK_M)
        for route_m, cell in walls.spread(seen.x, seen.y, came_from, tolls_m):
            x, y = walls.middle(cell)
            if route_m > _VAGUE_M:
                break
            at_range = abs(distance(x, y, walker.x, walker.y) - wanted_m) < 0.3 and walls.is_roomy(cell)
            if at_range and walls.in_sight(x, y, walker.x, walker.y):
                return cell
        came_from.clear()
        return None

    def _with_nothing_to_gain(
        self, best: "int | None", reachable: "list[tuple[float, int, float]]", seen: Observation
    ) -> "tuple[int | None, str]":
        """Once every reachable cell has been looked at, and none is a place to stop."""
        world, estimate = self.world, self.world.estimate
        roomy = [each for each in reachable if world.walls.is_roomy(each[1])]
        if best is not None:
            return best, SEARCHING
        shut_off = bool(estimate) and self._arrival.is_shut_off([each[1] for each in reachable])
        if (
            estimate
            and not world.is_steady()
            and roomy
            and not (shut_off and len(world.bursts_at) >= _ENOUGH_BURSTS)
        ):
            return self._listening_post(estimate, roomy, seen), _LISTEN
        if self._sweeps == 1 or estimate is None or world.may_be_walking():
            # A door may have been shut or misjudged. And silence is no reason to give up.
            self._start_sweep(max(self._sweeps, 2))
            world.is_explored = True
            return None, SEARCHING if estimate and reachable else _LISTEN
        if self._sweeps == 2 and not shut_off:
            # No way leads round, so a source that may be on this side of a wall is taken to be.
            self._start_sweep(3)
            return None, SEARCHING
        nearest = min(roomy, key=lambda each: abs(each[2] - self._arrival.standoff_m))[1] if roomy else None
        return nearest, UNREACHABLE if shut_off else GAVE_UP

    def _listening_post(
        self, estimate: "Estimate", roomy: "list[tuple[float, int, float]]", seen: Observation
    ) -> int:
        world, tolls_m = self.world, self.world.overflight_tolls_m()
        information = Information(estimate, world.walls, world.levels.peak, seen.z)

        def cost_m(each: "tuple[float, int, float]") -> float:
            x, y = world.walls.middle(each[1])
            # Bursts heard at one place share its shadowing.
            repeats = sum([max(1 - distance(x, y, a, b) / 2, 0.0) for a, b in world.bursts_at])
            # Only a burst heard close by can end the search.
            worth_m = _NAT_M * information.nats(x, y) + _CLOSE_BY_M * estimate.chance_within(x, y, 2.5)
            return each[0] + 4 * tolls_m.get(each[1], 0.0) - worth_m / (1 + repeats)

        likely = sorted(roomy, key=lambda each: each[2])
        likely = [each for each in likely if each[2] < estimate.spread_m + 3] or likely[:40]
        return min(likely[:: len(likely) // 120 + 1], key=cost_m)[1]

    def _should_descend(self, seen: Observation, estimate: "Estimate") -> bool:
        """From high up the level's peak is too broad to land beside it."""
        above_m = seen.z - self._approach_height_m
        return self._height_m is None and above_m > 1.0 and estimate.median_m < 1.5 + above_m

    def _update_estimate(self, now_s: float) -> "Estimate | None":
        estimate = self.world.update_estimate()
        if estimate:
            self._median_m = estimate.median_m
            x, y, since_s = self._held
            if self._median_m >= _LOCATED_M or distance(x, y, estimate.x, estimate.y) > _LOCATED_M:
                self._held, since_s = (estimate.x, estimate.y, now_s), now_s
            waited_s = max(now_s - since_s - _PATIENCE_S, 0.0)
            self.world.floor_odds = min(3.0 + waited_s // 4, _MOST_FLOOR_ODDS)
            if self._sweeps == 3:
                self.world.floor_odds = _MOST_FLOOR_ODDS
            if self.world.is_bursty():
                extra = max(self._arrival.close_bursts() - _PATIENCE_BURSTS, 0)
                self.world.floor_odds = min(_BURSTS_FLOOR_ODDS * (1 + extra), _MOST_FLOOR_ODDS)
        return estimate

    def _visiting_cost_m(self, cell: int, x: float, y: float, away_m: float, bursty: bool) -> float:
        """A cell is worth a visit for its view of the unknown, or for its levels."""
        walls, estimate = self.world.walls, self.world.estimate
        if cell in self._visited:
            return NEVER
        if bursty and estimate:
            worth_seeing = away_m < 1.5 * estimate.spread_m + 2 or not self._arrival.is_mapped()
            return 0.0 if worth_seeing and walls.borders_unknown(cell) and walls.is_roomy(cell) else NEVER
        if away_m < max(2.5, self._median_m / 2) < _VAGUE_M / 2 and away_m > 1.2:
            return 0.0
        if walls.borders_unknown(cell):
            # Beside a wall, the unknown is mostly more wall.
            return 0.0 if walls.is_roomy(cell) else _BESIDE_A_WALL_M
        # Floor that has been seen only from afar may still hold the source. Every other cell is enough.
        if cell % 2 == 0 and (round(x), round(y)) not in self._passed and walls.is_roomy(cell):
            return _ONLY_LISTENING_M
        return NEVER

    def _outward(self) -> float:
        return _OUTWARD * min(max(self._median_m / _VAGUE_M - 0.5, 0.0), 1.0)

    def _from_home_m(self, x: float, y: float) -> float:
        return distance(x, y, *(self.world.home or (x, y)))

    def _remaining_m(self, x: float, y: float, seen: Observation) -> float:
        remaining_m = -self._outward() * self._from_home_m(x, y)
        if (x - seen.x) * self._course[0] + (y - seen.y) * self._course[1] < 0:
            # The vaguer the posterior, the less of a reason it is to turn round.
            remaining_m += min(_TURNING_BACK_M, self._median_m / 2)
        if self.world.estimate:
            remaining_m += _DETOUR * self.world.estimate.mean_distance_m(x, y)
        return remaining_m
