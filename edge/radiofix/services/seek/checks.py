"""What is wrong, before a flight and during it. The state machine in the core decides what follows."""

from dataclasses import dataclass

from radiofix.core.seek.guard import CONE_SECTORS
from radiofix.core.seek.scan import Scan
from radiofix.drivers.px4 import LAND_MODE, OFFBOARD_MODE, Px4
from radiofix.drivers.px4_parameters import DEMANDS, unsafe_parameters
from radiofix.formats.site import Site
from radiofix.services.seek.frame import SiteFrame

LINK_LOST_S = 1.0
# The vehicle brakes on a position this old, and lands once it has had none for this long.
POSITION_STALE_S = 0.5
POSITION_LOST_S = 1.5
_STATUS_LOST_S = 3.0
# PX4 calls its position valid while it is still metres off. Taking off then would shift the fence.
_SETTLED_S = 3.0
# PX4 does not answer for a parameter that it lacks.
_PARAMETERS_S = 4.0
_BATTERY_RESERVE_PERCENT = 5
_AT_HEIGHT_M = 0.25


@dataclass(frozen=True)
class Checks:
    site: Site
    vehicle: Px4
    frame: SiteFrame

    def position_age_s(self, now_s: float) -> float:
        return max(self.vehicle.age_s("LOCAL_POSITION_NED", now_s), self.vehicle.age_s("ATTITUDE", now_s))

    def has_position(self, now_s: float) -> bool:
        valid = self.vehicle.position_valid and self.vehicle.age_s("ESTIMATOR_STATUS", now_s) < _STATUS_LOST_S
        return valid and self.position_age_s(now_s) < POSITION_LOST_S

    def refusals(self, waited_s: float) -> list[str]:
        """What waiting will not mend."""
        vehicle = self.vehicle
        if vehicle.stranger:
            return [vehicle.stranger]
        if vehicle.armed:
            # Setpoints alone can put PX4 back in offboard, so a restarted companion must not send any.
            return ["the vehicle is armed already"]
        return unsafe_parameters(vehicle.parameters) if self.has_parameters(waited_s) else []

    def has_parameters(self, waited_s: float) -> bool:
        return waited_s > _PARAMETERS_S or DEMANDS.keys() <= self.vehicle.parameters.keys()

    def awaited(self, scan: Scan, receiver_problem: str, now_s: float) -> list[str]:
        """What may yet come right."""
        vehicle, settings = self.vehicle, self.site.seek
        nearest_m = min((r for r, solid in zip(scan.clear_m, scan.solid, strict=True) if solid), default=99.0)
        least_percent = settings.battery_percent + _BATTERY_RESERVE_PERCENT
        placed, has_gps = self.has_position(now_s), vehicle.has_gps(now_s)
        wrong = {
            "no position estimate": not placed,
            "the position estimate is still moving": placed and now_s - vehicle.at_rest_since_s < _SETTLED_S,
            "no ranges over a 65 degree view": not _can_see(scan),
            f"an obstacle is within {settings.keep_off_m:g} m": nearest_m < settings.keep_off_m,
            f"battery unknown or under {least_percent:g}%": vehicle.battery_percent < least_percent,
            "no GPS position, which fence_deg needs": bool(settings.fence_deg) and not has_gps,
            "the vehicle is not well inside fence_deg": bool(settings.fence_deg and has_gps)
            and self.frame.inside_fence_m < settings.keep_off_m,
            receiver_problem: receiver_problem,
        }
        return [what for what, holds in wrong.items() if holds]

    def conditions(self, scan: Scan, now_s: float) -> dict[str, bool]:
        vehicle, frame, settings = self.vehicle, self.frame, self.site.seek
        silent = vehicle.age_s("any", now_s) > LINK_LOST_S
        return {
            "connected": vehicle.system is not None,
            "link lost": silent or vehicle.age_s("HEARTBEAT", now_s) > _STATUS_LOST_S,
            "failsafe": vehicle.failsafe,
            "in offboard": vehicle.mode == OFFBOARD_MODE,
            "in land mode": vehicle.mode == LAND_MODE,
            "in another mode": vehicle.mode != OFFBOARD_MODE,
            "armed": vehicle.armed,
            "disarmed": not vehicle.armed,
            "above ceiling": frame.height_m > settings.ceiling_m,
            "outside fence": frame.inside_fence_m < 0,
            "ranges stale": not _can_see(scan),
            "battery low": vehicle.battery_percent < settings.battery_percent
            or vehicle.age_s("SYS_STATUS", now_s) > _STATUS_LOST_S,
            "at height": abs(frame.height_m - settings.height_m) < _AT_HEIGHT_M,
        }


def _can_see(scan: Scan) -> bool:
    """Whether the guard would allow any course at all."""
    return scan.widest_arc()[1] > 2 * CONE_SECTORS
