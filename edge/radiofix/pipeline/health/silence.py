"""Tells a node that has stopped from one that has nobody near it.

A sample's situation is its loudest node and how loud that was. The watch learns how often each node hears
each situation, and counts what a node misses for as long as it hears nothing at all. One still device is one
situation however long it stays, so each situation counts only so far.
"""

import numpy as np

from radiofix.pipeline.cells import Floats

_BAND_DB, _BANDS = 5.0, 4
# In nats: what one situation can add at most, and what shows that a node is down.
_MOST_PER_SITUATION = 3.0
_ENOUGH = 9.0
# A node that has seemed to be down, and was not, needs so many times as much. One never heard needs less.
_MARGIN, _ENOUGH_IF_NEVER_HEARD = 3.0, 4.0
_SHORTEST_S = 10.0
# Before a node has been heard: its chance to hear what a neighbour in range hears, and that guess's weight.
_NEIGHBOURLY, _GUESS_WEIGHT = 0.5, 3.0
# A node that is up never quite always hears, and its misses come in runs.
_BEST_CHANCE, _NEWS_PER_MISS = 0.8, 0.4


class SilenceWatch:
    def __init__(self, neighbours: Floats, window_s: float) -> None:
        """`neighbours[m, n]` is the share of the floor round node m that node n is near enough to hear."""
        self.silent: set[int] = set()
        self.ever_heard: set[int] = set()
        self._guess = np.repeat((neighbours * _NEIGHBOURLY).astype(np.float32), _BANDS, axis=0)
        self._hits, self._trials, self._misses = np.zeros((3, *self._guess.shape), np.float32)
        self._enough = [_ENOUGH] * len(neighbours)
        self._quiet_since: dict[int, int] = {}
        self._shortest = _SHORTEST_S / window_s

    def note_heard(self, nodes: set[int]) -> None:
        """Call in each window, with every node that heard anything."""
        for node in nodes & self._quiet_since.keys():
            del self._quiet_since[node]
            if node not in self.silent:
                if self._misses[:, node].sum() > _ENOUGH:
                    self._enough[node] = max(self._enough[node], _MARGIN * self._evidence(node))
                self._trials[:, node] += self._misses[:, node]
            self._misses[:, node] = 0.0
        self.silent -= nodes
        self.ever_heard |= nodes

    def note_sample(self, tick: int, levels: dict[int, float]) -> None:
        loudest = max(levels, key=levels.__getitem__)
        situation = loudest * _BANDS + int(levels[loudest] // _BAND_DB) % _BANDS
        hits, trials, misses = self._hits[situation], self._trials[situation], self._misses[situation]
        for node in range(len(hits)):
            if node in levels:
                hits[node] += 1
                trials[node] += 1
            elif node not in self.silent:
                misses[node] += 1
                quiet = abs(tick - self._quiet_since.setdefault(node, tick))
                # A situation that has been missed many times adds nothing more.
                if (
                    quiet >= self._shortest
                    and misses[node] < 64
                    and self._evidence(node) >= self._enough[node]
                ):
                    self.silent.add(node)

    def look_back(self) -> None:
        """For the end of a recording."""
        never = set(range(len(self._enough))) - self.ever_heard
        self.silent |= {node for node in never if self._evidence(node) >= _ENOUGH_IF_NEVER_HEARD}

    def _evidence(self, node: int) -> float:
        chance: Floats = (self._hits[:, node] + _GUESS_WEIGHT * self._guess[:, node]) / (
            self._trials[:, node] + _GUESS_WEIGHT
        )
        surprise = -np.log1p(-np.minimum(chance, _BEST_CHANCE)) * self._misses[:, node] * _NEWS_PER_MISS
        return float(np.minimum(surprise, _MOST_PER_SITUATION * chance).sum())
