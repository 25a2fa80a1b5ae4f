"""A small autopilot that speaks MAVLink as PX4 does, dangerous habits included.

A test holds it to recordings of PX4 SITL. The vehicle is a point that follows its setpoint with a lag.
"""

import math
from collections.abc import Sequence
from typing import Any

from radiofix.drivers.mavlink import Link, Message, mavlink
from radiofix.drivers.ports import Port
from radiofix.drivers.px4 import parameter_value
from radiofix_host.simulation.sitl.parameters import Parameters, on_the_wire
from radiofix_host.simulation.sitl.truth import EARTH_M

Mode = tuple[int, int]

ALTITUDE, POSITION, HOLD, RETURN, LAND, OFFBOARD = (2, 0), (3, 0), (4, 3), (4, 5), (4, 6), (6, 0)
ACCEPTED, TEMPORARILY_REJECTED, UNSUPPORTED, FAILED = 0, 1, 3, 4
# Where PX4's Gazebo worlds start.
HOME_LAT, HOME_LON = 47.397742, 8.545594
# PX4's defaults. An integer parameter is an int here.
DEFAULTS: dict[str, Any] = {
    "COM_OBL_RC_ACT": 0, "COM_OF_LOSS_T": 1.0, "NAV_RCL_ACT": 2, "NAV_DLL_ACT": 0, "COM_LOW_BAT_ACT": 0,
    "GF_ACTION": 2, "COM_DISARM_LAND": 2.0, "COM_RC_OVERRIDE": 1, "COM_FLTT_LOW_ACT": 3,
    "COM_ACT_FAIL_ACT": 0, "COM_IMB_PROP_ACT": 0, "COM_WIND_MAX_ACT": 0, "COM_RC_LOSS_T": 0.5,
    "COM_FLT_TIME_MAX": -1, "SYS_HAS_GPS": 1, "EKF2_GPS_CTRL": 7, "EKF2_EV_CTRL": 0, "EKF2_HGT_REF": 1,
    "SIM_GPS_USED": 10, "SIM_BAT_DRAIN": 60.0, "SIM_BAT_MIN_PCT": 50.0,
}  # fmt: skip
# The recordings' flags: with a position, and without.
AIDED, UNAIDED = 0b1101111111, 0b11100101
LAG_S = 0.55
SINK_MPS = 0.7


class _CableEnd(Port):
    def __init__(self, incoming: list[bytes], outgoing: list[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing

    def read(self) -> list[bytes]:
        chunks, self._incoming[:] = self._incoming[:], []
        return chunks

    def write(self, data: bytes) -> None:
        self._outgoing.append(data)

    def close(self) -> None:
        self._incoming.clear()


def cable() -> tuple[Port, Port]:
    """The two ends of a link within this process."""
    there: list[bytes] = []
    back: list[bytes] = []
    return _CableEnd(back, there), _CableEnd(there, back)


class Autopilot:
    def __init__(
        self,
        links: Sequence[Link],
        parameters: Parameters,
        now_s: float,
        boot_s: float = 0.5,
        yaw_rad: float = 0.0,
    ) -> None:
        self.links = links
        self.parameters = {**DEFAULTS, **parameters}
        self.position, self.velocity, self.yaw_rad = [0.0] * 3, [0.0] * 3, yaw_rad
        # Air that moves the vehicle whatever it wants, in m/s.
        self.wind = (0.0, 0.0, 0.0)
        # How far north of the truth its estimate is.
        self.error_m = 0.0
        self.armed = self.failsafe = False
        self.mode = self.wanted_mode = HOLD
        self._boot_s = now_s + boot_s
        self._started_s = self._stepped_s = self._now_s = self._airborne_s = self._armed_s = now_s
        self._heard_s: dict[str, float] = {}
        self._due_s: dict[float, float] = {}
        self._setpoint: Message | None = None
        self._sticks: int | None = None
        self._has_flown = False

    def step(self, now_s: float) -> None:
        # Its clock stops while a busy machine keeps it waiting, as SITL's does.
        elapsed_s, self._stepped_s = min(now_s - self._stepped_s, 0.1), now_s
        self._now_s = now_s = self._now_s + elapsed_s
        for link in self.links:
            for message in link.receive():
                self._hear(link, message)
        self._choose_mode()
        self._move(elapsed_s)
        for period_s, send in (
            (0.03, self._send_motion),
            (0.2, self._send_status),
            (1.0, self._send_heartbeat),
        ):
            if now_s >= self._due_s.get(period_s, 0):
                self._due_s[period_s] = now_s + period_s
                for link in self.links:
                    send(link.mav)

    def _age_s(self, kind: str) -> float:
        return self._now_s - self._heard_s.get(kind, -math.inf)

    def _has_position(self, coasting_s: float = 0.4) -> bool:
        seen = self.parameters["SYS_HAS_GPS"] or self._age_s("ODOMETRY") < coasting_s
        return bool(seen) and self._now_s >= self._boot_s

    def _can_run(self, mode: Mode) -> bool:
        if mode in (HOLD, RETURN):
            return bool(self.parameters["SYS_HAS_GPS"]) and self._has_position()
        if (
            mode == OFFBOARD
            and self._age_s("SET_POSITION_TARGET_LOCAL_NED") > self.parameters["COM_OF_LOSS_T"]
        ):
            return False
        return mode in (ALTITUDE, LAND) or self._has_position(coasting_s=5.0)

    def _hear(self, link: Link, message: Message) -> None:
        kind = message.get_type()
        self._heard_s[kind] = self._now_s
        if kind == "HEARTBEAT" and message.type == mavlink.MAV_TYPE_GCS:
            self._heard_s["ground station"] = self._now_s
        elif kind == "SET_POSITION_TARGET_LOCAL_NED":
            self._setpoint = message
        elif kind == "MANUAL_CONTROL":
            moved = self._sticks is not None and abs(message.r - self._sticks) > 300
            if moved and self.armed and self.mode == OFFBOARD and self.parameters["COM_RC_OVERRIDE"] & 2:
                self.wanted_mode = POSITION
            self._sticks = message.r
        elif kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            self._send_parameter(link.mav, message.param_id)
        elif kind == "PARAM_SET" and message.param_id in self.parameters:
            self.parameters[message.param_id] = parameter_value(message)
            self._send_parameter(link.mav, message.param_id)
        elif kind == "PARAM_REQUEST_LIST":
            for name in self.parameters:
                self._send_parameter(link.mav, name)
        elif kind == "MISSION_REQUEST_LIST":
            link.mav.mission_count_send(
                message.get_srcSystem(), message.get_srcComponent(), 0, message.mission_type
            )
        elif kind == "COMMAND_LONG":
            link.mav.command_ack_send(message.command, self._obey(link, message))
        elif kind in ("STATUSTEXT", "OBSTACLE_DISTANCE"):
            for other in self.links:
                if other is not link:
                    other.write(bytes(message.get_msgbuf()))

    def _obey(self, link: Link, order: Message) -> int:
        modes = {
            mavlink.MAV_CMD_NAV_LAND: LAND,
            mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH: RETURN,
            mavlink.MAV_CMD_DO_SET_MODE: (order.param2, order.param3),
        }
        if order.command in modes:
            mode = (int(modes[order.command][0]), int(modes[order.command][1]))
            if self.armed and not self._can_run(mode):
                return TEMPORARILY_REJECTED
            self.wanted_mode = mode
        elif order.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            if not (self._can_run(self.wanted_mode) if order.param1 else self.position[2] >= 0):
                self._say("Arming denied: Resolve system health failures")
                return TEMPORARILY_REJECTED
            self.armed, self._armed_s, self._has_flown = bool(order.param1), self._now_s, False
        elif order.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            return FAILED if order.param1 == mavlink.MAVLINK_MSG_ID_HEARTBEAT else ACCEPTED
        elif order.command == mavlink.MAV_CMD_REQUEST_MESSAGE and order.param1 == 0:
            self._send_heartbeat(link.mav)
        else:
            return UNSUPPORTED
        return ACCEPTED

    def _choose_mode(self) -> None:
        """A failsafe lasts only while its cause does: setpoints that resume bring offboard back unasked."""
        mode = self.wanted_mode
        if self.armed and self.parameters["COM_RC_LOSS_T"] < self._age_s("MANUAL_CONTROL") < math.inf:
            mode = {1: HOLD, 2: RETURN}.get(self.parameters["NAV_RCL_ACT"], LAND)
        elif self.armed and not self._can_run(mode):
            action = self.parameters["COM_OBL_RC_ACT"] if mode == OFFBOARD else 0
            mode = {0: POSITION if self._can_run(POSITION) else ALTITUDE, 3: RETURN, 5: HOLD}.get(
                action, LAND
            )
            mode = mode if self._can_run(mode) else LAND
        if mode != self.wanted_mode and not self.failsafe:
            self._say("Failsafe activated")
        self.mode, self.failsafe = mode, mode != self.wanted_mode

    def _wanted_velocity(self) -> list[float]:
        if self.mode == OFFBOARD and self._setpoint:
            to = self._setpoint
            places, speeds = (to.x, to.y, to.z), (to.vx, to.vy, to.vz)
            return [
                (0 if to.type_mask >> axis & 1 else places[axis] - self.position[axis])
                + (0 if to.type_mask >> axis + 3 & 1 else speeds[axis])
                for axis in range(3)
            ]
        unmanned = self.mode == ALTITUDE and self._sticks is None
        return [0, 0, SINK_MPS if self.mode == LAND or unmanned else -1.5 * (self.mode == RETURN)]

    def _move(self, elapsed_s: float) -> None:
        if not self.armed:
            return
        share = 1 - math.exp(-elapsed_s / LAG_S)
        for axis, wanted in enumerate(self._wanted_velocity()):
            self.velocity[axis] += (min(max(wanted, -5), 5) + self.wind[axis] - self.velocity[axis]) * share
            self.position[axis] += self.velocity[axis] * elapsed_s
        if self.mode == OFFBOARD and self._setpoint and not self._setpoint.type_mask & 0x400:
            self.yaw_rad += math.remainder(self._setpoint.yaw - self.yaw_rad, math.tau) * share
        if self.position[2] < 0:
            self._airborne_s, self._has_flown = self._now_s, True
            return
        self.position[2], self.velocity = 0.0, [0.0] * 3
        landed = self._has_flown and self._now_s - self._airborne_s > self.parameters["COM_DISARM_LAND"]
        if landed or (not self._has_flown and self._now_s - self._armed_s > 10):
            self.armed = False
            self.mode = self.wanted_mode = OFFBOARD if self._setpoint else HOLD

    def _say(self, text: str) -> None:
        if self._age_s("ground station") < 3:
            for link in self.links:
                link.mav.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, text.encode())

    def _send_parameter(self, mav: Any, name: str) -> None:
        names = list(self.parameters)
        mav.param_value_send(
            name.encode(), *on_the_wire(self.parameters[name]), len(names), names.index(name)
        )

    def _send_heartbeat(self, mav: Any) -> None:
        standing_by = mavlink.MAV_STATE_STANDBY * bool(self._can_run(self.mode))
        flying = mavlink.MAV_STATE_CRITICAL if self.failsafe else mavlink.MAV_STATE_ACTIVE
        mav.heartbeat_send(
            mavlink.MAV_TYPE_QUADROTOR,
            mavlink.MAV_AUTOPILOT_PX4,
            17 | 128 * self.armed,
            self.mode[0] << 16 | self.mode[1] << 24,
            flying if self.armed else standing_by,
        )

    def _send_status(self, mav: Any) -> None:
        health = 0x2220803F | mavlink.MAV_SYS_STATUS_PREARM_CHECK * bool(self._can_run(self.mode))
        used = 100 * (self._now_s - self._armed_s) / self.parameters["SIM_BAT_DRAIN"] if self.armed else 0
        percent = round(max(100 - used, self.parameters["SIM_BAT_MIN_PCT"]))
        if self.parameters["SYS_HAS_GPS"]:
            mav.gps_raw_int_send(0, mavlink.GPS_FIX_TYPE_3D_FIX, *self._on_earth(), 70, 110, 0, 0, 10)
        mav.sys_status_send(0x220000D, 0x221000D, health, 0, 16000, -1, percent, 0, 0, 0, 0, 0, 0)
        mav.estimator_status_send(0, AIDED if self._has_position() else UNAIDED, *[0.0] * 8)
        # The simulated vehicle has a rangefinder that looks down.
        height_cm = round(-self.position[2] * 100)
        mav.distance_sensor_send(0, 0, 10000, height_cm, 0, 0, mavlink.MAV_SENSOR_ROTATION_PITCH_270, 0)

    def _send_motion(self, mav: Any) -> None:
        time_ms = round((self._now_s - self._started_s) * 1000) + 1
        north, east, down = self.position
        mav.local_position_ned_send(time_ms, north + self.error_m, east, down, *self.velocity)
        mav.attitude_send(time_ms, 0, 0, math.remainder(self.yaw_rad, math.tau), 0, 0, 0)
        attitude = [math.cos(self.yaw_rad / 2), 0, 0, math.sin(self.yaw_rad / 2)]
        speeds = [round(speed * 100) for speed in self.velocity]
        place = self._on_earth()
        mav.hil_state_quaternion_send(0, attitude, 0, 0, 0, *place, *speeds, *[0] * 5)
        if self.parameters["SYS_HAS_GPS"]:
            mav.global_position_int_send(
                time_ms, *place, place[2], *speeds, round(math.degrees(self.yaw_rad) * 100) % 36000
            )

    def _on_earth(self) -> tuple[int, int, int]:
        """Latitude and longitude in 1e-7 degrees, and the height in millimetres."""
        north, east, down = self.position
        lat = HOME_LAT + math.degrees(north / EARTH_M)
        lon = HOME_LON + math.degrees(east / EARTH_M) / math.cos(math.radians(HOME_LAT))
        return round(lat * 1e7), round(lon * 1e7), round(-down * 1000)
