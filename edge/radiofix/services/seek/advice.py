"""The estimate, in words for a pilot and in numbers for the flight's result."""

import math

from radiofix.core.seek.estimate import Estimate
from radiofix.formats.georeference import Georeference
from radiofix.services.seek.frame import SiteFrame


def bearing(estimate: Estimate | None, frame: SiteFrame) -> str:
    """From the vehicle's nose."""
    if estimate is None:
        return "not heard yet"
    x, y = frame.position
    clockwise_rad = frame.nose_rad - math.atan2(estimate.y - y, estimate.x - x)
    away_m = math.hypot(estimate.x - x, estimate.y - y)
    if away_m < estimate.median_m and estimate.median_m > 3:
        return "no bearing yet"
    hour = round(clockwise_rad * 12 / math.tau) % 12 or 12
    return f"{away_m:.0f} m at {hour} o'clock +-{estimate.radius_m:.0f}"


def whereabouts(estimate: Estimate | None, earth: Georeference | None) -> list[str]:
    """Each line fits one of MAVLink's texts."""
    if estimate is None:
        return ["source not heard"]
    lines = [f"source at {estimate.x:.1f},{estimate.y:.1f} +-{estimate.radius_m:.1f} m"]
    if earth:
        lines.append("source lat,lon {:.6f},{:.6f}".format(*earth.degrees(estimate.x, estimate.y)))
    return lines + ["the source was seen to walk"] * estimate.moving


def place_of(estimate: Estimate | None, earth: Georeference | None) -> dict[str, object]:
    place: dict[str, object] = {
        key: estimate and round(getattr(estimate, key), 2) for key in ("x", "y", "radius_m")
    }
    if estimate and earth:
        place["lat"], place["lon"] = earth.degrees(estimate.x, estimate.y)
    return place | {"moving": bool(estimate and estimate.moving)}
