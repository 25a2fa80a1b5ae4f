"""The one CSV reader. It finds the header, the separator and the columns, and streams typed rows."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any, NamedTuple, TypeVar

from radiofix.errors import InputError
from radiofix.formats.cells import LATEST_TIME, Ambiguous, maybe_thousands, unix_time
from radiofix.formats.header import Header, find_header, header_in, split
from radiofix.formats.text import NOT_UTF_8, StrPath, decode, display_name, mend_stray_bytes, open_binary

log = logging.getLogger(__name__)

MAX_LINE_LENGTH = 65536
REQUIRED = object()
_ROWS_TO_JUDGE_THE_LAST = 20
# A level that lost its last digit reads as -1 to -12 dBm, which is real only after levels nearly as strong.
_CUT_LEVEL_DBM = -12
_NEARLY_AS_STRONG_DBM = -25

# A column's place among the values, its place in a row, its parser, and whether it must be filled.
_Field = tuple[int, int, Callable[[str], Any], bool]
_Item = TypeVar("_Item")


class Column(NamedTuple):
    name: str
    parse: Callable[[str], Any]
    # What an absent column or an empty cell stands for.
    default: Any = REQUIRED


class Problems:
    """Counts what was wrong in the input, by cause, for one warning at the end."""

    def __init__(self) -> None:
        self.counts: dict[str, int] = {}
        self._first: dict[str, str] = {}

    def note(self, cause: str, place: str = "", count: int = 1) -> None:
        """`cause` reads on from a number, as in "impossible levels skipped"; `place` is an example."""
        if count:
            self.counts[cause] = self.counts.get(cause, 0) + count
            self._first.setdefault(cause, place)

    def summary(self) -> str:
        return "; ".join(
            f"{count:,} {cause}" + (f" (first: {self._first[cause]})" if self._first[cause] else "")
            for cause, count in self.counts.items()
        )

    def nothing_usable(self, what: str = "reading") -> InputError:
        """The error for a command that has read all its input and has nothing to work with."""
        return InputError(f"no {what} could be used: {self.summary() or 'the input holds none'}")

    def at_least_one(self, items: Iterable[_Item], what: str = "reading") -> Iterator[_Item]:
        """The items, or `nothing_usable` if there turn out to be none."""
        rest = iter(items)
        for first in rest:
            yield first
            yield from rest
            return
        raise self.nothing_usable(what)

    def warn(self) -> None:
        if self.counts:
            log.warning("warning: %s", self.summary())


def read_table(
    path: StrPath, columns: Sequence[Column], problems: Problems | None = None
) -> Iterator[tuple[int, list[Any]]]:
    """Yields each row's line number and its values, in the order of `columns`.

    A damaged row is noted in `problems` and skipped; without `problems` it is an error.
    """
    name = display_name(path)
    with open_binary(path) as stream:
        yield from parse_table(decode(stream, name), name, columns, problems)


def parse_table(
    stream: IO[str], name: str, columns: Sequence[Column], problems: Problems | None = None
) -> Iterator[tuple[int, list[Any]]]:
    """`read_table` for a stream that is already open."""
    lines = _numbered_lines(stream, name, problems)
    needed, known = _names(columns)
    header = find_header(lines, name, needed, known)
    separator, width, fields = header.separator, len(header.names), _fields(header, columns)
    defaults = [column.default for column in columns]
    above: deque[list[str]] = deque(maxlen=_ROWS_TO_JUDGE_THE_LAST)
    first_fault = ""
    for number, line in lines:
        quoted = '"' in line
        cells = split(line, separator) if quoted else line.split(separator)
        values = defaults.copy()
        slot = place = 0
        try:
            for slot, place, parse, required in fields:
                if required or (place < len(cells) and cells[place].strip()):
                    values[slot] = parse(cells[place])
            mixed_marks = (quoted or separator != ",") and "," in line and "." in line
            if mixed_marks and (doubtful := _thousands_or_decimals(cells, values, fields, header.names)):
                slot, place = doubtful[0]
                raise Ambiguous("could be a decimal or thousands; use one decimal mark, and no other")
            if len(cells) > width and "".join(cells[width:]).strip():
                fault = "has more cells than the header (a decimal comma needs quotes or semicolons)"
            elif line[-1] != "\n" and _is_torn(line, cells, header, fields, above):
                fault = "stops short"
            else:
                if line[-1] != "\n" and problems is not None and _may_be_cut(cells, header, known, above):
                    problems.note(
                        "last line with no line end, read but perhaps cut", f"{name}, line {number}"
                    )
                above.append(cells)
                yield number, values
                continue
        except IndexError:
            fault = f"ends before its {columns[slot].name}"
        except (ValueError, Ambiguous) as error:
            fault = f"{columns[slot].name} {cells[place].strip()[:40]!r} {error}"
            # Tearing makes ambiguous cells too, such as a time that has lost its zone.
            if isinstance(error, Ambiguous) and (line[-1] == "\n" or not above):
                raise InputError(f"{name}, line {number}: {fault}") from None
        if _is_filler(cells, width):
            continue
        # Files that were joined bring their headers along, and may differ in their columns.
        if another := header_in(line, needed, known, f"{name}, line {number}"):
            header = another
            separator, width, fields = header.separator, len(header.names), _fields(header, columns)
            continue
        fault = f"{name}, line {number}: {fault}"
        if problems is None:
            raise InputError(fault)
        first_fault = first_fault or fault
        problems.note("unreadable lines skipped" if line[-1] == "\n" else "torn last line skipped", fault)
    if first_fault and not above:
        raise InputError(f"{first_fault}; no row of the file could be read")


def skim_times(stream: IO[str], name: str, columns: Sequence[Column]) -> Iterator[list[float]]:
    """The `time` column alone, in blocks, at a fraction of the cost of reading the rows."""
    separator, names = find_header(_numbered_lines(stream, name, None), name, *_names(columns))
    place = names.index("time")
    while block := stream.read(MAX_LINE_LENGTH):
        lines = (block + stream.readline(MAX_LINE_LENGTH)).rstrip("\n").split("\n")
        try:
            times = [float(line.split(separator, place + 1)[place]) for line in lines]
        except (ValueError, IndexError):
            times = []
        if not times or not 0 <= min(times) <= max(times) < LATEST_TIME or (place and '"' in block):
            times = []
            for line in lines:
                with suppress(ValueError, IndexError, Ambiguous):
                    times.append(unix_time(split(line, separator)[place]))
        yield times


def _names(columns: Sequence[Column]) -> tuple[list[str], list[str]]:
    """Those that are required, and all of them."""
    return [each.name for each in columns if each.default is REQUIRED], [each.name for each in columns]


def _fields(header: Header, columns: Sequence[Column]) -> list[_Field]:
    return [
        (slot, header.names.index(column.name), column.parse, column.default is REQUIRED)
        for slot, column in enumerate(columns)
        if column.name in header.names
    ]


def _numbered_lines(stream: IO[str], name: str, problems: Problems | None) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(partial(stream.readline, MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > MAX_LINE_LENGTH and line[-1] != "\n":
            # A power cut can leave a long run of zeros in a log.
            if "\0" not in line:
                raise InputError(
                    f"{name}, line {number}: longer than the limit of {MAX_LINE_LENGTH:,} characters"
                )
            line = "\0\n"
        elif not line.isascii() and (mended := mend_stray_bytes(line)) != line:
            line = mended
            if problems is not None:
                problems.note(f"lines {NOT_UTF_8}", f"{name}, line {number}")
        yield number, line


def _thousands_or_decimals(
    cells: list[str], values: list[Any], fields: list[_Field], names: list[str]
) -> list[tuple[int, int]]:
    # Spreadsheets often keep a time as text, so its mark says nothing of the others'.
    numbers = [
        (slot, place)
        for slot, place, _, _ in fields
        if place < len(cells) and type(values[slot]) is float and names[place] != "time"
    ]
    others = [cells[place] for _, place in numbers]
    return [(slot, place) for slot, place in numbers if maybe_thousands(cells[place], others)]


def _is_torn(
    line: str, cells: list[str], header: Header, fields: list[_Field], above: Sequence[list[str]]
) -> bool:
    """Whether a last line with no line end shows that it was cut."""
    last = len(cells) - 1
    if last + 1 < min([len(header.names), *map(len, above)]) and any(field[1] >= last for field in fields):
        return True
    parse = next((parse for _, place, parse, _ in fields if place == last), None)
    if parse is None or not cells[last].strip():
        return False
    if line.count('"') % 2:
        return True
    if header.names[last] not in ("time", "rssi"):
        return False
    earlier = []
    for row in above:
        with suppress(ValueError, IndexError, Ambiguous):  # It may have stood under another header.
            earlier.append(parse(row[last]))
    value = parse(cells[last])
    if header.names[last] == "time":
        return bool(value < min(earlier, default=0) / 5)
    return bool(value >= _CUT_LEVEL_DBM and max(earlier, default=-127) < _NEARLY_AS_STRONG_DBM)


def _may_be_cut(cells: list[str], header: Header, known: Sequence[str], above: Sequence[list[str]]) -> bool:
    """Whether the last cell matters, and is narrower than one above it. Only its writer could say more."""
    last = len(cells) - 1
    if last >= len(header.names) or header.names[last] not in set(known) - {"time", "rssi"}:
        return False
    return any(len(row[last].strip()) > len(cells[last].strip()) for row in above if last < len(row))


def _is_filler(cells: list[str], width: int) -> bool:
    """An empty row or a comment. A full row that starts with #N/A or #### is neither."""
    filled = [text for cell in cells if (text := cell.strip().strip("\x1a"))]
    return not filled or filled[0].startswith("# ") or (filled[0][0] == "#" and len(filled) < min(width, 3))
