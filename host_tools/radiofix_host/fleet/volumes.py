"""Places that take files: a mounted folder, or the FAT partition inside an image."""

import os
import re
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

from radiofix.errors import InputError, RadiofixError

SECTOR_BYTES = 512
_FAT_TYPES = (0x01, 0x04, 0x06, 0x0B, 0x0C, 0x0E)


class Volume(Protocol):
    def names(self) -> set[str]:
        """What is at the top, in lower case."""

    def read(self, name: str) -> bytes: ...

    def free_bytes(self) -> int: ...

    def remove_folder(self, name: str) -> None: ...

    def write(self, files: Mapping[str, bytes]) -> None: ...


def fill(volume: Volume, label: str, files: Mapping[str, bytes], own_folder: str) -> None:
    """Replaces `own_folder`, writes the files in their order, and reads each one back."""
    volume.remove_folder(own_folder)
    cluster = 4096
    needed = sum(len(content) // cluster * cluster + cluster for content in files.values())
    if needed > volume.free_bytes():
        raise InputError(
            f"{label}: the files need {needed / 1e6:.1f} MB, and {volume.free_bytes() / 1e6:.1f} MB are free"
        )
    volume.write(files)
    for name, content in files.items():
        if volume.read(name) != content:
            raise RadiofixError(f"{label}: {name} reads back differently; the card may be worn out")


def forget_cached(descriptor: int) -> None:
    """Makes the next read come from the medium, where the system allows that."""
    os.fsync(descriptor)
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


class Folder:
    def __init__(self, path: Path) -> None:
        self._path = path

    def names(self) -> set[str]:
        return {name.lower() for name in os.listdir(self._path)}

    def read(self, name: str) -> bytes:
        return (self._path / name).read_bytes()

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._path).free

    def remove_folder(self, name: str) -> None:
        if (self._path / name).is_dir():
            shutil.rmtree(self._path / name)

    def write(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            (self._path / name).parent.mkdir(parents=True, exist_ok=True)
            with open(self._path / name, "wb") as stream:
                stream.write(content)
                stream.flush()
                forget_cached(stream.fileno())


class Partition(NamedTuple):
    start: int
    end: int


def partitions(first_sector: bytes, label: str) -> list[Partition]:
    """The partitions of a Raspberry Pi OS image, in bytes. The first is the boot partition."""
    if first_sector.startswith((b"\xfd7zXZ", b"\x1f\x8b", b"PK\x03\x04")):
        raise InputError(f"{label}: is packed; give an .img.xz as --image, with a card or new file as TARGET")
    if first_sector[510:] != b"\x55\xaa" or first_sector[450] not in _FAT_TYPES:
        raise InputError(f"{label}: not a Raspberry Pi OS image: its first partition is not a FAT one")
    spans = (struct.unpack_from("<II", first_sector, 454 + 16 * index) for index in range(4))
    return [Partition(at * SECTOR_BYTES, (at + size) * SECTOR_BYTES) for at, size in spans if size]


class FatImage:
    """A FAT file system at `offset` in a file. mtools edits it, with no mount and no root."""

    def __init__(self, path: Path, offset: int, label: str) -> None:
        if not shutil.which("mcopy"):
            raise RadiofixError(
                "editing an image needs mtools (apt install mtools, or brew install mtools); "
                "or write the card with Raspberry Pi Imager and give its boot partition as TARGET"
            )
        self._path = path
        self._offset = offset
        self._label = label

    def _run(self, program: str, *arguments: str) -> bytes:
        # By descriptor, because mtools reads `@@` and `:` in a path as its own syntax.
        with open(self._path, "rb") as image:
            done = subprocess.run(
                [program, "-i", f"/dev/fd/{image.fileno()}@@{self._offset}", *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                pass_fds=[image.fileno()],
                env={**os.environ, "MTOOLS_SKIP_CHECK": "1", "LC_ALL": "C.UTF-8"},
            )
        if done.returncode:
            said = " ".join(done.stderr.decode(errors="replace").split())
            raise RadiofixError(f"{self._label}: {program} failed on the boot partition: {said}")
        return done.stdout

    def names(self) -> set[str]:
        lines = self._run("mdir", "-b", "-a", "::/").decode(errors="replace").lower().splitlines()
        return {line.removeprefix("::/").rstrip("/") for line in lines}

    def read(self, name: str) -> bytes:
        return self._run("mtype", f"::/{name}")

    def free_bytes(self) -> int:
        digits = re.findall(rb"([\d ]+) bytes free", self._run("mdir", "::/"))[-1]
        return int(digits.replace(b" ", b""))

    def remove_folder(self, name: str) -> None:
        if name in self.names():
            self._run("mdeltree", f"::/{name}")

    def write(self, files: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            Folder(Path(folder)).write(files)
            tops = dict.fromkeys(name.partition("/")[0] for name in files)
            self._run("mcopy", "-s", "-o", "-Q", *(f"{folder}/{top}" for top in tops), "::/")
        with open(self._path, "rb") as image:
            forget_cached(image.fileno())


def open_volume(path: Path) -> Volume:
    """A folder, or an image's boot partition."""
    if path.is_dir():
        return Folder(path)
    with open(path, "rb") as image:
        boot = partitions(image.read(SECTOR_BYTES), str(path))[0]
    if boot.end > path.stat().st_size:
        raise InputError(f"{path}: shorter than its partitions; download it again")
    return FatImage(path, boot.start, str(path))
