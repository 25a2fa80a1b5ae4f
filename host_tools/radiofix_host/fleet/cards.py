"""Writes a whole card on Linux: names it, refuses a disk that is in use, and reads back what it wrote."""

import errno
import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from radiofix.errors import InputError, RadiofixError
from radiofix_host.fleet.images import CHUNK_BYTES
from radiofix_host.fleet.volumes import forget_cached
from radiofix_host.terminal import progress

# Anything larger is more likely somebody's backup disk than a card.
MAX_CARD_BYTES = 520 * 10**9
_COLUMNS = "PATH,TYPE,SIZE,RO,RM,HOTPLUG,TRAN,VENDOR,MODEL,LABEL,MOUNTPOINT"


class Card(NamedTuple):
    path: Path
    size: int
    description: str


def find_card(path: Path) -> Card:
    if sys.platform != "linux":
        raise InputError(
            f"{path}: a whole card can be written on Linux only; write it with Raspberry Pi Imager, "
            "put it in again, and give its boot partition as TARGET"
        )
    path = path.resolve()
    done = subprocess.run(
        ["lsblk", "--json", "--tree", "--bytes", "--output", _COLUMNS, path], capture_output=True, text=True
    )
    disks = json.loads(done.stdout or "{}").get("blockdevices")
    if not disks:
        raise InputError(f"{path}: is not a disk, or has no card in it")
    kind = Path(f"/sys/class/block/{path.name}/device/type")
    return judge_disk(disks[0], kind.exists() and kind.read_text().strip() == "MMC")


def judge_disk(disk: dict[str, Any], soldered: bool = False) -> Card:
    """`disk` is as lsblk describes it. `soldered` is for eMMC, which looks like a card otherwise."""
    path, size, parts = disk["path"], int(disk["size"] or 0), list(_with_children(disk))
    mounts = [part["mountpoint"] for part in parts if part["mountpoint"]]
    if any(
        mount in ("/", "/usr", "/home", "/var", "[SWAP]") or mount.startswith("/boot") for mount in mounts
    ):
        raise InputError(f"{path}: is a system disk (it holds {', '.join(mounts)})")
    if mounts:
        raise InputError(f"{path}: is mounted at {', '.join(mounts)}; unmount it first")
    if disk["type"] not in ("disk", "loop"):
        raise InputError(f"{path}: is a part of a disk; give the whole card")
    removable = disk["rm"] or disk["tran"] == "usb" or Path(path).name.startswith(("mmcblk", "loop"))
    if soldered or not removable:
        raise InputError(f"{path}: is a system disk, not a removable card")
    if size > MAX_CARD_BYTES:
        raise InputError(f"{path}: at {size / 1e9:.0f} GB it is past the limit of 512 GB for a card")
    if disk["ro"]:
        raise InputError(f"{path}: is write-protected; slide the card's lock")
    maker = " ".join(f"{disk['vendor'] or ''} {disk['model'] or ''}".split()) or f"a {disk['type']} device"
    labels = ", ".join(repr(part["label"]) for part in parts if part["label"])
    return Card(Path(path), size, f"{path} ({maker}, {size / 1e9:.1f} GB{labels and ', holding '}{labels})")


def _with_children(disk: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield disk
    for child in disk.get("children", ()):
        yield from _with_children(child)


def confirm(card: Card) -> None:
    print(f"Erase everything on {card.description}? Type yes: ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() != "yes":
        raise RadiofixError("nothing was written (--yes answers for you)")


def write_card(card: Card, chunks: Iterator[bytes], size: int) -> None:
    import fcntl

    try:
        # With O_EXCL the kernel itself refuses a disk that anything has mounted or claimed.
        descriptor = os.open(card.path, os.O_RDWR | os.O_EXCL)
    except OSError as error:
        advice = {errno.EBUSY: "is mounted or in use", errno.EACCES: "only root may write it; use sudo"}
        raise InputError(f"{card.path}: {advice.get(error.errno or 0, error.strerror)}") from None
    with open(descriptor, "r+b") as stream:
        fcntl.flock(descriptor, fcntl.LOCK_EX)  # Keeps udev, and so the desktop, from mounting it half done.
        written = hashlib.sha256()
        with progress("writing", size) as show:
            for count, chunk in enumerate(chunks, 1):
                stream.write(chunk)
                written.update(chunk)
                if count % 8 == 0:  # Or the bar would measure the page cache.
                    os.fsync(descriptor)
                show(stream.tell())
        stream.flush()
        forget_cached(descriptor)
        if _checksum(stream, size) != written.digest():
            raise RadiofixError(f"{card.path}: reads back differently; the card is worn out or counterfeit")


def _checksum(stream: IO[bytes], size: int) -> bytes:
    stream.seek(0)
    read = hashlib.sha256()
    with progress("verifying", size) as show:
        while chunk := stream.read(min(CHUNK_BYTES, size - stream.tell())):
            read.update(chunk)
            show(stream.tell())
    return read.digest()
