"""The one CSV reader. It finds the header, the separator and the columns, and streams typed rows."""

import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import IO, Any, NamedTuple

from radiofix.errors import InputError
from radiofix.formats.cells import LATEST_TIME, Ambiguous, maybe_thousands
from radiofix.formats.header import REQUIRED, Header, HeaderFinder
from radiofix.formats.header import Column as Column
from radiofix.formats.problems import Problems as Problems
from radiofix.formats.text import (
    NOT_UTF_8,
    StrPath,
    decode_table,
    display_name,
    mend_stray_bytes,
    open_binary,
)

MAX_LINE_LENGTH = 65536
_ROWS_TO_JUDGE_THE_LAST = 20
# A level that lost its last digit reads as -1 to -12 dBm, which is real only after levels nearly as strong.
_CUT_LEVEL_DBM = -12
_NEARLY_AS_STRONG_DBM = -25

_THREE_DECIMALS = re.compile(r"(?<!\d)\d{1,3}[.,]\d{3}(?!\d)")


class _Field(NamedTuple):
    # Among the values, and in a row.
    slot: int
    place: int
    parse: Callable[[str], Any]
    required: bool


def read_table(
    path: StrPath, columns: Sequence[Column], problems: Problems | None = None
) -> Iterator[tuple[int, list[Any]]]:
    """Yields each row's line number and its values, in the order of `columns`.

    A damaged row is noted in `problems` and skipped; without `problems` it is an error.
    """
    name = display_name(path)
    with open_binary(path) as stream, decode_table(stream, name) as text:
        yield from parse_table(text, HeaderFinder(name, columns), problems)


def parse_table(
    stream: IO[str], finder: HeaderFinder, problems: Problems | None = None
) -> Iterator[tuple[int, list[Any]]]:
    """`read_table` for a stream that is already open."""
    name = finder.file
    lines = finder.find(_numbered_lines(stream, name, problems))
    header = finder.header
    separator, plain, width, fields, defaults = _plan(header)
    above: deque[list[str]] = deque(maxlen=_ROWS_TO_JUDGE_THE_LAST)
    first_fault = ""
    for number, line in lines:
        quoted = '"' in line
        cells = line.split(separator) if plain and not quoted else header.cells_of(line)
        values = defaults.copy()
        slot = place = 0
        try:
            for slot, place, parse, required in fields:
                if required or (place < len(cells) and cells[place].strip()):
                    values[slot] = parse(cells[place])
            mixed_marks = (quoted or separator != "," or not plain) and "," in line and "." in line
            if mixed_marks and _THREE_DECIMALS.search(line) and (doubt := _thousands(cells, values, header)):
                slot, place = doubt
                raise Ambiguous("could be a decimal or thousands; use one decimal mark, and no other")
            if len(cells) > width and "".join(cells[width:]).strip():
                fault = "has more cells than the header (a decimal comma needs quotes or semicolons)"
            elif line[-1] != "\n" and _is_torn(line, cells, header, above):
                fault = "stops short"
            else:
                if line[-1] != "\n" and problems is not None and _may_be_cut(cells, header, above):
                    problems.note(
                        "last line with no line end, read but perhaps cut", f"{name}, line {number}"
                    )
                above.append(cells)
                yield number, values
                continue
        except IndexError:
            fault = f"ends before its {header.columns[slot].name}"
        except (ValueError, Ambiguous) as error:
            shown = (
                ""
                if header.columns[slot].name == "device" and not plain
                else f" {cells[place].strip()[:40]!r}"
            )
            fault = f"{header.columns[slot].name}{shown} {error}"
            # Tearing makes ambiguous cells too, such as a time that has lost its zone.
            if isinstance(error, Ambiguous) and (line[-1] == "\n" or not above):
                raise InputError(f"{name}, line {number}: {fault}") from None
        # Files that were joined bring their headers along, and may differ in their columns.
        if line.strip() and not line[0].isdigit() and finder.is_header(line, number):
            header = finder.header
            separator, plain, width, fields, defaults = _plan(header)
        elif not _is_filler(cells, width):
            fault = f"{name}, line {number}: {fault}"
            if problems is None:
                raise InputError(fault)
            first_fault = first_fault or fault
            problems.note("unreadable lines skipped" if line[-1] == "\n" else "torn last line skipped", fault)
    if first_fault and not above:
        raise InputError(f"{first_fault}; no row of the file could be read")


def find_header(stream: IO[str], finder: HeaderFinder) -> str:
    """Reads until `finder` has its header. Returns the rows that it had to look at as well."""
    numbered = _numbered_lines(stream, finder.file, None)
    rest = finder.find(numbered)
    numbered.close()
    return "".join(line for _, line in rest)


def skim_times(stream: IO[str], finder: HeaderFinder) -> Iterator[list[float]]:
    """The `time` column alone, in blocks, at a fraction of the cost of reading the rows."""
    first_rows = find_header(stream, finder)
    header = finder.header
    if "time" not in header.places:
        return
    place, separator, parse = header.places["time"], header.separator, header.column("time").parse
    in_seconds = parse is next(each.parse for each in finder.columns if each.name == "time")
    blocks = iter(lambda: stream.read(MAX_LINE_LENGTH) + stream.readline(MAX_LINE_LENGTH), "")
    for block in filter(None, chain([first_rows], blocks)):
        lines, times = block.rstrip("\n").split("\n"), []
        if in_seconds and not (place and ('"' in block or not header.is_plain)):
            with suppress(ValueError, IndexError):
                times = [float(line.split(separator, place + 1)[place]) for line in lines]
        if not times or not 0 <= min(times) <= max(times) < LATEST_TIME:
            times = []
            for line in lines:
                with suppress(ValueError, IndexError, Ambiguous):
                    times.append(parse(header.cells_of(line)[place]))
        yield times


def _plan(header: Header) -> tuple[str, bool, int, list[tuple[Any, ...]], list[Any]]:
    """What the loop over the rows needs of a header. Plain tuples unpack fastest."""
    defaults = [column.default for column in header.columns]
    return header.separator, header.is_plain, len(header.labels), list(map(tuple, _fields(header))), defaults


def _fields(header: Header) -> list[_Field]:
    return [
        _Field(slot, header.places[column.name], column.parse, column.default is REQUIRED)
        for slot, column in enumerate(header.columns)
        if column.name in header.places
    ]


def _numbered_lines(
    stream: IO[str], name: str, problems: Problems | None
) -> Generator[tuple[int, str], None, None]:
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


def _thousands(cells: list[str], values: list[Any], header: Header) -> tuple[int, int] | None:
    """The slot and the place of a number whose mark could be a decimal one or part thousands."""
    # Spreadsheets often keep a time as text, so its mark says nothing of the others'.
    numbers = [
        (slot, place)
        for slot, place, _, _ in _fields(header)
        if place < len(cells) and type(values[slot]) is float and header.columns[slot].name != "time"
    ]
    others = [cells[place] for _, place in numbers]
    return next(((slot, place) for slot, place in numbers if maybe_thousands(cells[place], others)), None)


def _last_field(cells: list[str], header: Header) -> tuple[str, Callable[[str], Any]] | None:
    """The kind and the parser of the row's last cell, if it is read. One node's `rssi door` is an rssi."""
    field = next((field for field in _fields(header) if field.place == len(cells) - 1), None)
    return field and (header.columns[field.slot].name.partition(" ")[0], field.parse)


def _is_torn(line: str, cells: list[str], header: Header, above: Sequence[list[str]]) -> bool:
    """Whether a last line with no line end shows that it was cut."""
    last = len(cells) - 1
    if last + 1 < min([len(header.labels), *map(len, above)]):
        return any(field.place >= last for field in _fields(header))
    field = _last_field(cells, header)
    if field is None or not cells[last].strip():
        return False
    if line.count('"') % 2:
        return True
    kind, parse = field
    if kind not in ("time", "rssi"):
        return False
    earlier = []
    for row in above:
        with suppress(ValueError, IndexError, Ambiguous):  # It may have stood under another header.
            earlier.append(parse(row[last]))
    value = parse(cells[last])
    if kind == "time":
        return bool(value < min(earlier, default=0) / 5)
    strongest = max((level for level in earlier if level < 0), default=-127)
    return bool(_CUT_LEVEL_DBM <= value < 0 and strongest < _NEARLY_AS_STRONG_DBM)


def _may_be_cut(cells: list[str], header: Header, above: Sequence[list[str]]) -> bool:
    """Whether the last cell matters, and is narrower than one above it. Only its writer could say more."""
    last, field = len(cells) - 1, _last_field(cells, header)
    if field is None or field[0] in ("time", "rssi"):
        return False
    return any(len(row[last].strip()) > len(cells[last].strip()) for row in above if last < len(row))


def _is_filler(cells: list[str], width: int) -> bool:
    """An empty row or a comment. A full row that starts with #N/A or #### is neither."""
    filled = [text for cell in cells if (text := cell.strip().strip("\x1a\ufeff"))]
    if not filled or filled[0] == "#" or filled[0].startswith(("# ", "//")):
        return True
    return filled[0][0] == "#" and len(filled) < min(width, 3)
