"""Opens the files that people save: any common encoding, gzip, or standard input."""

import codecs
import gzip
import io
import logging
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from radiofix.errors import InputError

log = logging.getLogger(__name__)

StrPath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ARCHIVE_MARK = b"PK\x03\x04"
_OTHER_FORMATS = {
    (ARCHIVE_MARK,): "a workbook or an archive, and not plain text",
    (b"\xd0\xcf\x11\xe0",): "an old or a locked workbook; save it as CSV or .xlsx",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed, and not with gzip; unpack it first",
    (b"{\\rtf",): "rich text; save it as plain text",
}
# Enough to tell every format and encoding apart.
_HEAD_BYTES = 16
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
NOT_UTF_8 = "not UTF-8, read as Windows-1252: if names look wrong, save the file as UTF-8"


class _Pipe(io.RawIOBase):
    """A stream whose first bytes come together, however the writer sent them."""

    def __init__(self, stream: io.BufferedReader) -> None:
        self._stream = stream
        self._head = io.BytesIO(stream.read(_HEAD_BYTES))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._head.readinto(buffer) or io.BytesIO(self._stream.read1(len(buffer))).readinto(buffer)


def display_name(path: StrPath) -> str:
    return "standard input" if path == "-" else os.fspath(path)


@contextmanager
def open_binary(path: StrPath) -> Iterator[io.BufferedReader]:
    """A file, or standard input for `-`, unpacked if it is gzip. `peek` shows its first bytes."""
    with ExitStack() as stack:
        stream: Any
        try:
            stream = stack.enter_context(open(0 if path == "-" else path, "rb", closefd=path != "-"))
        except OSError as error:
            raise InputError(f"{display_name(path)}: {error.strerror}") from None
        if not stream.seekable():
            stream = io.BufferedReader(_Pipe(stream))
        if stream.peek(2)[:2] == b"\x1f\x8b":
            stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
        try:
            yield stream
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise InputError(f"{display_name(path)}: damaged gzip data ({error})") from None


def can_rewind(stream: io.BufferedReader) -> bool:
    """Whether a stream from `open_binary` is a file, and not a pipe."""
    return bool(getattr(stream, "fileobj", stream).seekable())


def decode(stream: io.BufferedReader, name: str) -> io.TextIOWrapper:
    """Text from UTF-8, UTF-16 or UTF-32. Bytes that are not UTF-8 are left for `mend_stray_bytes`."""
    head = stream.peek(_HEAD_BYTES)[:_HEAD_BYTES]
    for marks, advice in _OTHER_FORMATS.items():
        if head.startswith(marks):
            raise InputError(f"{name}: this is {advice}")
    encoding = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), "")
    if not encoding and len(head) > 3:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and not min(even, odd):
            encoding = "utf-16-be" if even else "utf-16-le"
    if encoding:
        return io.TextIOWrapper(stream, encoding, errors="replace")
    return io.TextIOWrapper(stream, "utf-8-sig", errors="surrogateescape")


def decode_table(stream: io.BufferedReader, name: str, sheet: str = "") -> io.TextIOWrapper:
    """As `decode`, and a workbook's sheet comes as CSV."""
    if stream.peek(4).startswith(ARCHIVE_MARK):
        from radiofix.formats.workbook import sheet_as_text

        return sheet_as_text(stream, name, sheet)
    return decode(stream, name)


def mend_stray_bytes(text: str) -> str:
    """Reads what was not UTF-8 as Windows-1252. That is a guess, so the caller reports any change."""

    def letter(stray: re.Match[str]) -> str:
        byte = stray[0].encode("utf-8", "surrogateescape")
        return byte.decode("cp1252", "ignore") or byte.decode("latin-1")

    return _STRAY_BYTE.sub(letter, text)


def read_text(path: StrPath, max_characters: int) -> str:
    name = display_name(path)
    with open_binary(path) as stream:
        text = decode(stream, name).read(max_characters + 1)
    if len(text) > max_characters:
        raise InputError(f"{name}: larger than the limit of {max_characters:,} characters")
    mended = mend_stray_bytes(text)
    if mended != text:
        log.warning("warning: %s is %s", name, NOT_UTF_8)
    return mended
