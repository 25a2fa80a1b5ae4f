"""The simulated source: when it sends, and where its owner walks.

Bursts follow recordings of six real phones (Baccichet's ProbingPatternsDataset), as one channel hears them:
gaps are exponential, a burst has a median of 8 frames in 0.3 s, its power varies by 2 dB, and some frames are
far weaker, since they were sent on a neighbouring channel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

PACKETS_PER_S = 10
BODY_RADIUS_M, BODY_HEIGHT_M = 0.2, 1.8
_FRAMES, _MOST_FRAMES, _BURST_S = 8, 40, 0.3
_BURST_SPREAD_DB = 2.0
_LEAKED_SHARE, _LEAKED_DB = 0.15, -25.0
_STRAIGHT_S = 8.0
# A walker turns before these gaps to a wall and to the vehicle's centre.
_FROM_WALLS_M, _FROM_THE_VEHICLE_M = 0.35, 0.8

Point = tuple[float, float]


@dataclass(frozen=True)
class Habits:
    # The mean gap between bursts, or 0 for a steady source.
    burst_every_s: float = 0.0
    speed_mps: float = 0.0


STEADY = Habits()


class Phone:
    def __init__(self, place: Point, habits: Habits, rng: np.random.Generator) -> None:
        self.place = self.start = place
        self.habits = habits
        self._rng = rng
        self._heading_rad = rng.uniform(0, math.tau)
        self._due: list[tuple[float, float]] = []
        self._last_s = rng.uniform(0, 1 / PACKETS_PER_S)

    def packets(self, until_s: float) -> list[tuple[float, float]]:
        """The time and the gain in dB of each packet since the last call."""
        while not self._due or self._due[-1][0] <= until_s:
            self._due += self._burst() if self.habits.burst_every_s else [(self._last_s, 0.0)]
            self._last_s = self._due[-1][0] + 1 / PACKETS_PER_S
        sent = [packet for packet in self._due if packet[0] <= until_s]
        self._due = self._due[len(sent) :]
        return sent

    def _burst(self) -> list[tuple[float, float]]:
        rng = self._rng
        frames = min(math.ceil(rng.lognormal(math.log(_FRAMES - 0.5), 1.0)), _MOST_FRAMES)
        start_s = self._last_s + rng.exponential(self.habits.burst_every_s)
        times = start_s + np.sort(rng.uniform(0, rng.lognormal(math.log(_BURST_S), 0.7), frames))
        gains = rng.normal(0, _BURST_SPREAD_DB) + _LEAKED_DB * (rng.random(frames) < _LEAKED_SHARE)
        return list(zip(times.tolist(), gains.tolist(), strict=True))

    def walk(self, elapsed_s: float, room_m: Callable[[Point], float], vehicle: Point) -> None:
        """In straight lines, with a random turn now and then, and at whatever is in the way."""
        step_m, turn = self.habits.speed_mps * elapsed_s, self._rng.random() < elapsed_s / _STRAIGHT_S
        least_room_m = min(_FROM_WALLS_M, room_m(self.place))
        least_away_m = min(_FROM_THE_VEHICLE_M, math.dist(self.place, vehicle))
        for _ in range(12):
            self._heading_rad = self._rng.uniform(0, math.tau) if turn else self._heading_rad
            x, y = self.place
            to = (x + step_m * math.cos(self._heading_rad), y + step_m * math.sin(self._heading_rad))
            if room_m(to) >= least_room_m and math.dist(to, vehicle) >= least_away_m:
                self.place = to
                return
            turn = True
