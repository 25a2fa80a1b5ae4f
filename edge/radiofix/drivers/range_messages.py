"""Beams from MAVLink's two range messages. Their angles run clockwise, and a beam's run anticlockwise."""

import math
from typing import TYPE_CHECKING

from radiofix.drivers.mavlink import Message, mavlink

if TYPE_CHECKING:
    from radiofix.core.seek.scan import Beam

_UNKNOWN_CM = 65535
_NORTH_ALIGNED = (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_LOCAL_NED)
_NO_SIGNAL = 1
_MAX_TILT = math.sin(math.radians(20))


def range_beams(message: Message, nose_rad: float, north_rad: float) -> "tuple[object, list[Beam]] | None":
    """The sensor and its beams, given the azimuths of the nose and of north. None for other messages."""
    sender = (message.get_srcSystem(), message.get_srcComponent())
    if message.get_type() == "OBSTACLE_DISTANCE":
        return sender, _obstacle_beams(message, nose_rad, north_rad)
    if message.get_type() == "DISTANCE_SENSOR":
        return (*sender, message.id, message.orientation), _single_beam(message, nose_rad)
    return None


def _obstacle_beams(message: Message, nose_rad: float, north_rad: float) -> "list[Beam]":
    step_deg = message.increment_f or message.increment
    known_frame = message.frame == mavlink.MAV_FRAME_BODY_FRD or message.frame in _NORTH_ALIGNED
    if not (known_frame and 0 < abs(step_deg) <= 90 and math.isfinite(message.angle_offset)):
        return []
    zero_rad = north_rad if message.frame in _NORTH_ALIGNED else nose_rad
    return [
        _beam(
            zero_rad - math.radians(message.angle_offset + k * step_deg), math.radians(step_deg), cm, message
        )
        for k, cm in enumerate(message.distances[: round(360 / max(abs(step_deg), 5))])
        if cm != _UNKNOWN_CM
    ]


def _single_beam(message: Message, nose_rad: float) -> "list[Beam]":
    if message.orientation <= mavlink.MAV_SENSOR_ROTATION_YAW_315:
        clockwise_rad = math.radians(45 * message.orientation)
    elif message.orientation == mavlink.MAV_SENSOR_ROTATION_CUSTOM and any(message.quaternion):
        w, x, y, z = message.quaternion
        if not abs(2 * (w * y - x * z)) < _MAX_TILT:
            return []
        clockwise_rad = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    else:
        return []  # It looks up or down.
    if message.signal_quality == _NO_SIGNAL or message.current_distance == _UNKNOWN_CM:
        return []
    width_rad = message.horizontal_fov if 0 < message.horizontal_fov <= math.pi else 0.0
    return [_beam(nose_rad - clockwise_rad, width_rad, message.current_distance, message)]


def _beam(azimuth_rad: float, width_rad: float, distance_cm: int, message: Message) -> "Beam":
    # Past the sensor's reach means clear. Nearer than it can measure stays an obstacle.
    reach_cm = message.max_distance
    return azimuth_rad, abs(width_rad), min(distance_cm, reach_cm) / 100, distance_cm < reach_cm
