"""Keeps a folder on the laptop up to date with a device's logs.

A file grows as a hidden `.NAME.part`, and takes its name only when its checksum is the device's. Only the
blocks that differ from that part are sent, which makes a pull both incremental and resumable.
"""

import hashlib
import json
import os
import re
import shutil
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from radiofix_boards.common.agent import BLOCK_BYTES, block_mark, json_of

from radiofix.errors import RadiofixError
from radiofix.formats.output import open_output
from radiofix_host.fleet.archive import keep_expired
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import load_profile
from radiofix_host.fleet.ssh import ConnectionLost, Session, connect

VERSION = 1
RECORD = ".pulled.json"
# The device copies and reads through a whole database before it need send anything.
SLOW_ANSWER_S = 900.0


@dataclass
class Pulled:
    changed: int = 0
    unchanged: int = 0
    received_bytes: int = 0
    problems: list[str] = field(default_factory=list)

    def summary(self) -> str:
        """Raises, with the summary, if anything was left behind."""
        done = f"{self.changed} new or changed, {self.unchanged} unchanged"
        done += f", {self.received_bytes:,} bytes received"
        if self.problems:
            raise RadiofixError("; ".join([*self.problems, done]))
        return done


def folder_name(name: str) -> str:
    """The device's name, with percent codes for what a folder's name cannot hold on some system."""
    return re.sub(r'[%/\\:*?"<>|]|^\.|\.$', lambda found: f"%{ord(found[0]):02X}", name)


def partial_of(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name}.part")


def unused_name(path: Path) -> Path:
    """`NAME-2.EXT`, or the first such name that is free."""
    names = (path.with_stem(f"{path.stem}-{number}") for number in range(2, 1_000_000))
    return next(name for name in names if not name.exists())


def mirror_device(device: Device, folder: Path, has_hub: bool) -> str:
    pulled = Pulled()
    # What leaves a node's spool has gone to the hub, if there is one, and must not be counted twice.
    keeps_expired = device.board == "pi-hub" or not has_hub
    with connect(device) as session:
        listing = session.ask("listing", state=device.state, patterns=load_profile(device.board).pull)
        record = _load_record(folder, listing["machine_id"])
        for name, stamp in listing["files"].items():
            if not all(re.fullmatch(r"[^.\\:][^\\:]*", part) for part in name.split("/")):
                pulled.problems.append(f"{name!r} is not a plain name, and was left")
                continue
            path = folder / name
            if path.exists() and record["files"].get(name) == {"stamp": stamp, "sha256": _checksum(path)}:
                pulled.unchanged += 1
                continue
            try:
                checksum = _fetch(session, device, name, path, pulled)
                if checksum and keeps_expired and path.suffix == ".db" and path.exists():
                    keep_expired(path, partial_of(path))
            except ConnectionLost as error:
                pulled.problems.append(f"{name}: {error}; pull again to resume")
                break
            except RadiofixError as error:
                pulled.problems.append(f"{name}: {error}")
                continue
            if checksum:
                partial_of(path).replace(path)
                pulled.changed += 1
                record["files"][name] = {"stamp": stamp, "sha256": checksum}
                _save_record(folder, record)
    return pulled.summary()


def _load_record(folder: Path, machine_id: str) -> dict[str, Any]:
    record = json_of(folder / RECORD)
    if record.get("version", VERSION) != VERSION:
        raise RadiofixError(f"{folder / RECORD}: was written by a newer radiofix; upgrade radiofix")
    if record.get("machine_id", machine_id) != machine_id:
        # The card was flashed anew. Its files have the old names, and must not replace the only copies.
        folder.rename(unused_name(folder.with_name(f"{folder.name}-earlier")))
        record = {}
    return {"version": VERSION, "machine_id": machine_id, "files": record.get("files", {})}


def _save_record(folder: Path, record: dict[str, Any]) -> None:
    with open_output(folder / RECORD) as stream:
        json.dump(record, stream, indent=1)


def _fetch(session: Session, device: Device, name: str, path: Path, pulled: Pulled) -> str:
    """Completes the file's part and gives its checksum, or nothing if the device has just dropped it."""
    partial = partial_of(path)
    if path.exists() and not partial.exists():
        shutil.copyfile(path, partial)
    partial.touch()
    with open(partial, "r+b") as stream:
        marks = [block_mark(block) for block in iter(lambda: stream.read(BLOCK_BYTES), b"")]
        message = session.ask("send", within_s=SLOW_ANSWER_S, state=device.state, name=name, marks=marks)
        while "block" in message:
            stream.seek(message["block"] * BLOCK_BYTES)
            stream.write(zlib.decompressobj().decompress(message["body"], BLOCK_BYTES))
            pulled.received_bytes += len(message["body"])
            message = session.receive(SLOW_ANSWER_S)
        stream.truncate(message.get("size", 0))
        os.fsync(stream.fileno())
    if message.get("gone"):
        partial.unlink()
        return ""
    if _checksum(partial) != message["sha256"]:
        partial.unlink()
        raise RadiofixError("the copy's checksum is not the device's; pull again")
    return message["sha256"]


def _checksum(path: Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
