"""One PX4 multicopter: what it last said, and the few things that the companion may ask of it.

Nothing here writes a parameter, forces an arming or disarms. Positions are PX4's own: north, east, down.
"""

import math
from collections.abc import Iterable

from radiofix.drivers.mavlink import Link, Message, mavlink

# A mode is (main, sub), from the heartbeat's custom_mode.
OFFBOARD_MODE = (6, 0)
LAND_MODE = (4, 6)
# Horizontal velocity, height and heading.
SETPOINT_MASK = 0x9E3
_MULTICOPTERS = (2, 3, 13, 14, 15, 29, 35)
_POSITION_FLAGS = mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_REL
_STREAMS_HZ = {
    mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 20,
    mavlink.MAVLINK_MSG_ID_ATTITUDE: 20,
    mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 5,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 2,
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 10,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: 2,
}
# A step in position beyond what the velocity explains.
_JUMP_M = 1.0
# A position that keeps this close to one place is at rest.
_REST_M = 0.2
_TEXT_BYTES = 50
_GPS_STALE_S = 3.0


class Px4:
    def __init__(self, link: Link) -> None:
        self._link = link
        self.system: int | None = None
        # Why this is not a vehicle to fly, if it is not.
        self.stranger = ""
        self.mode = (0, 0)
        self.armed = self.failsafe = self.ready_to_arm = self.position_valid = False
        self.position = self.velocity = (0.0, 0.0, 0.0)
        self.yaw_rad = 0.0
        # Latitude and longitude, and the local north and east at that moment.
        self.on_earth = (0.0, 0.0, 0.0, 0.0)
        self._has_fix = False
        self.jumps = 0
        self.at_rest_since_s = math.inf
        self.battery_percent = -1
        self.parameters: dict[str, float] = {}
        self.last_text = ""
        self._heard_s: dict[str, float] = {}
        self._position_ms = 0
        self._rest = (math.inf, math.inf)

    def age_s(self, kind: str, now_s: float) -> float:
        """Since the last message of this type, or of any type for "any"."""
        return now_s - self._heard_s.get(kind, -math.inf)

    def has_gps(self, now_s: float) -> bool:
        """PX4 can have a global position from vision alone, which drifts like any other."""
        age_s = max(self.age_s("GLOBAL_POSITION_INT", now_s), self.age_s("GPS_RAW_INT", now_s))
        return self._has_fix and age_s < _GPS_STALE_S

    def hear(self, message: Message, now_s: float) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
            self._meet(message)
        if (message.get_srcSystem(), message.get_srcComponent()) != (
            self.system,
            mavlink.MAV_COMP_ID_AUTOPILOT1,
        ):
            return
        if kind == "HEARTBEAT":
            self.mode = (message.custom_mode >> 16 & 0xFF, message.custom_mode >> 24)
            self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            self.failsafe = self.armed and message.system_status != mavlink.MAV_STATE_ACTIVE
        elif kind == "LOCAL_POSITION_NED":
            if not self._move(message):
                return
            if math.dist(self.position[:2], self._rest) > _REST_M:
                self._rest, self.at_rest_since_s = self.position[:2], now_s
        elif kind == "ATTITUDE":
            if not math.isfinite(message.yaw):
                return
            self.yaw_rad = message.yaw
        elif kind == "GLOBAL_POSITION_INT":
            if not (message.lat or message.lon):
                return
            later_s = min(max((message.time_boot_ms - self._position_ms) / 1000, -1.0), 1.0)
            north, east = (self.position[axis] + self.velocity[axis] * later_s for axis in (0, 1))
            self.on_earth = (message.lat / 1e7, message.lon / 1e7, north, east)
        elif kind == "GPS_RAW_INT":
            self._has_fix = message.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX
        elif kind == "ESTIMATOR_STATUS":
            self.position_valid = message.flags & _POSITION_FLAGS == _POSITION_FLAGS
        elif kind == "SYS_STATUS":
            self.ready_to_arm = bool(
                message.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK
            )
            self.battery_percent = message.battery_remaining
        elif kind == "PARAM_VALUE" and len(self.parameters) < 5000:
            self.parameters[message.param_id] = parameter_value(message)
        elif kind == "STATUSTEXT" and message.severity <= mavlink.MAV_SEVERITY_WARNING:
            self.last_text = (self.last_text[:200] if message.chunk_seq else "") + message.text.strip()
        self._heard_s[kind] = self._heard_s["any"] = now_s

    def _meet(self, heartbeat: Message) -> None:
        if heartbeat.get_srcComponent() != mavlink.MAV_COMP_ID_AUTOPILOT1:
            return
        if self.system is None:
            self.system = self._link.mav.srcSystem = heartbeat.get_srcSystem()
        if heartbeat.get_srcSystem() != self.system:
            self.stranger = "the link carries more than one vehicle"
        elif heartbeat.autopilot != mavlink.MAV_AUTOPILOT_PX4:
            self.stranger = "the autopilot is not PX4"
        elif heartbeat.type not in _MULTICOPTERS:
            self.stranger = "the vehicle is not a multicopter"

    def _move(self, message: Message) -> bool:
        """Takes a position, unless it is undefined or a repeat."""
        position, velocity = (message.x, message.y, message.z), (message.vx, message.vy, message.vz)
        elapsed_s = abs(message.time_boot_ms - self._position_ms) / 1000
        if not (math.isfinite(sum(position) + sum(velocity)) and elapsed_s):
            return False
        fastest = max(math.hypot(*velocity), math.hypot(*self.velocity))
        self.jumps += math.dist(position, self.position) > _JUMP_M + fastest * elapsed_s
        self.position, self.velocity, self._position_ms = position, velocity, message.time_boot_ms
        return True

    def send_heartbeat(self) -> None:
        kind, state = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
        self._link.mav.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, state)

    def send_text(self, text: str, warning: bool = False) -> None:
        """For the ground station, to which PX4 forwards it."""
        severity = mavlink.MAV_SEVERITY_WARNING if warning else mavlink.MAV_SEVERITY_NOTICE
        self._link.mav.statustext_send(severity, text.encode("ascii", "replace")[:_TEXT_BYTES])

    def send_setpoint(self, north_mps: float, east_mps: float, down_m: float, yaw_rad: float) -> None:
        self._link.mav.set_position_target_local_ned_send(
            *(self._position_ms, self.system, mavlink.MAV_COMP_ID_AUTOPILOT1),
            *(mavlink.MAV_FRAME_LOCAL_NED, SETPOINT_MASK),
            *(0, 0, down_m, north_mps, east_mps, 0, 0, 0, 0, yaw_rad, 0),
        )

    def ask_for_streams(self) -> None:
        for message_id, rate_hz in _STREAMS_HZ.items():
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate_hz)

    def ask_for_heartbeat(self) -> None:
        """PX4 streams heartbeats at 1 Hz only, which is slow news of a takeover."""
        self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def ask_for_parameters(self, names: Iterable[str]) -> None:
        for name in names:
            self._link.mav.param_request_read_send(
                self.system, mavlink.MAV_COMP_ID_AUTOPILOT1, name.encode(), -1
            )

    def ask_for_mode(self, mode: tuple[int, int]) -> None:
        self._command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *mode)

    def ask_to_arm(self) -> None:
        self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def _command(self, command: int, *parameters: float) -> None:
        padded = (*parameters, 0, 0, 0, 0, 0, 0)[:7]
        self._link.mav.command_long_send(self.system, mavlink.MAV_COMP_ID_AUTOPILOT1, command, 0, *padded)


def parameter_value(message: Message) -> float:
    """PX4 sends an integer's bytes in the float field. As a float -1 is a NaN, so the frame is read."""
    if message.param_type == mavlink.MAV_PARAM_TYPE_REAL32:
        return message.param_value
    frame = message.get_msgbuf()
    header = mavlink.HEADER_LEN_V2 if frame[0] == mavlink.PROTOCOL_MARKER_V2 else mavlink.HEADER_LEN_V1
    # MAVLink 2 leaves out a payload's trailing zeros.
    return int.from_bytes(bytes(frame[header : header + frame[1]]).ljust(4, b"\0")[:4], "little", signed=True)
