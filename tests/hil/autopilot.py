"""A small autopilot that speaks MAVLink as PX4 does, dangerous habits included.

test_autopilot.py holds it to recordings of PX4 SITL.
"""

import math
import struct

from radiofix.drivers.mavlink import mavlink

ALTITUDE, POSITION, HOLD, RETURN, LAND, OFFBOARD = (2, 0), (3, 0), (4, 3), (4, 5), (4, 6), (6, 0)
ACCEPTED, TEMPORARILY_REJECTED, UNSUPPORTED, FAILED = 0, 1, 3, 4
EARTH_M = 6371000.0
# PX4's defaults. An integer parameter is an int here.
DEFAULTS = {
    "COM_OBL_RC_ACT": 0, "COM_OF_LOSS_T": 1.0, "NAV_RCL_ACT": 2, "NAV_DLL_ACT": 0, "COM_LOW_BAT_ACT": 0,
    "GF_ACTION": 2, "COM_DISARM_LAND": 2.0, "COM_RC_OVERRIDE": 1, "COM_FLTT_LOW_ACT": 3,
    "COM_ACT_FAIL_ACT": 0, "COM_IMB_PROP_ACT": 0, "COM_WIND_MAX_ACT": 0, "COM_RC_LOSS_T": 0.5,
    "COM_FLT_TIME_MAX": -1, "SYS_HAS_GPS": 1,
}  # fmt: skip
# The recordings' flags: with a position, and without.
AIDED, UNAIDED = 0b1101111111, 0b11100101
LAG_S = 0.55
SINK_MPS = 0.7


class Autopilot:
    def __init__(self, links, parameters, now_s, boot_s=0.5, yaw_rad=0.0):
        self.links = links
        self.parameters = DEFAULTS | parameters
        self.position, self.velocity, self.yaw_rad = [0.0] * 3, [0.0] * 3, yaw_rad
        # Air that moves the vehicle whatever it wants, in m/s.
        self.wind = (0.0, 0.0, 0.0)
        # How far north of the truth its estimate is.
        self.error_m = 0.0
        self.armed = self.failsafe = False
        self.mode = self.wanted_mode = HOLD
        self._boot_s = now_s + boot_s
        self._started_s = self._stepped_s = self._now_s = self._airborne_s = self._armed_s = now_s
        self._heard_s, self._due_s = {}, {}
        self._setpoint = self._sticks = None
        self._has_flown = False

    def step(self, now_s):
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

    def _age_s(self, kind):
        return self._now_s - self._heard_s.get(kind, -math.inf)

    def _has_position(self, coasting_s=0.4):
        seen = self.parameters["SYS_HAS_GPS"] or self._age_s("ODOMETRY") < coasting_s
        return seen and self._now_s >= self._boot_s

    def _can_run(self, mode):
        if mode in (HOLD, RETURN):
            return self.parameters["SYS_HAS_GPS"] and self._has_position()
        if (
            mode == OFFBOARD
            and self._age_s("SET_POSITION_TARGET_LOCAL_NED") > self.parameters["COM_OF_LOSS_T"]
        ):
            return False
        return mode in (ALTITUDE, LAND) or self._has_position(coasting_s=5.0)

    def _hear(self, link, message):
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
        elif kind == "COMMAND_LONG":
            link.mav.command_ack_send(message.command, self._obey(link, message))
        elif kind in ("STATUSTEXT", "OBSTACLE_DISTANCE"):
            for other in self.links:
                if other is not link:
                    other.write(bytes(message.get_msgbuf()))

    def _obey(self, link, order):
        modes = {
            mavlink.MAV_CMD_NAV_LAND: LAND,
            mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH: RETURN,
            mavlink.MAV_CMD_DO_SET_MODE: (order.param2, order.param3),
        }
        if order.command in modes:
            mode = tuple(map(int, modes[order.command]))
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

    def _choose_mode(self):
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

    def _wanted_velocity(self):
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

    def _move(self, elapsed_s):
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

    def _say(self, text):
        if self._age_s("ground station") < 3:
            for link in self.links:
                link.mav.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, text.encode())

    def _send_parameter(self, mav, name):
        value = self.parameters[name]
        kind = mavlink.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else mavlink.MAV_PARAM_TYPE_REAL32
        if isinstance(value, int):
            (value,) = struct.unpack("<f", struct.pack("<i", value))
        mav.param_value_send(name.encode(), value, kind, len(self.parameters), 0)

    def _send_heartbeat(self, mav):
        standing_by = mavlink.MAV_STATE_STANDBY * bool(self._can_run(self.mode))
        flying = mavlink.MAV_STATE_CRITICAL if self.failsafe else mavlink.MAV_STATE_ACTIVE
        mav.heartbeat_send(
            mavlink.MAV_TYPE_QUADROTOR,
            mavlink.MAV_AUTOPILOT_PX4,
            17 | 128 * self.armed,
            self.mode[0] << 16 | self.mode[1] << 24,
            flying if self.armed else standing_by,
        )

    def _send_status(self, mav):
        health = 0x2220803F | mavlink.MAV_SYS_STATUS_PREARM_CHECK * bool(self._can_run(self.mode))
        # As in SITL, the battery runs down to a half in 30 s.
        percent = max(round(100 - (self._now_s - self._armed_s) * 100 / 60), 50) if self.armed else 100
        mav.sys_status_send(0x220000D, 0x221000D, health, 0, 16000, -1, percent, 0, 0, 0, 0, 0, 0)
        mav.estimator_status_send(0, AIDED if self._has_position() else UNAIDED, *[0.0] * 8)
        # The simulated vehicle has a rangefinder that looks down.
        height_cm = round(-self.position[2] * 100)
        mav.distance_sensor_send(0, 0, 10000, height_cm, 0, 0, mavlink.MAV_SENSOR_ROTATION_PITCH_270, 0)

    def _send_motion(self, mav):
        time_ms = round((self._now_s - self._started_s) * 1000) + 1
        north, east, down = self.position
        mav.local_position_ned_send(time_ms, north + self.error_m, east, down, *self.velocity)
        mav.attitude_send(time_ms, 0, 0, math.remainder(self.yaw_rad, math.tau), 0, 0, 0)
        attitude = [math.cos(self.yaw_rad / 2), 0, 0, math.sin(self.yaw_rad / 2)]
        lat, lon = (round(math.degrees(metres / EARTH_M) * 1e7) for metres in self.position[:2])
        speeds = [round(speed * 100) for speed in self.velocity]
        mav.hil_state_quaternion_send(
            0, attitude, 0, 0, 0, lat, lon, round(-self.position[2] * 1000), *speeds, *[0] * 5
        )
