"""Where a sniffer's frames come from: the air, or a capture that stands in for it."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Protocol

from radiofix.core.capture.channels import scheduled_channel
from radiofix.core.capture.frames import FrameParser
from radiofix.drivers.monitor import MonitorRadio
from radiofix.formats.sections.sniffer import SnifferSettings

if TYPE_CHECKING:
    from radiofix.core.capture.frames import Frame

    Timed = tuple[float, Frame]

Clock = Callable[[], float]

_BATCH = 512
# A time stamp that goes back by more than this shows a clock that was set, and not a late frame.
_STEP_S = 5.0


class Source(Protocol):
    parser: FrameParser
    finished: bool
    # False where time jumps from frame to frame, so that a silence tells nothing.
    is_live: bool

    def poll(self, timeout_s: float) -> "tuple[list[Timed], float | None]":
        """Some frames, and the time up to which all have now been given."""

    def status(self) -> dict[str, object]:
        """`problem` is empty while it listens."""


class Air:
    finished = False
    is_live = True

    def __init__(self, radio: MonitorRadio, settings: SnifferSettings, clock: Clock) -> None:
        self.parser = radio.parser
        self._radio = radio
        self._channels = settings.channels
        self._dwell_ms = round(settings.dwell_s * 1000)
        self._clock = clock

    def poll(self, timeout_s: float) -> "tuple[list[Timed], float | None]":
        now_ms = int(self._clock() * 1000)
        self._radio.tune(scheduled_channel(self._channels, self._dwell_ms, now_ms))
        self._radio.maintain(time.monotonic())
        if len(self._channels) > 1:
            hop_ms = now_ms - now_ms % self._dwell_ms + self._dwell_ms
            timeout_s = min(timeout_s, max(hop_ms / 1000 - self._clock(), 0.001))
        if not self._radio.is_open:
            time.sleep(timeout_s)
        frames = self._radio.read(timeout_s)
        now = self._clock()
        return [(now, frame) for frame in frames], now

    def status(self) -> dict[str, object]:
        radio = self._radio
        return {
            "problem": radio.problem,
            "interface": radio.interface,
            "channel": radio.channel,
            "dropped": radio.drops,
            "silent_s": round(radio.silent_s),
            "reopened": radio.reopened,
        }


class FastReplay:
    """A capture at its own times, as fast as it can be read."""

    is_live = False

    def __init__(self, frames: "Iterator[Timed]", parser: FrameParser) -> None:
        self.parser = parser
        self.finished = False
        self._frames = frames
        self._latest = 0.0

    def poll(self, timeout_s: float) -> "tuple[list[Timed], float | None]":
        batch = []
        for stamp, frame in islice(self._frames, _BATCH):
            if not self._latest - _STEP_S <= stamp < self._latest:
                self._latest = stamp
            batch.append((self._latest, frame))
        self.finished = not batch
        return batch, None

    def status(self) -> dict[str, object]:
        return {"problem": ""}


class PacedReplay:
    """A capture as if it were on the air now.

    `start` is a moment of the capture and when it plays. What has played before this began is missed, as a
    radio would miss it. With no `start`, the first frame plays at once.
    """

    is_live = True

    def __init__(
        self, frames: "Iterator[Timed]", parser: FrameParser, clock: Clock, start: tuple[float, float] | None
    ) -> None:
        self.parser = parser
        self._frames = _without_steps_back(frames)
        self._clock = clock
        self._next = next(self._frames, None)
        now = clock()
        recorded, played = start or (self._next[0] if self._next else 0.0, now)
        self._shift_s = played - recorded
        self._clock_lead_s = now - time.monotonic()
        while start and self._next and self._next[0] + self._shift_s < now:
            self._next = next(self._frames, None)
        self.finished = self._next is None

    def poll(self, timeout_s: float) -> "tuple[list[Timed], float | None]":
        if self._next:
            time.sleep(min(max(self._next[0] + self._shift_s - self._clock(), 0), timeout_s))
        now = self._clock()
        step_s = now - time.monotonic() - self._clock_lead_s
        if abs(step_s) > _STEP_S:  # The clock was set: play on from the same place.
            self._shift_s += step_s
            self._clock_lead_s += step_s
        batch: list[Timed] = []
        while self._next and self._next[0] + self._shift_s <= now:
            if len(batch) == _BATCH:
                return batch, None
            batch.append((self._next[0] + self._shift_s, self._next[1]))
            self._next = next(self._frames, None)
        self.finished = self._next is None
        return batch, now

    def status(self) -> dict[str, object]:
        return {"problem": ""}


def _without_steps_back(frames: "Iterator[Timed]") -> "Iterator[Timed]":
    latest = added_s = 0.0
    for stamp, frame in frames:
        if stamp + added_s < latest - _STEP_S:
            added_s = latest - stamp
        latest = max(latest, stamp + added_s)
        yield latest, frame
