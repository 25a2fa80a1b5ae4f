"""Gathers the stretches of devices' tracks that learning uses. Its memory is bounded."""

import heapq
import math
import random
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.capture.windows import Link, Window
from radiofix.pipeline.cells import Floats

STEP_S = 1.0
STRETCH_STEPS = 40
_MOST_OPEN = 1000
_LONGEST_GAP_S = 180.0
# Place and gain use up three levels, so only a step with more says anything about the nodes.
DENSE_LINKS = 4
# Levels that repeat this closely are from a device that has not moved.
_UNMOVED_DB = 1.6
_SHORTEST_WALK_S = 10.0


class Stretch(NamedTuple):
    # By step and link, with NaN for unheard.
    levels_dbm: Floats
    times_s: Floats
    # The links that were down or not to be believed.
    down: NDArray[np.bool_]
    # The floor's number, x and y, where somebody tapped them.
    place: tuple[int, float, float] | None = None

    def without(self, links: NDArray[np.bool_]) -> "Stretch":
        return self._replace(levels_dbm=np.where(links, np.nan, self.levels_dbm), down=self.down | links)

    @property
    def walked_s(self) -> float:
        """For how long it was heard often enough, and moved enough, to follow."""
        gaps_s = np.diff(self.times_s)
        return float(gaps_s[gaps_s <= 5 * STEP_S].sum()) * _drifts(self.levels_dbm)

    @property
    def is_walk(self) -> bool:
        return self.walked_s >= _SHORTEST_WALK_S


class _Step:
    def __init__(self, time_s: float, levels: dict[int, float]) -> None:
        self.time_s, self.levels, self.windows = time_s, levels, 1

    def absorb(self, levels: dict[int, float]) -> None:
        self.windows += 1
        for link, level in levels.items():
            mean = self.levels.get(link, level)
            self.levels[link] = mean + (level - mean) / self.windows

    def repeats(self, levels: dict[int, float]) -> bool:
        changes = [abs(level - self.levels[link]) for link, level in levels.items() if link in self.levels]
        return len(changes) >= DENSE_LINKS and sum(changes) < _UNMOVED_DB * len(changes)


class TrackGatherer:
    """Keeps a random sample, in which walks are favoured over devices that sit."""

    def __init__(self, links: Sequence[Link], window_s: float, most_steps: int) -> None:
        self.links, self._most_steps = links, most_steps
        self._number = {link: number for number, link in enumerate(links)}
        self._window_s = window_s
        # Device -> when it was last heard, its steps and the nodes that were down. Longest silent first.
        self._open: dict[str, tuple[float, list[_Step], set[str]]] = {}
        self._kept: list[tuple[float, int, Stretch]] = []
        self._steps = self._closed = 0
        self._random = random.Random(0)

    def add(self, window: Window, down: Collection[str]) -> None:
        time_s, number = window.tick * self._window_s, self._number
        while self._open and (
            len(self._open) > _MOST_OPEN or abs(time_s - next(iter(self._open.values()))[0]) > _LONGEST_GAP_S
        ):
            self._close(*self._open.pop(next(iter(self._open)))[1:])
        for device in sorted(window.devices):
            levels = {number[link]: level for link, (level, _) in window.devices[device].levels.items()}
            _, steps, were_down = self._open.pop(device, (0.0, [], set()))
            if steps and (0 <= time_s - steps[-1].time_s < STEP_S * 0.99 or steps[-1].repeats(levels)):
                steps[-1].absorb(levels)
            elif len(steps) < STRETCH_STEPS:
                steps.append(_Step(time_s, levels))
            else:
                self._close(steps, were_down)
                steps, were_down = [_Step(time_s, levels)], set()
            were_down.update(down)
            self._open[device] = (time_s, steps, were_down)

    def stretches(self) -> list[Stretch]:
        """Those that were kept, oldest first."""
        while self._open:
            self._close(*self._open.pop(next(iter(self._open)))[1:])
        return [stretch for _, _, stretch in sorted(self._kept, key=lambda entry: entry[1])]

    def _close(self, steps: list[_Step], down: set[str]) -> None:
        if 2 * sum(len(step.levels) >= DENSE_LINKS for step in steps) < len(steps):
            return
        levels_dbm = np.full((len(steps), len(self.links)), np.nan, np.float32)
        for row, step in zip(levels_dbm, steps, strict=True):
            row[list(step.levels)] = list(step.levels.values())
        is_down = np.array([link[0] in down or link[1] in down for link in self.links])
        levels_dbm[:, is_down] = np.nan
        stretch = Stretch(levels_dbm, np.array([step.time_s for step in steps]), is_down)
        # Weighted sampling without replacement (Efraimidis and Spirakis): the largest keys stay.
        key = math.log(1.0 - self._random.random()) / (1 + stretch.walked_s)
        self._closed += 1
        self._steps += len(steps)
        heapq.heappush(self._kept, (key, self._closed, stretch))
        while self._steps > self._most_steps:
            self._steps -= len(heapq.heappop(self._kept)[2].times_s)


def _drifts(levels_dbm: Floats) -> bool:
    """Whether levels that lie far apart in time differ more than neighbours do, as a walker's do."""
    lag = len(levels_dbm) // 2
    if lag < 3:
        return False
    near, far = (np.abs(levels_dbm[by:] - levels_dbm[:-by]) for by in (1, lag))
    near, far = near[~np.isnan(near)], far[~np.isnan(far)]
    return bool(len(near) and len(far) and far.mean() > 1.1 * near.mean())
