"""What the links that did not hear a device say of each cell."""

import math

from radiofix.core.arrays import SMALL_FLOAT, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Box, Grid

# Neighbouring links are shadowed together, so their silences are not independent.
WEIGHT = 0.5
# A link that has missed this many windows that it should have heard, and heard none, is taken to be down.
_MISSES_OF_A_DEAD_LINK = 12.0


class SilenceEvidence:
    """Learns as it goes how reliably the site's links hear, and which of them are down."""

    def __init__(self, grid: "Grid") -> None:
        self._grid = grid
        # The share of the links in range that hear one window. Hopping and short bursts lower it.
        self.reliability = 0.5
        self._misses = [0.0] * len(grid.silence)
        self._dead: "set[int]" = set()
        self._sum_up()

    def weigh(self, heard: "list[int]", box: "Box", reliability: float, news: float) -> "Array | None":
        """The log-likelihood of each cell, or None where silence says nothing."""
        strength = WEIGHT * news * math.log(1 - 0.9 * reliability) / math.log(0.1)
        if strength < 0.01 or len(heard) + len(self._dead) >= len(self._misses):
            return None
        silences = self._grid.patches(
            [self._all_silent] + [self._grid.silence[index] for index in heard], box
        )
        return np.dot(np.array([[strength] + [-strength] * len(heard)], dtype=SMALL_FLOAT), silences)[0]

    def silent(self, heard: "list[int]") -> "list[int]":
        """The links that are up, and did not hear."""
        return [index for index in range(len(self._misses)) if index not in heard and index not in self._dead]

    def in_range(self, row: int, column: int) -> float:
        """How many links should hear a device in this cell."""
        return float(self._in_range[row, column])

    def share_heard(self, heard: int, row: int, column: int) -> float:
        """How many links heard a device in this cell, as a share of those that could have.

        One link is left out of both, since a window that nobody heard never comes here.
        """
        return min(max(heard - 0.9, 0.0) / max(self.in_range(row, column) - 0.9, 0.1), 1.0)

    def note_heard(self, indexes: "Iterable[int]") -> None:
        """Call with every link that heard anything in a window, before weighing it."""
        revived = False
        for index in indexes:
            self._misses[index] = 0.0
            if index in self._dead:
                self._dead.remove(index)
                revived = True
        if revived:
            self._sum_up()

    def note_device(self, row: int, column: int, share_heard: float) -> None:
        """Call with one of a window's devices, as a sample of what the links should be hearing."""
        self.reliability += 0.1 * (share_heard - self.reliability)
        dead = len(self._dead)
        for index, silence in enumerate(self._grid.silence):
            self._misses[index] += self.reliability * (1 - math.exp(silence[row, column])) ** 2
            if self._misses[index] > _MISSES_OF_A_DEAD_LINK:
                self._dead.add(index)
        if len(self._dead) > dead:
            self._sum_up()

    def _sum_up(self) -> None:
        self._all_silent = self._grid.walkable * 0.0
        self._in_range = self._grid.walkable * 0.0
        for index, silence in enumerate(self._grid.silence):
            if index not in self._dead:
                self._all_silent += silence
                self._in_range -= np.exp(silence) - 1.0
