"""Reads a Raspberry Pi OS image, packed or not, with its boot partition exchanged for an edited copy."""

import gzip
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from radiofix.errors import InputError
from radiofix_host.fleet.volumes import SECTOR_BYTES, FatImage, partitions

CHUNK_BYTES = 1 << 22


@contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    try:
        with open(path, "rb") as stream:
            mark = stream.read(5)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    opener: Any = lzma.open if mark == b"\xfd7zXZ" else gzip.open if mark[:2] == b"\x1f\x8b" else open
    try:
        with opener(path, "rb") as stream:
            yield stream
    except (EOFError, lzma.LZMAError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: damaged or cut short ({error}); download it again") from None


class EditedImage:
    """Edit `boot`, then take `chunks`. So all is ready before the first byte goes to a card."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._path = path
        self._copy = scratch / "boot.fat"
        with _unpacked(path) as stream, open(self._copy, "wb") as copy:
            table = partitions(stream.read(SECTOR_BYTES), str(path))
            self._boot = table[0]
            self.size = max(partition.end for partition in table)
            stream.seek(self._boot.start)
            write_sparsely(copy, self._take(stream, self._boot.end - self._boot.start))
        self.boot = FatImage(self._copy, 0, str(path))

    def chunks(self) -> Iterator[bytes]:
        with _unpacked(self._path) as stream, open(self._copy, "rb") as copy:
            yield from self._take(stream, self._boot.start)
            yield from self._take(copy, self._boot.end - self._boot.start)
            stream.seek(self._boot.end)
            yield from self._take(stream, self.size - self._boot.end)
            while stream.read(CHUNK_BYTES):  # A packed file's checksum is at its end.
                pass

    def _take(self, stream: IO[bytes], size: int) -> Iterator[bytes]:
        while size > 0:
            chunk = stream.read(min(size, CHUNK_BYTES))
            if not chunk:
                raise InputError(f"{self._path}: shorter than its partitions; download it again")
            size -= len(chunk)
            yield chunk


def write_sparsely(stream: IO[bytes], chunks: Iterator[bytes]) -> None:
    """Writes to a new file, leaving holes for runs of zeros."""
    for chunk in chunks:
        if chunk.count(0) == len(chunk):
            stream.seek(len(chunk), 1)
        else:
            stream.write(chunk)
    stream.truncate()
