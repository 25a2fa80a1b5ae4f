"""The likelihood of who heard: a silent link was weaker than the weakest one heard, or it missed the burst.

    p(silent | cell) = 1 − reliability · σ((μ + gain − weakest level) / edge)

A noisy channel or a soft device raises the level that a node needs, by an amount that no survey knows. It
lies below every level that was heard, though, so the ranking holds whatever it is.
"""

from radiofix.core.arrays import np, rows_of, total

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
        self, silent: "list[int]", start: int, weakest_dbm: "Array", gain_db2: float, weight: float
    ) -> "tuple[Array, Array]":
        """Each cell's log-likelihood but for a constant, and how much softer it makes the device.

        `weakest_dbm` is net of each cell's gain. Silence repeats as shadowing does, so `weight` is how far
        it is news.
        """
        margin = rows_of(self._grid.level_dbm, silent, start, start + len(weakest_dbm))
        margin -= weakest_dbm
        margin *= 0.5 / self._edge_db
        # σ(z) = (1 + tanh(z / 2)) / 2, which cannot overflow.
        above = np.tanh(margin)
        # p(silent) · 2 / reliability
        chance = (2 / self._parameters.reliability - 1) - above
        log_likelihood = total(np.log(chance), axis=0)
        # Silence also means a softer device, which offsets hearing only the luckiest links. One Newton step.
        slope = total((1.0 - above * above) / chance, axis=0) * (0.5 * weight / self._edge_db)
        softer_db = slope / (slope * (0.5 / self._edge_db) + 1 / gain_db2)
        return log_likelihood * weight + slope * softer_db * 0.5, softer_db
