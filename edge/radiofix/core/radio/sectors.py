"""Link models for mmWave stations that sweep their sectors (chapter 3). Each sector is a link."""

import math

from radiofix.core.arrays import np
from radiofix.core.radio.link_model import LinkModel, Tunable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.arrays import Array
    from radiofix.core.capture.windows import Link
    from radiofix.core.site.geometry import Floor, Node

_LIGHT_M_MHZ = 299.792458
_DB_PER_NEPER = 10 / math.log(10)
# These keep the level finite on top of a station, at a beam's centre (0/0) and in a perfect null.
_NEAREST_M = 0.001
_OFF_CENTRE_RAD = 1e-6
_DEEPEST_NULL_DB = 120.0
# A device this near to the plane of an array is still in front of it.
_ARRAY_THICKNESS_M = 0.01


class SectorSweep(LinkModel):
    """Friis' law with a gain per sector (equation 3.2). The device's antenna has 0 dBi."""

    min_measurements = 2

    def __init__(
        self,
        floor: "Floor",
        nodes: "Sequence[Node]",
        frequency_mhz: float = 60000.0,
        power_dbm: float = 30.0,
        loss_db: float = 30.0,
        sigma_db: float = 2.0,
        sensitivity_dbm: float = -80.0,
        device_spread_db: float = 1.0,
    ) -> None:
        links = [(node.id, "", sector) for node in nodes for sector in self.sectors(node)]
        super().__init__(floor, nodes, links, sigma_db, sensitivity_dbm)
        self.shadowing_db = self.fading_db = sigma_db / math.sqrt(2)
        self.device_spread_db = device_spread_db
        if len(nodes) == 1:
            # One station has only the level to tell range by, so a tracker must trust the link budget.
            self.budget_spread_db = 0.0
        self.loss_db = loss_db
        # p(1 m) = P − L + 20 log10(λ / 4π)
        self._at_1m_dbm = power_dbm - loss_db + 20 * math.log10(_LIGHT_M_MHZ / frequency_mhz / (4 * math.pi))

    def sectors(self, node: "Node") -> "Sequence[int]":
        raise NotImplementedError

    def gain_db(self, link: "Link", ahead: "Array", right: "Array", range2: "Array") -> "Array":
        """For a device `ahead` of the station and to its `right`, at the squared distance `range2`."""
        raise NotImplementedError

    def gain_slope(
        self, link: "Link", ahead: "Array", right: "Array", range2: "Array"
    ) -> "tuple[Array, Array]":
        """The gain's slope ahead and to the right, in dB per metre."""
        raise NotImplementedError

    def mean_dbm(self, link: "Link", x: "Array", y: "Array") -> "Array":
        node = self.nodes[link[0]]
        ahead, right, range2 = self._seen_from(node, x, y)
        # p = p(1 m) + G − 20 log10 d − walls
        level = self.gain_db(link, ahead, right, range2) - np.log10(range2) * 10 + self._at_1m_dbm
        return level - self.wall_loss_db(node, x, y) if self.floor.walls else level

    def gradient(self, link: "Link", x: "Array", y: "Array") -> "tuple[Array, Array]":
        node = self.nodes[link[0]]
        ahead, right, range2 = self._seen_from(node, x, y)
        slope_ahead, slope_right = self.gain_slope(link, ahead, right, range2)
        # ∇(−20 log10 d) = −(20 / ln 10) Δ / d²
        slope_ahead = slope_ahead - ahead / range2 * (2 * _DB_PER_NEPER)
        slope_right = slope_right - right / range2 * (2 * _DB_PER_NEPER)
        cos, sin = _facing(node)
        return slope_ahead * cos + slope_right * sin, slope_ahead * sin - slope_right * cos

    def tunables(self) -> "list[Tunable]":
        return [Tunable("loss_db", self.loss_db, 30.0, -50.0, 150.0)]

    def _seen_from(self, node: "Node", x: "Array", y: "Array") -> "tuple[Array, Array, Array]":
        dx, dy, dz = x - node.x, y - node.y, self.floor.device_height - node.z
        cos, sin = _facing(node)
        return dx * cos + dy * sin, dx * sin - dy * cos, dx * dx + dy * dy + max(dz * dz, _NEAREST_M**2)


class LinearArray(SectorSweep):
    """N elements, half a wavelength apart in a level row, and N sectors. Sector 0 is the leftmost.

    `gain` is "power" for |A|²/N, or "amplitude" for |A|, as the dissertation has it.
    """

    def __init__(
        self,
        floor: "Floor",
        nodes: "Sequence[Node]",
        gain: str = "power",
        null_depth_db: "float | None" = None,
        front_to_back_db: float = 20.0,
        **budget: float,
    ) -> None:
        super().__init__(floor, nodes, **budget)
        self._physical = gain == "power"
        # The gain is |A|² to this power.
        self._exponent = 1.0 if self._physical else 0.5
        self._null = 10 ** (-(null_depth_db or _DEEPEST_NULL_DB) / 10 / self._exponent)
        self._front_to_back_db = front_to_back_db

    def sectors(self, node: "Node") -> "Sequence[int]":
        return range(node.elements)

    def gain_db(self, link: "Link", ahead: "Array", right: "Array", range2: "Array") -> "Array":
        n = self.nodes[link[0]].elements
        half = _half_phase(n, link[2], right / np.sqrt(range2))
        # A = sin(Nψ/2) / sin(ψ/2)
        factor = np.sin(half * n) / np.sin(half)
        gain = np.log10(factor * factor + self._null * n * n) * (10 * self._exponent)
        gain = gain - (ahead < -_ARRAY_THICKNESS_M) * float(self._front_to_back_db)
        return gain - 10 * math.log10(n) if self._physical else gain

    def gain_slope(
        self, link: "Link", ahead: "Array", right: "Array", range2: "Array"
    ) -> "tuple[Array, Array]":
        n = self.nodes[link[0]].elements
        distance = np.sqrt(range2)
        half = _half_phase(n, link[2], right / distance)
        sine = np.sin(half)
        factor = np.sin(half * n) / sine
        # dA/d(ψ/2) = (N cos(Nψ/2) − A cos(ψ/2)) / sin(ψ/2)
        change = (np.cos(half * n) * n - factor * np.cos(half)) / sine
        # dG/d(cos φ) = (10 / ln 10) · exponent · π A A′ / A²
        steepness = factor * change / (factor * factor + self._null * n * n)
        scale = steepness * (_DB_PER_NEPER * self._exponent * math.pi) / (range2 * distance)
        # ∇cos φ = (−right · ahead, d² − right²) / d³
        return -scale * right * ahead, scale * (range2 - right * right)


class MeasuredSectors(SectorSweep):
    """Gains from a table: for each sector, dBi at even steps from −180° to 180°, anticlockwise."""

    def __init__(
        self, floor: "Floor", nodes: "Sequence[Node]", patterns: "dict[int, Array]", **budget: float
    ) -> None:
        self._patterns = patterns
        super().__init__(floor, nodes, **budget)
        self._angles = np.linspace(-math.pi, math.pi, len(next(iter(patterns.values()))))

    def sectors(self, node: "Node") -> "Sequence[int]":
        return sorted(self._patterns)

    def gain_db(self, link: "Link", ahead: "Array", right: "Array", range2: "Array") -> "Array":
        return np.interp(np.arctan2(-right, ahead), self._angles, self._patterns[link[2]])

    def gain_slope(
        self, link: "Link", ahead: "Array", right: "Array", range2: "Array"
    ) -> "tuple[Array, Array]":
        step = self._angles[1] - self._angles[0]
        slopes = np.diff(self._patterns[link[2]]) / step
        per_radian = np.interp(np.arctan2(-right, ahead), self._angles[1:] - step / 2, slopes)
        # ∇angle = (right, −ahead) / (ahead² + right²)
        scale = per_radian / (ahead * ahead + right * right + _NEAREST_M**2)
        return scale * right, -scale * ahead


def _facing(node: "Node") -> "tuple[float, float]":
    azimuth = math.radians(node.azimuth)
    return math.cos(azimuth), math.sin(azimuth)


def _half_phase(elements: int, sector: int, cos_phi: "Array") -> "Array":
    # ψ = π cos φ + β, where β steers sector i to cos φ = (2i + 1) / N − 1
    half = (cos_phi - ((2 * sector + 1) / elements - 1)) * (math.pi / 2)
    return half + (abs(half) < _OFF_CENTRE_RAD) * (2 * _OFF_CENTRE_RAD)
