"""The `raw`, `kalman` and `imm` trackers: Table 4.1's choice of method, window by window."""

import math

from radiofix.core.classic import lateration, trust_region
from radiofix.core.classic.kalman import Kalman
from radiofix.core.classic.ranging import floor_range_m, sample_and_hold, slant_range_m
from radiofix.core.site.geometry import distance
from radiofix.core.tracker import MAX_TRACKS, Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.capture.windows import Heard
    from radiofix.core.classic.lateration import Circle, Point
    from radiofix.core.classic.ranging import RangeLaw
    from radiofix.core.site.geometry import Floor, Node

UNKNOWNS = {
    "none": 0,
    "power": trust_region.POWER,
    "exponent": trust_region.EXPONENT,
    "both": trust_region.BOTH,
}
# Equation 4.23: R = σ² / this, for models 1, 2 and 3.
_MODEL_DIVISORS = (1, 2, 4)
# A device's P0 and n are the mean of its latest estimates, among which the site's law starts as a few.
_LAW_ESTIMATES = 4
_MOST_ESTIMATES = 100
# An estimate further than this from the law is a fit to noise.
_PLAUSIBLE_DB = 20.0
_PLAUSIBLE_RATIO = 2.0
# Nobody keeps a heading for longer. In a longer silence a device is taken to stop, and then to drift.
_COAST_S = 10.0
_DRIFT_M2_S = 2.0
_VELOCITY_VARIANCE = 0.5


class _Track:
    __slots__ = ("estimates", "exponent", "filter", "held", "p0_dbm")

    def __init__(self, law: "RangeLaw") -> None:
        self.held: "dict[str, int]" = {}
        self.p0_dbm = law.p0_dbm
        self.exponent = law.exponent
        self.estimates = _LAW_ESTIMATES
        self.filter: "Kalman | None" = None


class RawTracker(Tracker):
    """Each window by itself, but for held levels and what has been learned of the device's channel."""

    def __init__(
        self,
        floor: "Floor",
        nodes: "Sequence[Node]",
        law: "RangeLaw",
        window_s: float = 1.0,
        hold_windows: int = 3,
        unknown: str = "power",
        position_sigma_m: "float | None" = None,
        process_noise_m2_s3: float = 0.05,
        forget_s: float = 300.0,
        max_tracks: int = MAX_TRACKS,
    ) -> None:
        super().__init__(window_s, forget_s, max_tracks)
        self.floor = floor
        self.law = law
        self.hold_windows = hold_windows
        self.process_noise_m2_s3 = process_noise_m2_s3
        self._unknown = UNKNOWNS[unknown]
        self._nodes = {node.id: node for node in nodes}
        self._sole_places: "dict[str, Point]" = {}
        # σ_M, the error of one node's estimate: that of a range as long as the nodes are apart.
        spacing_m = math.sqrt(floor.width * floor.depth / len(nodes))
        self.position_sigma_m = position_sigma_m or spacing_m * (0.25 + law.relative_error)

    def start(self) -> _Track:
        return _Track(self.law)

    def step(self, state: _Track, ticks: int, heard: "Heard") -> "tuple[float, float, float, str]":
        offsets_db = self.law.offsets_db
        levels = [
            (self._nodes[node], level_dbm - offsets_db.get(node, 0.0))
            for level_dbm, node in sample_and_hold(state.held, ticks, heard, self.hold_windows)
        ]
        x, y, variance = self.locate(state, ticks * self.window_s, levels)
        return x, y, self._radius_m(state, levels, x, y, variance), self.floor.zone_at(x, y)

    def locate(
        self, track: _Track, elapsed_s: float, levels: "list[tuple[Node, float]]"
    ) -> "tuple[float, float, float]":
        """A place on the floor, and its variance along each axis."""
        x, y = self._estimate(track, levels, self.floor.centre)
        return x, y, self._model_variance(len(levels))

    def _model_variance(self, model: int) -> float:
        return self.position_sigma_m**2 / _MODEL_DIVISORS[min(model, 3) - 1]

    def _estimate(self, track: _Track, levels: "list[tuple[Node, float]]", hint: "Point") -> "Point":
        """Table 4.1's left column. The hint only picks between mirror images."""
        place = None
        if len(levels) == 1:
            return self._sole_place(levels[0][0])
        if len(levels) >= 4 and self._unknown:
            place = self._learn(track, levels, hint)
        if place is None:
            circles = [self._circle(track, node, level_dbm) for node, level_dbm in levels]
            if len(circles) == 2:
                place = lateration.between(circles[0], circles[1])
            else:
                place = lateration.linear_least_squares(circles, hint)
        return self.floor.clamp(place[0], place[1])

    def _learn(self, track: _Track, levels: "list[tuple[Node, float]]", hint: "Point") -> "Point | None":
        law, height = self.law, self.floor.device_height
        samples = [(node.x, node.y, node.z - height, level_dbm) for node, level_dbm in levels]
        found = trust_region.solve(samples, self._unknown, track.p0_dbm, track.exponent, hint)
        if found is None:
            return None
        x, y, p0_dbm, exponent = found
        ratio = exponent / law.exponent
        if abs(p0_dbm - law.p0_dbm) > _PLAUSIBLE_DB or max(ratio, 1 / ratio) > _PLAUSIBLE_RATIO:
            return None
        track.estimates = min(track.estimates + 1, _MOST_ESTIMATES)
        track.p0_dbm += (p0_dbm - track.p0_dbm) / track.estimates
        track.exponent += (exponent - track.exponent) / track.estimates
        return x, y

    def _circle(self, channel: "_Track | RangeLaw", node: "Node", level_dbm: float) -> "Circle":
        slant_m = slant_range_m(level_dbm, channel.p0_dbm, channel.exponent)
        range_m = floor_range_m(slant_m, node.z - self.floor.device_height)
        return node.x, node.y, min(range_m, self._farthest_m(node.x, node.y))

    def _farthest_m(self, x: float, y: float) -> float:
        x0, y0, x1, y1 = self.floor.bounds
        return distance(0.0, 0.0, max(x - x0, x1 - x), max(y - y0, y1 - y))

    def _sole_place(self, node: "Node") -> "Point":
        if node.id not in self._sole_places:
            law, nodes = self.law, list(self._nodes.values())
            coverage = [
                self._circle(law, each, law.sensitivity_dbm - law.offsets_db.get(each.id, 0.0))
                for each in nodes
            ]
            self._sole_places[node.id] = lateration.sole_coverage_median(
                self.floor, coverage, nodes.index(node)
            )
        return self._sole_places[node.id]

    def _radius_m(
        self, track: _Track, levels: "list[tuple[Node, float]]", x: float, y: float, variance: float
    ) -> float:
        """The filter's variance alone is too small, since shadowing does not average out.

        So the strongest node is asked too. The weights hold the truth nine times in ten on simulated floors.
        """
        node_x, node_y, range_m = self._circle(track, levels[0][0], levels[0][1])
        apart_m = distance(x, y, node_x, node_y)
        range_error_m = self.law.relative_error * range_m
        squared = 1.7 * variance + 0.35 * self.position_sigma_m**2
        squared += 5 * range_error_m**2 + 0.5 * (apart_m - range_m) ** 2 + 0.9 * apart_m**2
        return min(math.sqrt(squared), self._farthest_m(x, y))


class KalmanTracker(RawTracker):
    """The raw estimates through one filter, whose measurement noise is that of `model` throughout."""

    model = 2

    def locate(
        self, track: _Track, elapsed_s: float, levels: "list[tuple[Node, float]]"
    ) -> "tuple[float, float, float]":
        kalman = track.filter
        if kalman is None:
            x, y, variance = super().locate(track, elapsed_s, levels)
            track.filter = Kalman(x, y, variance, _VELOCITY_VARIANCE)
            return x, y, variance
        kalman.predict(min(elapsed_s, _COAST_S), self.process_noise_m2_s3)
        if elapsed_s > _COAST_S:
            kalman.halt(_VELOCITY_VARIANCE)
            kalman.position_variance += _DRIFT_M2_S * (elapsed_s - _COAST_S)
        (x, y), model = self.measure(track, levels, self.floor.clamp(kalman.x, kalman.y))
        kalman.update(x, y, self._model_variance(model))
        # A track that meets the outer wall stops there.
        x, y = self.floor.clamp(kalman.x, kalman.y)
        if x != kalman.x:
            kalman.x, kalman.vx = x, 0.0
        if y != kalman.y:
            kalman.y, kalman.vy = y, 0.0
        return x, y, kalman.position_variance

    def measure(
        self, track: _Track, levels: "list[tuple[Node, float]]", predicted: "Point"
    ) -> "tuple[Point, int]":
        """What the filter is told, and which model's noise it has."""
        return self._estimate(track, levels, predicted), self.model


class ImmTracker(KalmanTracker):
    """Section 4.4.2: the number of nodes heard picks one of three models. As printed, nothing is mixed."""

    def measure(
        self, track: _Track, levels: "list[tuple[Node, float]]", predicted: "Point"
    ) -> "tuple[Point, int]":
        if len(levels) == 1:
            x, y = lateration.towards(self._circle(track, levels[0][0], levels[0][1]), predicted)
            return self.floor.clamp(x, y), 1
        x, y = self._estimate(track, levels, predicted)
        if len(levels) == 2:
            # Equation 4.22: x̂ = (x⁻ + the estimate of 4.5) / 2
            return ((predicted[0] + x) / 2, (predicted[1] + y) / 2), 2
        return (x, y), 3


TRACKERS = {"raw": RawTracker, "kalman": KalmanTracker, "imm": ImmTracker}
