"""Tells from a device's levels alone, wherever it is, that it stands still.

There are two signs. In a quiet room the levels hardly change. Where they flicker, as channels hop or people
pass, a still device's jump about one mean, while even a slow walker's stay on one side of theirs.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.bayes.levels import LevelEvidence, LevelHistory

# Levels that change less than this share of a walker's, over this many of them, are a still device's.
_RESTLESS = 0.28
_CHANGES_REMEMBERED = 8
# A link's mean is over this many levels. Younger than the second figure, it follows a walker too closely.
_LEVELS_IN_A_MEAN = 60
_YOUNG_MEAN = 8
# A walker's departures from the mean correlate by more than this from one to the next, over this many.
_DRIFTING = 0.3
_DEPARTURES_REMEMBERED = 60
# It takes a few windows for a drift to show, so its absence counts for less than frozen levels do.
_FLICKER_WEIGHT = 0.25


class Stillness:
    __slots__ = ("_departures", "_means", "_products", "_restlessness", "_squares")

    def __init__(self) -> None:
        # How much the levels have lately changed, as a share of what a walker's would.
        self._restlessness = 0.5
        # Link -> (mean level, the number of levels in it, the last one's departure from it).
        self._means: "dict[int, tuple[float, int, float]]" = {}
        self._products = self._squares = self._departures = 0.0

    def observe(
        self, evidence: "LevelEvidence", history: "LevelHistory", levels: "list[tuple[int, float, int]]"
    ) -> float:
        """From 0 to 1, how plainly the device is still. `history` does not hold `levels` yet."""
        return max(self._frozen(evidence, history, levels), _FLICKER_WEIGHT * self._flickering(levels))

    def _frozen(
        self, evidence: "LevelEvidence", history: "LevelHistory", levels: "list[tuple[int, float, int]]"
    ) -> float:
        squares, count = 0.0, 0
        for index, level, readings in levels:
            if index in history.links:
                square = (level - history.links[index][0]) ** 2 / evidence.walking_change_db2(readings)
                squares += square if square < 1 else 1.0
                count += 1
        if count:
            self._restlessness += (
                (squares / count - self._restlessness) * count / (count + _CHANGES_REMEMBERED)
            )
        return _ramp((_RESTLESS - self._restlessness) / (_RESTLESS * 0.4))

    def _flickering(self, levels: "list[tuple[int, float, int]]") -> float:
        products, squares, count = 0.0, 0.0, 0
        for index, level, _ in levels:
            mean, age, last = self._means.get(index, (level, 0, 0.0))
            departure = level - mean
            if age > _YOUNG_MEAN:
                products += 2 * departure * last
                squares += departure * departure + last * last
                count += 1
            age += age < _LEVELS_IN_A_MEAN
            self._means[index] = (mean + departure / age, age, departure)
        kept = math.exp(-count / _DEPARTURES_REMEMBERED)
        self._products = self._products * kept + products
        self._squares = self._squares * kept + squares
        self._departures = self._departures * kept + count
        if not self._squares:
            return 0.0
        # The correlation of n departures is good to 1/√n.
        at_most = self._products / self._squares + 1 / math.sqrt(self._departures)
        return _ramp((_DRIFTING - at_most) / (_DRIFTING * 0.5))


def _ramp(value: float) -> float:
    return min(max(value, 0.0), 1.0)
