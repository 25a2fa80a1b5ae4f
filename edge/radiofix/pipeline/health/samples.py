"""Picks the samples that the nodes are judged on: one device's mean levels over a few seconds."""

import math

from radiofix.core.capture.windows import Heard, Window, median

# Long enough to average the fades, and too short to walk far.
_SAMPLE_S = 3.0
_MOST_OPEN = 16
# A device is sampled again once its levels have changed, or else after long.
_CHANGED_DB, _LONG_S, _REMEMBERED = 1.0, 60.0, 64

# Levels in dBm, by the node's number.
Levels = dict[int, float]


class Sampler:
    def __init__(self, ids: list[str], window_s: float) -> None:
        self.number = {id: number for number, id in enumerate(ids)}
        self._window_s = window_s
        self._open: dict[str, tuple[int, list[Levels]]] = {}
        self._latest: dict[str, tuple[int, Levels]] = {}
        self._passed = self._turn = 0

    def levels_of(self, heard: Heard) -> Levels:
        """A node with several links has the level of its loudest."""
        levels: Levels = {}
        for link, (level, _) in heard.levels.items():
            node = self.number[link[0]]
            levels[node] = max(level, levels.get(node, -math.inf))
        return dict(sorted(levels.items()))

    def choose(self, window: Window, stride: int, most: int) -> list[str]:
        """One device in `stride`, in turn. They are ranked by levels, since pseudonyms differ by key."""
        self._passed += len(window.devices)
        wanted = min(self._passed // stride, len(window.devices), most)
        if not wanted:
            return []
        names = sorted(window.devices, key=lambda name: (sorted(window.devices[name].levels.items()), name))
        self._passed = 0
        self._turn += wanted
        return [names[(self._turn + step) % len(names)] for step in range(wanted)]

    def gather(self, window: Window, chosen: list[str]) -> list[Levels]:
        """Starts a sample for each chosen device, and gives those that are complete and are news."""
        due = [name for name, (start, _) in self._open.items() if self._age_s(start, window) >= _SAMPLE_S]
        complete = [(name, _mean(self._open.pop(name)[1])) for name in due]
        for name in chosen[: _MOST_OPEN - len(self._open)]:
            self._open.setdefault(name, (window.tick, []))
        for name, (_, parts) in self._open.items():
            if name in window.devices:
                parts.append(self.levels_of(window.devices[name]))
        return [levels for name, levels in complete if self._is_news(window, name, levels)]

    def _is_news(self, window: Window, device: str, levels: Levels) -> bool:
        if device in self._latest:
            then, before = self._latest[device]
            change_db = median([abs(level - before.get(node, 0.0)) for node, level in levels.items()])
            if change_db <= _CHANGED_DB and self._age_s(then, window) < _LONG_S:
                return False
            del self._latest[device]
        self._latest[device] = (window.tick, levels)
        if len(self._latest) > _REMEMBERED:
            del self._latest[next(iter(self._latest))]
        return True

    def _age_s(self, tick: int, window: Window) -> float:
        return abs(window.tick - tick) * self._window_s


def _mean(parts: list[Levels]) -> Levels:
    by_node: dict[int, list[float]] = {}
    for levels in parts:
        for node, level in levels.items():
            by_node.setdefault(node, []).append(level)
    return {node: sum(own) / len(own) for node, own in by_node.items()}
