"""Finds a table's header: its separator, and where each column is."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from radiofix.errors import InputError
from radiofix.formats import cells

MAX_LINES_ABOVE_HEADER = 30
_SEPARATORS = ",;\t|"
_UNIT = re.compile(r"(.*?) ?[(\[](s|m|dbm|mhz|utc)[)\]]")


class Header(NamedTuple):
    separator: str
    names: list[str]


def split(line: str, separator: str) -> list[str]:
    # Line by line, so that one stray quote cannot swallow the rest of the file.
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), None) or [""]


def header_in(line: str, needed: Sequence[str], known: Sequence[str], place: str) -> Header | None:
    """The line as a header, if it names every column that is needed."""
    if needed[0].partition("_")[0] not in line.lower():
        return None
    header = _closest(line, needed, known)
    if not all(name in header.names for name in needed):
        return None
    for name in known:
        if header.names.count(name) > 1:
            raise InputError(f"{place}: the column {name} appears twice")
    return header


def find_header(
    lines: Iterator[tuple[int, str]], file: str, needed: Sequence[str], known: Sequence[str]
) -> Header:
    """Takes lines up to and including the header."""
    missing: list[str] = []
    nearest_line = 0
    for number, line in lines:
        if header := header_in(line, needed, known, f"{file}, line {number}"):
            return header
        names = _closest(line, needed, known).names
        lacks = [name for name in needed if name not in names]
        if line.strip() and (not missing or len(lacks) < len(missing)):
            missing, nearest_line = lacks, number
        if number > MAX_LINES_ABOVE_HEADER:
            break
    if not missing:
        raise InputError(f"{file}: the file is empty; it needs the header {','.join(needed)}")
    raise InputError(
        f"{file}, line {nearest_line}: missing column {', '.join(missing)}; "
        f"the header needs {','.join(needed)}"
    )


def _closest(line: str, needed: Sequence[str], known: Sequence[str]) -> Header:
    plain = line.lstrip("\ufeff")
    headers = (Header(each, [_name(cell, known) for cell in split(plain, each)]) for each in _SEPARATORS)
    return max(headers, key=lambda header: sum(name in header.names for name in needed))


def _name(cell: str, known: Sequence[str]) -> str:
    name = " ".join(cells.text(cell).lstrip("#").lower().split())
    if unit := _UNIT.fullmatch(name):
        joined = f"{unit[1]}_{unit[2]}"
        name = joined if joined in known else unit[1]
    return re.sub(r"[ \-]+", "_", name)
