"""The likelihood of who heard: a silent link was weaker than the weakest one heard, or it missed the burst.

    p(silent | cell) = 1 − reliability · σ((μ + gain − weakest level) / edge)

A noisy channel or a soft device raises the level that a node needs, by an amount that no survey knows. It
lies below every level that was heard, though, so the ranking holds whatever it is.
"""

from radiofix.core.arrays import SMALL_FLOAT, dot, np, rows_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Grid
    from radiofix.core.bayes.levels import Levels
    from radiofix.core.bayes.parameters import Parameters

# The logistic curve that is closest to a normal distribution function has a scale of σ over this.
_SIGMAS_PER_EDGE = 1.7


class HearingLikelihood:
    def __init__(self, grid: "Grid", sigma_db: float, parameters: "Parameters") -> None:
        self._grid, self._parameters = grid, parameters
        self._edge_db = sigma_db / _SIGMAS_PER_EDGE
        self._listening = list(range(len(grid.links)))
        self._ones = np.ones(len(grid.links), dtype=SMALL_FLOAT)

    def set_down(self, node_ids: "Iterable[str]") -> None:
        down = set(node_ids)
        self._listening = [at for at, link in enumerate(self._grid.links) if not down.intersection(link[:2])]

    def silent(self, levels: "Levels") -> "list[int]":
        heard = {level[0] for level in levels}
        return [index for index in self._listening if index not in heard]

    def strongest(self, silent: "list[int]", cell: int) -> "list[int]":
        """The silent links that matter near one cell."""
        expected = self._grid.level_dbm[:, cell].tolist()
        return sorted(silent, key=lambda index: -expected[index])[: int(self._parameters.silent_links)]

    def update(
        self, silent: "list[int]", start: int, above_db: "Array", gain_db2: float, weight: float
    ) -> "tuple[Array, Array]":
        """Each cell's log-likelihood but for a constant, and how much softer it makes the device.

        `above_db` is each cell's gain less the weakest level. Silence repeats as shadowing does, so `weight`
        is how far it is news.
        """
        margin = rows_of(self._grid.level_dbm, silent, start, start + len(above_db))
        margin += above_db
        margin *= 0.5 / self._edge_db
        # σ(z) = (1 + tanh(z / 2)) / 2, which cannot overflow.
        above = np.tanh(margin)
        # p(silent) · 2 / reliability
        chance = (2 / self._parameters.reliability - 1) - above
        weights = self._ones[: len(silent)] * weight
        # Silence also means a softer device, which offsets hearing only the luckiest links. One Newton step.
        # The log-likelihood's slope in the gain is pull / (2 edge).
        pull, edge_db = dot(weights, (1.0 - above * above) / chance), self._edge_db
        softer_db = pull / (pull * (0.5 / edge_db) + 2 * edge_db / gain_db2)
        return dot(weights, np.log(chance)) + pull * softer_db * (0.25 / edge_db), softer_db
