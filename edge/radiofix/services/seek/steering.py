"""The only place that sends setpoints. Each that moves the vehicle sideways has been through the guard."""

import math

from radiofix.core.seek.scan import DIRECTIONS, Scan
from radiofix.drivers.px4 import Px4
from radiofix.formats.site import Site
from radiofix.services.seek.frame import SiteFrame, Vector
from radiofix.services.seek.parts import make_guard

# The height setpoint leads by no more than this, which bounds the rates of climb and descent.
_LEAD_M, _ADRIFT_LEAD_M = 0.6, 1.0
_BELOW_GROUND_M = -0.5
AIRBORNE_M = 0.3
# On the way down, anything this far beyond the margin pushes the vehicle away, at 1 m/s for each metre.
_LANDING_ROOM_M, _ADRIFT_ROOM_M = 0.5, 1.25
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

    def brake(self) -> None:
        """For a position that is late."""
        self._send(0.0, 0.0, self._target_m)

    def sink(self, scan: Scan, adrift: bool, now_s: float) -> None:
        """Comes down with the ranges still in use, and makes room for Land mode, which is blind.

        A vehicle that is `adrift` has lost its position: it drifts faster by the second, and has no fence.
        """
        frame = self._frame
        room_m = self._keep_off_m + (_ADRIFT_ROOM_M if adrift else _LANDING_ROOM_M)
        near = [(range_m, k) for k, range_m in enumerate(scan.clear_m) if scan.solid[k]]
        range_m, sector = min(near, default=(room_m, 0))
        push_mps = min(range_m - room_m, 0.0)
        wish = (DIRECTIONS[sector][0] * push_mps, DIRECTIONS[sector][1] * push_mps)
        if adrift:
            vx, vy, _ = self._unfenced_guard.limit(wish, frame.position, frame.velocity, scan)
            self._yaw_rad = self._vehicle.yaw_rad
        else:
            vx, vy, _ = self._guard.steer(wish, frame.position, frame.velocity, scan, now_s)
        self._target_m = frame.height_m - (_ADRIFT_LEAD_M if adrift else _LEAD_M)
        self._send(vx, vy, self._target_m)

    def fly(self, wish: Vector, scan: Scan, may_climb: bool, now_s: float) -> None:
        frame = self._frame
        if may_climb:
            self._target_m = max(self._target_m, min(self._height_m, frame.height_m + _LEAD_M))
        vx, vy, turn_rad = self._guard.steer(wish, frame.position, frame.velocity, scan, now_s)
        if turn_rad:
            self._yaw_rad = math.remainder(self._vehicle.yaw_rad - turn_rad, math.tau)
        self._send(vx, vy, self._target_m)

    def _send(self, vx: float, vy: float, height_m: float) -> None:
        if self._frame.height_m < AIRBORNE_M:
            vx = vy = 0.0  # Sideways thrust on the ground tips a vehicle over.
        self._vehicle.send_setpoint(*self._frame.swap((vx, vy)), self._frame.down_m(height_m), self._yaw_rad)
