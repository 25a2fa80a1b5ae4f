"""Gives a simulated PX4 the parameters that a search needs."""

import struct
from collections.abc import Mapping

from radiofix.drivers.mavlink import Link, Message, mavlink
from radiofix.drivers.px4 import parameter_value

# An integer parameter is an int here.
Parameters = Mapping[str, float]

FAILSAFES_THAT_LAND: Parameters = {
    "COM_OBL_RC_ACT": 4, "NAV_RCL_ACT": 3, "COM_LOW_BAT_ACT": 2, "COM_RC_OVERRIDE": 3, "COM_FLTT_LOW_ACT": 1,
}  # fmt: skip
# SITL's own battery loses half its charge in 30 s, which would turn any search back.
HALF_HOUR_BATTERY: Parameters = {"SIM_BAT_DRAIN": 1800.0, "SIM_BAT_MIN_PCT": 0.0}
# Vision takes away the receiver's satellites, and leaves EKF2_GPS_CTRL on. Switched off in a running PX4,
# that freezes the last GPS innovation, which can fail the arming check for ever.
VISION: Parameters = {"SYS_HAS_GPS": 0, "SIM_GPS_USED": 0, "EKF2_EV_CTRL": 15, "EKF2_HGT_REF": 3}
GPS: Parameters = {
    "SYS_HAS_GPS": 1,
    "SIM_GPS_USED": 10,
    "EKF2_EV_CTRL": 0,
    "EKF2_HGT_REF": 1,
    "EKF2_GPS_CTRL": 7,
}
# PX4 does not answer for a parameter that it lacks.
_TRIES = 3


def on_the_wire(value: float) -> tuple[float, int]:
    """PX4 carries an integer's bytes in the float field."""
    if isinstance(value, int):
        return struct.unpack("<f", struct.pack("<i", value))[0], mavlink.MAV_PARAM_TYPE_INT32
    return value, mavlink.MAV_PARAM_TYPE_REAL32


class ParameterSetter:
    def __init__(self, parameters: Parameters) -> None:
        self._unconfirmed = dict(parameters)
        self._tries = 0

    @property
    def is_done(self) -> bool:
        return not self._unconfirmed or self._tries > _TRIES

    def ask(self, link: Link, system: int) -> None:
        self._tries += 1
        for name, value in () if self.is_done else self._unconfirmed.items():
            link.mav.param_set_send(
                system, mavlink.MAV_COMP_ID_AUTOPILOT1, name.encode(), *on_the_wire(value)
            )

    def hear(self, message: Message) -> None:
        if self._unconfirmed.get(message.param_id) == parameter_value(message):
            del self._unconfirmed[message.param_id]
