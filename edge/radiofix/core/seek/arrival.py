"""When `arrived` is true: the source is very likely near, in sight, and not underneath."""

from radiofix.core.seek.recovery import PLAUSIBLE, landing_risk
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.seek.policy import Observation, Sample
    from radiofix.core.seek.world_model import WorldModel

NEAR_M = 3.0
_LEAST_STANDOFF_M, _NEARER_M = 1.5, 0.8
# The chance of being right that ends the search at once, and the least that will do.
_SURE, _SURE_ENOUGH = 0.97, 0.88
# Short of sure, it looks again unless that costs more than this.
_ANOTHER_LOOK_M = 15.0
# One loud burst may be chance, so this many must have been heard this near the source.
_CLOSE_BURSTS, _CLOSE_M = 3, 3.5
# To a still vehicle a still source's level is steady. It flutters if the median change is more than this.
_FLUTTER_DB, _STILL_M, _CHANGES, _LAST_LOOK_S = 2.5, 0.012, 20, 6.0
_FAR_TOO_VAGUE_M, _LOCATED_M = 3.0, 8.0


class Arrival:
    def __init__(self, world: "WorldModel", standoff_m: float) -> None:
        self._world = world
        self.standoff_m = max(standoff_m, _LEAST_STANDOFF_M)
        self._near_m = max(NEAR_M, standoff_m + 1.2)
        # During the last look: when it began, the last packet, and the changes in level between packets.
        self._since_s: "float | None" = None
        self._last: "Sample | None" = None
        self._changes_db: "list[float]" = []
        # Where the source seemed to be when its level last fluttered.
        self._fluttered_at = (float("inf"), 0.0)

    def costs_m(self) -> "dict[int, float]":
        """Of stopping in each cell that will do, against searching on."""
        estimate, walls, costs_m = self._world.estimate, self._world.walls, {}
        if estimate is None or estimate.spread_m > _FAR_TOO_VAGUE_M or self._world.may_be_walking():
            return {}
        if self._world.is_bursty() and self.close_bursts() < _CLOSE_BURSTS:
            return {}
        # Few bursts rarely place it well enough for the full stand-off. The landing keeps clear in any case.
        nearer_m = _NEARER_M if self._world.is_bursty() else 0.3
        for cell in walls.near(estimate.x, estimate.y, self.standoff_m + 0.7):
            x, y = walls.middle(cell)
            off_m = distance(x, y, estimate.x, estimate.y) - self.standoff_m
            if off_m > -nearer_m and walls.is_open(cell) and (chance := self._chance(x, y)) >= _SURE_ENOUGH:
                # It would rather stop where it can also land.
                risk = landing_risk(self._world, x, y)
                sure = chance >= _SURE and risk < PLAUSIBLE
                costs_m[cell] = 100 * (1 - chance) + 200 * risk + 3 * abs(off_m) - _ANOTHER_LOOK_M * sure
        return costs_m

    def close_bursts(self) -> int:
        estimate = self._world.estimate
        places = self._world.bursts_at
        return sum([distance(estimate.x, estimate.y, *at) < _CLOSE_M for at in places]) if estimate else 0

    def last_look(self, seen: "Observation") -> "bool | None":
        """From where the vehicle has stopped, whether it has arrived. None while it is still listening."""
        world = self._world
        self._since_s = seen.time_s if self._since_s is None else self._since_s
        for sample in seen.samples:
            if self._last and distance(sample.x, sample.y, self._last.x, self._last.y) < _STILL_M:
                self._changes_db.append(abs(sample.rssi - self._last.rssi))
            self._last = sample
        listening = len(self._changes_db) < _CHANGES and seen.time_s - self._since_s < _LAST_LOOK_S
        if listening and not world.is_bursty():
            return None
        changes_db, self._changes_db, self._since_s = sorted(self._changes_db), [], None
        estimate = world.update_estimate()
        if estimate and len(changes_db) >= _CHANGES / 2 and changes_db[len(changes_db) // 2] > _FLUTTER_DB:
            # Bystanders cause flutter too. A source that is found in the same place twice is still.
            before, self._fluttered_at = self._fluttered_at, (estimate.x, estimate.y)
            if distance(estimate.x, estimate.y, *before) > 1.0:
                world.suspect_walking()
        return self._chance(seen.x, seen.y) >= _SURE_ENOUGH - 0.05

    def is_beside_walker(self, seen: "Observation") -> bool:
        walker = self._world.walker()
        if not (walker and walker.carries_source and walker.seen_s == seen.time_s and walker.is_striding()):
            return False
        return _LEAST_STANDOFF_M < distance(seen.x, seen.y, walker.x, walker.y) < self._near_m - 0.4

    def is_mapped(self) -> bool:
        """Whether the source is more likely than not on floor that has been seen."""
        estimate, walls = self._world.estimate, self._world.walls
        return estimate is not None and walls.is_floor(estimate.x, estimate.y)

    def is_shut_off(self, reachable: "list[int]") -> bool:
        """Whether the source is located, and most likely not on any floor that can be reached."""
        estimate, walls, cells = self._world.estimate, self._world.walls, set(reachable)
        if estimate is None or (estimate.spread_m > _LOCATED_M and self._world.is_bursty()):
            return False
        beside = [any(cell in cells for cell in walls.around(walls.cell(x, y))) for x, y in estimate.draws]
        return sum(beside) < (0.3 if estimate.median_m < _LOCATED_M else 0.1) * len(beside)

    def _chance(self, x: float, y: float) -> float:
        estimate, walls = self._world.estimate, self._world.walls
        if estimate is None or self._world.may_be_walking():
            return 0.0
        chance = estimate.chance_within(x, y, self._near_m)
        if chance < _SURE_ENOUGH - 0.05:
            return chance
        near = [draw for draw in estimate.draws if distance(x, y, *draw) < self._near_m]
        return chance * sum([walls.in_sight(x, y, *draw) for draw in near]) / max(len(near), 1)
