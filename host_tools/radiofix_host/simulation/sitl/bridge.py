"""Sits in the link between a simulated autopilot and the companion, and adds what a real site would give.

From the vehicle's true place it makes the ranges, the source's levels and, without GPS, the vision input.
It sets parameters only on an autopilot that has sent that true place, which no real vehicle can.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from radiofix.core.seek.scan import SECTOR_RAD, SECTORS, Scan
from radiofix.drivers.mavlink import Link, Message, mavlink
from radiofix.drivers.ports import Port
from radiofix.formats.site import Site
from radiofix_host.simulation.flight.phone import STEADY, Habits, Point
from radiofix_host.simulation.flight.world import SENSOR_REACH_M, World
from radiofix_host.simulation.sitl.parameters import (
    FAILSAFES_THAT_LAND,
    GPS,
    HALF_HOUR_BATTERY,
    VISION,
    Parameters,
    ParameterSetter,
)
from radiofix_host.simulation.sitl.truth import Truth

_SENSING_S, _TRUTH_EVERY_US = 0.1, 25e3
_MAX_TRACK = 100_000
_UNKNOWN_CM, _REACH_CM = 65535, round(SENSOR_REACH_M * 100)


@dataclass(frozen=True)
class Scene:
    site: Site
    start: Point
    heading_deg: float
    source: Point
    habits: Habits = STEADY
    gps: bool = False
    seed: int = 0


class Bridge:
    def __init__(
        self,
        scene: Scene,
        autopilot: Port,
        companion: Port,
        radio: Port,
        parameters: Parameters | None = None,
    ) -> None:
        """`parameters` are set besides those that a search needs."""
        self.scene, self.radio = scene, radio
        self.world = World(scene.site.floor, [scene.source], np.random.default_rng(scene.seed), scene.habits)
        self.truth = Truth(scene.start, scene.heading_deg)
        self._autopilot = Link(autopilot, 1, mavlink.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)
        self.companion = Link(companion, 1, mavlink.MAV_COMP_ID_OBSTACLE_AVOIDANCE)
        self._setter = ParameterSetter(
            {
                **FAILSAFES_THAT_LAND,
                **HALF_HOUR_BATTERY,
                **(GPS if scene.gps else VISION),
                **(parameters or {}),
            }
        )
        # The faults that can be tried.
        self.link_up = self.vision_up = self.ranges_up = self.radio_up = True
        self.send_ranges: Callable[[Scan], object] = self.send_obstacle_distance
        self.system: int | None = None
        self.armed = self.was_armed = False
        self.nearest_wall_m = math.inf
        # Time, x, y and height.
        self.track: list[tuple[float, float, float, float]] = []
        self._started_s: float | None = None
        self._due_s: dict[float, float] = {}

    @property
    def is_ready(self) -> bool:
        return self.truth.is_known and self._setter.is_done

    def step(self, now_s: float) -> None:
        for message in self._autopilot.receive():
            self._watch(message)
            if self.link_up and self.is_ready and message.get_type() != "HIL_STATE_QUATERNION":
                self._pass_on(message, self.companion)
        if self.system is not None and not self.is_ready and self._every(1.0, now_s):
            self._prepare(self.system)
        if self.is_ready and self._every(_SENSING_S, now_s):
            self._sense(now_s)
        self.relay_orders()

    def relay_orders(self) -> list[Message]:
        """Gives all that the companion has sent, whether or not the link is up."""
        orders = self.companion.receive()
        for message in orders if self.link_up and self.is_ready else ():
            self._pass_on(message, self._autopilot)
        return orders

    def _pass_on(self, message: Message, link: Link) -> None:
        link.port.write(
            bytes(message.data if isinstance(message, mavlink.MAVLink_unknown) else message.get_msgbuf())
        )

    def _every(self, period_s: float, now_s: float) -> bool:
        due = now_s >= self._due_s.get(period_s, -math.inf)
        if due:
            self._due_s[period_s] = now_s + period_s - 0.005
        return due

    def _prepare(self, system: int) -> None:
        if self.truth.is_known:
            self._setter.ask(self._autopilot, system)
        else:
            order = (mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0, mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION)
            self._autopilot.mav.command_long_send(system, 1, *order, _TRUTH_EVERY_US, *[0] * 5)

    def _watch(self, message: Message) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT" and message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1:
            self.system = self._autopilot.mav.srcSystem = self.companion.mav.srcSystem = (
                message.get_srcSystem()
            )
            self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            self.was_armed |= self.armed
        elif kind == "PARAM_VALUE":
            self._setter.hear(message)
        elif kind == "HIL_STATE_QUATERNION" and any(message.attitude_quaternion) and message.lat:
            self.truth.follow(message)
            # Vision that comes before the parameters leaves PX4 with an offset in height.
            if self.vision_up and self.is_ready and not self.scene.gps:
                self._send_vision(message)

    def _send_vision(self, state: Message) -> None:
        truth, frames, unknown = self.truth, [mavlink.MAV_FRAME_LOCAL_NED] * 2, [math.nan] + [0.0] * 20
        pose = (truth.north_m, truth.east_m, -truth.height_m, state.attitude_quaternion)
        speeds = (state.vx / 100, state.vy / 100, state.vz / 100, *[math.nan] * 3)
        kind = mavlink.MAV_ESTIMATOR_TYPE_VISION
        self._autopilot.mav.odometry_send(0, *frames, *pose, *speeds, unknown, unknown, 0, kind, 100)

    def _sense(self, now_s: float) -> None:
        self._started_s = now_s if self._started_s is None else self._started_s
        place = (*self.truth.place, self.truth.height_m)
        heard, ranges = self.world.step(now_s - self._started_s, place), self.world.true_ranges(*place)
        self.nearest_wall_m = min(self.nearest_wall_m, float(ranges.min()))
        if len(self.track) < _MAX_TRACK:
            self.track.append((now_s, *place))
        if self.ranges_up:
            self.send_ranges(self.world.scan(ranges))
        if self.radio_up:
            self.radio.write(("".join(f"{level:.0f}\r\n" for _, level in heard) or "# quiet\r\n").encode())

    def send_obstacle_distance(self, scan: Scan, view_deg: float = 360.0) -> None:
        """To the companion, and to the autopilot, which passes it on to the ground station."""
        centimetres = []
        for degrees in range(0, 360, 5):
            k = sector_from_nose(self.truth.nose_rad, degrees)
            seen_cm = round(scan.clear_m[k] * 100) if scan.solid[k] else _REACH_CM + 1
            centimetres.append(seen_cm if min(degrees, 360 - degrees) <= view_deg / 2 else _UNKNOWN_CM)
        for link in (self._autopilot, self.companion)[: 1 + self.link_up]:
            link.mav.obstacle_distance_send(
                0, 0, centimetres, 5, 10, _REACH_CM, 0.0, 0.0, mavlink.MAV_FRAME_BODY_FRD
            )

    def summary(self) -> dict[str, float]:
        """True distances, along the floor, from the vehicle's centre."""
        place = self.truth.place
        return {
            "from_source_m": round(math.dist(place, self.world.nearest_phone(*place)), 2),
            "from_start_m": round(math.dist(place, self.scene.start), 2),
            "nearest_wall_m": round(self.nearest_wall_m, 2),
        }


def sector_from_nose(nose_rad: float, clockwise_deg: float) -> int:
    return round((nose_rad - math.radians(clockwise_deg)) / SECTOR_RAD) % SECTORS
