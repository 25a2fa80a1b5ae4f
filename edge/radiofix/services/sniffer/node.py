"""The sniffer's loop. An address becomes a pseudonym here, before anything is stored or sent."""

import threading
import time
from collections.abc import Callable, Sequence

from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.core.capture.windows import Window, Windower, plain_link
from radiofix.pipeline.replay import tick_of
from radiofix.services.lifecycle import Heartbeat
from radiofix.services.sniffer.sources import Source
from radiofix.services.uplink import Uplink

# About as many probe requests as a 2.4 GHz channel carries, and few enough for a flood to fit in memory.
MAX_DEVICES_A_SECOND = 1000
MAX_DEVICES_A_WINDOW = 10_000
_LONGEST_WAIT_S = 0.25
_RATE_SPAN_S = 5.0

# Told of the windows that closed, the tick that time has reached, and whether the radio listens.
Watcher = Callable[[Sequence[Window], int, bool], None]


class Sniffer:
    def __init__(
        self,
        node: str,
        window_s: float,
        source: Source,
        pseudonyms: Pseudonyms,
        uplink: Uplink,
        watcher: Watcher | None = None,
    ) -> None:
        self.frames = 0
        self._node = node
        self._window_s = window_s
        self._source = source
        self._pseudonyms = pseudonyms
        self._uplink = uplink
        self._watcher = watcher
        self._windower = Windower(min(int(MAX_DEVICES_A_SECOND * max(window_s, 1)), MAX_DEVICES_A_WINDOW))
        self._tick: int | None = None
        self._frames_per_s = 0.0
        self._rate_mark = (time.monotonic(), 0)

    def run(self, stop: threading.Event, heartbeat: Heartbeat) -> None:
        """Until `stop` is set or the source ends. The last, unfinished window is kept too."""
        next_beat = 0.0
        try:
            while not (stop.is_set() or self._source.finished):
                self._poll()
                if (now := time.monotonic()) >= next_beat:
                    next_beat = now + 1.0
                    self._measure_rate(now)
                    heartbeat.beat({"node": self._node, **self.status(), **self._uplink.status()})
        finally:
            if self._tick is not None:
                self._hand_on(self._windower.close_all(), self._tick + 1)

    def status(self) -> dict[str, object]:
        parser = self._source.parser
        return {
            "frames": self.frames,
            "frames_per_s": round(self._frames_per_s, 1),
            "no_level": parser.no_level + parser.impossible_level,
            "damaged": parser.bad_fcs + parser.malformed,
            "overflowed": self._windower.overflowed,
            **self._source.status(),
        }

    def _poll(self) -> None:
        to_next_tick_s = self._window_s - self._uplink.now() % self._window_s
        frames, reached = self._source.poll(min(to_next_tick_s, _LONGEST_WAIT_S))
        link = plain_link(self._node)
        for stamp, (address, level, _) in frames:
            tick = self._move_to(stamp)
            self._pseudonyms.set_time(int(stamp))
            device, random = self._pseudonyms.identify(address)
            self._windower.add(tick, link, device, level, random)
        self.frames += len(frames)
        if reached is not None:
            self._move_to(reached)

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
