"""Keeps the stored fixes and counts equal to a replay of the stored windows, whenever those arrive.

Rules:
- The live pipeline takes each tick once, and never waits long for a node.
- A window for a tick that it has passed makes history dirty from that tick.
- A repair is a second pipeline. It starts from the last checkpoint before the dirt, overwrites the results
  from there on in spare time, and takes the live one's place when it catches up.
- Only a pipeline with no dirt behind it writes checkpoints.
"""

import time
from collections.abc import Callable, Mapping

from radiofix.core.counting.counter import RECENT_S
from radiofix.drivers.store import Store
from radiofix.services.hub.checkpoints import Checkpoints
from radiofix.services.hub.pipeline import Pipeline, Setup, Step, save, save_counts

_CHECKPOINT_EVERY_S = 600
_CHECKPOINT_GAP_S = 60
# Large checkpoints are written less often, to spare an SD card.
_CHECKPOINT_BYTES_PER_S = 10_000
# A repair waits for a backlog to finish arriving, but not for ever.
_QUIET_S = 1.0
_LONGEST_WAIT_S = 30.0
# Between two repairs the hub rests for this many times as long as the first one took.
_REST_RATIO = 3
_LIVE_SLICE_S = 0.5
_REPAIR_SLICE_S = 0.05


class History:
    def __init__(
        self, setup: Setup, store: Store, checkpoints: Checkpoints, tick: int, monotonic: Callable[[], float]
    ) -> None:
        self.setup = setup
        self.repairs = 0
        self._store = store
        self._checkpoints = checkpoints
        self._monotonic = monotonic
        self._dirty: int | None = None
        self._repair: Pipeline | None = None
        self._repair_from = 0
        self._repair_cost_s = self._dirty_since = self._last_dirt = self._rested = 0.0
        self.restart(tick)

    @property
    def repairing(self) -> bool:
        return self._repair is not None

    @property
    def settled(self) -> bool:
        return self._dirty is None and self._repair is None

    def restart(self, tick: int) -> None:
        """Goes live at `tick`: at the start, or after a step back of the clock."""
        settled_ms = self._store.note("settled_ms")
        self._repair = None
        if settled_ms is not None:
            self._soil(min(self.setup.tick_at(settled_ms), tick))
        restored = self._restore(tick)
        self._cold = restored is None and settled_ms is not None
        self.live = restored or Pipeline(self.setup, tick)
        self.live.skip_to(tick)
        self._live_from = tick

    def adopt(self, setup: Setup) -> None:
        self.setup = setup
        for pipeline in filter(None, (self.live, self._repair)):
            pipeline.adopt(setup)

    def note_window(self, time_ms: int) -> None:
        tick = self.setup.tick_at(time_ms)
        if tick < (self._repair or self.live).tick:
            self._soil(tick)
        elif self._repair:
            self._repair_from = min(self._repair_from, tick)

    def advance(self, until: int, nodes_of: Mapping[str, list[str]], on_step: Callable[[Step], None]) -> None:
        """Takes the live pipeline towards `until`."""
        self._run(self.live, self._live_from, until, nodes_of, _LIVE_SLICE_S, on_step)
        if self.settled:
            self.checkpoint(self.live, _CHECKPOINT_EVERY_S)

    def repair(
        self, nodes_of: Mapping[str, list[str]], kept_from_ms: int, on_step: Callable[[Step], None]
    ) -> None:
        """Does a slice of any repair that is due."""
        now, started = self._monotonic(), time.perf_counter()
        if self._repair is None:
            waited = now - self._last_dirt >= _QUIET_S or now - self._dirty_since >= _LONGEST_WAIT_S
            if self._dirty is None or not waited or now < self._rested:
                return
        self.live.lighten(self.setup)  # Two full tables of tracks would double the hub's memory.
        repair = self._repair = self._repair or self._begin_repair(self._dirty or 0, kept_from_ms)
        self._run(repair, self._repair_from, self.live.tick, nodes_of, _REPAIR_SLICE_S, on_step)
        if self._dirty is None:
            self.checkpoint(repair, _CHECKPOINT_EVERY_S)
        self._repair_cost_s += time.perf_counter() - started
        if repair.tick >= self.live.tick:
            self.live, self._live_from, self._repair = repair, self._repair_from, None
            self.repairs += 1
            self._rested = now + _REST_RATIO * self._repair_cost_s
            self.flush()

    def flush(self) -> None:
        """Stores the unfinished period's rows as they stand."""
        with self._store.transaction():
            if self.live.counter:
                save_counts(
                    self.live.counter.flush(), self.setup, self._store, self._live_from, self.live.tick
                )
            self._note_settled()

    def before_a_gap(self) -> None:
        """A node is about to be left behind. Its windows will come late, and will start here."""
        if self.settled:
            self.checkpoint(self.live, _CHECKPOINT_GAP_S)

    def checkpoint(self, pipeline: Pipeline, gap_s: float) -> None:
        gap_s = gap_s and max(gap_s, self._checkpoints.last_bytes / _CHECKPOINT_BYTES_PER_S)
        ticks = self._checkpoints.ticks
        if not ticks or pipeline.tick - ticks[-1] >= self.setup.ticks(gap_s):
            self._checkpoints.save(pipeline)

    def expire(self, kept_from_ms: int) -> None:
        self._checkpoints.keep_only(self.setup.tick_at(kept_from_ms), float("inf"))

    def _soil(self, tick: int) -> None:
        self._last_dirt = self._monotonic()
        if self._dirty is None:
            self._dirty_since = self._last_dirt
        self._dirty = tick if self._dirty is None else min(self._dirty, tick)
        self._checkpoints.keep_only(0, self._dirty)

    def _restore(self, tick: int) -> Pipeline | None:
        pipeline = self._checkpoints.load(tick)
        if pipeline:
            pipeline.adopt(self.setup)
        return pipeline

    def _begin_repair(self, dirty: int, kept_from_ms: int) -> Pipeline:
        self.expire(kept_from_ms)
        if self._cold:
            # The full repair can take an hour. A short run-up comes first, for a fair live count meanwhile.
            self._cold, self._repair_from = False, self._live_from
            return Pipeline(self.setup, max(self.live.tick - self.setup.ticks(RECENT_S * 2), 0))
        self._dirty, self._repair_from, self._repair_cost_s = None, dirty, 0.0
        if pipeline := self._restore(dirty):
            return pipeline
        # With no checkpoint, a new pipeline is warmed up on all that the counter can remember.
        site = self.setup.site
        memory_s = (
            self.live.counter.memory_s + site.hub.every_s if self.live.counter else site.tracking.forget_s
        )
        if self._store.note("trimmed_ms"):
            # A period whose windows are partly gone keeps the row that it has.
            whole_from = self.setup.tick_at(kept_from_ms) + self.setup.ticks(site.hub.every_s) + 1
            self._repair_from = max(self._repair_from, min(whole_from, self.live.tick))
        return Pipeline(self.setup, max(dirty - self.setup.ticks(memory_s), 0))

    def _run(
        self,
        pipeline: Pipeline,
        write_from: int,
        until: int,
        nodes_of: Mapping[str, list[str]],
        slice_s: float,
        on_step: Callable[[Step], None],
    ) -> None:
        if pipeline.tick >= until:
            return
        deadline = time.perf_counter() + slice_s
        with self._store.transaction():
            while pipeline.tick < until and time.perf_counter() < deadline:
                step = pipeline.step(self.setup, self._store, nodes_of, until)
                on_step(step)
                save(step, self.setup, self._store, write_from)

    def _note_settled(self) -> None:
        """After a crash, history is replayed from here."""
        tick = max(self._repair.tick, self._repair_from) if self._repair else self.live.tick
        tick = tick if self._dirty is None else min(tick, self._dirty)
        self._store.set_note("settled_ms", self.setup.start_ms(tick))
