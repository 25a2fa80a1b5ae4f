"""The only place that sends setpoints. Each that moves the vehicle sideways has been through the guard."""

import math

from radiofix.core.seek.policy import Decision
from radiofix.core.seek.recovery import LANDING_ROOM_M, away_from_walls
from radiofix.core.seek.scan import Scan
from radiofix.drivers.px4 import Px4
from radiofix.formats.site import Site
from radiofix.services.seek.frame import SiteFrame
from radiofix.services.seek.parts import make_guard

# The height setpoint leads by no more than this, which bounds the rates of climb and descent.
_LEAD_M, _ADRIFT_LEAD_M = 0.6, 1.0
_BELOW_GROUND_M = -0.5
AIRBORNE_M = 0.3
_LOWEST_M = 0.5
# With no position, anything this far beyond the margin pushes the vehicle away.
_ADRIFT_ROOM_M = 1.25
_NO_FENCE = (-1e9, -1e9, 1e9, 1e9)


class Steering:
    def __init__(self, site: Site, vehicle: Px4, frame: SiteFrame) -> None:
        self._height_m = site.seek.height_m
        self._keep_off_m = site.seek.keep_off_m
        self._guard = make_guard(site.floor.bounds, site.seek)
        self._unfenced_guard = make_guard(_NO_FENCE, site.seek)
        self._vehicle = vehicle
        self._frame = frame
        self._target_m = _BELOW_GROUND_M
        self._yaw_rad = 0.0

    def stay_down(self) -> None:
        self._yaw_rad = self._vehicle.yaw_rad
        self._send(0.0, 0.0, _BELOW_GROUND_M)

    def hold_by_ranges(self, scan: Scan, sinking: bool) -> None:
        """Without a position PX4's idea of its speed drifts, and there is no fence. The walls stay true."""
        frame = self._frame
        push = away_from_walls(scan, self._keep_off_m + _ADRIFT_ROOM_M)
        vx, vy, _ = self._unfenced_guard.limit(push, frame.position, frame.velocity, scan)
        self._yaw_rad = self._vehicle.yaw_rad
        if sinking:
            self._target_m = frame.height_m - _ADRIFT_LEAD_M
        self._send(vx, vy, self._target_m)

    def sink(self, scan: Scan, now_s: float) -> None:
        """Comes down with the ranges still in use, and makes room for Land mode, which is blind."""
        self._target_m = self._frame.height_m - _LEAD_M
        self._move(Decision(*away_from_walls(scan, self._keep_off_m + LANDING_ROOM_M)), scan, now_s)

    def fly(self, decision: Decision, scan: Scan, may_change_height: bool, now_s: float) -> None:
        """A decision may ask to fly lower than the site's height, and never higher."""
        if may_change_height:
            asked_m, now_m = decision.height_m, self._frame.height_m
            wanted_m = max(asked_m, _LOWEST_M) if asked_m and asked_m < self._height_m else self._height_m
            if wanted_m > self._target_m:
                self._target_m = max(self._target_m, min(wanted_m, now_m + _LEAD_M))
            else:
                self._target_m = min(self._target_m, max(wanted_m, now_m - _LEAD_M))
        if turn_rad := self._move(decision, scan, now_s):
            self._yaw_rad = math.remainder(self._vehicle.yaw_rad - turn_rad, math.tau)

    def _move(self, decision: Decision, scan: Scan, now_s: float) -> float:
        """Gives the turn that the guard asks for."""
        frame, command = self._frame, (decision.vx, decision.vy)
        self._guard.fence = frame.fence
        vx, vy, turn_rad = self._guard.steer(
            command, frame.position, frame.velocity, scan, now_s, decision.narrow
        )
        self._send(vx, vy, self._target_m)
        return turn_rad

    def _send(self, vx: float, vy: float, height_m: float) -> None:
        if self._frame.height_m < AIRBORNE_M:
            vx = vy = 0.0  # Sideways thrust on the ground tips a vehicle over.
        self._vehicle.send_setpoint(*self._frame.swap((vx, vy)), self._frame.down_m(height_m), self._yaw_rad)
