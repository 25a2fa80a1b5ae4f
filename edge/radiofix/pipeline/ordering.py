"""Puts one source's readings in order of time, in bounded memory."""

import heapq
import math
import os
import pickle
from collections.abc import Iterable, Iterator
from itertools import accumulate, islice
from operator import attrgetter, sub
from typing import IO

from radiofix.formats.readings import Reading
from radiofix.formats.table import Problems
from radiofix.pipeline.replay import DISORDER_S

# A lone reading this far from all others has a damaged time.
WILD_S = 400 * 86400.0
BY_TIME = attrgetter("time")
_SORT_RUN = 100_000
_SORT_BLOCK = 250


def needs_sorting(blocks: Iterable[list[float]]) -> bool:
    """Whether any time is more than DISORDER_S before one above it."""
    latest = 0.0
    for times in blocks:
        times = [latest, *times]
        ordered = sorted(times)
        if times != ordered and max(map(sub, accumulate(times, max), times)) > DISORDER_S:
            return True
        latest = ordered[-1]
    return False


def in_blocks(times: Iterator[float]) -> Iterator[list[float]]:
    return iter(lambda: list(islice(times, 4096)), [])


def noting_disorder(
    readings: Iterable[Reading], up_to_s: float, name: str, problems: Problems
) -> Iterator[Reading]:
    """Counts the readings that are earlier than the one before, by no more than will be put right."""
    previous = 0.0
    for reading in readings:
        time = reading.time
        if time < previous <= time + up_to_s:
            problems.note("readings out of order, put right", f"{name}, time {time:.3f}")
        previous = time
        yield reading


def sorted_on_disk(readings: Iterator[Reading], scratch: IO[bytes]) -> Iterator[Reading]:
    """A stable merge sort. Several may share one `scratch` file."""

    def replay(offset: int, blocks: int) -> Iterator[Reading]:
        for _ in range(blocks):
            scratch.seek(offset)
            block = pickle.load(scratch)
            offset = scratch.tell()
            yield from map(Reading._make, block)

    runs = []
    while run := sorted(islice(readings, _SORT_RUN), key=BY_TIME):
        starts = range(0, len(run), _SORT_BLOCK)
        runs.append(replay(scratch.seek(0, os.SEEK_END), len(starts)))
        for start in starts:
            pickle.dump(list(map(tuple, run[start : start + _SORT_BLOCK])), scratch)
        run.clear()
    yield from heapq.merge(*runs, key=BY_TIME)


def without_wild_times(readings: Iterable[Reading], name: str, problems: Problems) -> Iterator[Reading]:
    """Skips a lone reading that leaps ahead of both its neighbours, or is WILD_S from both.

    Believed, it would make everything after it look late. A reading waits for the next only after a gap.
    """
    previous, held = -math.inf, None
    for reading in readings:
        time = reading.time
        if held is not None:
            leapt = previous - DISORDER_S <= time < held.time - DISORDER_S and held.time > previous
            if leapt or min(abs(held.time - previous), abs(held.time - time)) > WILD_S:
                _skip(held, name, problems)
            else:
                previous = held.time
                yield held
            held = None
        if -DISORDER_S <= time - previous <= DISORDER_S:
            previous = time
            yield reading
        else:
            held = reading
    if held is not None:
        if WILD_S < abs(held.time - previous) < math.inf:
            _skip(held, name, problems)
        else:
            yield held


def _skip(reading: Reading, name: str, problems: Problems) -> None:
    problems.note("readings with a wild time skipped", f"{name}, time {reading.time:.3f}")
