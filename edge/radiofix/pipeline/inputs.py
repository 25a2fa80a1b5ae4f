"""A command's INPUT arguments, as one stream of readings in order of time."""

import heapq
import logging
import math
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import IO

from radiofix.formats.node_names import listing
from radiofix.formats.problems import Problems
from radiofix.formats.readings import Reading, SurveyRow
from radiofix.formats.readings_header import Hints
from radiofix.formats.secrets import find_secrets, make_pseudonyms
from radiofix.formats.site import Site
from radiofix.formats.text import StrPath
from radiofix.pipeline import ordering
from radiofix.pipeline.ignored import IgnoredDevices
from radiofix.pipeline.recording import Recording
from radiofix.pipeline.replay import DISORDER_S
from radiofix.pipeline.sources import MAX_FILES as MAX_FILES
from radiofix.pipeline.sources import Sources

log = logging.getLogger(__name__)


class Inputs:
    """Iterating gives the readings of known nodes, at most DISORDER_S out of order unless a clock stepped.

    Inputs that turn out to hold no such reading raise InputError.
    """

    def __init__(
        self, site: Site, arguments: Sequence[StrPath], problems: Problems, secrets: StrPath | None = None
    ) -> None:
        self._found = Sources(site, arguments)
        self.sources = self._found.files
        self._site, self._problems = site, problems
        self._secrets = cache(lambda: find_secrets(site.path, secrets))
        self._recordings: list[Recording] = []

    def share_read(self) -> float:
        return share_read(self._recordings)

    def __iter__(self) -> Iterator[Reading]:
        with ExitStack() as stack:
            scratch = cache(lambda: stack.enter_context(tempfile.TemporaryFile()))
            streams = [
                ordering.without_wild_times(self._in_order(each, scratch), each.name, self._problems)
                for each in self._start()
            ]
            merged = streams[0] if len(streams) == 1 else heapq.merge(*streams, key=ordering.BY_TIME)
            yield from self._problems.at_least_one(IgnoredDevices(self._secrets()).without(merged))

    def survey_rows(self) -> Iterator[SurveyRow]:
        """File after file, in their own order. Where a row has no x and y, they are NaN."""
        ignored = IgnoredDevices(self._secrets())
        rows = chain.from_iterable(each.survey_rows() for each in self._start())
        return self._problems.at_least_one(
            row for row in rows if row[0].device not in ignored.names_at(row[0].time)
        )

    def _start(self) -> list[Recording]:
        if not self._recordings:
            tell_of_files_left_out(self._found, self._problems)
        pseudonyms = cache(lambda: make_pseudonyms(self._secrets()))
        hints = site_hints(self._site, Hints())
        self._recordings = [
            Recording(each, self._site, hints, pseudonyms, self._problems) for each in self.sources
        ]
        return self._recordings

    def _in_order(self, recording: Recording, scratch: Callable[[], IO[bytes]]) -> Iterator[Reading]:
        with recording.readings() as readings:
            put_right_s = math.inf if recording.unsorted else DISORDER_S
            noted = ordering.noting_disorder(readings, put_right_s, recording.name, self._problems)
            yield from ordering.sorted_on_disk(noted, scratch()) if recording.unsorted else noted


def site_hints(site: Site, hints: Hints) -> Hints:
    return replace(
        hints, site_path=os.fspath(site.path), time_zone=site.time_zone, frames=site.sniffer.frames
    )


def share_read(recordings: Sequence[Recording]) -> float:
    done = sum(each.size * each.share_read() for each in recordings)
    return done / max(sum(each.size for each in recordings), 1)


def tell_of_files_left_out(sources: Sources, problems: Problems) -> None:
    if sources.other_tables:
        log.info("not read as readings, being tables of another kind: %s", listing(sources.other_tables))
    cause = "files in folders passed over, being hidden or of no known kind"
    problems.note(cause, listing(sources.strangers), len(sources.strangers))
