"""Finds a table's header: its separator, where each column is, and how to read it."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.column_names import Meaning, meaning_of

MAX_LINES_ABOVE_HEADER = 30
REQUIRED = object()
# A space stands for any run of spaces.
SEPARATORS = ",;\t| "
_TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d")

Lines = Iterator[tuple[int, str]]
# Changes a row's cells before they are parsed. A row that it empties is left out.
Mend = Callable[[list[str]], list[str]]


class Column(NamedTuple):
    name: str
    parse: Callable[[str], Any]
    # What an absent column or an empty cell stands for.
    default: Any = REQUIRED


@dataclass
class Header:
    separator: str
    # As they are written.
    labels: list[str]
    # What to read. A column whose default is REQUIRED must have a place.
    columns: list[Column]
    places: dict[str, int] = field(default_factory=dict)
    # The labels that could each be this column, which therefore has no place.
    rivals: dict[str, list[str]] = field(default_factory=dict)
    mends: list[Mend] = field(default_factory=list)
    # For rows that are not separated as the header is.
    splitter: Callable[[str], list[str]] | None = None

    @property
    def missing(self) -> list[str]:
        return [
            each.name for each in self.columns if each.default is REQUIRED and each.name not in self.places
        ]

    @property
    def is_plain(self) -> bool:
        """Whether splitting a line at the separator gives its cells."""
        return not (self.mends or self.splitter or self.separator == " ")

    def cells_of(self, line: str) -> list[str]:
        row = self.splitter(line) if self.splitter else split(line, self.separator)
        for mend in self.mends:
            row = row and mend(row)
        return row

    def column(self, name: str) -> Column:
        return next(each for each in self.columns if each.name == name)

    def change(self, name: str, **changes: Any) -> None:
        self.columns = [each._replace(**changes) if each.name == name else each for each in self.columns]

    def place(self, name: str, place: int, units_in_one: float = 1.0) -> None:
        self.places[name] = place
        if units_in_one != 1:
            self.change(name, parse=_scaled(self.column(name).parse, units_in_one))

    def join(self, name: str, first: int, second: int, joined: Callable[[str, str], str]) -> None:
        """Makes one column of two, in the place of the second."""

        def mend(row: list[str]) -> list[str]:
            if max(first, second) < len(row):
                row[second] = joined(row[first].strip(), row[second].strip())
            return row

        self.places[name] = second
        self.mends.append(mend)


def split(line: str, separator: str) -> list[str]:
    # Line by line, so that one stray quote cannot swallow the rest of the file.
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    text = line.strip() if separator == " " else line.rstrip("\n")
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True), None) or [""]


def date_and_time(date: str, time: str) -> str:
    return f"{date.removesuffix('T00:00:00')} {time}" if _TIME_OF_DAY.match(time) else time


class HeaderFinder:
    """Knows the columns by their own names and by their usual ones. `header` is the latest one found."""

    # Columns that are not read themselves, and help to make others.
    helpers: tuple[str, ...] = ("date",)

    def __init__(self, file: str, columns: Sequence[Column]) -> None:
        self.file = file
        self.columns = list(columns)
        self.header = Header(",", [], self.columns)
        self._names = tuple(dict.fromkeys((*(each.name for each in columns), *self.helpers)))

    def find(self, lines: Lines) -> Lines:
        """Takes lines up to and including the header, and returns the rest."""
        top = []
        for number, line in lines:
            if self.is_header(line, number):
                return lines
            if line.strip():
                top.append((number, line))
            if number > MAX_LINES_ABOVE_HEADER:
                break
        if not top:
            raise InputError(f"{self.file}: the file is empty; it needs the header {self._needed()}")
        return chain(self._without_a_known_header(top), lines)

    def is_header(self, line: str, number: int) -> bool:
        header = self.closest(line, number)
        if header.missing:
            return False
        self.header = header
        return True

    def closest(self, line: str, number: int) -> Header:
        """The line as a header, with the separator that leaves the fewest columns missing."""
        plain = line.lstrip("\ufeff")
        separators = [each for each in SEPARATORS if each in plain.strip()] or [","]
        if separators != [" "]:
            separators = [each for each in separators if each != " "]
        headers = [self._header(split(plain, each), each, number) for each in separators]
        return min(headers, key=lambda header: (len(header.missing), -len(header.labels)))

    def _header(self, row: list[str], separator: str, number: int) -> Header:
        labels = [cells.text(cell) for cell in row]
        if separator == " " and labels[:1] in (["#"], ["//"]):
            del labels[0]
        header = Header(separator, labels, self.columns)
        twice = self._place_by_name(header)
        self._adapt(header)
        if twice and not header.missing and header.places[twice[0]] == twice[1]:
            raise InputError(f"{self.file}, line {number}: the column {twice[0]} appears twice")
        return header

    def _place_by_name(self, header: Header) -> tuple[str, int] | None:
        """Returns a column whose own name stands twice, and its first place."""
        candidates: dict[str, list[tuple[Meaning, int]]] = defaultdict(list)
        for place, label in enumerate(header.labels):
            if meaning := meaning_of(label, self._names):
                candidates[meaning.column].append((meaning, place))
        twice = None
        for name, found in candidates.items():
            best, place = min(found)
            equals = [header.labels[at] for meaning, at in found if meaning.rank == best.rank]
            if len(equals) > 1 and (best.rank or name in self.helpers):
                header.rivals[name] = equals
                continue
            twice = (name, place) if len(equals) > 1 else twice
            header.place(name, place, best.units_in_one)
        return twice

    def _adapt(self, header: Header) -> None:
        """Makes columns out of the helpers."""
        places = header.places
        if "date" in places and "time" in places:
            header.join("time", places["date"], places["time"], date_and_time)
        elif "date" in places and "time" not in header.rivals:
            places["time"] = places["date"]

    def _without_a_known_header(self, top: list[tuple[int, str]]) -> list[tuple[int, str]]:
        """Sets `header` by other means and returns the rows among `top`, or raises InputError."""
        number, header = min(
            ((number, self.closest(line, number)) for number, line in top),
            key=lambda each: len(each[1].missing),
        )
        raise InputError(self._complaint(number, header))

    def _complaint(self, number: int, header: Header) -> str:
        missing = (
            f"{name} (it could be {' or '.join(header.rivals[name])})" if name in header.rivals else name
            for name in header.missing
        )
        place = f"{self.file}, line {number}"
        return f"{place}: missing column {', '.join(missing)}; the header needs {self._needed()}"

    def _needed(self) -> str:
        return ",".join(each.name for each in self.columns if each.default is REQUIRED)


def _scaled(parse: Callable[[str], Any], units_in_one: float) -> Callable[[str], Any]:
    def scaled(cell: str) -> Any:
        if ":" in cell:  # A date, whose unit is only its precision.
            return parse(cell)
        cells.refuse_rounded_time(cell)
        return parse(repr(cells.number(cell) / units_in_one))

    return scaled
