"""Readings and surveys: at this time this node heard this device this strongly."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import IO, Any, NamedTuple, Self

from radiofix.errors import InputError
from radiofix.formats import cells, other_tools
from radiofix.formats.hints import Hints
from radiofix.formats.node_names import NodeNames
from radiofix.formats.output import TableWriter, tidy
from radiofix.formats.readings_header import ReadingsFinder
from radiofix.formats.table import Column, Problems, parse_table, skim_times
from radiofix.formats.text import StrPath, decode_table, display_name, open_binary

WEAKEST_DBM = -127.0
STRONGEST_DBM = -1.0
PLACE = (Column("x", cells.number), Column("y", cells.number))
_LEVELS_TO_JUDGE_SIGN = 10
_LEVELS_TO_JUDGE_SILENCE = 50
_TIME, _NODE, _DEVICE, _RSSI, _RANDOM = range(5)

# From a node and the time by its clock, the time whose day picks the key for pseudonyms.
KeyTime = Callable[[str, float], float]
# From a node, a time and a device, the device's pseudonym.
Conceal = Callable[[str, float, str], str]


class Reading(NamedTuple):
    time: float
    node: str
    device: str
    rssi: float
    random: bool = False
    frequency_mhz: float = 0.0
    tx: str = ""
    sector: int = -1

    @property
    def link(self) -> tuple[str, str, int]:
        return (self.node, "" if self.tx == self.node else self.tx, self.sector)


class SurveyRow(tuple[Reading, float, float]):
    """A reading and its device's x and y. The rest are attributes, so that it unpacks into three values."""

    floor = ""
    # Whether the table leaves open if the device's address is self-assigned.
    unmarked = False

    def __new__(cls, reading: Reading, x: float, y: float, floor: str = "") -> Self:
        row = super().__new__(cls, (reading, x, y))
        if floor:
            row.floor = floor
        return row

    def __getnewargs__(self) -> tuple[Reading, float, float]:
        return self[0], self[1], self[2]


def possible_level(rssi: float) -> bool:
    return WEAKEST_DBM <= rssi <= STRONGEST_DBM


def usable_readings(readings: Iterable[Reading], problems: Problems) -> Iterator[Reading]:
    """A caller's own readings, less those that the file readers would skip."""
    for reading in readings:
        if not 0 <= reading.time < cells.LATEST_TIME:
            problems.note("readings with no usable time skipped", f"{reading.time!r} from {reading.node!r}")
        elif not possible_level(reading.rssi):
            problems.note("impossible levels skipped", f"time {reading.time:.3f}: {reading.rssi:g} dBm")
        else:
            yield reading


class ReadingsTable:
    """One table of readings, in any of the shapes that ReadingsFinder knows.

    With `place`, each row also has x, y and floor: `required`, or `optional` and NaN where absent.
    `conceal` renames the devices of tshark's fields, or with `conceal_any` the addresses in any table.
    """

    def __init__(
        self,
        nodes: NodeNames,
        problems: Problems,
        hints: Hints | None = None,
        place: str = "",
        conceal: Conceal | None = None,
        conceal_any: bool = False,
    ) -> None:
        self._name, self._problems, self._hints = nodes.file, problems, hints or Hints()
        self._conceal, self._conceal_any = conceal, conceal_any
        # How many readings so far have neither a `random` cell nor an address to read it from.
        self.unmarked = 0
        self.finder = ReadingsFinder(nodes.file, _columns(nodes, self._hints, place), nodes, self._hints)

    def skim_times(self, stream: IO[str]) -> Iterator[list[float]]:
        return skim_times(stream, self.finder)

    def readings(self, stream: IO[str]) -> Iterator[Reading]:
        build = tuple.__new__  # Reading(...) would cost a fifth of the time.
        for _, values in self._rows(stream):
            if values[_RANDOM] is None:
                values[_RANDOM] = False
                self.unmarked += 1
            yield build(Reading, values)

    def survey_rows(self, stream: IO[str]) -> Iterator[SurveyRow]:
        for _, values in self._rows(stream):
            unmarked, values[_RANDOM] = values[_RANDOM] is None, bool(values[_RANDOM])
            row = SurveyRow(Reading._make(values[:-3]), *values[-3:])
            if unmarked:
                row.unmarked = True
            yield row

    def _rows(self, stream: IO[str]) -> Iterator[tuple[int, list[Any]]]:
        command = self._hints.convert_command(self._name, "--levels", "unsigned")
        advice = f". For a radio's own dB `convert` takes --add-db, and for magnitudes, run: {command}"
        return with_possible_levels(self._long_rows(stream), _RSSI, self._name, self._problems, advice)

    def _long_rows(self, stream: IO[str]) -> Iterator[tuple[int, list[Any]]]:
        """One for each reading."""
        finder, hints, header = self.finder, self._hints, None
        levels_as_written = not (hints.unsigned or hints.add_db or hints.not_heard)
        plain, nodes, conceal, tshark = True, [""], None, False
        spread: Counter[float] = Counter()
        is_self_assigned = lru_cache(8192)(cells.is_self_assigned)
        for row in parse_table(stream, finder, self._problems):
            line, values = row
            if values[_RANDOM] is None:
                values[_RANDOM] = is_self_assigned(values[_DEVICE])
            if finder.header is not header:
                header, tshark = finder.header, other_tools.is_tshark(finder.header)
                nodes = [finder.nodes.in_column(each.name.partition(" ")[2]) for each in finder.wide]
                conceal = self._conceal if tshark or self._conceal_any else None
                plain = levels_as_written and not nodes and not conceal and "time" in header.places
            if plain:
                yield row
                continue
            if math.isnan(values[_TIME]):
                values[_TIME] = line * (hints.row_s or 1.0)
                self._problems.note("rows with no time, taken as a second apart", self._name, not hints.row_s)
            if conceal and (tshark or cells.is_address(values[_DEVICE])):
                values[_DEVICE] = conceal(values[_NODE], values[_TIME], values[_DEVICE])
            width = len(finder.columns)
            heard = zip(nodes, values[width:], strict=True) if nodes else [(values[_NODE], values[_RSSI])]
            for node, level in heard:
                if level is None or level in hints.not_heard or (nodes and level in cells.NOT_HEARD):
                    continue
                if nodes and possible_level(level):
                    spread[round(level)] += 1
                each = values[:width]
                each[_NODE], each[_RSSI] = node, (-abs(level) if hints.unsigned else level) + hints.add_db
                yield line, each
        self._note_a_mark_for_silence(spread)

    def _note_a_mark_for_silence(self, levels: Counter[float]) -> None:
        """Some tables fill the cells of the nodes that heard nothing with a level below all real ones."""
        weakest, total = min(levels, default=0), levels.total()
        if total >= _LEVELS_TO_JUDGE_SILENCE and weakest <= -95 and levels[weakest] > total / 10:
            advice = self._hints.convert_command(self._name, f"--not-heard={weakest}")
            cause = f"levels of {weakest} dBm were used, but may mean not heard"
            self._problems.note(cause, f"{self._name}; to leave them out, run: {advice}", levels[weakest])


def read_survey(
    path: StrPath,
    problems: Problems,
    places_optional: bool = False,
    node_ids: Iterable[str] = (),
    time_zone: str = "",
) -> Iterator[SurveyRow]:
    """Each reading, with where the device was. An optional place that is absent is NaN."""
    name, place = display_name(path), "optional" if places_optional else "required"
    table = ReadingsTable(NodeNames(name, node_ids), problems, Hints(time_zone=time_zone), place)
    with open_binary(path) as stream, decode_table(stream, name) as text:
        yield from table.survey_rows(text)


def _columns(nodes: NodeNames, hints: Hints, place: str) -> list[Column]:
    # Names and levels repeat from row to row, so their parsing is cached.
    columns = [
        Column("time", cells.time_parser(hints.time_zone, hints.date_order)),
        Column("node", lru_cache(1024)(lambda cell: nodes.in_column(cells.name(cell)))),
        Column("device", lru_cache(8192)(cells.device_name)),
        Column("rssi", lru_cache(4096)(cells.level)),
        Column("random", lru_cache(16)(cells.flag), None),
        Column("frequency_mhz", lru_cache(256)(cells.number), 0.0),
        Column("tx", lru_cache(1024)(lambda cell: nodes.spelled(cells.name(cell))), ""),
        Column("sector", lru_cache(512)(cells.whole_number), -1),
    ]
    if place:
        columns += [each._replace(default=math.nan) if place == "optional" else each for each in PLACE]
        columns.append(Column("floor", lru_cache(64)(cells.floor_id), ""))
    return columns


def with_possible_levels(
    rows: Iterable[tuple[int, list[Any]]], slot: int, name: str, problems: Problems, advice: str = ""
) -> Iterator[tuple[int, list[Any]]]:
    """The rows whose level, at `slot`, a receiver can report. Mostly positive levels are an error."""
    kept = positives = first_positive_line = 0
    # One positive value alone may be a logger's mark for "not heard", with real levels further down.
    distinct: set[float] = set()
    for row in rows:
        level = row[1][slot]
        if WEAKEST_DBM <= level <= STRONGEST_DBM:
            kept += 1
            yield row
            continue
        problems.note("impossible levels skipped", f"{name}, line {row[0]}: {level:g} dBm")
        if level > 0:
            positives, first_positive_line = positives + 1, first_positive_line or row[0]
            if len(distinct) < _LEVELS_TO_JUDGE_SIGN:
                distinct.add(level)
            elif not kept:
                break
    if positives > kept and (not kept or len(distinct) >= _LEVELS_TO_JUDGE_SIGN):
        raise InputError(
            f"{name}, line {first_positive_line}: the levels have no minus sign; "
            f"rssi must be in dBm, such as -67, not a percentage or a magnitude{advice}"
        )


class ReadingsWriter:
    """Writes `time,node,device,rssi` and the optional columns that are named."""

    def __init__(self, stream: IO[str], optional: Iterable[str] = ("random", "frequency_mhz")) -> None:
        self._optional = tuple(optional)
        self._table = TableWriter(stream, ("time", "node", "device", "rssi", *self._optional))

    def write(
        self,
        reading: Reading,
        x: float = math.nan,
        y: float = math.nan,
        floor: str = "",
        unmarked: bool = False,
    ) -> None:
        optional = {
            "random": "" if unmarked else int(reading.random),
            "frequency_mhz": tidy(reading.frequency_mhz) or "",
            "tx": reading.tx,
            "sector": reading.sector if reading.sector >= 0 else "",
            "x": "" if math.isnan(x) else tidy(x, 6),
            "y": "" if math.isnan(y) else tidy(y, 6),
            "floor": floor,
        }
        self._table.write(
            tidy(reading.time, 6),
            reading.node,
            reading.device,
            tidy(reading.rssi, 2),
            *(optional[column] for column in self._optional),
        )
