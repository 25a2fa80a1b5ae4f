"""The hub learns its radio map by itself, on a thread of its own, from the windows that it has stored."""

import json
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any
from zlib import crc32

from radiofix.core.capture.windows import Window
from radiofix.drivers.database import open_for_reading
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.model import Model, load_model, save_model
from radiofix.formats.output import open_output, to_json
from radiofix.formats.settings import check_version, load_settings
from radiofix.formats.site import Site
from radiofix.formats.text import read_text
from radiofix.pipeline.found_model import LEARNED_NAME
from radiofix.pipeline.learning import learn
from radiofix.pipeline.radios import check_model
from radiofix.pipeline.replay import tick_of
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.pipeline import merge

log = logging.getLogger(__name__)

FIRST_AFTER_S, EVERY_S = 3600.0, 6 * 3600.0
# It would otherwise learn again at once what it was told to forget.
REST_AFTER_GOING_BACK_S = 7 * 86400.0
LONGEST_WALK_S = 3600.0
# Steps times cells. Learning takes about 40 bytes for each.
_MOST_NUMBERS = 1_000_000
# The store is read in short queries, with a rest after each, so that neither it nor the hub's thread waits.
_TICKS_PER_QUERY = 20
_VERSION = 1


@dataclass(frozen=True)
class _Record:
    # Of the survey or given model that the learned one builds on.
    base_key: int = 0
    learned_at: float = 0.0
    earlier_at: float = 0.0
    tried_at: float = 0.0
    due_at: float = 0.0
    can_go_back: bool = False
    lines: tuple[str, ...] = ()


class _Stopped(Exception):
    pass


class Learner:
    """Any thread may call it. `model` is the base with what was learned, one object until that changes."""

    def __init__(
        self, site: Site, state: Path, database: Path, clock: SiteClock, base: Callable[[], Model]
    ) -> None:
        self._site, self._database, self._clock, self._base = site, database, clock, base
        self._path, self._earlier_path = state / LEARNED_NAME, state / f"{LEARNED_NAME}.earlier"
        self._record_path = state / "hub-learning.json"
        self._lock, self._stop = threading.RLock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._walk: tuple[str, float] | None = None
        self._first_at = clock.monotonic() + FIRST_AFTER_S
        self._on = self._model = base()
        self._record = _Record(_key(self._on))
        try:
            self._load()
        except InputError as error:
            log.warning("warning: what the hub had learned is not used: %s", error)

    @property
    def model(self) -> Model:
        with self._lock:
            if (base := self._base()) is not self._on:
                kept = self._model.radios if _key(base) == self._record.base_key else self._forget(base)
                self._on, self._model = base, replace(base, radios=kept)
            return self._model

    @property
    def busy(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def describe(self) -> dict[str, Any]:
        record, walk = self._record, self._walk
        return {
            "learned_at": record.learned_at or None,
            "tried_at": record.tried_at or None,
            "lines": list(record.lines),
            "busy": self.busy,
            "walking": walk[0] if walk else None,
            "walked_s": max(round(self._clock.now() - walk[1]), 0) if walk else 0,
            "can_go_back": record.can_go_back,
        }

    def work(self) -> None:
        """Starts a run if one is due."""
        now = self._clock.now()
        with self._lock:
            # A wait that is longer than any which is set means that the clock has gone back.
            due = not 0 < self._record.due_at - now <= REST_AFTER_GOING_BACK_S
            if self._walk and now - self._walk[1] > LONGEST_WALK_S:
                self.finish()
            elif due and not (self._walk or self.busy) and self._clock.monotonic() >= self._first_at:
                self._start(now - EVERY_S, None)

    def walk(self, device: object) -> None:
        """The device is carried round the floor from now until `finish`."""
        if not (
            isinstance(device, str) and 0 < len(device) <= cells.MAX_NAME_LENGTH and device.isprintable()
        ):
            raise InputError("device must be a name")
        with self._lock:
            self._refuse_if_busy()
            self._walk = (device, self._clock.now())

    def finish(self) -> None:
        with self._lock:
            if not self._walk:
                raise InputError("no walk has been started")
            (device, since), self._walk = self._walk, None
            self._start(since, device)

    def back(self) -> None:
        """Goes back to the model from before the last that was learned."""
        with self._lock:
            self._refuse_if_busy()
            if not self._record.can_go_back:
                raise InputError("there is no earlier model to go back to")
            earlier = load_model(self._earlier_path) if self._earlier_path.exists() else Model()
            try:
                self._earlier_path.replace(self._path) if earlier.radios else self._path.unlink(
                    missing_ok=True
                )
            except OSError as error:
                raise InputError(f"{self._path}: {error.strerror}") from None
            self._model = replace(self._on, radios=self._on.radios | earlier.radios)
            self._note(
                learned_at=self._record.earlier_at,
                can_go_back=False,
                due_at=self._clock.now() + REST_AFTER_GOING_BACK_S,
                lines=("The hub went back to its earlier model. For a week it learns only from a walk.",),
            )

    def close(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()

    def _refuse_if_busy(self) -> None:
        if self.busy:
            raise InputError("the hub is learning; try again when it has finished")

    def _load(self) -> None:
        if not self._record_path.exists():
            return
        try:
            document = json.loads(read_text(self._record_path, 100_000))
            check_version(document.pop("version", None), _VERSION, self._record_path)
        except (ValueError, AttributeError, TypeError) as error:
            raise InputError(f"{self._record_path}: {error}") from None
        record = load_settings(_Record, document, str(self._record_path))
        if record.base_key != self._record.base_key:
            self._forget(self._on)
            return
        if self._path.exists():
            learned = load_model(self._path)
            check_model(self._site, learned)
            self._model = replace(self._on, radios=self._on.radios | learned.radios)
            log.info("using what the hub has learned, %s", self._path)
        self._record = record

    def _forget(self, base: Model) -> dict[str, Any]:
        """What was learned is a correction to one base, and is of no use on another."""
        for path in (self._path, self._earlier_path, self._record_path):
            with suppress(OSError):
                path.unlink()
        self._record = _Record(_key(base), due_at=self._clock.now() + FIRST_AFTER_S)
        return base.radios

    def _start(self, since: float, device: str | None) -> None:
        now = self._clock.now()
        self._record = replace(self._record, due_at=max(now + EVERY_S, self._record.due_at if device else 0))
        arguments = (self.model, since, now, device)
        self._thread = threading.Thread(target=self._run, args=arguments, name="learner", daemon=True)
        self._thread.start()

    def _run(self, start: Model, since: float, until: float, device: str | None) -> None:
        try:
            windows = self._windows(since, until, device)
            result = learn(self._site, windows, start, None, lambda _: self._rest(0), _MOST_NUMBERS)
            lines = result.lines + result.warnings or [
                f"{device or 'No device'} was {'not ' * bool(device)}heard."
            ]
            with self._lock:
                if self.model.radios is not start.radios:
                    return  # A survey came in between.
                if result.model.radios:
                    self._adopt(replace(start, radios=start.radios | result.model.radios))
                self._note(tried_at=self._clock.now(), lines=tuple(lines))
        except _Stopped:
            pass
        except (InputError, OSError, sqlite3.Error, MemoryError) as error:
            log.warning("warning: the hub could not learn: %s", error)
            with self._lock:
                self._note(tried_at=self._clock.now(), lines=(f"The hub could not learn: {error}",))

    def _adopt(self, model: Model) -> None:
        if self._path.exists():
            save_model(load_model(self._path), self._earlier_path)
        save_model(Model(self._site.name, model.radios), self._path)
        self._model = model
        self._note(learned_at=self._clock.now(), earlier_at=self._record.learned_at, can_go_back=True)
        log.info("the hub has learned a better model, and uses it: %s", self._path)

    def _note(self, **changes: Any) -> None:
        self._record = replace(self._record, **changes)
        try:
            with open_output(self._record_path) as stream:
                stream.write(to_json({"version": _VERSION, **asdict(self._record)}) + "\n")
        except (OSError, InputError) as error:
            log.warning("warning: a restart would lose what the hub has learned: %s", error)

    def _windows(self, since: float, until: float, device: str | None) -> Iterator[Window]:
        window_s = self._site.tracking.window_s
        query = (
            "SELECT time_ms, sender, heard FROM windows WHERE time_ms >= ? AND time_ms < ? AND heard != '[]' "
            "ORDER BY time_ms, sender, rowid"
        )
        with closing(open_for_reading(self._database)) as database:
            for first in range(tick_of(since, window_s), tick_of(until, window_s), _TICKS_PER_QUERY):
                began = time.thread_time()
                span_ms = [tick * window_s * 1000 - 5e-4 for tick in (first, first + _TICKS_PER_QUERY)]
                rows = database.execute(query, span_ms).fetchall()
                for tick, stored in groupby(rows, lambda row: tick_of(row[0] / 1000, window_s)):
                    heard = merge(tick, list(stored)).devices
                    yield Window(tick, {name: heard[name] for name in heard if device in (None, name)})
                # Somebody waits for a walk's result.
                self._rest(0 if device else time.thread_time() - began)

    def _rest(self, seconds: float) -> None:
        if self._stop.wait(seconds):
            raise _Stopped


def _key(model: Model) -> int:
    offsets = {kind: [float(link.offset_db) for link in fit.links] for kind, fit in model.radios.items()}
    return crc32(repr(sorted(offsets.items())).encode())
