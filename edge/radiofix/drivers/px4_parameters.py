"""The PX4 failsafes that are safe indoors. Return climbs, and Terminate and Disarm drop the vehicle."""

from collections.abc import Callable, Mapping
from typing import NamedTuple


class Demand(NamedTuple):
    allows: Callable[[float], bool]
    wanted: str
    why: str
    # Some releases lack the parameter.
    optional: bool = False


def _one_of(*values: int) -> Callable[[float], bool]:
    return lambda value: value in values


DEMANDS = {
    "COM_OBL_RC_ACT": Demand(_one_of(4), "4", "land when setpoints stop"),
    "COM_OF_LOSS_T": Demand(lambda s: 0.3 <= s <= 1, "0.3 to 1", "the last velocity holds for this long"),
    "NAV_RCL_ACT": Demand(_one_of(3), "3", "land when the radio control is lost"),
    "NAV_DLL_ACT": Demand(_one_of(0, 3), "0 or 3", "carry on or land when the ground station is lost"),
    "COM_LOW_BAT_ACT": Demand(_one_of(2), "2", "land on a critical battery"),
    "GF_ACTION": Demand(_one_of(0, 1, 2, 5), "0, 1, 2 or 5", "no Return at PX4's geofence"),
    "COM_DISARM_LAND": Demand(lambda s: s > 0, "above 0", "stop the motors after landing"),
    "COM_RC_OVERRIDE": Demand(_one_of(2, 3), "2 or 3", "the pilot's sticks override offboard", True),
    "COM_FLTT_LOW_ACT": Demand(_one_of(0, 1), "0 or 1", "no Return when little flight time is left", True),
    "COM_FLT_TIME_MAX": Demand(lambda s: s <= 0, "-1", "no Return at a time limit", True),
    "COM_ACT_FAIL_ACT": Demand(_one_of(0, 1, 2), "0, 1 or 2", "no Return when a motor fails", True),
    "COM_IMB_PROP_ACT": Demand(_one_of(-1, 0, 2), "-1, 0 or 2", "no Return on a bad propeller", True),
    "COM_WIND_MAX_ACT": Demand(_one_of(0, 1, 2, 5), "0, 1, 2 or 5", "no Return in wind", True),
}


def unsafe_parameters(values: Mapping[str, float]) -> list[str]:
    """What must change before a flight. An empty list passes."""
    complaints = []
    for name, demand in DEMANDS.items():
        if name not in values:
            if not demand.optional:
                complaints.append(f"{name} could not be read")
        elif not demand.allows(values[name]):
            complaints.append(f"{name} is {values[name]:g}, must be {demand.wanted}: {demand.why}")
    return complaints
