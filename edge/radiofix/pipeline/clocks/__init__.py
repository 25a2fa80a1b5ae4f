"""Puts the clocks of nodes that ran with no hub in step, from the bursts that they share.

A recording is read twice: once for `find_clocks`, which stops early where all is well, and once through
`Clocks.corrected`. This module needs no numpy until two nodes have been heard.
"""

import logging
import tempfile
from array import array
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any
from zlib import crc32

from radiofix.formats.readings import Reading
from radiofix.formats.site import Site
from radiofix.pipeline.ordering import sorted_on_disk

log = logging.getLogger(__name__)

# At 14 bytes each. Past this, only a share of the devices is kept.
MAX_SIGHTINGS = 600_000
_FIRST_LOOK = 30_000
_FEWEST_DEVICES = 16
# Clocks that will stay this close to the end of the recording need no further look.
_HARMLESS_S = 0.25


class Clock:
    """How far one node's clock is ahead: `offsets_s` at its own `times`, and `drift` in between."""

    def __init__(self, times: Sequence[float], offsets_s: Sequence[float], drift: float) -> None:
        self.times, self.offsets_s, self.drift = list(times), list(offsets_s), drift
        self._borders = [(earlier + later) / 2 for earlier, later in pairwise(times)]

    def ahead_s(self, time: float) -> float:
        nearest = bisect(self._borders, time)
        return self.offsets_s[nearest] + self.drift * (time - self.times[nearest])

    @property
    def usual_s(self) -> float:
        return sorted(self.offsets_s)[len(self.offsets_s) // 2]

    def describe(self, node: str) -> str:
        words = f"{node}'s clock is {_duration(abs(self.usual_s))} {'fast' if self.usual_s > 0 else 'slow'}"
        if abs(self.drift) * (self.times[-1] - self.times[0]) > _HARMLESS_S:
            words += f" and {'gains' if self.drift > 0 else 'loses'} {abs(self.drift) * 3600:.2g} s an hour"
        steady = [offset - self.drift * time for time, offset in zip(self.times, self.offsets_s, strict=True)]
        if (jump_s := max(steady) - min(steady)) > 2:
            words += f", and it jumped by {_duration(jump_s)}: readings near the jump may be misplaced"
        return words


@dataclass
class Clocks:
    # The nodes that are out of step with most others.
    wrong: dict[str, Clock] = field(default_factory=dict)
    # Those that were seen to be in step.
    right: set[str] = field(default_factory=set)
    # Those that share nothing with the rest, so that nothing is known of their clocks.
    unshared: list[str] = field(default_factory=list)

    def true_time(self, node: str, time: float) -> float:
        return time - self.wrong[node].ahead_s(time) if node in self.wrong else time

    def corrected(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """In order of the corrected times, which takes a temporary file if any clock is wrong."""
        if not self.wrong:
            return iter(readings)
        return self._sorted(each._replace(time=self.true_time(each.node, each.time)) for each in readings)

    def warn(self, corrected: bool = True) -> None:
        outcome = "corrected" if corrected else "a pipe cannot be corrected, so give the files themselves"
        for node, clock in self.wrong.items():
            log.warning("warning: %s; %s", clock.describe(node), outcome)
        self.warn_of_unshared()

    def warn_of_unshared(self) -> None:
        if self.unshared:
            log.warning(
                "warning: no burst is shared between %s and the other nodes, so their clocks cannot be "
                "compared; if they hear the same people, a wrong clock counts them twice",
                ", ".join(self.unshared),
            )

    @staticmethod
    def _sorted(readings: Iterator[Reading]) -> Iterator[Reading]:
        with tempfile.TemporaryFile() as scratch:
            yield from sorted_on_disk(readings, scratch)


class Sightings:
    """When each node heard each device. A device that is left out is left out for every node."""

    def __init__(self, site: Site) -> None:
        self.ids = [node.id for node in site.nodes]
        self.times, self.nodes, self.devices = array("d"), array("H"), array("I")
        self._number = {id: number for number, id in enumerate(self.ids)}
        self._mask = 0
        self._full = False

    def add(self, readings: Iterable[Reading]) -> None:
        for reading in () if self._full else readings:
            device = crc32(reading.device.encode(errors="replace"))
            if not device & self._mask and reading.node in self._number:
                self.times.append(reading.time)
                self.nodes.append(self._number[reading.node])
                self.devices.append(device)
        if len(self.times) > MAX_SIGHTINGS and not self._full:
            self._halve()

    def clocks(self) -> tuple[Clocks, float]:
        """Also the widest gap that is left between nodes that count as in step."""
        if len(set(self.nodes)) < 2:
            return Clocks(), 0.0
        from radiofix.pipeline.clocks.matching import match_clocks

        found, unshared, gap_s = match_clocks(self.times, self.nodes, self.devices)
        wrong = {self.ids[node]: Clock(*knots) for node, knots in sorted(found.items()) if knots}
        right = {self.ids[node] for node, knots in found.items() if not knots}
        return Clocks(wrong, right, [self.ids[node] for node in unshared]), gap_s

    def _halve(self) -> None:
        mask = self._mask * 2 + 1
        kept = [index for index, device in enumerate(self.devices) if not device & mask]
        self._full = len({self.devices[index] for index in kept}) < _FEWEST_DEVICES
        if not self._full:
            self._mask = mask
            columns: list[array[Any]] = [self.times, self.nodes, self.devices]
            for column in columns:
                column[:] = array(column.typecode, (column[index] for index in kept))


def find_clocks(site: Site, readings: Iterable[Reading], share_read: Callable[[], float]) -> Clocks:
    """A device must have one name throughout `readings`, whatever day each node takes it to be."""
    sightings, stream = Sightings(site), iter(readings)
    read, next_look = 0, _FIRST_LOOK
    while len(site.nodes) > 1 and (block := list(islice(stream, 5000))):
        sightings.add(block)
        read += len(block)
        if read >= next_look and len(set(sightings.nodes)) == len(site.nodes):
            next_look = 8 * read
            clocks, gap_s = sightings.clocks()
            if not (clocks.wrong or clocks.unshared) and gap_s <= _HARMLESS_S * share_read():
                return clocks
    return sightings.clocks()[0]


def watching_clocks(site: Site, readings: Iterable[Reading]) -> Iterator[Reading]:
    """For a pipe, which can be read only once: passes the readings on, and warns at their end."""
    sightings, block = Sightings(site), []
    for reading in readings:
        yield reading
        block.append(reading)
        if len(block) >= 5000:
            sightings.add(block)
            block.clear()
    sightings.add(block)
    sightings.clocks()[0].warn(corrected=False)


def _duration(seconds: float) -> str:
    if seconds < 1000:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds:,.0f} s ({seconds / 3600:.1f} hours)"
