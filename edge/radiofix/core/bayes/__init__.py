"""The default tracker: a grid filter on the levels themselves, for any link model and any number of floors.

docs/tracking.md has its equations, and parameters.py its numbers. Only the rows of cells that hold the
posterior are stored and updated, so the cost of a device hardly depends on the size of the site.
"""

from radiofix.core.arrays import dot, total
from radiofix.core.bayes.estimate import Estimate
from radiofix.core.bayes.filter import Filter
from radiofix.core.bayes.grid import Grid
from radiofix.core.bayes.levels import LinkHistory
from radiofix.core.bayes.parameters import Parameters
from radiofix.core.bayes.posterior import STILL, STROLLING, WALKING
from radiofix.core.bayes.radius import Radius
from radiofix.core.bayes.stillness import Stillness
from radiofix.core.bayes.zones import ZoneKeeper
from radiofix.core.tracker import MAX_TRACKS, Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from radiofix.core.bayes.filter import Update
    from radiofix.core.bayes.posterior import Posterior
    from radiofix.core.capture.windows import Heard, Window
    from radiofix.core.radio.link_model import LinkModel
    from radiofix.core.tracker import Fix

# All tracks together, at 16 bytes a cell.
MAX_STORED_CELLS = 4000000
_GAP_SMOOTHING = 0.25


class Track:
    def __init__(self) -> None:
        self.posterior: "Posterior | None" = None
        self.cells = self.updates = self.still_windows = 0
        self.history = LinkHistory()
        self.signs = Stillness()
        self.zones = ZoneKeeper()
        # The posterior's chance of being still, with a share of strolling; and its mean gain.
        self.stillness = self.gain_db = 0.0
        self.gaits = [0.0, 0.0, 0.0]
        # The latest fix, and for how long it has been repeated.
        self.fix = (0.0, 0.0, 0.0, "", "")
        self.rested_s = 0.0
        # The usual time between the windows in which it is heard.
        self.gap_s = 0.0
        # The smoother's own.
        self.smoothed: "Any" = None


class BayesTracker(Tracker):
    """`model` is a link model, or a list with one for each floor. `cells` sizes the grid for a board."""

    def __init__(
        self,
        model: "LinkModel | list[LinkModel]",
        window_s: float = 1.0,
        forget_s: float = 300.0,
        max_tracks: int = MAX_TRACKS,
        cells: "int | None" = None,
        parameters: "Parameters | None" = None,
    ) -> None:
        super().__init__(window_s, forget_s, max_tracks)
        models = model if isinstance(model, list) else [model]
        self._parameters = parameters or Parameters()
        self._grid = Grid(models, cells)
        self._filter = Filter(self._grid, models[0], self._parameters)
        self._stored_cells = 0
        walkable = self._grid.walkable
        prior = Estimate(self._grid, walkable * (1 / float(total(walkable))), 0, [0.0, 0.0, 1.0])
        self._radius = Radius(models[0], prior.spread_m2, self._parameters)
        # The fix of a device that no known link has heard.
        self._anywhere = ZoneKeeper().fix(self._grid, prior, self._radius.of(prior), 0.0, self._parameters)

    def set_down(self, node_ids: "Iterable[str]") -> None:
        self._filter.hearing.set_down(node_ids)

    def update(self, window: "Window") -> "list[Fix]":
        # Counting is worth its time only where the limit is in reach.
        crowded = (len(self) + len(window.devices)) * len(self._grid.walkable) > MAX_STORED_CELLS
        self._stored_cells = sum(track.cells for track in self.states()) if crowded else 0
        return super().update(window)

    def start(self) -> Track:
        return Track()

    def step(self, state: Track, ticks: int, heard: "Heard") -> "tuple[float, float, float, str, str]":
        parameters, index_of = self._parameters, self._grid.index_of
        levels = sorted(
            [(index_of[link], own[0], own[1]) for link, own in heard.levels.items() if link in index_of]
        )
        gap_s = ticks * self.window_s
        state.gap_s += (gap_s - state.gap_s) * _GAP_SMOOTHING if state.gap_s else gap_s
        elapsed_s = state.rested_s = state.rested_s + gap_s
        if not levels:
            return state.fix if state.posterior else self._anywhere
        state.still_windows = state.still_windows + 1 if state.gaits[STILL] > 0.5 else 0
        frozen = state.signs.frozen(levels, state.history, self._filter.levels.step_db2, parameters)
        # Most of a crowd sits still, and levels that repeat themselves are not worth an update of the grid.
        if (
            frozen
            and state.stillness > parameters.resting_above
            and elapsed_s < parameters.longest_rest_s
            and self._filter.levels.repeats(state.history, levels)
        ):
            return state.fix
        flickering = state.signs.flickering(levels, state.gaits[WALKING], parameters)
        still_evidence = max(frozen * parameters.frozen_evidence, flickering * parameters.flicker_evidence)
        if state.posterior and elapsed_s:
            prior = self._filter.transitions.over(elapsed_s).predict(state.posterior, state.gain_db)
            update = self._filter.next(
                prior, state.history, levels, elapsed_s, state.stillness, still_evidence, state.still_windows
            )
        else:
            update = self._filter.first(levels)
        self._take(state, update, frozen)
        return state.fix

    def _take(self, track: Track, update: "Update", frozen: float) -> "tuple[float, float]":
        """Makes the update the track's own, with its fix. Gives the widening of the fix's radius."""
        parameters, posterior = self._parameters, update.posterior
        gaits = track.gaits = update.gaits
        track.stillness = gaits[STILL] + parameters.strolling_stillness * gaits[STROLLING]
        track.gain_db = float(dot(update.anywhere, posterior.gain_db))
        chances, alike = self._filter.gains.mix(update.anywhere, posterior.gain_db, posterior.gain_db2)
        estimate = Estimate(self._grid, chances, posterior.start, gaits)
        misfit = self._filter.levels.misfit(update.history, estimate.cell, track.gain_db, frozen)
        unheard_s = max(track.gap_s - self.window_s, 0.0)
        widening = self._radius.widening(estimate, misfit, unheard_s, update.history.links)
        radius_m = self._radius.of(estimate, *widening)
        track.fix = track.zones.fix(self._grid, estimate, radius_m, update.elapsed_s, parameters)

        track.updates += 1
        if track.updates == parameters.windows_to_know_gain:
            spread_db2 = float(dot(update.anywhere, (posterior.gain_db - track.gain_db) ** 2))
            self._filter.gains.learn(track.gain_db, posterior.gain_db2 + spread_db2, alike)
        self._store(track, posterior.cropped(self._grid, update.anywhere, parameters.negligible))
        track.history, track.rested_s = update.history, 0.0
        return widening

    def _store(self, track: Track, posterior: "Posterior") -> None:
        self._stored_cells += posterior.stop - posterior.start - track.cells
        track.posterior, track.cells = posterior, posterior.stop - posterior.start
        while self._stored_cells > MAX_STORED_CELLS and len(self):
            self._stored_cells -= self.evict().cells
