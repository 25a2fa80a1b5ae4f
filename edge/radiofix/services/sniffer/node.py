"""The sniffer's loop: what a radio hears is named, gathered into windows, and sent."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Generic

from radiofix.core.capture.windows import Window, Windower, plain_link
from radiofix.pipeline.ignored import IgnoredDevices
from radiofix.pipeline.replay import tick_of
from radiofix.services.lifecycle import Heartbeat
from radiofix.services.sniffer.naming import Naming
from radiofix.services.sniffer.sources import Heard, Source
from radiofix.services.uplink import Uplink

# About as many probe requests as a 2.4 GHz channel carries, and few enough for a flood to fit in memory.
MAX_DEVICES_A_SECOND = 1000
MAX_DEVICES_A_WINDOW = 10_000
_LONGEST_WAIT_S = 0.25
# Where two radios share the loop, each one's frames wait this long at most for their time stamp.
_SHARED_WAIT_S = 0.025
_RATE_SPAN_S = 5.0

# Told of the windows that closed, the tick that time has reached, and whether the radio listens.
Watcher = Callable[[Sequence[Window], int, bool], None]


class Sniffer(Generic[Heard]):
    def __init__(
        self,
        node: str,
        window_s: float,
        source: Source[Heard],
        naming: Naming[Heard],
        ignored: IgnoredDevices,
        uplink: Uplink,
        heartbeat: Heartbeat,
        watcher: Watcher | None = None,
    ) -> None:
        self.frames = 0
        self._node = node
        self._window_s = window_s
        self._source = source
        self._naming = naming
        self._ignored = ignored
        self._heartbeat = heartbeat
        self._next_beat = 0.0
        self._uplink = uplink
        self._watcher = watcher
        self._windower = Windower(min(int(MAX_DEVICES_A_SECOND * max(window_s, 1)), MAX_DEVICES_A_WINDOW))
        self._tick: int | None = None
        self._frames_per_s = 0.0
        self._rate_mark = (time.monotonic(), 0)

    @property
    def finished(self) -> bool:
        return self._source.finished

    def step(self, longest_wait_s: float) -> None:
        to_next_tick_s = self._window_s - self._uplink.now() % self._window_s
        frames, reached = self._source.poll(min(to_next_tick_s, longest_wait_s))
        link = plain_link(self._node)
        for stamp, frame in frames:
            tick = self._move_to(stamp)
            device, level, random = self._naming.name(stamp, frame)
            if device not in self._ignored.names_at(stamp):
                self._windower.add(tick, link, device, level, random)
        self.frames += len(frames)
        if reached is not None:
            self._move_to(reached)
        if (now := time.monotonic()) >= self._next_beat:
            self._next_beat = now + 1.0
            self._measure_rate(now)
            self._heartbeat.beat({"node": self._node, **self.status(), **self._uplink.status()})

    def finish(self) -> None:
        """The last, unfinished window is kept too."""
        if self._tick is not None:
            self._hand_on(self._windower.close_all(), self._tick + 1)

    def status(self) -> dict[str, object]:
        return {
            "frames": self.frames,
            "frames_per_s": round(self._frames_per_s, 1),
            **self._naming.counters(),
            "overflowed": self._windower.overflowed,
            **self._source.status(),
        }

    def _move_to(self, stamp: float) -> int:
        tick = tick_of(stamp, self._window_s)
        if self._tick is None:
            self._hand_on([], tick)
        elif tick in (self._tick, self._tick - 1):  # A small correction of the clock reopens no window.
            return self._tick
        else:
            self._hand_on(self._windower.close_all(), tick)
        self._tick = tick
        return tick

    def _hand_on(self, windows: Sequence[Window], tick: int) -> None:
        status = self.status()
        self._uplink.send(windows, tick, status)
        if self._watcher:
            self._watcher(windows, tick, not status["problem"])

    def _measure_rate(self, now: float) -> None:
        since, frames = self._rate_mark
        if now - since >= _RATE_SPAN_S:
            self._frames_per_s = (self.frames - frames) / (now - since)
            self._rate_mark = (now, self.frames)


def listen(sniffers: Sequence[Sniffer[Any]], stop: threading.Event) -> None:
    """Until `stop` is set or a recording ends. With one loop, either radio's hang starves the watchdog."""
    wait_s = _LONGEST_WAIT_S if len(sniffers) == 1 else _SHARED_WAIT_S
    try:
        while not (stop.is_set() or any(sniffer.finished for sniffer in sniffers)):
            for sniffer in sniffers:
                sniffer.step(wait_s)
    finally:
        for sniffer in sniffers:
            sniffer.finish()
