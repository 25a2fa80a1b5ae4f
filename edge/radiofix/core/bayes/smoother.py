"""The filter with a backward pass, so that each fix uses later readings too.

    β(t) = Tᵀ (likelihood(t + 1) · β(t + 1))        p(gait, cell | all) ∝ posterior(t) · β(t)

It is a fixed-lag smoother, run in blocks: memory does not grow with the length of a recording.
"""

from radiofix.core.arrays import SMALL_FLOAT, np, total
from radiofix.core.bayes import BayesTracker
from radiofix.core.bayes.estimate import Estimate
from radiofix.core.bayes.zones import ZoneKeeper
from radiofix.core.tracker import Fix

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from radiofix.core.arrays import Array
    from radiofix.core.bayes import Track
    from radiofix.core.bayes.filter import Update
    from radiofix.core.bayes.posterior import Posterior
    from radiofix.core.capture.windows import Heard, Window

# A fix waits for this much of the future, or less where the steps that wait would pass the limit in cells.
LAG_S = 120.0
# At 20 bytes a cell. A step's own objects count as so many cells.
MAX_WAITING_CELLS = 4000000
_CELLS_PER_STEP = 40
_NOTHING_LATER = np.ones((3, 1), dtype=SMALL_FLOAT)


class _Smoothed:
    """What one track's smoothed fixes share."""

    def __init__(self) -> None:
        self.zones = ZoneKeeper()
        self.fix: "tuple[float, float, float, str, str] | None" = None


class _Step:
    """One update of the filter, cut down to the band of its stored posterior."""

    def __init__(self, update: "Update", posterior: "Posterior", widening: "tuple[float, float]") -> None:
        self.posterior, self.elapsed_s = posterior, update.elapsed_s
        offset = posterior.start - update.posterior.start
        self.of_cells = update.of_cells[offset : offset + posterior.stop - posterior.start].copy()
        self.of_gaits = update.of_gaits
        self.widening = widening


class Smoother(BayesTracker):
    """`update` gives the fixes that have waited long enough, in the filter's order, and `finish` the rest."""

    def __init__(self, *arguments: "Any", **options: "Any") -> None:
        super().__init__(*arguments, **options)
        # For each fix that waits: the filter's own, its track, and its step unless the device rested.
        self._waiting: "list[tuple[Fix, _Smoothed, _Step | None]]" = []
        self._waiting_cells = 0
        self._steps: "list[tuple[_Smoothed, _Step | None]]" = []
        self._step: "_Step | None" = None

    def update(self, window: "Window") -> "list[Fix]":
        self._steps = []
        fixes = super().update(window)
        for fix, (smoothed, step) in zip(fixes, self._steps):
            self._waiting.append((fix, smoothed, step))
            self._waiting_cells += _cells(step)
        waiting = self._waiting
        if self._waiting_cells > MAX_WAITING_CELLS:
            return self._release((len(waiting) + 1) // 2)
        if waiting and abs(window.tick - waiting[0][0].tick) * self.window_s > 2 * LAG_S:
            young = [abs(window.tick - fix.tick) * self.window_s <= LAG_S for fix, _, _ in waiting]
            return self._release(young.index(True) if True in young else len(waiting))
        return []

    def finish(self) -> "list[Fix]":
        return self._release(len(self._waiting))

    def start(self) -> "Track":
        track = super().start()
        track.smoothed = _Smoothed()
        return track

    def step(self, state: "Track", ticks: int, heard: "Heard") -> "tuple[float, float, float, str, str]":
        self._step = None
        fix = super().step(state, ticks, heard)
        self._steps.append((state.smoothed, self._step))
        return fix

    def _take(self, track: "Track", update: "Update", frozen: float) -> "tuple[float, float]":
        widening = super()._take(track, update, frozen)
        assert track.posterior
        self._step = _Step(update, track.posterior, widening)
        return widening

    def _release(self, count: int) -> "list[Fix]":
        estimates = self._backward(count)
        fixes = []
        for fix, smoothed, step in self._waiting[:count]:
            self._waiting_cells -= _cells(step)
            if step:
                estimate = estimates.pop()
                factor, added_m2 = step.widening
                radius_m = self._radius.of(estimate, factor * self._parameters.smoother_overstated, added_m2)
                smoothed.fix = smoothed.zones.fix(
                    self._grid, estimate, radius_m, step.elapsed_s, self._parameters
                )
            fixes.append(Fix(fix.tick, fix.device, *smoothed.fix) if smoothed.fix else fix)
        del self._waiting[:count]
        return fixes

    def _backward(self, count: int) -> "list[Estimate]":
        """The estimates of the steps among the first `count` fixes, the latest first."""
        estimates = []
        # Track -> the time to its next step, that step's likelihood · β, and its first cell.
        later: "dict[_Smoothed, tuple[float, Array, int]]" = {}
        for index in range(len(self._waiting) - 1, -1, -1):
            _, smoothed, step = self._waiting[index]
            if not step:
                continue
            posterior, beta = step.posterior, _NOTHING_LATER
            if smoothed in later:
                elapsed_s, ahead, start = later.pop(smoothed)
                transition = self._filter.transitions.over(elapsed_s)
                beta = transition.carry_back(ahead, start, posterior.start, posterior.stop)
            if step.elapsed_s:
                ahead = step.of_gaits * step.of_cells * beta
                ahead *= 1 / float(total(total(ahead, axis=0)))
                later[smoothed] = (step.elapsed_s, ahead, posterior.start)
            if index < count:
                estimates.append(self._estimate(step, posterior.chances * beta))
        return estimates

    def _estimate(self, step: _Step, chances: "Array") -> Estimate:
        anywhere, posterior = total(chances, axis=0), step.posterior
        whole = float(total(anywhere))
        mixed, _ = self._filter.gains.mix(anywhere * (1 / whole), posterior.gain_db, posterior.gain_db2)
        return Estimate(self._grid, mixed, posterior.start, (total(chances, axis=1) / whole).tolist())


def _cells(step: "_Step | None") -> int:
    return _CELLS_PER_STEP + (len(step.of_cells) if step else 0)
