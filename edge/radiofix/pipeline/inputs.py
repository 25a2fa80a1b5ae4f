"""A command's INPUT arguments, as one stream of readings in order of time."""

import heapq
import math
import os
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cache, cached_property
from itertools import chain
from typing import IO

from radiofix.formats.hints import Hints
from radiofix.formats.problems import Problems
from radiofix.formats.readings import KeyTime, Reading, SurveyRow
from radiofix.formats.site import Site
from radiofix.formats.text import StrPath
from radiofix.pipeline import ordering
from radiofix.pipeline.clocks import Clocks, find_clocks, watching_clocks
from radiofix.pipeline.ignored import IgnoredDevices
from radiofix.pipeline.recording import Context, Recording
from radiofix.pipeline.replay import DISORDER_S
from radiofix.pipeline.sources import MAX_FILES as MAX_FILES
from radiofix.pipeline.sources import Sources


class Inputs:
    """Iterating gives the readings of known nodes, at most DISORDER_S out of order unless a clock stepped.

    Nodes' clocks are put in step. Inputs that turn out to hold no usable reading raise InputError.
    """

    def __init__(
        self,
        site: Site,
        arguments: Sequence[StrPath],
        problems: Problems,
        secrets: StrPath | None = None,
        warn_of_clocks: bool = True,
    ) -> None:
        self._found = Sources(site, arguments)
        self.sources = self._found.files
        self._site, self._problems, self._warn_of_clocks = site, problems, warn_of_clocks
        self._context = Context(site, site_hints(site), secrets)
        self._recordings = [Recording(each, self._context) for each in self.sources]
        self._reads_twice = all(each.path != "-" and os.path.isfile(each.path) for each in self.sources)

    def share_read(self) -> float:
        return share_read(self._recordings)

    @property
    def unmarked(self) -> dict[str, int]:
        """For each table, the readings so far that leave open whether their address is self-assigned."""
        return {each.name: each.unmarked for each in self._recordings if each.unmarked}

    @cached_property
    def clocks(self) -> Clocks:
        """From a pass of its own, which a pipe does not allow."""
        if not self._reads_twice or len(self._site.nodes) < 2:
            return Clocks()
        with closing(self._merged(Problems(), lambda node, time: 0.0)) as readings:
            return find_clocks(self._site, readings, self.share_read)

    def __iter__(self) -> Iterator[Reading]:
        self._found.tell_of_the_rest(self._problems)
        clocks = self.clocks
        readings = clocks.corrected(self._merged(self._problems, clocks.true_time if clocks.wrong else None))
        if not self._reads_twice:
            readings = watching_clocks(self._site, readings)
        yield from self._problems.at_least_one(IgnoredDevices(self._context.secrets).without(readings))
        if self._warn_of_clocks:
            clocks.warn()

    def survey_rows(self) -> Iterator[SurveyRow]:
        """File after file, in their own order. Where a row has no x and y, they are NaN."""
        self._found.tell_of_the_rest(self._problems)
        ignored = IgnoredDevices(self._context.secrets)
        for each in self._recordings:
            each.rewind(self._problems)
        rows = chain.from_iterable(each.survey_rows() for each in self._recordings)
        return self._problems.at_least_one(
            row for row in rows if row[0].device not in ignored.names_at(row[0].time)
        )

    def _merged(self, problems: Problems, key_time: KeyTime | None) -> Generator[Reading, None, None]:
        with ExitStack() as stack:
            scratch = cache(lambda: stack.enter_context(tempfile.TemporaryFile()))
            streams = []
            for each in self._recordings:
                each.rewind(problems, key_time)
                in_order = stack.enter_context(closing(_in_order(each, scratch, problems)))
                streams.append(ordering.without_wild_times(in_order, each.name, problems))
            yield from streams[0] if len(streams) == 1 else heapq.merge(*streams, key=ordering.BY_TIME)


def _in_order(
    recording: Recording, scratch: Callable[[], IO[bytes]], problems: Problems
) -> Generator[Reading, None, None]:
    with recording.readings() as readings:
        put_right_s = math.inf if recording.unsorted else DISORDER_S
        noted = ordering.noting_disorder(readings, put_right_s, recording.name, problems)
        yield from ordering.sorted_on_disk(noted, scratch()) if recording.unsorted else noted


def site_hints(site: Site) -> Hints:
    return Hints(site_path=os.fspath(site.path), time_zone=site.time_zone, frames=site.sniffer.frames)


def share_read(recordings: Sequence[Recording]) -> float:
    done = sum(each.size * each.share_read() for each in recordings)
    return done / max(sum(each.size for each in recordings), 1)
