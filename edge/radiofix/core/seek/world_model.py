"""What a flight has learned so far: the walls, the walkers, the source's place and how often it sends."""

from radiofix.core.seek.estimate import Estimate, estimate_around
from radiofix.core.seek.scan import SECTORS, Scan
from radiofix.core.seek.source import BURST_GAP_S, LevelMap
from radiofix.core.seek.walkers import WALKING_MPS, Track, Walkers
from radiofix.core.seek.wall_map import MAX_CELLS, WallMap
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.seek.policy import Observation

# Close in, levels hardly tell this side of a wall from the other, which may be outdoors or solid.
_CLOSE_M, _FLOOR_ODDS = 4.0, 3.0
# Silence after a level above this is the source's own, and not a fade at the edge of earshot.
_WELL_HEARD_DBM = -80.0
_SEEN_WITHIN_M = 0.6
_WALKER_MEMORY_S = 75.0
# A few bursts, or a small floor, leave much to the prior, which then favours the ground covered.
_NEAR_THE_GROUND_COVERED = 0.9
# Flying over the source costs as much as this detour.
_OVERFLIGHT_M = 8.0


class WorldModel:
    def __init__(self, keep_off_m: float, least_keep_off_m: "float | None" = None) -> None:
        self._margins = (keep_off_m, least_keep_off_m)
        self.walls = WallMap(0.0, 0.0, *self._margins)
        self.levels = LevelMap()
        self.estimate: "Estimate | None" = None
        self.floor_odds = _FLOOR_ODDS
        # Whether every place that can be reached has been seen.
        self.is_explored = False
        self.home: "tuple[float, float] | None" = None
        # Where the vehicle came down from its cruising height, if it has.
        self.descent: "tuple[float, float] | None" = None
        # Where the latest bursts were heard.
        self.bursts_at: "list[tuple[float, float]]" = []
        self._walkers = Walkers()
        self._carrier: "Track | None" = None
        self._heard_s = self._heard_dbm = self._burst_began_s = self._mapped_s = -float("inf")
        self._walker_s = -float("inf")
        self._now_s = self._drift_m = self._highest_m = 0.0
        self._mapped_at = self._high_at = (0.0, 0.0)
        # What else the last estimate depended on. None after new levels.
        self._estimated: "tuple[float, float, int, bool] | None" = None

    def update(self, seen: "Observation") -> bool:
        """Tells whether the map has changed."""
        self._now_s, self._drift_m = seen.time_s, seen.drift_m
        if self.home is None or len(self.walls) > MAX_CELLS:
            self.home = self.home or (seen.x, seen.y)
            self.walls, self._mapped_s = WallMap(seen.x, seen.y, *self._margins), -float("inf")
        self._highest_m = max(self._highest_m, seen.z)
        self._high_at = (seen.x, seen.y) if seen.z > self._highest_m - 0.7 else self._high_at
        self.descent = None if self._high_at == (seen.x, seen.y) else self._high_at
        if seen.samples:
            self._hear(seen)
        walkers = self._walkers.update(seen)
        self._walker_s = seen.time_s if self.walker() else self._walker_s
        moved_m = distance(seen.x, seen.y, *self._mapped_at)
        if moved_m < 0.7 and seen.time_s - self._mapped_s < (1.5 if moved_m > 0.2 else 6.0):
            return False
        solid = [seen.scan.solid[k] and k not in walkers for k in range(SECTORS)]
        if max(seen.scan.clear_m) > 0:
            self.walls.update(seen.x, seen.y, Scan(seen.scan.clear_m, solid))
        self._mapped_at, self._mapped_s = (seen.x, seen.y), seen.time_s
        return True

    def _hear(self, seen: "Observation") -> None:
        self.levels.add(seen.samples)
        if seen.time_s - self._heard_s > BURST_GAP_S:
            self.bursts_at, self._burst_began_s = self.bursts_at[-40:] + [(seen.x, seen.y)], seen.time_s
        self._heard_s, self._heard_dbm = seen.time_s, max(sample.rssi for sample in seen.samples)
        self._estimated = None

    def is_steady(self) -> bool:
        return self._heard_s - self._burst_began_s > 2 * BURST_GAP_S > self._now_s - self._heard_s

    def is_bursty(self) -> bool:
        """Whether levels are too rare to be gathered in passing."""
        just_begun = len(self.bursts_at) < 2 and self._now_s < self._burst_began_s + 1
        return not (self.is_steady() or just_begun) and self._heard_dbm > _WELL_HEARD_DBM

    def has_new_levels(self) -> bool:
        return self._estimated is None and bool(self.bursts_at)

    def walker(self) -> "Track | None":
        """One who carries the source, or else one who may."""
        tracks = [t for t in self._walkers.tracks if t.walks and t.carries_source is not False]
        return max(tracks, key=lambda track: (bool(track.carries_source), track.seen_s)) if tracks else None

    def may_be_walking(self) -> bool:
        """The levels point to no fixed place while someone who may carry the source is about."""
        return self._now_s - self._walker_s < _WALKER_MEMORY_S

    def suspect_walking(self) -> None:
        """The levels so far may be of places that the source has left."""
        self._walker_s, self.levels, self._estimated = self._now_s, LevelMap(), None

    def update_estimate(self) -> "Estimate | None":
        before, walker = self.estimate, self.walker()
        if walker and walker.carries_source:
            self._carrier = walker
            spread_m = _SEEN_WITHIN_M + WALKING_MPS * (self._now_s - walker.seen_s)
            self.estimate = estimate_around(walker.x, walker.y, spread_m, self._drift_m)
            self.estimate.moving = True
            return self.estimate
        if self._carrier:
            self._carrier = None
            self.suspect_walking()
        state = (round(self._drift_m, 1), self.floor_odds, len(self.walls) // 100, self.is_explored)
        if state != self._estimated:
            bursty = self.is_bursty()
            close = (
                bursty or self.floor_odds > _FLOOR_ODDS or (before is not None and before.median_m < _CLOSE_M)
            )
            found = self.levels.estimate(
                self._drift_m,
                _NEAR_THE_GROUND_COVERED * (bursty or self.is_explored),
                prior_odds=self._prior_odds if close else None,
                bursty=bursty,
                covered=self.walls.corners if bursty or self.is_explored else (),
            )
            self.estimate, self._estimated = found or before, state
        if self.estimate:
            self.estimate.moving = before is not None and before.moving
            for track in self._walkers.tracks:
                if track.walks:
                    track.judge(self.estimate.x, self.estimate.y)
        return self.estimate

    def _prior_odds(self, x: float, y: float) -> float:
        return self.floor_odds if self.walls.is_floor(x, y) else 1.0

    def overflight_tolls_m(self) -> "dict[int, float]":
        """For the cells under which the source may be, so that a route crosses them only if it must."""
        tolls_m: "dict[int, float]" = {}
        if self.estimate and self.estimate.median_m < _CLOSE_M:
            share_m = _OVERFLIGHT_M / len(self.estimate.draws)
            for x, y in self.estimate.draws:
                for cell in self.walls.around(self.walls.cell(x, y)):
                    tolls_m[cell] = tolls_m.get(cell, 0.0) + share_m
        return tolls_m
