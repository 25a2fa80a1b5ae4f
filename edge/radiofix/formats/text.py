"""Opens the files that people save: any common encoding, gzip, or standard input."""

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from radiofix.errors import InputError

StrPath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("radiofix-cp1252", _as_windows_1252)


def display_name(path: StrPath) -> str:
    return "standard input" if path == "-" else os.fspath(path)


@contextmanager
def open_binary(path: StrPath) -> Iterator[io.BufferedReader]:
    """A file, or standard input for `-`, unpacked if it is gzip. `peek` shows its first bytes."""
    with ExitStack() as stack:
        try:
            stream: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise InputError(f"{display_name(path)}: {error.strerror}") from None
        if stream.peek(2)[:2] == b"\x1f\x8b":
            stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
        try:
            yield stream
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise InputError(f"{display_name(path)}: damaged gzip data ({error})") from None


def decode(stream: io.BufferedReader, name: str) -> IO[str]:
    """Text from UTF-8, UTF-16 or UTF-32. Bytes that are not UTF-8 are read as Windows-1252."""
    head = stream.peek(512)[:512]
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name}: this is a spreadsheet or an archive; save it as CSV")
    encoding = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), "")
    if not encoding and len(head) > 3:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and not min(even, odd):
            encoding = "utf-16-be" if even else "utf-16-le"
    if encoding:
        return io.TextIOWrapper(stream, encoding, errors="replace")
    return io.TextIOWrapper(stream, "utf-8-sig", errors="radiofix-cp1252")


def read_text(path: StrPath, max_characters: int) -> str:
    name = display_name(path)
    with open_binary(path) as stream:
        text = decode(stream, name).read(max_characters + 1)
    if len(text) > max_characters:
        raise InputError(f"{name}: larger than the limit of {max_characters:,} characters")
    return text
