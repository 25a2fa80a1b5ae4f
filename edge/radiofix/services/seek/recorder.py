"""A flight's files. A thread writes them, so that a slow card or terminal cannot hold up a setpoint."""

import logging
import os
import queue
import re
import struct
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from radiofix.core.seek.estimate import Estimate
from radiofix.core.seek.policy import Sample
from radiofix.errors import InputError
from radiofix.formats.georeference import Georeference
from radiofix.formats.output import open_output, to_json
from radiofix.formats.rescue_map import save_rescue_map
from radiofix.formats.search_log import HEADER, search_log_rows

log = logging.getLogger(__name__)

VERSION = 1
MAX_FILE_BYTES = 256_000_000
MAX_TLOGS_BYTES = 2_000_000_000
_MAX_WAITING_JOBS = 4000
_SYNC_EVERY_S = 5.0


class Recorder:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Numbered, since a companion's clock may be wrong.
            taken = [re.fullmatch(r"flight-(\d+)\..*", path.name) for path in folder.iterdir()]
            self.stem = folder / f"flight-{max((int(m[1]) for m in taken if m), default=0) + 1:04d}"
            _drop_oldest_tlogs(folder)
            self._tlog = self.stem.with_suffix(".tlog").open("xb", buffering=0)
            self._search_log = self.stem.with_suffix(".csv").open("xb", buffering=0)
            self._search_log.write(HEADER.encode())
        except OSError as error:
            raise InputError(f"{folder}: cannot keep flight logs here: {error.strerror}") from None
        self.keeps_frames = True
        self._frames = bytearray()
        self._warned = False
        self._saved: Mapping[str, object] = {}
        self._jobs: queue.Queue[Callable[[], object] | None] = queue.Queue(_MAX_WAITING_JOBS)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def frame(self, frame: bytes) -> None:
        # A tlog is each frame after its Unix time in microseconds, big-endian.
        if self.keeps_frames:
            self._frames += struct.pack(">Q", time.time_ns() // 1000) + frame

    def write(self, samples: Sequence[Sample], earth: Georeference | None = None) -> None:
        """Hands over the samples, and the frames since the last call."""
        frames, self._frames = self._frames, bytearray()
        if frames:
            self.later(lambda: self._append(self._tlog, frames))
        if samples:
            self.later(lambda: self._append(self._search_log, search_log_rows(samples, earth).encode()))

    def later(self, job: Callable[[], object]) -> None:
        """Runs what might block in the recorder's thread. With the queue full the job is dropped."""
        with suppress(queue.Full):
            self._jobs.put_nowait(job)

    def _append(self, file: IO[bytes], data: bytes | bytearray) -> None:
        if file.tell() + len(data) > MAX_FILE_BYTES:
            raise OSError(0, f"{file.name} has reached its limit")
        file.write(data)

    def _serve(self) -> None:
        sync_due_s = 0.0
        while job := self._jobs.get():
            try:
                job()
                # Power is often pulled right after a flight.
                if time.monotonic() >= sync_due_s:
                    sync_due_s = time.monotonic() + _SYNC_EVERY_S
                    self._sync()
            except (OSError, InputError) as error:
                if not self._warned:
                    log.warning(
                        "warning: the flight's logs are incomplete: %s", getattr(error, "strerror", error)
                    )
                self._warned = True

    def _sync(self) -> None:
        os.fsync(self._search_log.fileno())
        os.fsync(self._tlog.fileno())

    def save_result(
        self, result: Mapping[str, object], estimate: Estimate | None, earth: Georeference | None
    ) -> None:
        """Replaces the last one, so that a companion that is killed leaves its last estimate."""
        if result != self._saved:
            self._saved = result
            self.later(lambda: self._write_result(result))
            if estimate and earth:
                self.later(lambda: save_rescue_map(self.stem.with_suffix(".geojson"), estimate, earth))

    def _write_result(self, result: Mapping[str, object]) -> None:
        with open_output(self.stem.with_suffix(".json")) as stream:
            stream.write(to_json({"version": VERSION, **result}) + "\n")

    def close(self) -> None:
        self.write(())
        with suppress(queue.Full):
            self._jobs.put(None, timeout=10)
        self._thread.join(10)
        if not self._thread.is_alive():
            with suppress(OSError):
                self._sync()
            self._tlog.close()
            self._search_log.close()


def _drop_oldest_tlogs(folder: Path) -> None:
    total = 0
    for path in sorted(
        folder.glob("flight-*.tlog"), key=lambda path: (len(path.name), path.name), reverse=True
    ):
        total += path.stat().st_size
        if total > MAX_TLOGS_BYTES - MAX_FILE_BYTES:
            path.unlink()
