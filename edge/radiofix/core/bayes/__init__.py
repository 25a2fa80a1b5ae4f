"""The default tracker: a grid filter that updates on the levels themselves, for any link model.

A device is either still or walking, and has a layer of belief for each. Only the part of the floor that holds
belief is stored and updated, so the cost of a device hardly depends on the size of the site.
"""

import math

from radiofix.core.arrays import SMALL_FLOAT, np
from radiofix.core.bayes.estimate import estimate
from radiofix.core.bayes.grid import Grid
from radiofix.core.bayes.levels import PERFECT_FIT, LevelEvidence, LevelHistory, likeness
from radiofix.core.bayes.motion import Spreader, Velocity
from radiofix.core.bayes.silence import SilenceEvidence
from radiofix.core.tracker import MAX_TRACKS, Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.arrays import Array
    from radiofix.core.bayes.grid import Box
    from radiofix.core.link_model import LinkModel
    from radiofix.core.tracker import Fix
    from radiofix.core.windows import Heard, Window

# How long a device stays still, and walks, on average.
STILL_FOR_S = 120.0
WALKING_FOR_S = 40.0
# A device's gain drifts as it is turned or put in a pocket.
GAIN_DRIFT_DB2_PER_S = 0.02
# How far all devices may be from a model that no survey has fitted.
_UNCALIBRATED_DB = 15.0
# Rows and columns with less of the belief than this are dropped.
_NEGLIGIBLE = 1e-4
# The log-likelihood per link below which the device may have jumped, and the log of the odds against a jump.
_POOR_FIT = -1.6
_JUMP_PENALTY = 7.0
# All tracks together, at 8 bytes a cell.
MAX_STORED_CELLS = 8000000


class _Track:
    FIELDS = ("box", "history", "reliability", "still", "velocity", "walking", "walking_share", "zone")

    def __init__(self, box: "Box", prior: "Array", history: LevelHistory, reliability: float) -> None:
        self.box = box
        self.still = self.walking = prior
        self.walking_share = 0.5
        self.history = history
        self.reliability = reliability
        self.velocity = Velocity()
        self.zone: "str | None" = None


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
        self._prior = self._grid.walkable * (0.5 / float(np.sum(self._grid.walkable)))
        self._gain_variance = max(model.device_spread_db, 0.1) ** 2 + (
            0 if model.calibrated else _UNCALIBRATED_DB**2
        )
        self._sampled = False

    def update(self, window: "Window") -> "list[Fix]":
        index_of = self._grid.index_of
        links = {link for heard in window.devices.values() for link in heard.levels}
        self._silence.note_heard(index_of[link] for link in links if link in index_of)
        self._sampled = False
        fixes = super().update(window)
        if len(self._tracks) * self._prior.size > MAX_STORED_CELLS:
            stored = sum(track.still.size for _, track in self._tracks.values())
            while stored > MAX_STORED_CELLS:
                stored -= self._tracks.pop(next(iter(self._tracks)))[1].still.size
                self.evicted += 1
        return fixes

    def start(self) -> "_Track":
        history = LevelHistory(0.0, self._gain_variance)
        return _Track(self._grid.whole, self._prior, history, self._silence.reliability)

    def step(self, state: "_Track", ticks: int, heard: "Heard") -> "tuple[float, float, float, str]":
        index_of = self._grid.index_of
        levels = sorted(
            (index_of[link], level[0], level[1]) for link, level in heard.levels.items() if link in index_of
        )
        elapsed_s = ticks * self.window_s
        if ticks:
            self._predict(state, elapsed_s)
        if levels:
            log_evidence, fit = self._correct(state, levels, elapsed_s)
            if ticks and fit < _POOR_FIT * len(levels) - 1:
                self._consider_jump(state, levels, log_evidence)
        belief = state.still + state.walking
        _, mean = self._spreader.moments(belief, state.box)
        fix = estimate(self._grid, belief, state.box, mean, state.zone, 1 - state.walking_share)
        state.zone = fix[3]
        self._learn_hearing(state, len(levels), mean)
        _crop(state, belief)
        return fix

    def _predict(self, track: "_Track", elapsed_s: float) -> None:
        stays = math.exp(-elapsed_s / STILL_FOR_S)
        moved_share = track.walking_share + (1 - stays) * (1 - track.walking_share)
        track.velocity.dilute(track.walking_share / moved_share)
        dx_m, dy_m, variance = track.velocity.advance(elapsed_s)
        moved, box = self._spreader.spread(
            track.still * (1 - stays) + track.walking, track.box, dx_m, dy_m, variance
        )
        stops = (1 - math.exp(-elapsed_s / WALKING_FOR_S)) * STILL_FOR_S / (STILL_FOR_S + WALKING_FOR_S)
        still = moved * stops
        top, left = track.box[0] - box[0], track.box[2] - box[2]
        rows, columns = track.still.shape
        still[top : top + rows, left : left + columns] += track.still * stays
        track.still, track.walking, track.box = still, moved * (1 - stops), box
        track.walking_share = moved_share * (1 - stops)
        history = track.history
        history.gain_variance = min(
            history.gain_variance + GAIN_DRIFT_DB2_PER_S * elapsed_s, self._gain_variance
        )

    def _correct(
        self, track: "_Track", levels: "list[tuple[int, float, int]]", elapsed_s: float
    ) -> "tuple[float, float]":
        """Gives the window's log-likelihood, and a score of how well a walker fits it, which is 0 at best."""
        box, history, shape = track.box, track.history, track.still.shape
        rows, columns = slice(box[0], box[1]), slice(box[2], box[3])
        patches = tuple(self._grid.level_dbm[level[0]][rows, columns] for level in levels)
        expected = np.concatenate(patches).reshape((len(levels), shape[0] * shape[1]))
        observed = self._levels.observe(history, levels)
        still_alike, walking_alike = likeness(elapsed_s) if history.links else (0.0, 0.0)
        log_still, still_constant, still_gain, still_left = self._levels.weigh(
            expected, observed, history, still_alike
        )
        log_walking, walking_constant, walking_gain, walking_left = self._levels.weigh(
            expected, observed, history, walking_alike
        )
        news = 1 - still_alike + track.walking_share * (still_alike - walking_alike)
        silence = self._silence.weigh([level[0] for level in levels], box, track.reliability, news)
        if silence is not None:
            silence = silence.flatten()
            log_still += silence
            log_walking += silence
        best_still, best_walking = float(np.max(log_still)), float(np.max(log_walking))
        best = max(best_still + still_constant, best_walking + walking_constant)
        still = np.exp(np.maximum(log_still + (still_constant - best), -30.0)) * track.still.flatten()
        walking = np.exp(np.maximum(log_walking + (walking_constant - best), -30.0)) * track.walking.flatten()

        _, before = self._spreader.moments(track.walking, box)
        walking_mass, after = self._spreader.moments(walking.reshape(shape), box)
        track.velocity.learn(before, after)
        total = float(np.sum(still)) + walking_mass
        share = track.walking_share = walking_mass / total
        still_gains, walking_gains = still * still_gain, walking * walking_gain
        gain_change = float(np.sum(still_gains + walking_gains)) / total
        gain_square = float(np.dot(still_gains, still_gain) + np.dot(walking_gains, walking_gain)) / total
        history.gain_db += gain_change
        history.gain_variance = (
            still_left + share * (walking_left - still_left) + max(gain_square - gain_change**2, 0.0)
        )
        self._levels.remember(history, levels, observed, still_alike + share * (walking_alike - still_alike))
        track.still = (still * (1 / total) + 1e-12).reshape(shape)
        track.walking = (walking * (1 / total) + 1e-12).reshape(shape)
        return best + math.log(total), best_walking - len(levels) * PERFECT_FIT

    def _consider_jump(
        self, track: "_Track", levels: "list[tuple[int, float, int]]", log_evidence: float
    ) -> None:
        """Starts the track again if the window is far better explained somewhere else."""
        fresh = self.start()
        if self._correct(fresh, levels, 0.0)[0] - _JUMP_PENALTY > log_evidence:
            for name in _Track.FIELDS:
                setattr(track, name, getattr(fresh, name))

    def _learn_hearing(self, track: "_Track", links: int, mean: "tuple[float, float, float]") -> None:
        grid = self._grid
        row = min(int(mean[1] / grid.cell_y_m), grid.rows - 1)
        column = min(int(mean[0] / grid.cell_x_m), grid.columns - 1)
        share = max(self._silence.share_heard(links, row, column), 0.0)
        track.reliability += 0.2 * (share - track.reliability)
        if not self._sampled:
            self._sampled = True
            self._silence.note_device(row, column, share)


def _crop(track: "_Track", belief: "Array") -> None:
    top, bottom = _span(np.sum(belief, axis=1).tolist())
    left, right = _span(np.sum(belief, axis=0).tolist())
    track.still = np.array(track.still[top:bottom, left:right], dtype=SMALL_FLOAT)
    track.walking = np.array(track.walking[top:bottom, left:right], dtype=SMALL_FLOAT)
    box = track.box
    track.box = (box[0] + top, box[0] + bottom, box[2] + left, box[2] + right)


def _span(masses: "list[float]") -> "tuple[int, int]":
    start, stop = 0, len(masses)
    while masses[start] < _NEGLIGIBLE and stop - start > 2:
        start += 1
    while masses[stop - 1] < _NEGLIGIBLE and stop - start > 2:
        stop -= 1
    return start, stop
