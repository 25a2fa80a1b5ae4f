"""Writes results: whole or not at all, and so that text stays text."""

import csv
import json
import math
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from radiofix.errors import InputError
from radiofix.formats.text import StrPath

# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def open_output(path: StrPath | None, binary: bool = False, mode: int = 0o666) -> Iterator[IO[Any]]:
    """Standard output for None or `-`; otherwise a file that takes its name only once it is complete."""
    if path is None or path == "-":
        yield sys.stdout.buffer if binary else sys.stdout
        return
    options: dict[str, Any] = {"mode": "wb"} if binary else {"mode": "w", "encoding": "utf-8", "newline": ""}
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; give a file's name")
    if os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode):
        with open(path, **options) as stream:  # A pipe or a device must not be replaced.
            yield stream
        return
    target = os.path.realpath(path)
    partial = os.path.join(os.path.dirname(target), f".radiofix-{os.urandom(6).hex()}.part")
    try:
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), mode)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        with open(descriptor, **options) as stream:
            yield stream
            stream.flush()
            os.fsync(descriptor)
        os.replace(partial, target)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(partial)


class TableWriter:
    """CSV. Give numbers as numbers: a string that a spreadsheet would run gets an apostrophe before it."""

    def __init__(self, stream: IO[str], columns: Sequence[str]) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._writer.writerow(columns)

    def write(self, *cells: object) -> None:
        self._writer.writerow(
            [
                f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS) else cell
                for cell in cells
            ]
        )


def tidy(value: float, decimals: int = 3) -> float:
    """Rounded, and whole where it can be, so that it prints short."""
    rounded = round(float(value), decimals)
    return int(rounded) if rounded.is_integer() else rounded


def to_json(value: Any, indent: int | None = 2) -> str:
    """JSON in which an infinite or undefined number is null."""
    return json.dumps(_finite(value), indent=indent, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
