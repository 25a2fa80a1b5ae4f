"""Learns one radio, and keeps only as much as helps to predict links and places that it has not seen."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.formats.model import RadioFit
from radiofix.pipeline.cells import Floats, variety_db
from radiofix.pipeline.learning.em import Estimate, Fitter
from radiofix.pipeline.learning.maps import Detail, MapFitter
from radiofix.pipeline.learning.tracks import DENSE_LINKS, Stretch

# More rounds of a map go on fitting the levels, and begin to bend the paths to do it.
_ROUNDS = {Detail.SHARED: 2, Detail.GAINS: 25, Detail.MAPS: 4}
_FOLDS, _HIDDEN_GROUPS = 3, 4
# The floor is cut into about so many blocks. Devices must have been in so many of them.
_BLOCKS, _LEAST_BLOCKS = 50, 8
_LEAST_STEPS, _LEAST_WALK_S, _LEAST_VARIETY_DB = 40, 60.0, 3.0
# A detail must take this share off the squared error, and so many standard errors.
_LEAST_GAIN, _STANDARD_ERRORS = 0.05, 1.5
# With neither a walk nor an earlier model to hold the places, gains can fit the levels by shifting them.
_LEAST_GAIN_UNANCHORED = 0.3
# Levels cannot show how the learned map is bent, so at least this much shadowing is taken to be left.
_LEAST_SHADOWING_DB = 2.8
# A reading fades a little more than a step's mean of them. The second figure is for where no walk shows it.
_READING_OVER_STEP, _UNMEASURED_FADING_DB = 1.15, 2.5


class Learned(NamedTuple):
    # None if nothing was worth keeping. Then `refusal` says why.
    fit: RadioFit | None = None
    refusal: str = ""
    detail: Detail = Detail.SHARED
    # The root-mean-square error of held-out links, for each detail that was tried.
    errors_db: Sequence[float] = ()
    # How much louder each link came out than the start has it, from the middle one.
    gains_db: Sequence[float] = ()
    # The share of the floor's blocks that devices were in.
    covered: float = 0.0


def learn_radio(maps: MapFitter, stretches: Sequence[Stretch], show: Callable[[float], None]) -> Learned:
    if sum(len(each.times_s) for each in stretches if not each.place) < _LEAST_STEPS:
        return Learned(refusal=f"there were too few places at which {DENSE_LINKS} nodes heard a device")
    whole = Fitter(maps, stretches)
    start = whole.run(Detail.SHARED, _ROUNDS[Detail.SHARED])
    blocks = _blocks(maps, whole.expect(start).chances)
    if len(set(blocks)) < _LEAST_BLOCKS or _variety_db(stretches) < _LEAST_VARIETY_DB:
        return Learned(refusal="the devices kept to too few places")
    walked = sum(each.walked_s for each in stretches) >= _LEAST_WALK_S
    if not walked and np.median(whole.heard.sum(axis=1)) <= DENSE_LINKS:
        return Learned(refusal="no device was followed on a walk, and single bursts reached too few nodes")
    details = list(Detail) if walked else [Detail.SHARED, Detail.GAINS]
    middles = np.searchsorted(whole.stretch, np.arange(len(stretches))) + np.bincount(whole.stretch) // 2
    squares, counts = _held_out(maps, stretches, blocks[middles], details, show)
    errors_db = np.sqrt(squares.sum(axis=1) / max(counts.sum(), 1)).tolist()
    best = Detail.SHARED
    least = _LEAST_GAIN if maps.has_map or walked else _LEAST_GAIN_UNANCHORED
    for detail in details[1:]:
        # Hidden links show little of what a map is worth, so beside proven gains any lead will do.
        leads = best == Detail.GAINS and errors_db[detail] < errors_db[best]
        best = detail if leads or _helps(squares[best], squares[detail], least) else best
    if best == Detail.SHARED:
        return Learned(None, "learning predicts held-out links little better", best, errors_db)
    estimate = _climb(maps, whole, stretches, details[1 : best + 1], start)[-1]
    posterior = whole.expect(estimate)
    step_db = _step_noise_db(np.where(whole.heard, posterior.error_db, np.nan), stretches)
    fading_db = step_db * _READING_OVER_STEP if step_db else _UNMEASURED_FADING_DB
    left_db = math.sqrt(max(errors_db[best] ** 2 - fading_db**2, _LEAST_SHADOWING_DB**2))
    fit = maps.radio_fit(estimate.correction, left_db, fading_db, _weakest_dbm(stretches))
    visits = posterior.chances.sum(axis=0)
    gains_db = (estimate.correction.level_dbm - start.correction.level_dbm) @ visits / visits.sum()
    covered = len(set(_blocks(maps, posterior.chances))) / len(set(_blocks(maps, None)))
    return Learned(fit, "", best, errors_db, (gains_db - np.median(gains_db)).tolist(), covered)


def _climb(
    maps: MapFitter,
    fitter: Fitter,
    stretches: Sequence[Stretch],
    details: Sequence[Detail],
    start: Estimate | None,
) -> list[Estimate]:
    """The estimate at each detail in turn."""
    estimates = []
    for detail in details:
        # A device that sits would only teach the map its own error.
        walks = [each for each in stretches if each.is_walk or each.place]
        if detail == Detail.MAPS and any(each.is_walk for each in walks):
            fitter = Fitter(maps, walks)
        start = fitter.run(detail, _ROUNDS[detail], start)
        estimates.append(start)
    return estimates


def _held_out(
    maps: MapFitter,
    stretches: Sequence[Stretch],
    blocks: NDArray[np.intp],
    details: Sequence[Detail],
    show: Callable[[float], None],
) -> tuple[Floats, Floats]:
    """By detail and block, the summed squared error of links that were hidden, in stretches that were left
    out of the learning. Also the number of levels in each block."""
    _, blocks = np.unique(blocks, return_inverse=True)
    squares, counts = np.zeros((len(details), blocks.max() + 1)), np.zeros(blocks.max() + 1)
    for fold in range(_FOLDS):
        out = (blocks % _FOLDS == fold) & np.array([each.place is None for each in stretches])
        taught, tested = (
            [each for each, at in zip(stretches, out, strict=True) if at == side] for side in (0, 1)
        )
        if not taught or not tested:
            continue
        estimates = _climb(maps, Fitter(maps, taught), taught, details, None)
        heard = ~np.isnan(np.concatenate([each.levels_dbm for each in tested]))
        for group in range(_HIDDEN_GROUPS):
            hidden = list(range(group, len(maps.links), _HIDDEN_GROUPS))
            fitter = Fitter(maps, tested, hidden)
            block_of_row = blocks[out][fitter.stretch]
            counts += np.bincount(block_of_row, heard[:, hidden].sum(axis=1), len(counts))
            fitter.expect(estimates[0])  # This finds the walks' gains.
            for detail, estimate in enumerate(estimates):
                errors_db = fitter.expect(estimate).error_db[:, hidden].clip(-20, 20) * heard[:, hidden]
                squares[detail] += np.bincount(block_of_row, (errors_db**2).sum(axis=1), len(counts))
        show((fold + 1) / (_FOLDS + 1))
    return squares, counts


def _helps(before: Floats, after: Floats, share: float) -> bool:
    saved = before - after
    error = float(saved.std()) * math.sqrt(len(saved))
    return len(saved) >= _FOLDS and saved.sum() > max(share * before.sum(), _STANDARD_ERRORS * error)


def _blocks(maps: MapFitter, chances: Floats | None) -> NDArray[np.intp]:
    """The block of each row's likeliest cell, or with None of each cell."""
    cells = maps.cells
    side_m = cells.side_m * math.sqrt(len(cells) / _BLOCKS)
    corners = np.c_[cells.storey, (cells.x - cells.x.min()) // side_m, (cells.y - cells.y.min()) // side_m]
    blocks = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    return blocks if chances is None else blocks[chances.argmax(axis=1)]


def _variety_db(stretches: Sequence[Stretch]) -> float:
    """How far a typical link's level varies, beyond what the device's gain explains."""
    levels_dbm = np.concatenate([each.levels_dbm for each in stretches])
    means_dbm = np.nansum(levels_dbm, axis=1) / np.maximum((~np.isnan(levels_dbm)).sum(axis=1), 1)
    return variety_db(levels_dbm - means_dbm[:, None])


def _step_noise_db(errors_db: Floats, stretches: Sequence[Stretch]) -> float | None:
    """The part of a level's error that is new at each step of a walk."""
    gaps_s = np.concatenate([np.diff(each.times_s, prepend=-np.inf) for each in stretches])
    changes_db = np.diff(errors_db, axis=0)[np.abs(gaps_s[1:]) <= 5].ravel()
    changes_db = changes_db[~np.isnan(changes_db)]
    return max(float(changes_db.std()) / math.sqrt(2), 1.0) if len(changes_db) > 100 else None


def _weakest_dbm(stretches: Sequence[Stretch]) -> float:
    return min(float(np.nanquantile(np.concatenate([each.levels_dbm for each in stretches]), 0.005)), 0.0)
