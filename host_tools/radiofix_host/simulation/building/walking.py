"""Where simulated people are: straight walks between places in zones. Walls do not stop them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from radiofix.core.site.geometry import Floor, Zone
from radiofix_host.simulation.channel import Floats

_TRIES_PER_PLACE = 200
_SLOWEST_MPS, _FASTEST_MPS = 0.9, 1.5


@dataclass(frozen=True)
class Walk:
    """Corners of a path, with the seconds since the simulation's start at which each is reached."""

    times_s: Floats
    x: Floats
    y: Floats

    @property
    def arrives_s(self) -> float:
        return float(self.times_s[0])

    @property
    def leaves_s(self) -> float:
        return float(self.times_s[-1])

    def at(self, times_s: ArrayLike) -> tuple[Floats, Floats]:
        times = np.asarray(times_s, float)
        return np.interp(times, self.times_s, self.x), np.interp(times, self.times_s, self.y)


def along(corners: Sequence[tuple[float, float]], speed_mps: float, start_s: float = 0.0) -> Walk:
    x, y = np.array(corners, float).T
    lengths_m = np.concatenate([[0.0], np.hypot(np.diff(x), np.diff(y))])
    return Walk(start_s + np.cumsum(lengths_m) / speed_mps, x, y)


def standing(place: tuple[float, float], duration_s: float) -> Walk:
    return Walk(np.array([0.0, duration_s]), np.full(2, place[0]), np.full(2, place[1]))


def place_in(floor: Floor, zone: Zone, rng: np.random.Generator) -> tuple[float, float]:
    corners = np.array(zone.polygon)
    x, y = rng.uniform(corners.min(axis=0), corners.max(axis=0), (_TRIES_PER_PLACE, 2)).T
    first = np.argmax(zone.contains(x, y))
    return floor.clamp(float(x[first]), float(y[first]))


def roaming(
    floor: Floor,
    popularity: Floats,
    dwell_s: float,
    stay_s: tuple[float, float],
    rng: np.random.Generator,
) -> Walk:
    """Stands for `dwell_s` on average, walks to a zone picked by its popularity, and so on."""

    def somewhere() -> tuple[float, float]:
        return place_in(floor, floor.zones[rng.choice(len(popularity), p=popularity)], rng)

    speed_mps = rng.uniform(_SLOWEST_MPS, _FASTEST_MPS)
    now_s, leaves_s = stay_s
    place = somewhere()
    corners = [(now_s, *place)]
    while now_s < leaves_s:
        now_s += 1.0 + rng.exponential(dwell_s)
        corners.append((now_s, *place))
        last, place = place, somewhere()
        now_s += float(np.hypot(place[0] - last[0], place[1] - last[1])) / speed_mps
        corners.append((now_s, *place))
    whole = Walk(*np.array(corners).T)
    times_s = np.append(whole.times_s[whole.times_s < leaves_s], leaves_s)
    return Walk(times_s, *whole.at(times_s))


def passing(floor: Floor, duration_s: float, rng: np.random.Generator) -> Walk:
    """Goes along one side of the building, 8 to 25 m outside it."""
    x0, y0, x1, y1 = floor.bounds
    gap_m = rng.uniform(8, 25)
    ring = [
        (x0 - gap_m, y0 - gap_m),
        (x1 + gap_m, y0 - gap_m),
        (x1 + gap_m, y1 + gap_m),
        (x0 - gap_m, y1 + gap_m),
    ]
    side = int(rng.integers(4))
    ends = [ring[side - 1], ring[side]][:: rng.choice([-1, 1])]
    return along(ends, rng.uniform(_SLOWEST_MPS, _FASTEST_MPS), rng.uniform(0, duration_s))
