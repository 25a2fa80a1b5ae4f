"""The default tracker: a grid filter that updates on the levels themselves, for any link model.

Only the part of the floor that holds belief is stored and updated, so the cost of a device hardly depends on
the size of the site.
"""

import math

from radiofix.core.arrays import largest, np
from radiofix.core.bayes.belief import Belief
from radiofix.core.bayes.estimate import estimate
from radiofix.core.bayes.grid import Grid
from radiofix.core.bayes.levels import PERFECT_FIT, LevelEvidence, LevelHistory
from radiofix.core.bayes.motion import Spreader
from radiofix.core.bayes.population import Population
from radiofix.core.bayes.ranking import RankEvidence
from radiofix.core.bayes.silence import SilenceEvidence
from radiofix.core.bayes.stillness import Stillness
from radiofix.core.bayes.zones import ZoneKeeper
from radiofix.core.tracker import MAX_TRACKS, Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    from radiofix.core.arrays import Array
    from radiofix.core.capture.windows import Heard, Window
    from radiofix.core.radio.link_model import LinkModel
    from radiofix.core.tracker import Fix

    # A link's index, its median level and its number of readings.
    Levels: TypeAlias = list[tuple[int, float, int]]

# The log-likelihood per link below which the device may have jumped, and the log of the odds against a jump.
_POOR_FIT = -1.4
_JUMP_PENALTY = 7.0
# Where more of the links in range hear than this, their ranking adds nothing to their levels.
_RANK_BELOW = 0.7
_WINDOWS_TO_KNOW_GAIN = 8
# A device that is this steady, and whose levels are this plainly frozen, keeps its fix for up to so long.
_RESTING_STEADINESS = 0.9
_RESTING_STILLNESS = 0.3
_LONGEST_REST_S = 15.0
# All tracks together, at 16 bytes a cell.
MAX_STORED_CELLS = 4000000


class _Track:
    def __init__(self, belief: Belief, reliability: float) -> None:
        self.belief = belief
        self.history = LevelHistory()
        self.stillness = Stillness()
        self.windows = 0
        # The share of the links in range that hear this device in one window.
        self.reliability = reliability
        self.zones = ZoneKeeper()
        # The latest fix, and for how long it has been repeated.
        self.fix = (0.0, 0.0, 0.0, "")
        self.rested_s = 0.0
        # The usual time between the windows in which it is heard.
        self.gap_s = 0.0


class BayesTracker(Tracker):
    """`cells` overrides the grid's size, for a board with little memory."""

    def __init__(
        self,
        model: "LinkModel",
        window_s: float = 1.0,
        forget_s: float = 300.0,
        max_tracks: int = MAX_TRACKS,
        cells: "int | None" = None,
    ) -> None:
        super().__init__(window_s, forget_s, max_tracks)
        self._grid = Grid(model, cells)
        self._spreader = Spreader(self._grid)
        self._levels = LevelEvidence(model)
        self._silence = SilenceEvidence(self._grid)
        self._ranks = RankEvidence(self._grid, math.sqrt(model.shadowing_db**2 + model.fading_db**2))
        self._population = Population(model)
        # What is learned of the site as a whole is learned from one device in each window.
        self._to_sample = 0
        self._windows = 0
        self._stored_cells = 0

    def update(self, window: "Window") -> "list[Fix]":
        index_of = self._grid.index_of
        links = {link for heard in window.devices.values() for link in heard.levels}
        self._silence.note_heard(index_of[link] for link in links if link in index_of)
        self._windows += 1
        self._to_sample = self._windows % max(len(window.devices), 1)
        # Counting is worth its time only where the limit is in reach.
        crowded = (len(self) + len(window.devices)) * self._grid.walkable.size > MAX_STORED_CELLS
        self._stored_cells = sum(track.belief.gain_db.size for track in self.states()) if crowded else 0
        return super().update(window)

    def start(self) -> "_Track":
        return _Track(
            Belief(self._grid, self._population.mean_db, self._population.variance()),
            self._silence.reliability,
        )

    def step(self, state: "_Track", ticks: int, heard: "Heard") -> "tuple[float, float, float, str]":
        sampled = self._to_sample == 0
        self._to_sample -= 1
        index_of = self._grid.index_of
        levels = sorted(
            [(index_of[link], own[0], own[1]) for link, own in heard.levels.items() if link in index_of]
        )
        stillness = state.stillness.observe(self._levels, state.history, levels)
        gap_s = ticks * self.window_s
        state.gap_s += (gap_s - state.gap_s) * (0.25 if state.gap_s else 1.0)
        elapsed_s = state.rested_s + gap_s
        # Most of a crowd sits still, and levels that repeat themselves are not worth an update of the grid.
        if (
            stillness > _RESTING_STILLNESS
            and elapsed_s < _LONGEST_REST_S
            and state.belief.steadiness() > _RESTING_STEADINESS
            and not sampled
        ):
            state.rested_s = elapsed_s
        else:
            state.fix, state.rested_s = self._locate(state, levels, stillness, elapsed_s, sampled), 0.0
        return state.fix

    def _locate(
        self, state: "_Track", levels: "Levels", stillness: float, elapsed_s: float, sampled: bool
    ) -> "tuple[float, float, float, str]":
        grid = self._grid
        self._stored_cells -= state.belief.gain_db.size if state.windows else 0
        grown = not elapsed_s or state.belief.advance(self._spreader, elapsed_s, grid.cell_m2)
        powers = grid.patches(grid.powers, state.belief.box).transpose()
        if levels:
            state.belief.favour_still(stillness)
            log_evidence, fit = self._correct(state, levels, powers, elapsed_s, sampled)
            if elapsed_s and fit < _POOR_FIT * len(levels) - 1:
                fresh, everywhere = self.start(), grid.patches(grid.powers, grid.whole).transpose()
                if self._correct(fresh, levels, everywhere, 0.0, False)[0] - _JUMP_PENALTY > log_evidence:
                    state.belief, state.history, powers = fresh.belief, fresh.history, everywhere
                    grown = True
        belief = state.belief
        anywhere = belief.anywhere()
        reported, alike = self._population.reweigh(
            belief.staying_on_the_floor(grid), belief.gain_db, belief.gain_variance
        )
        fix = estimate(grid, reported, powers, belief.steadiness())
        x, y = state.zones.place(grid, reported, belief.box, powers, fix, elapsed_s, belief.steadiness())
        # Gaps of more than one window vary, and most of the time passes in the longer ones.
        drift_m2 = belief.drift_m2(state.gap_s + max(state.gap_s - self.window_s, 0.0) / 2)
        radius_m = math.sqrt(fix[2] ** 2 + (x - fix[0]) ** 2 + (y - fix[1]) ** 2 + drift_m2)
        state.windows += 1
        if state.windows == _WINDOWS_TO_KNOW_GAIN:
            self._population.learn(*belief.gain(anywhere), alike)
        if grown:
            belief.crop(anywhere)
        self._stored_cells += belief.gain_db.size
        while self._stored_cells > MAX_STORED_CELLS and len(self):
            self._stored_cells -= self.evict().belief.gain_db.size

        row, column = grid.cell_at(x, y)
        share_heard = self._silence.share_heard(len(levels), row, column)
        state.reliability += 0.2 * (share_heard - state.reliability)
        if sampled:
            self._silence.note_device(row, column, share_heard)
        return grid.floor.bounds[0] + x, grid.floor.bounds[1] + y, radius_m, state.zones.zone or ""

    def _correct(
        self, track: "_Track", levels: "Levels", powers: "Array", elapsed_s: float, sampled: bool
    ) -> "tuple[float, float]":
        """Gives the window's log-likelihood, and how well its best cell fits, which is 0 at best."""
        belief, history = track.belief, track.history
        heard = [level[0] for level in levels]
        expected = self._grid.patches([self._grid.level_dbm[index] for index in heard], belief.box)
        expected += belief.gain_db
        alike = self._levels.likeness(elapsed_s, belief.steadiness()) if history.links else 0.0
        observed = self._levels.observe(history, levels, alike)
        log_likelihood, constant, gain_change, belief.gain_variance = self._levels.weigh(
            expected, observed, belief.gain_variance
        )
        self._levels.remember(history, levels, observed, alike)
        belief.gain_db += gain_change
        best = float(largest(log_likelihood))
        fit = best - len(levels) * PERFECT_FIT

        # Silence repeats just as shadowing does, so it too counts only as far as it is news.
        unheard = self._silence.weigh(heard, belief.box, track.reliability, 1 - alike)
        silent = self._silence.silent(heard) if track.reliability < _RANK_BELOW else []
        if silent and (sampled or self._ranks.applies()):
            weakest_dbm = -belief.gain_db + min([level[1] for level in levels])
            chances = belief.anywhere() * _relative(log_likelihood, best)
            row, column = divmod(int(np.argmax(chances)), belief.box[3] - belief.box[2])
            row, column = row + belief.box[0], column + belief.box[2]
            silent = self._ranks.strongest(silent, row, column)
            if sampled:
                ranks, _ = self._ranks.weigh(silent, belief.box, weakest_dbm, belief.gain_variance, 1.0)
                self._ranks.learn(chances, ranks, len(heard), self._silence.in_range(row, column))
            if self._ranks.applies():
                ranks, softer_db = self._ranks.weigh(
                    silent, belief.box, weakest_dbm, belief.gain_variance, 1 - alike
                )
                unheard = ranks if unheard is None else unheard + ranks
                belief.gain_db += softer_db
        if unheard is not None:
            log_likelihood += unheard
            best = float(largest(log_likelihood))

        evidence = belief.correct(_relative(log_likelihood, best), powers, self._grid.cell_m2)
        return best + constant + math.log(evidence), fit


def _relative(log_likelihood: "Array", best: float) -> "Array":
    return np.exp(np.maximum(log_likelihood - best, -25.0))
