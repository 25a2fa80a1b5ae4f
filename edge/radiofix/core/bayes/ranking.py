"""What it says of each cell that the silent links were weaker than the weakest one heard.

A noisy channel or a soft device raises the level that a node needs, by an amount that no survey knows. It
lies below every level that was heard, though. Where links miss bursts by chance instead, silence says nothing
of the kind, so the tracker keeps score of which account fits this site.
"""

import math

from radiofix.core.arrays import np, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Box, Grid

# The chance that a link which is strong enough is heard.
RELIABILITY = 0.88
_MEMORY = 0.98
_MOST_LINKS = 12


class RankEvidence:
    def __init__(self, grid: "Grid", sigma_db: float) -> None:
        self._grid = grid
        # The logistic curve that is closest to the noise's distribution function.
        self._edge_db = sigma_db / 1.7
        # The log of the odds that the strongest links are the ones that hear, against chance.
        self._score = 0.0

    def applies(self) -> bool:
        return self._score >= 0

    def strongest(self, silent: "list[int]", row: int, column: int) -> "list[int]":
        """The few silent links that matter near one cell."""
        levels = self._grid.level_dbm
        return sorted(silent, key=lambda index: -levels[index][row, column])[:_MOST_LINKS]

    def weigh(
        self, silent: "list[int]", box: "Box", weakest_dbm: "Array", gain_variance: float, weight: float
    ) -> "tuple[Array, Array]":
        """Each cell's log-likelihood and change of gain. `weakest_dbm` is net of each cell's gain."""
        odds = self._grid.patches([self._grid.level_dbm[index] for index in silent], box)
        odds -= weakest_dbm
        odds = np.exp(np.minimum(odds * (1 / self._edge_db), 20.0))
        # P(silent) = 1 − q · P(above the weakest)
        kept, whole = odds * (1 - RELIABILITY) + 1.0, odds + 1.0
        log_likelihood = total(np.log(kept / whole), axis=0) * weight
        # Silence also means a softer device, which offsets hearing only the luckiest links. One Newton step.
        slope = total((whole - kept) / (whole * kept), axis=0) * (weight / self._edge_db)
        softer_db = slope / (slope * (0.5 / self._edge_db) + 1 / gain_variance)
        return log_likelihood + slope * softer_db * 0.5, -softer_db

    def learn(self, belief: "Array", log_likelihood: "Array", heard: int, in_range: float) -> None:
        """Scores one window: `heard` links out of `in_range`, as the strongest against as any."""
        ranked = math.log(float(total(belief * np.exp(log_likelihood)) / total(belief)) + 1e-30)
        ways = sum(math.log(max((in_range - taken) / (heard - taken), 1.0)) for taken in range(heard))
        self._score = self._score * _MEMORY + ranked + heard * math.log(RELIABILITY) + ways
