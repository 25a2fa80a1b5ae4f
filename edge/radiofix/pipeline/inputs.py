"""A command's INPUT arguments, as one stream of readings in order of time."""

import heapq
import io
import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

from radiofix.errors import InputError
from radiofix.formats.readings import COLUMNS, Reading, parse_readings
from radiofix.formats.site import Site
from radiofix.formats.table import Problems, skim_times
from radiofix.formats.text import StrPath, can_rewind, decode, display_name, open_binary
from radiofix.pipeline import ordering
from radiofix.pipeline.replay import DISORDER_S

MAX_FILES = 500
_FOLDER_SUFFIXES = {".csv", ".tsv", ".pcap", ".pcapng", ".cap", ".db", ".sqlite"}
_CAPTURE_MARKS = tuple(map(bytes.fromhex, ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a")))
_DAYS = (40179, 54789)  # The years 2010 and 2050, as a spreadsheet counts.
_TIMES_TO_JUDGE_DAYS = 10
_DATABASE_MARK = b"SQLite format 3\0"
# What `pull` fetches beside recordings: search logs, and a survey that repeats the hub's readings.
_NOT_RECORDINGS = (".", "flight-", "hub-survey.")


class Source(NamedTuple):
    path: str
    # The node that made a capture, where the user named one.
    node: str | None = None


class Inputs:
    """Iterating gives the readings of known nodes, at most DISORDER_S out of order unless a clock stepped."""

    def __init__(
        self, site: Site, arguments: Sequence[StrPath], problems: Problems, secrets: StrPath | None = None
    ) -> None:
        # A file that is named twice, as by itself and by its folder, is read once.
        unique: dict[Source, Source] = {}
        for argument in arguments:
            for source in _expand(site, os.fspath(argument)):
                unique.setdefault(source._replace(path=os.path.realpath(source.path)), source)
        self.sources = list(unique.values())
        if len(self.sources) > MAX_FILES:
            raise InputError(f"{len(self.sources)} input files are past the limit of {MAX_FILES}")
        self._site = site
        self._problems = problems
        self._secrets = secrets
        self._total_bytes = sum(os.path.getsize(s.path) for s in self.sources if os.path.isfile(s.path))
        self._finished_bytes = 0
        self._descriptors: set[int] = set()

    def share_read(self) -> float:
        done = self._finished_bytes + sum(os.lseek(each, 0, os.SEEK_CUR) for each in self._descriptors)
        return min(done / max(self._total_bytes, 1), 1.0)

    def __iter__(self) -> Iterator[Reading]:
        self._finished_bytes = 0
        with ExitStack() as stack:
            scratch = cache(lambda: stack.enter_context(tempfile.TemporaryFile()))
            streams = [
                ordering.without_wild_times(
                    self._read(each, scratch), display_name(each.path), self._problems
                )
                for each in self.sources
            ]
            merged = streams[0] if len(streams) == 1 else heapq.merge(*streams, key=ordering.BY_TIME)
            yield from self._problems.at_least_one(merged)

    def _read(self, source: Source, scratch: Callable[[], IO[bytes]]) -> Iterator[Reading]:
        name = display_name(source.path)
        with open_binary(source.path) as stream:
            descriptors = {stream.fileno()} if can_rewind(stream) and os.path.isfile(source.path) else set()
            self._descriptors |= descriptors
            try:
                readings, unsorted = self._parse(source, stream, name)
                put_right_s = math.inf if unsorted else DISORDER_S
                known = ordering.noting_disorder(
                    self._known(readings, name), put_right_s, name, self._problems
                )
                yield from ordering.sorted_on_disk(known, scratch()) if unsorted else known
            finally:
                self._descriptors -= descriptors
        self._finished_bytes += os.path.getsize(source.path) if descriptors else 0

    def _known(self, readings: Iterable[Reading], name: str) -> Iterator[Reading]:
        ids = {node.id for node in self._site.nodes}
        for reading in readings:
            if reading.node in ids:
                yield reading
            else:
                self._problems.note("readings from unknown nodes skipped", f"{name}: {reading.node!r}")

    def _parse(self, source: Source, stream: io.BufferedReader, name: str) -> tuple[Iterable[Reading], bool]:
        """The readings, and whether they need sorting."""
        head = stream.peek(len(_DATABASE_MARK))
        if head.startswith(_CAPTURE_MARKS):
            from radiofix.pipeline.captures import site_capture_readings

            node = source.node or self._only_sniffer(name)
            return site_capture_readings(stream, name, node, self._site, self._secrets, self._problems), False
        if source.node:
            raise InputError(f"{name}: NODE=PATH is for captures; this file names its own nodes")
        if head.startswith(_DATABASE_MARK):
            from radiofix.drivers.stored_readings import read_stored_readings

            if source.path == "-" or not can_rewind(stream) or not isinstance(stream, io.BufferedReader):
                raise InputError(f"{name}: a database cannot be piped or compressed; give the file itself")
            return read_stored_readings(source.path, self._problems), False
        unsorted = False
        if can_rewind(stream):
            start, text = stream.tell(), decode(stream, name)
            unsorted = ordering.needs_sorting(_in_seconds(skim_times(text, name, COLUMNS), name))
            text.detach()  # Or it would close the stream.
            stream.seek(start)
        ids = (node.id for node in self._site.nodes)
        return parse_readings(decode(stream, name), name, self._problems, ids), unsorted

    def _only_sniffer(self, name: str) -> str:
        nodes = self._site.nodes_of("wifi")
        if len(nodes) != 1:
            raise InputError(
                f"{name}: {self._site.path} has {len(nodes)} WiFi nodes; give a capture as NODE=PATH"
            )
        return nodes[0].id


def _in_seconds(blocks: Iterator[list[float]], name: str) -> Iterator[list[float]]:
    """A spreadsheet's dates are days since 1900, which would pass for one crowded second."""
    first = next(blocks, [])
    if len(set(first)) >= _TIMES_TO_JUDGE_DAYS and _DAYS[0] < min(first) < max(first) < min(
        min(first) + 1, _DAYS[1]
    ):
        raise InputError(
            f"{name}: times such as {first[0]} look like a spreadsheet's days, not seconds; "
            "write them as 2026-03-01T14:30:00Z, or as Unix seconds"
        )
    return chain([first], blocks)


def _expand(site: Site, argument: str) -> list[Source]:
    node, path = None, argument
    if "=" in argument and not os.path.exists(argument):
        named = [each.id for each in site.nodes if argument.startswith(f"{each.id}=")]
        node = max(named, key=len) if named else site.node(argument.partition("=")[0]).id
        path = os.path.expanduser(argument[len(node) + 1 :])
    if not os.path.isdir(path):
        return [Source(path, node)]
    ids = {each.id for each in site.nodes}
    sources = []
    for file in sorted(Path(path).rglob("*")):
        plain = Path(file.name.lower().removesuffix(".gz"))
        if file.is_file() and plain.suffix in _FOLDER_SUFFIXES and not file.name.startswith(_NOT_RECORDINGS):
            # A capture in a folder belongs to the node that it, or its own folder, is named after.
            names = (file.name.partition(".")[0], file.parent.name) if "cap" in plain.suffix else ()
            sources.append(Source(str(file), node or next((name for name in names if name in ids), None)))
    if not sources:
        raise InputError(f"{path}: the folder holds no readings, captures or databases")
    return sources
