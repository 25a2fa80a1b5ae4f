"""Where simulated people are: straight walks between places in zones. Walls do not stop them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radiofix.core.site.geometry import Floor, Zone
from radiofix_host.simulation.channel import Floats

_TRIES_PER_PLACE = 200
_SLOWEST_MPS, _FASTEST_MPS = 0.9, 1.5
_STAIRS_S = 15.0


@dataclass(frozen=True)
class Walk:
    """Corners of a path, with the seconds since the simulation's start at which each is reached."""

    times_s: Floats
    x: Floats
    y: Floats
    # The floor at each corner, counted from the lowest. None stays on the lowest.
    storeys: Floats | None = None

    @property
    def arrives_s(self) -> float:
        return float(self.times_s[0])

    @property
    def leaves_s(self) -> float:
        return float(self.times_s[-1])

    def at(self, times_s: ArrayLike) -> tuple[Floats, Floats]:
        times = np.asarray(times_s, float)
        return np.interp(times, self.times_s, self.x), np.interp(times, self.times_s, self.y)

    def storey_at(self, times_s: ArrayLike) -> NDArray[np.int64]:
        storeys = np.zeros(len(self.times_s)) if self.storeys is None else self.storeys
        return np.asarray(np.rint(np.interp(np.asarray(times_s, float), self.times_s, storeys)), np.int64)


def along(corners: Sequence[tuple[float, float]], speed_mps: float, start_s: float = 0.0) -> Walk:
    x, y = np.array(corners, float).T
    lengths_m = np.concatenate([[0.0], np.hypot(np.diff(x), np.diff(y))])
    return Walk(start_s + np.cumsum(lengths_m) / speed_mps, x, y)


def standing(place: tuple[float, float], duration_s: float, storey: int = 0) -> Walk:
    return Walk(np.array([0.0, duration_s]), *(np.full(2, float(each)) for each in (*place, storey)))


def place_in(floor: Floor, zone: Zone, rng: np.random.Generator) -> tuple[float, float]:
    corners = np.array(zone.polygon)
    x, y = rng.uniform(corners.min(axis=0), corners.max(axis=0), (_TRIES_PER_PLACE, 2)).T
    first = np.argmax(zone.contains(x, y))
    return floor.clamp(float(x[first]), float(y[first]))


def somewhere(
    floors: Sequence[Floor], popularity: Floats, rng: np.random.Generator
) -> tuple[float, float, int]:
    """x, y and the storey of a place in a zone, which is picked by its popularity."""
    zones = [(storey, zone) for storey, floor in enumerate(floors) for zone in floor.zones]
    storey, zone = zones[rng.choice(len(zones), p=popularity)]
    return *place_in(floors[storey], zone, rng), storey


def roaming(
    floors: Sequence[Floor],
    popularity: Floats,
    dwell_s: float,
    stay_s: tuple[float, float],
    rng: np.random.Generator,
) -> Walk:
    """Stands for `dwell_s` on average, walks somewhere else, and so on. Stairs are at each floor's centre."""
    speed_mps = rng.uniform(_SLOWEST_MPS, _FASTEST_MPS)
    now_s, leaves_s = stay_s
    place = somewhere(floors, popularity, rng)
    corners = [(now_s, *place)]
    while now_s < leaves_s:
        now_s += 1.0 + rng.exponential(dwell_s)
        corners.append((now_s, *place))
        goal = somewhere(floors, popularity, rng)
        step = 1 if goal[2] > place[2] else -1
        stairs = [(*floors[storey].centre, storey) for storey in range(place[2], goal[2] + step, step)]
        for corner in [*stairs, goal] if len(stairs) > 1 else [goal]:
            now_s += math.dist(corner[:2], place[:2]) / speed_mps + _STAIRS_S * (corner[2] != place[2])
            place = corner
            corners.append((now_s, *place))
    whole_s, *axes = np.array(corners).T
    times_s = np.append(whole_s[whole_s < leaves_s], leaves_s)
    return Walk(times_s, *(np.interp(times_s, whole_s, axis) for axis in axes))


def passing(floor: Floor, duration_s: float, rng: np.random.Generator) -> Walk:
    """Half go along the pavement, 2 to 6 m before the side of lowest y, and half 8 to 25 m from any side."""
    x0, y0, x1, y1 = floor.bounds
    gap_m = rng.uniform(8, 25)
    ring = [
        (x0 - gap_m, y0 - gap_m),
        (x1 + gap_m, y0 - gap_m),
        (x1 + gap_m, y1 + gap_m),
        (x0 - gap_m, y1 + gap_m),
    ]
    side, pavement_y = int(rng.integers(4)), y0 - rng.uniform(2, 6)
    ends = [ring[side - 1], ring[side]]
    if rng.random() < 0.5:
        ends = [(x0 - gap_m, pavement_y), (x1 + gap_m, pavement_y)]
    speed_mps = rng.uniform(_SLOWEST_MPS, _FASTEST_MPS)
    return along(ends[:: rng.choice([-1, 1])], speed_mps, rng.uniform(0, duration_s))
