"""The 3D pattern of an RFID reader's patch antenna (equation 2.5)."""

import math

from radiofix.core.arrays import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.site.geometry import Node

# Equation 2.5 peaks at 3.136 (π/2)², and falls to half of that 30° to either side.
PEAK_GAIN_DBI = 8.886
PRINTED_BEAMWIDTH_DEG = 60.0
# The steepest tilt that the dissertation studies.
_STEEPEST_PRINTED_DEG = 45.0
_DEEPEST_NULL_DB = -40.0
# The back lobe takes its full loss from this direction cosine on, about 15° behind the antenna's face.
_FULLY_BEHIND = 0.25
_TINY = 1e-6


class PatchAntenna:
    def __init__(self, peak_dbi: float, beamwidth_deg: float, front_to_back_db: float) -> None:
        self._peak_dbi = peak_dbi
        self._front_to_back_db = front_to_back_db
        # The pattern is raised to the power that puts its half-power points `beamwidth_deg` apart.
        edge = math.cos(math.pi / 2 * math.sin(math.radians(beamwidth_deg / 2))) ** 2
        self._sharpness = math.log(0.5) / math.log(edge)

    def gain_dbi(self, node: "Node", dx: "Array", dy: "Array", drop: float) -> "Array":
        """The gain towards points that lie dx, dy from the antenna and `drop` below it."""
        forward, sideways, downward = _direction_cosines(node, dx, dy, drop)
        # G / G₀ = [tan α · sin(π/2 · cos α) / (π/2) · cos(π/2 · sin α · sin φ)]²
        #        = (1 − v²) [sinc(π/2 · v) cos(π/2 · u)]², with v = −cos α and u = sin α · sin φ
        angle = np.maximum(abs(downward) * (math.pi / 2), _TINY)
        field = np.sin(angle) / angle * np.cos(sideways * (math.pi / 2))
        shape = np.maximum(field * field * (-downward * downward + 1.0), 1e-30)
        shape_db = np.maximum(np.log10(shape) * (10 * self._sharpness), _DEEPEST_NULL_DB)
        # The equation is as strong behind as in front, and a real antenna is not.
        behind = np.minimum(np.maximum(forward * (-1 / _FULLY_BEHIND), 0.0), 1.0)
        return shape_db - behind * self._front_to_back_db + self._peak_dbi


def _direction_cosines(node: "Node", dx: "Array", dy: "Array", drop: float) -> "tuple[Array, Array, Array]":
    """How far each direction leans along the antenna's axis, to its side (u) and towards its foot (v)."""
    azimuth, tilt = math.radians(node.azimuth), math.radians(node.downtilt)
    ahead = dx * math.cos(azimuth) + dy * math.sin(azimuth)
    aside = dy * math.cos(azimuth) - dx * math.sin(azimuth)
    reach = np.maximum(np.sqrt(dx * dx + dy * dy), _TINY)
    span = np.sqrt(reach * reach + drop * drop)
    cos_tilt, sin_tilt = math.cos(tilt), math.sin(tilt)
    forward = (ahead * cos_tilt + drop * sin_tilt) / span
    if abs(node.downtilt) > _STEEPEST_PRINTED_DEG:
        # The equation measures φ on the floor, which would put a null right under an antenna on the
        # ceiling. A steep antenna is turned as a rigid body.
        return forward, aside / span, (-ahead * sin_tilt + drop * cos_tilt) / span
    # α = 90° − tilt + asin(drop / d), and sin φ = aside / reach
    sin_alpha = (reach * cos_tilt + drop * sin_tilt) / span
    return forward, sin_alpha * aside / reach, (-reach * sin_tilt + drop * cos_tilt) / span
