"""What a vehicle at a given place would sense: ranges to the site's walls, and packets from its phones."""

import math
from collections.abc import Sequence

import numpy as np

from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.seek.scan import SECTOR_RAD, SECTORS, Scan, sector_towards
from radiofix.core.site.geometry import Floor, Node
from radiofix.formats.readings import STRONGEST_DBM
from radiofix_host.simulation.channel import Channel, Floats
from radiofix_host.simulation.flight.phone import BODY_HEIGHT_M, BODY_RADIUS_M, STEADY, Habits, Phone, Point

SOURCE_DBM = 20.0
SENSITIVITY_DBM = -95.0
SHADOWING_DB = 4.0
SENSOR_REACH_M = 8.0
RANGE_NOISE_M = 0.03
# 3GPP TR 36.814: PL(d) = 128.1 + 37.6 log10(d / 1000 m)
_EXPONENT = 3.76
_LOSS_AT_1_M_DB = 128.1 - 37.6 * 3
_EDGES = (np.arange(SECTORS + 1) - 0.5) * SECTOR_RAD
_EDGE_X, _EDGE_Y = np.cos(_EDGES), np.sin(_EDGES)
_TILE_M = 2.0

Place = tuple[float, float, float]


class World:
    """Phones lie at the site's `device_height`. The range sensor sees someone who walks, and nobody else."""

    def __init__(
        self, floor: Floor, sources: Sequence[Point], rng: np.random.Generator, habits: Habits = STEADY
    ) -> None:
        self._floor = floor
        self._rng = rng
        # The mean level moves with the phone, so the channel gives only the departures from it.
        flat = PathLoss(Floor(floor.bounds), [Node("source", 0, 0, 0)], 0, 0, sensitivity_dbm=SENSITIVITY_DBM)
        self._channels = [Channel(flat, rng, SHADOWING_DB, rician_k=0.0) for _ in sources]
        self.phones = [Phone(place, habits, rng.spawn(1)[0]) for place in sources]
        self._walls = np.array(floor.walls, float).reshape(-1, 4)
        self._walls_near: dict[tuple[int, int], Floats] = {}
        self._now_s, self._vehicle = 0.0, np.zeros(3)

    def step(self, now_s: float, vehicle: Place) -> list[tuple[float, float]]:
        """Moves time on. Gives the time and the level of each packet that the vehicle has heard meanwhile."""
        elapsed_s = now_s - self._now_s
        heard: list[tuple[float, float]] = []
        before = self._vehicle if self._now_s else np.array(vehicle)
        self._now_s, self._vehicle = now_s, np.array(vehicle)
        for index, phone in enumerate(self.phones):
            was = np.array(phone.place)
            if phone.habits.speed_mps:
                phone.walk(elapsed_s, self._room_m, vehicle[:2])
            if packets := phone.packets(now_s):
                times, gains_db = np.array(packets).T
                ago = ((now_s - times) / max(elapsed_s, 1e-9))[:, None]
                places = self._vehicle + (before - self._vehicle) * ago
                places[:, :2] -= (was - phone.place) * ago
                heard += zip(times.tolist(), self.levels(places, gains_db, index).tolist(), strict=True)
        return sorted(packet for packet in heard if not math.isnan(packet[1]))

    def levels(self, places: Floats, gains_db: Floats | float = 0.0, index: int = 0) -> Floats:
        """Of one phone, in whole dBm, at each row of x, y, z. NaN where it is not heard."""
        floor, channel, (x, y) = self._floor, self._channels[index], self.phones[index].place
        apart = places - (x, y, floor.device_height)
        loss_db = _LOSS_AT_1_M_DB + 5 * _EXPONENT * np.log10(np.maximum((apart**2).sum(axis=1), 0.01))
        mean_dbm = SOURCE_DBM - loss_db - floor.wall_loss_db * self._walls_crossed((x, y), apart)
        levels = channel.levels(channel.model.links[0], apart[:, 0], apart[:, 1], mean_dbm + gains_db)
        return np.minimum(levels.round(), STRONGEST_DBM)

    def nearest_phone(self, x: float, y: float) -> Point:
        return min((phone.place for phone in self.phones), key=lambda place: math.dist(place, (x, y)))

    def in_sight(self, x: float, y: float) -> bool:
        return not self._floor.walls_between(*self.nearest_phone(x, y), x, y)

    def true_ranges(self, x: float, y: float, z: float = 0.0) -> Floats:
        """The nearest obstacle within each sector, or infinity."""
        ranges = self._wall_ranges(x, y)
        for phone in self.phones:
            dx, dy = phone.place[0] - x, phone.place[1] - y
            if phone.habits.speed_mps and z < BODY_HEIGHT_M:
                along, aside = _EDGE_X * dx + _EDGE_Y * dy, _EDGE_X * dy - _EDGE_Y * dx
                depth = np.sqrt(np.maximum(BODY_RADIUS_M**2 - aside**2, 0))
                edges = np.where((along > 0) & (depth > 0), along - depth, np.inf)
                ranges = np.minimum(ranges, np.minimum(edges[:-1], edges[1:]))
                sector = sector_towards(dx, dy)
                ranges[sector] = min(ranges[sector], math.hypot(dx, dy) - BODY_RADIUS_M)
        return ranges

    def _wall_ranges(self, x: float, y: float) -> Floats:
        walls = self._near(x, y)
        if not len(walls):
            return np.full(SECTORS, np.inf)
        along_ray, along_wall = _crossings(walls, (x, y), _EDGE_X, _EDGE_Y)
        edges = np.where((along_ray >= 0) & (np.abs(along_wall - 0.5) <= 0.5), along_ray, np.inf).min(axis=0)
        ranges = np.minimum(edges[:-1], edges[1:])
        # A wall seen end on lies between a sector's edges.
        dx, dy = (walls.reshape(-1, 2) - (x, y)).T
        np.minimum.at(ranges, np.rint(np.arctan2(dy, dx) / SECTOR_RAD).astype(int), np.hypot(dx, dy))
        return ranges

    def _walls_crossed(self, source: Point, apart: Floats) -> Floats:
        along_ray, along_wall = _crossings(self._walls, source, apart[:, 0], apart[:, 1])
        return ((np.abs(along_ray - 0.5) < 0.5) & (along_wall >= 0) & (along_wall < 1)).sum(axis=0)

    def _room_m(self, place: Point) -> float:
        x0, y0, x1, y1 = self._floor.bounds
        x, y = place
        return min(float(self._wall_ranges(x, y).min()), x - x0, y - y0, x1 - x, y1 - y)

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


def _crossings(walls: Floats, origin: Point, ux: Floats, uy: Floats) -> tuple[Floats, Floats]:
    """The ray t·u meets the wall a + s·e at t = (a × e) / (u × e), s = (a × u) / (u × e). A row to a wall."""
    ax, ay = walls[:, 0:1] - origin[0], walls[:, 1:2] - origin[1]
    ex, ey = walls[:, 2:3] - walls[:, 0:1], walls[:, 3:4] - walls[:, 1:2]
    across = ux * ey - uy * ex + 1e-12
    return (ax * ey - ay * ex) / across, (ax * uy - ay * ux) / across
