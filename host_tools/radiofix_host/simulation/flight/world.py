"""What a vehicle at a given place would sense: ranges to the site's walls, and packets from one source."""

import math
from collections.abc import Sequence

import numpy as np

from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.seek.policy import Sample
from radiofix.core.seek.scan import SECTOR_RAD, SECTORS, Scan, sector_towards
from radiofix.core.site.geometry import Floor, Node
from radiofix.formats.readings import STRONGEST_DBM
from radiofix_host.simulation.channel import Channel, Floats

SOURCE_DBM = 20.0
SENSITIVITY_DBM = -95.0
PACKETS_PER_S = 10
SHADOWING_DB = 4.0
SENSOR_REACH_M = 8.0
RANGE_NOISE_M = 0.03
# 3GPP TR 36.814: PL(d) = 128.1 + 37.6 log10(d / 1000 m)
_EXPONENT = 3.76
_LOSS_AT_1_M_DB = 128.1 - 37.6 * 3
_EDGES = (np.arange(SECTORS + 1) - 0.5) * SECTOR_RAD
_EDGE_X, _EDGE_Y = np.cos(_EDGES), np.sin(_EDGES)
_TILE_M = 2.0


class World:
    """The source lies at the site's `device_height`, and the vehicle flies at `height_m`."""

    def __init__(
        self, floor: Floor, source: Sequence[float], height_m: float, rng: np.random.Generator
    ) -> None:
        self._floor = floor
        self._rng = rng
        self._height_m = height_m
        self.source = (source[0], source[1])
        # A link is the same both ways, so the source is the model's node and the vehicle its device.
        model = PathLoss(
            Floor(floor.bounds, height_m, (), floor.walls, floor.wall_loss_db),
            [Node("source", source[0], source[1], floor.device_height)],
            SOURCE_DBM - _LOSS_AT_1_M_DB,
            _EXPONENT,
            sensitivity_dbm=SENSITIVITY_DBM,
        )
        self._channel = Channel(model, rng, SHADOWING_DB, rician_k=0.0)
        self._walls = np.array(floor.walls, float).reshape(-1, 4)
        self._walls_near: dict[tuple[int, int], Floats] = {}

    def heard(self, sent: Sequence[tuple[float, float, float]]) -> list[Sample]:
        """The packets that are heard, in whole dBm. Each is sent with its time and the vehicle's place."""
        times, xs, ys = zip(*sent, strict=True)
        levels = np.minimum(self._channel.levels(self._channel.model.links[0], xs, ys).round(), STRONGEST_DBM)
        return [
            Sample(time, x, y, self._height_m, level)
            for time, x, y, level in zip(times, xs, ys, levels.tolist(), strict=True)
            if not math.isnan(level)
        ]

    def in_sight(self, x: float, y: float) -> bool:
        return not self._floor.walls_between(*self.source, x, y)

    def true_ranges(self, x: float, y: float) -> Floats:
        """The nearest wall within each sector, or infinity."""
        walls = self._near(x, y)
        if not len(walls):
            return np.full(SECTORS, np.inf)
        ax, ay = walls[:, 0:1] - x, walls[:, 1:2] - y
        ex, ey = walls[:, 2:3] - walls[:, 0:1], walls[:, 3:4] - walls[:, 1:2]
        # The ray t·u meets the wall a + s·e at t = (a × e) / (u × e), s = (a × u) / (u × e).
        across = _EDGE_X * ey - _EDGE_Y * ex + 1e-12
        along_ray, along_wall = (ax * ey - ay * ex) / across, (ax * _EDGE_Y - ay * _EDGE_X) / across
        edges = np.where((along_ray >= 0) & (np.abs(along_wall - 0.5) <= 0.5), along_ray, np.inf).min(axis=0)
        ranges = np.minimum(edges[:-1], edges[1:])
        # A wall seen end on lies between a sector's edges.
        for end_x, end_y in walls.reshape(-1, 2).tolist():
            range_m = math.hypot(end_x - x, end_y - y)
            if range_m < SENSOR_REACH_M:
                sector = sector_towards(end_x - x, end_y - y)
                ranges[sector] = min(ranges[sector], range_m)
        return ranges

    def scan(self, true_ranges: Floats, age_s: float = 0.0) -> Scan:
        measured = true_ranges + self._rng.normal(0, RANGE_NOISE_M, SECTORS)
        clear_m = np.maximum(np.minimum(measured, SENSOR_REACH_M), 0.01)
        return Scan(clear_m.tolist(), (measured < SENSOR_REACH_M).tolist(), age_s)

    def _near(self, x: float, y: float) -> Floats:
        tile = (round(x / _TILE_M), round(y / _TILE_M))
        if tile not in self._walls_near:
            middle, reach_m = np.array(tile) * _TILE_M, SENSOR_REACH_M + _TILE_M
            ends = self._walls.reshape(-1, 2, 2)
            near = (ends.min(axis=1) < middle + reach_m) & (ends.max(axis=1) > middle - reach_m)
            self._walls_near[tile] = self._walls[near.all(axis=1)]
        return self._walls_near[tile]
