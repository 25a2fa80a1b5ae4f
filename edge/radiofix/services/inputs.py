"""A command's INPUT arguments, as one stream of readings in order of time."""

import heapq
import io
import os
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import IO, NamedTuple

from radiofix.errors import InputError
from radiofix.formats.readings import COLUMNS, Reading, parse_readings
from radiofix.formats.site import Site
from radiofix.formats.table import Problems, read_table
from radiofix.formats.text import StrPath, decode, display_name, open_binary
from radiofix.services.replay import DISORDER_S

MAX_FILES = 500
_SORT_RUN = 100_000
_SORT_BLOCK = 250
_FOLDER_SUFFIXES = {".csv", ".tsv", ".pcap", ".pcapng", ".cap", ".db", ".sqlite"}
_CAPTURE_MARKS = tuple(map(bytes.fromhex, ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a")))
_DATABASE_MARK = b"SQLite format 3\0"
_TIME = attrgetter("time")


class Source(NamedTuple):
    path: str
    # The node that made a capture, where the user named one.
    node: str | None = None


class Inputs:
    """Iterating gives the readings of known nodes, at most DISORDER_S out of order unless a clock stepped."""

    def __init__(
        self, site: Site, arguments: Sequence[StrPath], problems: Problems, secrets: StrPath | None = None
    ) -> None:
        self.sources = [source for argument in arguments for source in _expand(site, os.fspath(argument))]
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
        streams = [self._read(source) for source in self.sources]
        return streams[0] if len(streams) == 1 else iter(heapq.merge(*streams, key=_TIME))

    def _read(self, source: Source) -> Iterator[Reading]:
        name = display_name(source.path)
        known = {node.id for node in self._site.nodes}
        with open_binary(source.path) as stream:
            descriptors = {stream.fileno()} if os.path.isfile(source.path) else set()
            self._descriptors |= descriptors
            try:
                for reading in self._parse(source, stream, name):
                    if reading.node in known:
                        yield reading
                    else:
                        self._problems.note(
                            "readings from unknown nodes skipped", f"{name}: {reading.node!r}"
                        )
            finally:
                self._descriptors -= descriptors
        self._finished_bytes += os.path.getsize(source.path) if descriptors else 0

    def _parse(self, source: Source, stream: io.BufferedReader, name: str) -> Iterable[Reading]:
        head = stream.peek(len(_DATABASE_MARK))
        if head.startswith(_CAPTURE_MARKS):
            from radiofix.services.captures import site_capture_readings

            node = source.node or self._only_sniffer(name)
            return site_capture_readings(stream, name, node, self._site, self._secrets, self._problems)
        if source.node:
            raise InputError(f"{name}: NODE=PATH is for captures; this file names its own nodes")
        if head.startswith(_DATABASE_MARK):
            from radiofix.drivers.stored_readings import read_stored_readings

            return read_stored_readings(source.path, self._problems)
        readings = parse_readings(decode(stream, name), name, self._problems)
        late, worst_s = _disorder(source.path) if os.path.isfile(source.path) else (0, 0.0)
        if worst_s <= DISORDER_S:
            return readings
        self._problems.note("readings out of order, put right", name, late)
        return _sorted_on_disk(readings)

    def _only_sniffer(self, name: str) -> str:
        nodes = self._site.nodes_of("wifi")
        if len(nodes) != 1:
            raise InputError(
                f"{name}: {self._site.path} has {len(nodes)} WiFi nodes; give a capture as NODE=PATH"
            )
        return nodes[0].id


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
        if file.is_file() and plain.suffix in _FOLDER_SUFFIXES and not file.name.startswith((".", "flight-")):
            # A capture in a folder belongs to the node that it, or its own folder, is named after.
            names = (file.name.partition(".")[0], file.parent.name) if "cap" in plain.suffix else ()
            sources.append(Source(str(file), node or next((name for name in names if name in ids), None)))
    if not sources:
        raise InputError(f"{path}: the folder holds no readings, captures or databases")
    return sources


def _disorder(path: str) -> tuple[int, float]:
    """How many rows are earlier than one above them, and by how much at worst."""
    late, worst_s, latest = 0, 0.0, 0.0
    for _, values in read_table(path, COLUMNS[:4], Problems()):
        if values[0] >= latest:
            latest = values[0]
        else:
            late, worst_s = late + 1, max(worst_s, latest - values[0])
    return late, worst_s


def _sorted_on_disk(readings: Iterator[Reading]) -> Iterator[Reading]:
    def replay(file: IO[bytes], blocks: int) -> Iterator[Reading]:
        file.seek(0)
        for _ in range(blocks):
            yield from pickle.load(file)

    with ExitStack() as stack:
        runs = []
        while run := sorted(islice(readings, _SORT_RUN), key=_TIME):
            file = stack.enter_context(tempfile.TemporaryFile())
            starts = range(0, len(run), _SORT_BLOCK)
            for start in starts:
                pickle.dump(run[start : start + _SORT_BLOCK], file)
            runs.append(replay(file, len(starts)))
        yield from heapq.merge(*runs, key=_TIME)
