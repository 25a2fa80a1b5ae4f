"""Turns the velocity that a policy wants into one that is safe, in flight and in simulation.

Each obstacle, each end of the sensor's reach and each side of the fence limits the speed towards it to what
can be stopped in the gap. The limits are half-planes, so a command that breaks one slides along it.
"""

import math

from radiofix.core.seek.obstacle_memory import ObstacleMemory
from radiofix.core.seek.scan import DIRECTIONS, SECTORS, Scan, sector_towards
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    Vector: TypeAlias = tuple[float, float]
    # A direction, with the gap in it or the fastest that the vehicle may move in it.
    Limit: TypeAlias = tuple[float, float, float]

# From a new setpoint to the start of braking.
REACTION_S = 0.5
# How long present speed carries on by itself: PX4's velocity loop, with its integrator unwinding.
COAST_S = 0.8
# The vehicle moves only where this many sectors on either side of its course are sensed: 30°.
CONE_SECTORS = 6
# Its top speed while anything abeam or ahead is unsensed, in a hover, and when it backs off.
CREEP_MPS = 0.5
HOLD_MPS = 0.3
RETREAT_MPS = 0.7
# Its top speed with less than the full margin, as in a doorway.
CRAWL_MPS = 0.3
_RETREAT_GAIN = 3.0
# The heading setpoint leads by no more than this, so that the vehicle turns gently.
MAX_TURN_RAD = math.radians(15)
# A hover begins where the vehicle is after braking for this long.
_BRAKING_S = 1.0
_SLIDES = 6
_SLACK_M = 0.1


def stopping_speed(gap_m: float, brake_mps2: float, delay_s: float) -> float:
    # gap = v·delay + v² / 2a, solved for v
    lag_mps = brake_mps2 * delay_s
    return math.sqrt(lag_mps * lag_mps + 2 * brake_mps2 * gap_m) - lag_mps


class Guard:
    def __init__(
        self,
        fence: "Sequence[float]",
        speed_mps: float,
        keep_off_m: float,
        brake_mps2: float,
        least_keep_off_m: "float | None" = None,
    ) -> None:
        """`keep_off_m` is the vehicle's radius plus its margin. `least_keep_off_m` holds at a crawl."""
        self.fence = fence
        self._speed_mps = speed_mps
        self._keep_off_m = self._full_m = keep_off_m
        self._least_m = least_keep_off_m or keep_off_m
        self._brake_mps2 = brake_mps2
        self._memory = ObstacleMemory(keep_off_m)
        self._spot: "Vector | None" = None
        self._moving_s = -float("inf")

    def steer(
        self,
        command: "Vector",
        position: "Vector",
        velocity: "Vector",
        scan: Scan,
        now_s: float,
        narrow: bool = False,
    ) -> "tuple[float, float, float]":
        """As `limit`, but with no command, or none that is allowed, the vehicle hovers over one spot."""
        if narrow and distance(0, 0, velocity[0], velocity[1]) < 1.5 * CRAWL_MPS:
            self._keep_off_m = self._least_m
        elif self._keep_off_m < self._full_m:
            # The margin returns as room does. All at once, it would throw the vehicle from jamb to jamb.
            nearest_m = min([range_m for range_m in scan.clear_m if range_m > 0] or [0.0])
            self._keep_off_m = min(max(self._keep_off_m, nearest_m - _SLACK_M), self._full_m)
        if narrow or self._keep_off_m < self._full_m:
            command = _capped(command[0], command[1], CRAWL_MPS)
        if not (command[0] or command[1]) and now_s - self._moving_s > _BRAKING_S and self._spot:
            return self._hover(self._spot, position, velocity, scan) + (0.0,)
        vx, vy, turn_rad = self.limit(command, position, velocity, scan)
        if (vx or vy) and _capped(command[0], command[1], 1.0) != (0, 0):
            self._moving_s = now_s
        if self._spot is None or now_s - self._moving_s < _BRAKING_S:
            self._spot = position
        if now_s > self._moving_s:
            vx, vy = self._hover(self._spot, position, velocity, scan)
        return vx, vy, turn_rad if command[0] or command[1] else 0.0

    def _hover(self, spot: "Vector", position: "Vector", velocity: "Vector", scan: Scan) -> "Vector":
        # Drift is undone at 1 m/s for each metre. The vehicle was there a moment ago, so it need not see.
        back, top_mps = (spot[0] - position[0], spot[1] - position[1]), min(HOLD_MPS, self._speed_mps)
        return self._allowed(back, top_mps, self._gaps(position, velocity, scan), scan.age_s)

    def limit(
        self, command: "Vector", position: "Vector", velocity: "Vector", scan: Scan
    ) -> "tuple[float, float, float]":
        """The velocity to fly, and the turn in radians that brings a blind course into view."""
        vx, vy = self._allowed(command, self._speed_mps, self._gaps(position, velocity, scan), scan.age_s)
        turn_rad = 0.0
        if (vx or vy) and not scan.senses(sector_towards(vx, vy), SECTORS // 4):
            unseen_rad = self._memory.unseen_beside(position, math.atan2(vy, vx), scan)
            if abs(vx) + abs(vy) > 0.05:
                turn_rad = _turn_towards(math.atan2(vy, vx) if unseen_rad is None else unseen_rad, scan)
            clear = unseen_rad is None and scan.senses(sector_towards(vx, vy), CONE_SECTORS)
            vx, vy = _capped(vx, vy, CREEP_MPS if clear else 0.0)
        return vx, vy, turn_rad

    def _gaps(self, position: "Vector", velocity: "Vector", scan: Scan) -> "list[Limit]":
        """The room towards each thing nearby, once present speed has run its course."""
        x, y = position
        x0, y0, x1, y1 = self.fence
        top_mps = max(self._speed_mps, distance(0, 0, velocity[0], velocity[1]))
        stopping_s = REACTION_S + scan.age_s + COAST_S + top_mps / (2 * self._brake_mps2)
        horizon_m = self._keep_off_m + top_mps * stopping_s
        obstacles = [(1.0, 0.0, x1 - x), (0.0, 1.0, y1 - y), (-1.0, 0.0, x - x0), (0.0, -1.0, y - y0)]
        obstacles += [(ux, uy, r) for (ux, uy), r in zip(DIRECTIONS, scan.clear_m) if 0 < r < horizon_m]
        obstacles += self._memory.update(position, scan)
        keep_off_m, run_x, run_y = self._keep_off_m, velocity[0] * COAST_S, velocity[1] * COAST_S
        return [
            (ux, uy, range_m - keep_off_m - max(run_x * ux + run_y * uy, 0.0))
            for ux, uy, range_m in obstacles
        ]

    def _allowed(self, command: "Vector", top_mps: float, gaps: "list[Limit]", age_s: float) -> "Vector":
        delay_s = REACTION_S + age_s
        brake_mps2 = self._brake_mps2
        # A wider gap does not limit even the top speed.
        free_m = self._speed_mps * (delay_s + self._speed_mps / (2 * brake_mps2))
        limits = [
            (ux, uy, stopping_speed(gap_m, brake_mps2, delay_s) if gap_m > 0 else 0.0)
            for ux, uy, gap_m in gaps
            if gap_m < free_m
        ]
        vx, vy = _within(_capped(command[0], command[1], top_mps), limits)
        away_x, away_y = _retreat(gaps)
        if away_x or away_y:
            # Between two things that are both too near this evens out the gaps, so only others limit it.
            retreat = _capped(vx + away_x, vy + away_y, self._speed_mps)
            return _within(retreat, [limit for limit in limits if limit[2] > 1e-6])
        return vx, vy


def _retreat(gaps: "list[Limit]") -> "Vector":
    """Away from whatever is inside the margin, and the faster the deeper it is."""
    inside = [gap for gap in gaps if gap[2] < 0]
    if not inside:
        return 0.0, 0.0
    depth_m, total_m = -min(gap[2] for gap in inside), -sum(gap[2] for gap in inside)
    speed_mps = min(depth_m * _RETREAT_GAIN, RETREAT_MPS)
    return (
        speed_mps * sum(ux * gap_m for ux, _, gap_m in inside) / total_m,
        speed_mps * sum(uy * gap_m for _, uy, gap_m in inside) / total_m,
    )


def _turn_towards(azimuth_rad: float, scan: Scan) -> float:
    view_rad, view_sectors = scan.widest_arc()
    off_rad = (azimuth_rad - view_rad + math.pi) % (2 * math.pi) - math.pi
    return min(max(off_rad, -MAX_TURN_RAD), MAX_TURN_RAD) if view_sectors else 0.0


def _capped(vx: float, vy: float, top_mps: float) -> "Vector":
    speed_mps = math.sqrt(vx * vx + vy * vy)
    if not math.isfinite(speed_mps):
        return 0.0, 0.0
    return (vx, vy) if speed_mps <= top_mps else (vx * top_mps / speed_mps, vy * top_mps / speed_mps)


def _within(command: "Vector", limits: "list[Limit]") -> "Vector":
    vx, vy = command
    # Taking the excess off the most broken limit slides along it.
    for _ in range(_SLIDES):
        excess, along_x, along_y = 0.0, 0.0, 0.0
        for ux, uy, fastest in limits:
            over = vx * ux + vy * uy - fastest
            if over > excess:
                excess, along_x, along_y = over, ux, uy
        if excess < 1e-6:
            return vx, vy
        vx, vy = vx - excess * along_x, vy - excess * along_y
    # In a corner that does not settle. Slowing always does, since standing still closes no gap.
    share = 1.0
    for ux, uy, fastest in limits:
        closing = vx * ux + vy * uy
        if closing > fastest + 1e-6:
            share = min(share, fastest / closing)
    return vx * share, vy * share
