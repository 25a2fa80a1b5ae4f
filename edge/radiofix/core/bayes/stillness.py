"""The likelihood ratio of still against moving, from how a device's levels change, wherever it is.

There are two signs. In a quiet room the levels are frozen. Where they flicker, as channels hop or people
pass, a still device's jump about one mean, while even a slow walker's drift to one side of theirs.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.bayes.levels import Levels, LinkHistory
    from radiofix.core.bayes.parameters import Parameters

# A mean of fewer levels than this follows a walker too closely to show a drift.
_YOUNG_MEAN = 8


class Stillness:
    __slots__ = ("_change", "_departures", "_means", "_products", "_squares")

    def __init__(self) -> None:
        # How much the levels have lately changed, as a share of what a walker's would.
        self._change = 0.5
        # Link -> (mean level, the number of levels in it, the last one's departure from it).
        self._means: "dict[int, tuple[float, int, float]]" = {}
        self._products = self._squares = self._departures = 0.0

    def frozen(
        self,
        levels: "Levels",
        history: "LinkHistory",
        step_db2: "tuple[float, float]",
        parameters: "Parameters",
    ) -> float:
        """From 0 to 1, how plainly the levels repeat those in `history`. A new link repeats nothing."""
        squares, count, links = 0.0, 0, history.links
        for index, level, readings in levels:
            if index in links:
                square = (level - links[index][0]) ** 2 / (step_db2[0] + step_db2[1] / readings)
                squares += square if square < 1 else 1.0
                count += 1
        if count:
            self._change += (squares - self._change * count) / (count + parameters.frozen_levels)
        return _ramp(1 - self._change / parameters.frozen_below) if count else 0.0

    def flickering(self, levels: "Levels", walking: float, parameters: "Parameters") -> float:
        """From 0 to 1, how plainly the levels lack a drift. `walking` is that gait's chance."""
        if walking > parameters.walking_above:
            self._means.clear()
            self._products = self._squares = self._departures = 0.0
            return 0.0
        products, squares, count, means = 0.0, 0.0, 0, self._means
        remembered = parameters.drifting_levels
        for index, level, _ in levels:
            mean, age, last = means.get(index, (level, 0, 0.0))
            departure = level - mean
            if age > _YOUNG_MEAN:
                products += 2 * departure * last
                squares += departure * departure + last * last
                count += 1
            age += age < remembered
            means[index] = (mean + departure / age, age, departure)
        if not count:
            return 0.0
        kept = math.exp(-count / remembered)
        self._products = self._products * kept + products
        self._squares = self._squares * kept + squares
        self._departures = self._departures * kept + count
        # The correlation of n departures is good to 1/√n.
        at_most = self._products / (self._squares + 1e-9) + 1 / math.sqrt(self._departures)
        return _ramp(1 - at_most / parameters.drifting_above)


def _ramp(margin: float) -> float:
    """0 at a threshold, and 1 from two fifths of the way below it."""
    return 0.0 if margin < 0 else min(margin * 2.5, 1.0)
