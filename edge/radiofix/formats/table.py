"""The one CSV reader. It finds the header, the separator and the columns, and streams typed rows."""

import csv
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, NamedTuple

from radiofix.errors import InputError
from radiofix.formats.cells import Ambiguous
from radiofix.formats.text import StrPath, decode, display_name, open_binary

log = logging.getLogger(__name__)

MAX_LINE_LENGTH = 65536
MAX_LINES_ABOVE_HEADER = 30
REQUIRED = object()
_SEPARATORS = ",;\t|"
_UNIT = re.compile(r"\s*[(\[](s|m|dbm|mhz|utc)[)\]]$")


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
    lines = _numbered_lines(stream, name)
    separator, header = _find_header(lines, name, columns)
    defaults = [column.default for column in columns]
    present = [
        (slot, header.index(column.name), column.parse, column.default is REQUIRED)
        for slot, column in enumerate(columns)
        if column.name in header
    ]
    any_read, first_fault = False, ""
    for number, line in lines:
        cells = _split(line, separator)
        values = defaults.copy()
        slot = place = 0
        try:
            for slot, place, parse, required in present:
                if required or (place < len(cells) and cells[place].strip()):
                    values[slot] = parse(cells[place])
            if len(cells) <= len(header) or not "".join(cells[len(header) :]).strip():
                if line[-1] == "\n" or not _may_be_torn(cells, header):
                    any_read = True
                    yield number, values
                    continue
                fault = "stops short"
            else:
                fault = "has more cells than the header (a decimal comma needs quotes or semicolons)"
        except IndexError:
            fault = f"ends before its {columns[slot].name}"
        except ValueError as error:
            fault = f"{columns[slot].name} {cells[place].strip()[:40]!r} {error}"
        except Ambiguous as error:
            cell = cells[place].strip()[:40]
            if line[-1] == "\n" or not any_read:
                raise InputError(f"{name}, line {number}: {columns[slot].name} {cell!r} {error}") from None
            fault = "stops short"
        if _is_filler(cells, header):
            continue
        fault = f"{name}, line {number}: {fault}"
        if problems is None:
            raise InputError(fault)
        first_fault = first_fault or fault
        problems.note("unreadable lines skipped" if line[-1] == "\n" else "torn last line skipped", fault)
    if first_fault and not any_read:
        raise InputError(f"{first_fault}; no row of the file could be read")


def _numbered_lines(stream: IO[str], name: str) -> Iterator[tuple[int, str]]:
    number = 0
    while line := stream.readline(MAX_LINE_LENGTH + 1):
        number += 1
        if len(line) > MAX_LINE_LENGTH and line.strip("\0"):
            raise InputError(
                f"{name}, line {number}: longer than the limit of {MAX_LINE_LENGTH:,} characters"
            )
        yield number, line


def _split(line: str, separator: str) -> list[str]:
    # Line by line, so that one stray quote cannot swallow the rest of the file.
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [""])


def _heading(cell: str) -> str:
    return re.sub(r"[\s\-]+", "_", _UNIT.sub("", cell.strip("\ufeff#\u200b").strip().lower()))


def _find_header(
    lines: Iterator[tuple[int, str]], name: str, columns: Sequence[Column]
) -> tuple[str, list[str]]:
    needed = [column.name for column in columns if column.default is REQUIRED]
    closest: tuple[int, int, list[str]] = (-1, 0, [])
    for number, line in lines:
        for separator in _SEPARATORS:
            header = [_heading(cell) for cell in _split(line, separator)]
            found = sum(column in header for column in needed)
            if found == len(needed):
                for column in columns:
                    if header.count(column.name) > 1:
                        raise InputError(f"{name}, line {number}: the column {column.name} appears twice")
                return separator, header
            if found > closest[0] and line.strip():
                closest = (found, number, header)
        if number > MAX_LINES_ABOVE_HEADER:
            break
    found, number, header = closest
    if found < 0:
        raise InputError(f"{name}: the file is empty; it needs the header {','.join(needed)}")
    missing = ", ".join(column for column in needed if column not in header)
    raise InputError(f"{name}, line {number}: missing column {missing}; the header needs {','.join(needed)}")


def _may_be_torn(cells: list[str], header: list[str]) -> bool:
    """Whether a last line with no line end lacks cells, or ends in the first digit of a level."""
    if len(cells) < len(header):
        return True
    return header[-1] == "rssi" and len(cells[len(header) - 1].strip()) < len("-10")


def _is_filler(cells: list[str], header: list[str]) -> bool:
    """An empty row, a comment, or the header again, as joined files have it."""
    content = "".join(cells).strip(" \t\n\x1a\xa0")
    return not content or content.startswith("#") or [_heading(cell) for cell in cells] == header
