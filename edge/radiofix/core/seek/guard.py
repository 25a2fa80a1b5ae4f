"""Turns the velocity that a policy wants into one that is safe. Every setpoint, flown or simulated, passes here.

Each obstacle, each end of the sensor's reach and each side of the fence limits the speed towards it to what
can be stopped in the gap. The limits are half-planes, so a wish that breaks one slides along it.
"""

import math

from radiofix.core.geometry import distance
from radiofix.core.seek.scan import DIRECTIONS, SECTORS, Scan, sector_towards

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    Vector: TypeAlias = tuple[float, float]
    # A direction, and the fastest that the vehicle may move in it.
    Limit: TypeAlias = tuple[float, float, float]

# From a new setpoint to the start of braking.
REACTION_S = 0.5
# The time constant of the autopilot's velocity loop: how long present speed carries on by itself.
COAST_S = 0.5
# The vehicle moves only where this many sectors on either side of its course are sensed: 30°.
CONE_SECTORS = 6
# Its speed while anything abeam or ahead is unsensed, and the speed at which it backs off from an obstacle.
CREEP_MPS = 0.5
RETREAT_MPS = 0.3
# The heading setpoint leads by no more than this, so that the vehicle turns gently.
MAX_TURN_RAD = math.radians(15)
_REMEMBER_M = 2.5
_SLIDES = 6


def stopping_speed(gap_m: float, brake_mps2: float, delay_s: float) -> float:
    # gap = v·delay + v² / 2a, solved for v
    lag_mps = brake_mps2 * delay_s
    return math.sqrt(lag_mps * lag_mps + 2 * brake_mps2 * gap_m) - lag_mps


class Guard:
    def __init__(
        self, fence: "Sequence[float]", speed_mps: float, keep_off_m: float, brake_mps2: float
    ) -> None:
        """`keep_off_m` is the vehicle's radius plus its margin."""
        self.fence = fence
        self._speed_mps = speed_mps
        self._keep_off_m = keep_off_m
        self._brake_mps2 = brake_mps2
        self._out_of_view: "dict[tuple[int, int], Vector]" = {}

    def limit(
        self, wish: "Vector", position: "Vector", velocity: "Vector", scan: Scan
    ) -> "tuple[float, float, float]":
        """The velocity to fly, and the turn in radians that brings a blind course into view."""
        vx, vy = _capped(wish[0], wish[1], self._speed_mps)
        limits = self._limits(position, velocity, scan)
        vx, vy = _slid(vx, vy, limits)
        vx, vy = _capped(vx, vy, self._speed_mps)
        turn_rad = 0.0
        if min(scan.clear_m) <= 0 and abs(vx) + abs(vy) > 0:
            course = sector_towards(vx, vy)
            if not scan.senses(course, SECTORS // 4):
                view_rad, view_sectors = scan.widest_arc()
                off_rad = (math.atan2(vy, vx) - view_rad + math.pi) % (2 * math.pi) - math.pi
                if view_sectors and abs(vx) + abs(vy) > 0.05:
                    turn_rad = min(max(off_rad, -MAX_TURN_RAD), MAX_TURN_RAD)
                vx, vy = _capped(vx, vy, CREEP_MPS if scan.senses(course, CONE_SECTORS) else 0.0)
        # Sliding may not have met every limit. Slowing always does, since standing still closes no gap.
        share = 1.0
        for ux, uy, fastest in limits:
            closing = vx * ux + vy * uy
            if closing > max(fastest, 0.0) + 1e-6:
                share = min(share, max(fastest, 0.0) / closing)
        return vx * share, vy * share, turn_rad

    def _limits(self, position: "Vector", velocity: "Vector", scan: Scan) -> "list[Limit]":
        x, y = position
        x0, y0, x1, y1 = self.fence
        delay_s = REACTION_S + scan.age_s
        top_mps = max(self._speed_mps, distance(0, 0, velocity[0], velocity[1]))
        # Nothing further off than this can limit the speed.
        horizon_m = self._keep_off_m + top_mps * (delay_s + COAST_S + top_mps / (2 * self._brake_mps2))
        obstacles = [(1.0, 0.0, x1 - x), (0.0, 1.0, y1 - y), (-1.0, 0.0, x - x0), (0.0, -1.0, y - y0)]
        obstacles += [(ux, uy, r) for (ux, uy), r in zip(DIRECTIONS, scan.clear_m) if 0 < r < horizon_m]
        obstacles += self._remembered(x, y, scan)
        limits = []
        for ux, uy, range_m in obstacles:
            closing_mps = max(velocity[0] * ux + velocity[1] * uy, 0.0)
            gap_m = range_m - self._keep_off_m - closing_mps * COAST_S
            if gap_m < 0:
                limits.append((ux, uy, max(gap_m / REACTION_S, -RETREAT_MPS)))
            else:
                fastest = stopping_speed(gap_m, self._brake_mps2, delay_s)
                if fastest < self._speed_mps:
                    limits.append((ux, uy, fastest))
        return limits

    def _remembered(self, x: float, y: float, scan: Scan) -> "list[tuple[float, float, float]]":
        """Near obstacles that a sensor with a narrow view has turned away from."""
        if min(scan.clear_m) > 0:
            self._out_of_view.clear()
            return []
        obstacles = []
        for key, (wall_x, wall_y) in list(self._out_of_view.items()):
            range_m = distance(x, y, wall_x, wall_y)
            if 0 < range_m < _REMEMBER_M and not scan.senses(sector_towards(wall_x - x, wall_y - y), 1):
                obstacles.append(((wall_x - x) / range_m, (wall_y - y) / range_m, range_m))
            else:
                del self._out_of_view[key]
        for (ux, uy), range_m, solid in zip(DIRECTIONS, scan.clear_m, scan.solid):
            if solid and range_m < _REMEMBER_M:
                wall_x, wall_y = x + ux * range_m, y + uy * range_m
                self._out_of_view[round(wall_x * 10), round(wall_y * 10)] = (wall_x, wall_y)
        return obstacles


def _capped(vx: float, vy: float, top_mps: float) -> "Vector":
    speed_mps = math.sqrt(vx * vx + vy * vy)
    if not math.isfinite(speed_mps):
        return 0.0, 0.0
    return (vx, vy) if speed_mps <= top_mps else (vx * top_mps / speed_mps, vy * top_mps / speed_mps)


def _slid(vx: float, vy: float, limits: "list[Limit]") -> "Vector":
    """Takes the excess off the most broken limit, a few times over."""
    for _ in range(_SLIDES):
        excess, along_x, along_y = 0.0, 0.0, 0.0
        for ux, uy, fastest in limits:
            over = vx * ux + vy * uy - fastest
            if over > excess:
                excess, along_x, along_y = over, ux, uy
        if excess < 1e-6:
            break
        vx, vy = vx - excess * along_x, vy - excess * along_y
    return vx, vy
