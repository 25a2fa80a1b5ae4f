"""Keeps a command from replacing a file that it reads.

Many inputs are found late: a folder's files, the secrets beside the site file, a picture that the site names.
So no command lists them. Python's audit events report every file that is opened, by whichever library.
"""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from radiofix.errors import InputError

# The files that the running command is going to replace: (device, inode) -> name.
_doomed: dict[tuple[int, int], str] = {}


@contextmanager
def guarding_inputs(outputs: Iterable[str], named_inputs: Iterable[str]) -> Iterator[None]:
    """Raises InputError if an output is among the named inputs, or as soon as it is opened for reading."""
    _doomed.update({identity: path for path in outputs if path != "-" and (identity := _identity(path))})
    try:
        if _doomed:
            _watch_opens()
            for path in named_inputs:
                _refuse(path)
        yield
    finally:
        _doomed.clear()


def same_file(first: str, second: str) -> bool:
    return _identity(first) is not None and _identity(first) == _identity(second)


@cache  # A hook cannot be removed, so there is only ever one.
def _watch_opens() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _doomed and not arguments[2] & os.O_WRONLY:
            _refuse(arguments[0])

    sys.addaudithook(hook)


def _refuse(path: str | int) -> None:
    if (identity := _identity(path)) in _doomed:
        raise InputError(f"{_doomed[identity]}: is also an input; give the output another name")


def _identity(path: str | int) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = os.stat(path)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None
