"""One input file, recognised by its content: a capture, a Kismet log, a database or a table."""

import io
import math
import os
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.hints import Hints
from radiofix.formats.node_names import listing
from radiofix.formats.pcap import CAPTURE_MARKS, SECTION_MARK, Packet, read_packets
from radiofix.formats.problems import Problems
from radiofix.formats.readings import KeyTime, Reading, ReadingsTable, SurveyRow
from radiofix.formats.secrets import Secrets, find_secrets, load_secrets, make_pseudonyms
from radiofix.formats.site import Site
from radiofix.formats.text import (
    ARCHIVE_MARK,
    StrPath,
    can_rewind,
    decode,
    decode_table,
    display_name,
    open_binary,
)
from radiofix.pipeline import ordering
from radiofix.pipeline.sources import BTSNOOP_MARK, Source, node_names

_DATABASE_MARK = b"SQLite format 3\0"
_DAYS = (40179, 54789)  # The years 2010 and 2050, as a spreadsheet counts.
_TIMES_TO_JUDGE_DAYS = 10
_MAX_UNKNOWN_NAMES = 1000


@dataclass
class Context:
    """What all of a command's recordings are read with."""

    site: Site | None
    hints: Hints
    secrets_path: StrPath | None = None
    # Whether the addresses in an ordinary table become pseudonyms too.
    conceal_any: bool = False

    @cached_property
    def secrets(self) -> Secrets | None:
        if self.site:
            return find_secrets(self.site.path, self.secrets_path)
        return load_secrets(self.secrets_path) if self.secrets_path else None

    @cached_property
    def pseudonyms(self) -> Pseudonyms:
        return make_pseudonyms(self.secrets)


class Recording:
    """The readings of the site's enabled nodes, or with no site all of them, in the file's own order."""

    def __init__(self, source: Source, context: Context) -> None:
        self.name = display_name(source.path)
        self.size = os.path.getsize(source.path) if os.path.isfile(source.path) else 0
        self._source, self._context, self._site, self._hints = source, context, context.site, context.hints
        self._sheet: io.TextIOWrapper | None = None
        self.rewind(Problems())

    def rewind(self, problems: Problems, key_time: KeyTime | None = None) -> None:
        """Prepares one pass over the file."""
        self.share_read: Callable[[], float] = lambda: 0.0
        # Whether it is further out of order than streaming can put right. Known once it is open.
        self.unsorted = False
        self._problems, self._key_time = problems, key_time
        self._nodes = node_names(self._site, self._source)
        self._table: ReadingsTable | None = None
        self._is_stored = False

    @cached_property
    def _pseudonyms(self) -> Pseudonyms:
        return copy(self._context.pseudonyms)  # Each file may be at another day.

    @property
    def optional_columns(self) -> set[str]:
        """Those that it may fill. Known once its first row is read."""
        return (
            set(self._table.finder.header.places)
            if self._table
            else {"tx", "sector"}
            if self._is_stored
            else set()
        )

    @property
    def unmarked(self) -> int:
        return self._table.unmarked if self._table else 0

    @contextmanager
    def readings(self) -> Iterator[Iterator[Reading]]:
        with self._opened("") as rows:
            yield self._of_known_nodes(rows, lambda reading: reading.node)

    def survey_rows(self) -> Iterator[SurveyRow]:
        """Where the file has no x and y, they are NaN."""
        with self._opened("optional") as rows:
            placed = rows if self._table else (SurveyRow(each, math.nan, math.nan) for each in rows)
            yield from self._of_known_nodes(placed, lambda row: row[0].node)

    @contextmanager
    def _opened(self, place: str) -> Iterator[Iterable[Any]]:
        with ExitStack() as stack:
            stream = stack.enter_context(open_binary(self._source.path))
            stack.callback(setattr, self, "share_read", lambda: 1.0)
            if can_rewind(stream):
                self._follow(stream.fileno())
            head = stream.peek(len(_DATABASE_MARK))
            if head.startswith(CAPTURE_MARKS):
                yield self._capture(stream, sort=not place and head.startswith(SECTION_MARK))
            elif head.startswith(_DATABASE_MARK):
                yield self._database(stream)
            elif head.startswith(BTSNOOP_MARK):
                yield self._advertisements(stream)
            elif head.startswith(ARCHIVE_MARK):
                yield self._rows(self._unpacked_once(stream), True, place)
            else:
                yield self._rows(stack.enter_context(decode(stream, self.name)), can_rewind(stream), place)

    def _unpacked_once(self, stream: io.BufferedReader) -> io.TextIOWrapper:
        if self._sheet is None:
            self._sheet = decode_table(stream, self.name, self._hints.sheet)
            weakref.finalize(self, self._sheet.close)
        self._sheet.seek(0)
        return self._sheet

    def _follow(self, descriptor: int) -> None:
        size = max(os.fstat(descriptor).st_size, 1)
        self.share_read = lambda: min(os.lseek(descriptor, 0, os.SEEK_CUR) / size, 1.0)

    def _capture(self, stream: io.BufferedReader, sort: bool) -> Iterator[Reading]:
        # Several nodes' captures in one file may stand one after another.
        if sort and can_rewind(stream) and not self._source.node and len(self._nodes.ids) > 1:
            start = stream.tell()
            times = (packet[0] for packet in read_packets(stream, self.name, Problems()))
            self.unsorted = ordering.needs_sorting(ordering.in_blocks(times))
            stream.seek(start)
        return self._from_packets(read_packets(stream, self.name, self._problems))

    def _from_packets(self, packets: Iterable[Packet]) -> Iterator[Reading]:
        from radiofix.pipeline.captures import packet_readings

        return packet_readings(
            packets, self._nodes, self._pseudonyms, self._problems, self._hints, self._key_time
        )

    def _advertisements(self, stream: io.BufferedReader) -> Iterator[Reading]:
        from radiofix.drivers.advertisements import AdvertisementParser
        from radiofix.drivers.beacon_book import BeaconBook
        from radiofix.formats.btsnoop import read_events

        secrets = self._context.secrets
        book = BeaconBook(secrets.enrolled if secrets else {})
        if not book.names:
            raise InputError(
                f"{self.name}: only enrolled beacons are read from a Bluetooth log; see `radiofix enrol`"
            )
        self._nodes = node_names(self._site, self._source, "ble")
        node, parser = self._nodes.of_source(""), AdvertisementParser(book)
        for time, event in read_events(stream, self.name, self._problems):
            for device, level in parser.parse(event):
                yield Reading(time, node, device, level)

    def _database(self, stream: io.BufferedReader) -> Iterator[Reading]:
        from radiofix.drivers.kismet import KismetLog, is_kismet_log
        from radiofix.drivers.stored_readings import read_stored_readings

        path = self._source.path
        if path == "-" or not can_rewind(stream) or not isinstance(stream, io.BufferedReader):
            raise InputError(f"{self.name}: a database cannot be piped or compressed; give the file itself")
        if is_kismet_log(path):
            log = KismetLog(path, self._problems)
            self.unsorted, self.share_read = ordering.needs_sorting(log.skim_times()), lambda: log.share_read
            return self._from_packets(log.packets())
        self._is_stored = True
        readings = read_stored_readings(path, self._problems)
        if self._source.node or self._source.renames:
            return (each._replace(node=self._nodes.in_column(each.node)) for each in readings)
        return readings

    def _rows(self, text: io.TextIOWrapper, rewinds: bool, place: str) -> Iterable[Any]:
        self._table = ReadingsTable(
            self._nodes, self._problems, self._hints, place, self._conceal, self._context.conceal_any
        )
        if rewinds:
            self._follow(text.fileno())
            start = text.tell()
            self.unsorted = ordering.needs_sorting(self._in_seconds(self._table.skim_times(text)))
            text.seek(start)
        return self._table.survey_rows(text) if place else self._table.readings(text)

    def _conceal(self, node: str, time: float, device: str) -> str:
        pseudonyms = self._pseudonyms
        pseudonyms.set_time(int(self._key_time(node, time) if self._key_time else time))
        # tshark may print a maker's name in place of an address's first half.
        address = bytes.fromhex(device.replace(":", "")) if cells.is_address(device) else device.encode()
        return pseudonyms.identify(address)[0]

    def _in_seconds(self, blocks: Iterator[list[float]]) -> Iterator[list[float]]:
        """A spreadsheet's dates are days since 1900, which would pass for one crowded second."""
        first = next(blocks, [])
        if _are_days(first):
            raise InputError(
                f"{self.name}: times such as {first[0]} look like a spreadsheet's days, not seconds; "
                "write them as 2026-03-01T14:30:00Z, or as Unix seconds"
            )
        return chain([first], blocks)

    def _of_known_nodes(self, rows: Iterable[Any], node_of: Callable[[Any], str]) -> Iterator[Any]:
        unknown = Counter[str]()
        enabled = {node.id for node in self._site.nodes} if self._site else None
        for row in rows:
            if enabled is None or (node := node_of(row)) in enabled:
                yield row
            elif node not in self._nodes.ids:
                unknown[node if node in unknown or len(unknown) < _MAX_UNKNOWN_NAMES else "..."] += 1
        nodes = self._nodes
        if unknown:
            place = f"{self.name}: {listing(unknown)}, while the site has {listing(nodes.ids)}"
            advice = nodes.how_to_map(next(iter(unknown)))
            self._problems.note("readings from unknown nodes skipped", f"{place}; {advice}", unknown.total())
        for name, reader in nodes.assumed.items():
            self._problems.note(
                "readers taken for the site's only one", f"{self.name}: {name!r} for {reader!r}"
            )
        for name in nodes.unused_renames:
            self._problems.note("names after @ that gave no reading", f"{self.name}: {name!r}")


def _are_days(times: list[float]) -> bool:
    """They span less than one, or have more decimals than any logger's uptime and fall on whole seconds."""
    if len(set(times)) < _TIMES_TO_JUDGE_DAYS or not _DAYS[0] < min(times) < max(times) < _DAYS[1]:
        return False
    on_seconds = all(abs(math.remainder(time * 86400, 1)) < 0.01 for time in times)
    return max(times) - min(times) < 1 or (on_seconds and any(time != round(time, 6) for time in times))
