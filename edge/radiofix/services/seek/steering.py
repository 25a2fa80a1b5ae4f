"""The only place that sends setpoints. Each has been through the guard."""

import math

from radiofix.core.seek.scan import Scan
from radiofix.drivers.px4 import Px4
from radiofix.formats.site import Site
from radiofix.services.seek.frame import SiteFrame, Vector
from radiofix.services.seek.parts import make_guard

# The height setpoint leads by no more than this, which bounds the rate of climb.
_LEAD_M = 0.6
_BELOW_GROUND_M = -0.5
_AIRBORNE_M = 0.3
# Hovering pulls back to the spot at this many m/s for each metre of drift, up to a limit.
_HOLD_GAIN, _HOLD_M = 0.7, 0.4


class Steering:
    def __init__(self, site: Site, vehicle: Px4, frame: SiteFrame) -> None:
        self._height_m = site.seek.height_m
        self._guard = make_guard(site.floor.bounds, site.seek)
        self._vehicle = vehicle
        self._frame = frame
        self._target_m = _BELOW_GROUND_M
        self._yaw_rad = 0.0
        self._spot: Vector | None = None

    def stay_down(self) -> None:
        self._yaw_rad = self._vehicle.yaw_rad
        self._vehicle.send_setpoint(0.0, 0.0, self._frame.down_m(_BELOW_GROUND_M), self._yaw_rad)

    def brake(self) -> None:
        """For when the position cannot be trusted: no speed, and the height that PX4 thinks it has."""
        height_m = self._frame.height_m if self._target_m > _BELOW_GROUND_M else _BELOW_GROUND_M
        self._vehicle.send_setpoint(0.0, 0.0, self._frame.down_m(height_m), self._vehicle.yaw_rad)

    def fly(self, wish: Vector | None, scan: Scan, may_climb: bool) -> None:
        """With no wish it hovers."""
        frame = self._frame
        if may_climb:
            self._target_m = max(self._target_m, min(self._height_m, frame.height_m + _LEAD_M))
        vx, vy, turn_rad = self._guard.limit(self._wish(wish), frame.position, frame.velocity, scan)
        if frame.height_m < _AIRBORNE_M:
            vx = vy = 0.0  # Sideways thrust on the ground tips a vehicle over.
        elif turn_rad and wish:
            self._yaw_rad = math.remainder(self._vehicle.yaw_rad - turn_rad, math.tau)
        self._vehicle.send_setpoint(*frame.swap((vx, vy)), frame.down_m(self._target_m), self._yaw_rad)

    def _wish(self, wish: Vector | None) -> Vector:
        here = self._frame.position
        if wish or self._spot is None or math.dist(self._spot, here) > _HOLD_M:
            self._spot = here
        return wish or ((self._spot[0] - here[0]) * _HOLD_GAIN, (self._spot[1] - here[1]) * _HOLD_GAIN)
