"""Finds the offset between two nodes' clocks: the shift at which their sightings of each device coincide.

A shift is believed only if it is sharp, that is, if far more sightings coincide there than a few seconds to
either side. Two nodes that hear one walker a minute apart give a broad hump, which says nothing of clocks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Times on the node's own clock, how far ahead it is at each, and its drift in between.
Knots = tuple[list[float], list[float], float]

# Two nodes hear the same frame, or else frames of the same burst.
_TOLERANCES_S = (0.03, 0.5)
# Whole seconds, since many recordings have no finer times.
_DECOYS_S = (-7.0, -5.0, -3.0, 3.0, 5.0, 7.0)
_SHARP_SIGMAS = 3.0
IN_STEP_S = 0.1
# Crystals are good to 100 parts in a million or so.
_MOST_DRIFT = 1e-3
_PIECES, _LEAST_PER_PIECE, _MOST_PER_PIECE = 24, 40, 300
_MOST_DIFFERENCES = 200_000
_PARTNERS = 4
_LEAST_TO_JUDGE = 30


class Heard(NamedTuple):
    """One node's sightings in order of time, and their keys in order of device and time."""

    times: Floats
    devices: NDArray[np.int64]
    keys: NDArray[np.complex128]

    @staticmethod
    def of(times: Floats, devices: NDArray[np.int64]) -> "Heard":
        # Complex numbers sort by their real part first, so one search finds a device's nearest sighting.
        keys = np.sort(devices + 1j * times)
        keys = keys[np.r_[True, np.abs(np.diff(keys)) > _TOLERANCES_S[0]]]
        order = np.argsort(keys.imag, kind="stable")
        return Heard(keys.imag[order], keys.real[order].astype(np.int64), keys)

    def gaps_s(self, times: Floats, devices: NDArray[np.int64]) -> Floats:
        """How much later each of these is than this node's nearest sighting of the same device."""
        after = np.searchsorted(self.keys, devices + 1j * times)
        near = self.keys[np.clip([after - 1, after], 0, len(self.keys) - 1)]
        gaps = np.where(near.real == devices, times - near.imag, np.inf)
        return np.where(np.abs(gaps[0]) < np.abs(gaps[1]), gaps[0], gaps[1])

    def spans(self, devices: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Where each device's keys start, and how many it has."""
        first = np.searchsorted(self.keys.real, devices)
        return first, np.searchsorted(self.keys.real, devices, "right") - first


def match_clocks(
    times: Sequence[float], nodes: Sequence[int], devices: Sequence[int]
) -> tuple[dict[int, Knots | None], list[int], float]:
    """Each matched node's knots, or None if it is in step; those that share nothing; the widest gap left."""
    all_times, all_nodes, all_devices = np.array(times), np.array(nodes), np.array(devices, np.int64)
    heard = {
        int(node): Heard.of(all_times[all_nodes == node], all_devices[all_nodes == node])
        for node in np.unique(all_nodes)
    }
    partners = _partners(heard)
    group, widest_s = {node: {node} for node in heard}, 0.0
    for node in heard:
        for other in partners[node]:
            if other not in group[node] and (gap_s := _gap_in_step_s(heard[node], heard[other])) is not None:
                joined, widest_s = group[node] | group[other], max(widest_s, gap_s)
                group |= dict.fromkeys(joined, joined)
    largest = max(group.values(), key=len)
    lonely = [node for node in heard if _shares_nothing(heard[node], [heard[o] for o in partners[node]])]
    found: dict[int, Knots | None] = dict.fromkeys(largest) if len(largest) > 1 else {}
    # With no two in step, any node will do as a start, and the middle clock becomes the standard.
    for start in [] if found else sorted(heard, key=lambda node: -len(heard[node].times))[:2]:
        if len(trial := _spread(heard, partners, {start: None})) > max(len(found), 1):
            by_offset = sorted(trial, key=lambda node: np.median((trial[node] or ([], [0.0]))[1]))
            found = {by_offset[len(trial) // 2] if len(trial) > 2 else min(trial): None}
            break
    found = _spread(heard, partners, found)
    return found, [node for node in lonely if node not in found], widest_s


def _partners(heard: dict[int, Heard]) -> dict[int, list[int]]:
    """For each node the others, from the one that knows most of its devices."""
    partners = {}
    for node, own in heard.items():
        some = np.unique(own.devices[:: len(own.devices) // 200 + 1])
        counts = {other: heard[other].spans(some)[1] for other in heard if other != node}
        shared = {other: (int((each > 0).sum()), int(each.sum())) for other, each in counts.items()}
        partners[node] = sorted((o for o in shared if shared[o][0]), key=shared.__getitem__, reverse=True)
    return {node: others[: 3 * _PARTNERS] for node, others in partners.items()}


def _shares_nothing(own: Heard, others: list[Heard]) -> bool:
    step = len(own.times) // 500 + 1
    times, devices = own.times[::step], own.devices[::step]
    coinciding = (np.mean(np.abs(other.gaps_s(times, devices)) <= 2.0) for other in others)
    return len(times) >= _LEAST_TO_JUDGE and all(share < 0.02 for share in coinciding)


def _gap_in_step_s(own: Heard, other: Heard) -> float | None:
    """The larger gap between the clocks, early and late, if both are negligible."""
    shared = np.flatnonzero(other.spans(own.devices)[1])
    third = min(max(len(shared) // 3, _LEAST_PER_PIECE), _MOST_PER_PIECE)
    gaps = [_sharp_offset_s(own, at, other, 0.0) for at in (shared[:third], shared[-third:])]
    sizes = [np.inf if gap is None else abs(gap) for gap in gaps]
    return max(sizes) if max(sizes) <= IN_STEP_S else None


def _sharp_offset_s(own: Heard, at: NDArray[np.intp], other: Heard, guess_s: float) -> float | None:
    """The guess made exact, if these sightings coincide with the other's there and not nearby."""
    shifts = guess_s + np.array([0.0, *_DECOYS_S])[:, None]
    gaps = other.gaps_s((own.times[at] - shifts).ravel(), np.tile(own.devices[at], len(shifts)))
    gaps = gaps.reshape(len(shifts), -1)
    for tolerance_s in _TOLERANCES_S:
        close = np.abs(gaps) <= tolerance_s
        hits, rival = close[0].sum(), np.median(close[1:].sum(axis=1))
        if hits - rival > _SHARP_SIGMAS * np.sqrt(hits + rival) and hits > 1.5 * rival:
            # The fine tolerance may have caught only the edge of a wider peak.
            wide = np.abs(gaps[0]) <= _TOLERANCES_S[-1]
            return guess_s + float(np.median(gaps[0, wide]))
    return None


def _spread(
    heard: dict[int, Heard], partners: dict[int, list[int]], found: dict[int, Knots | None]
) -> dict[int, Knots | None]:
    """Matches node after node to those whose clocks are known."""
    found, true = dict(found), {node: heard[node] for node in found}
    tried: dict[int, set[int]] = {node: set() for node in heard}
    while pairs := [
        (rank, node, other)
        for node in heard.keys() - found.keys()
        for rank, other in enumerate(partners[node])
        if other in found and other not in tried[node] and len(tried[node]) < _PARTNERS
    ]:
        _, node, other = min(pairs)
        tried[node].add(other)
        own = heard[node]
        if knots := _search(own, true[other]):
            times, offsets, drift = np.array(knots[0]), np.array(knots[1]), knots[2]
            nearest = np.searchsorted((times[1:] + times[:-1]) / 2, own.times)
            ahead_s = offsets[nearest] + drift * (own.times - times[nearest])
            found[node] = knots if np.median(np.abs(offsets)) > IN_STEP_S or np.ptp(offsets) > 1 else None
            true[node] = Heard.of(own.times - ahead_s, own.devices) if found[node] else own
    return found


def _search(own: Heard, other: Heard) -> Knots | None:
    shared = np.flatnonzero(other.spans(own.devices)[1])
    knots: list[tuple[float, float]] = []
    missed = 0
    # A beacon's rhythm makes many shifts fit a short piece, so the whole recording chooses among them.
    overall_s = _best_offset_s(own, shared[:: len(shared) // (3 * _MOST_PER_PIECE) + 1], other)
    for piece in np.array_split(shared, min(max(len(shared) // _LEAST_PER_PIECE, 1), _PIECES)):
        at = piece[max(len(piece) - _MOST_PER_PIECE, 0) // 2 :][:_MOST_PER_PIECE]
        guesses = [knot[1] for knot in knots[-1:]] + ([] if overall_s is None else [overall_s])
        offsets_s = (_sharp_offset_s(own, at, other, guess_s) for guess_s in guesses)
        offset_s = next((each for each in offsets_s if each is not None), None)
        if offset_s is None and missed < _PIECES // 4 and not _fits(own, at, other, guesses):
            offset_s = _best_offset_s(own, at, other)
        if offset_s is None:
            missed += 1
        else:
            knots.append((float(np.median(own.times[at])), offset_s))
    if len(knots) <= missed // 2:
        return None
    times, offsets = np.array(knots).T
    if len(knots) > 2:
        # A lone piece that disagrees with both of its neighbours has met a coincidence.
        agrees = np.abs(np.diff(offsets)) <= 1 + _MOST_DRIFT * np.diff(times)
        kept = np.r_[agrees, False] | np.r_[False, agrees]
        if not kept.any():
            return None
        times, offsets = times[kept], offsets[kept]
    first, second = np.triu_indices(len(times), 1)
    slopes = (offsets[second] - offsets[first]) / np.maximum(times[second] - times[first], 1e-9)
    slopes = slopes[np.abs(slopes) < _MOST_DRIFT]
    return times.tolist(), offsets.tolist(), float(np.median(slopes)) if len(slopes) else 0.0


def _fits(own: Heard, at: NDArray[np.intp], other: Heard, guesses: list[float]) -> bool:
    """Whether most sightings coincide at one of these shifts, sharply or not."""
    gaps = (other.gaps_s(own.times[at] - guess_s, own.devices[at]) for guess_s in guesses)
    return any(np.median(np.abs(each)) <= _TOLERANCES_S[-1] for each in gaps)


def _best_offset_s(own: Heard, at: NDArray[np.intp], other: Heard) -> float | None:
    """Every pair of sightings of one device votes for its difference. Rare devices vote first."""
    first, counts = other.spans(own.devices[at])
    order = np.argsort(counts, kind="stable")
    order = order[: max(np.searchsorted(counts[order].cumsum(), _MOST_DIFFERENCES), 1)]
    first, counts = first[order], counts[order]
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    votes = np.sort(
        np.repeat(own.times[at][order], counts) - other.keys.imag[np.repeat(first, counts) + within]
    )
    for tolerance_s in _TOLERANCES_S if len(votes) else ():
        ends = np.searchsorted(votes, votes + 2 * tolerance_s, "right")
        start = int(np.argmax(ends - np.arange(len(votes))))
        guess_s = float(np.median(votes[start : ends[start]]))
        # Among so many shifts some look sharp by chance, or by a beacon's rhythm. No shift must be far worse.
        at_zero = np.count_nonzero(np.abs(votes) <= tolerance_s)
        guess_s = guess_s if ends[start] - start > 2 * at_zero else 0.0
        if (offset_s := _sharp_offset_s(own, at, other, guess_s)) is not None:
            return offset_s
    return None
