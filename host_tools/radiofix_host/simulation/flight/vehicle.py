"""A multicopter with inertia, and odometry that drifts."""

import math

import numpy as np

from radiofix.core.seek.odometer import Odometer
from radiofix.core.seek.policy import STEP_S
from radiofix_host.simulation.flight.phone import Point

# PX4's default velocity loop, and draughts.
LAG_S = 0.55
MAX_ACCELERATION_MPS2 = 3.0
_TURN_LAG_S = 0.4
_DRAUGHT_MPS2 = 0.15
_CLIMB_MPS = 0.6


class Vehicle:
    """Follows a velocity setpoint one step late, through a first-order lag.

    Its odometry errs by the share `drift` of every metre flown, always the same way: the worst case.
    """

    def __init__(self, start: Point, height_m: float, rng: np.random.Generator, drift: float = 0.0) -> None:
        self.x, self.y = start
        self.z = height_m
        self.vx = self.vy = self.heading_rad = 0.0
        self._rng = rng
        self._setpoint = (0.0, 0.0, 0.0)
        bearing_rad = rng.uniform(0, math.tau)
        self._drift = (drift * math.cos(bearing_rad), drift * math.sin(bearing_rad))
        self._odometer = Odometer(1.0)

    @property
    def odometry(self) -> Point:
        flown_m = self._odometer.update(self.x, self.y)
        return self.x + self._drift[0] * flown_m, self.y + self._drift[1] * flown_m

    def step(self, setpoint: tuple[float, float, float], height_m: float) -> None:
        (to_vx, to_vy, turn_rad), self._setpoint = self._setpoint, setpoint
        gain = (1 - math.exp(-STEP_S / LAG_S)) / STEP_S
        ax, ay = (to_vx - self.vx) * gain, (to_vy - self.vy) * gain
        share = MAX_ACCELERATION_MPS2 / max(math.hypot(ax, ay), MAX_ACCELERATION_MPS2)
        draught_x, draught_y = self._rng.normal(0, _DRAUGHT_MPS2, 2).tolist()
        ax, ay = ax * share + draught_x, ay * share + draught_y
        self.x += (self.vx + ax * STEP_S / 2) * STEP_S
        self.y += (self.vy + ay * STEP_S / 2) * STEP_S
        self.z += min(max(height_m - self.z, -_CLIMB_MPS * STEP_S), _CLIMB_MPS * STEP_S)
        self.vx, self.vy = self.vx + ax * STEP_S, self.vy + ay * STEP_S
        self.heading_rad += turn_rad * STEP_S / _TURN_LAG_S
