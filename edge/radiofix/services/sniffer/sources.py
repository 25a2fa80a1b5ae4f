"""Where a sniffer's frames come from: the air, or a recording that stands in for it."""

import logging
import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from radiofix.core.capture.channels import channel_frequency_mhz, scheduled_channel
from radiofix.formats.sections.sniffer import SnifferSettings

if TYPE_CHECKING:
    from radiofix.core.capture.frames import Frame
    from radiofix.drivers.advertisements import Sighting
    from radiofix.drivers.bluetooth import BluetoothRadio
    from radiofix.drivers.monitor import MonitorRadio

log = logging.getLogger(__name__)

Clock = Callable[[], float]
# What a radio's parser gives: a WiFi frame, or the sighting of a beacon.
Heard = TypeVar("Heard")

_BATCH = 512
# A time stamp that goes back by more than this shows a clock that was set, and not a late frame.
_STEP_S = 5.0


class Source(Protocol[Heard]):
    finished: bool
    # False where time jumps from frame to frame, so that a silence tells nothing.
    is_live: bool

    def poll(self, timeout_s: float) -> tuple[list[tuple[float, Heard]], float | None]:
        """Some frames, and the time up to which all have now been given."""

    def status(self) -> dict[str, object]:
        """`problem` is empty while it listens."""


class WifiAir:
    finished = False
    is_live = True

    def __init__(self, radio: "MonitorRadio", settings: SnifferSettings, clock: Clock) -> None:
        self._radio = radio
        self._channels = settings.channels
        self._dwell_ms = round(settings.dwell_s * 1000)
        self._clock = clock
        self._apart = ""

    def poll(self, timeout_s: float) -> "tuple[list[tuple[float, Frame]], float | None]":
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
            "warning": self._off_the_sites_channels() or radio.tuner.warning,
            "interface": radio.interface,
            "keep_mode": radio.keep_mode,
            "channel": radio.tuner.channel,
            "retuned": radio.tuner.retuned,
            "dropped": radio.drops,
            "silent_s": round(radio.silent_s),
            "reopened": radio.reopened,
        }

    def _off_the_sites_channels(self) -> str:
        """An adapter whose channel is left to others may be where no other node listens."""
        name, channel, said = self._radio.interface, self._radio.tuner.channel, self._apart
        listed = channel_frequency_mhz(channel) in map(channel_frequency_mhz, self._channels)
        self._apart = "" if listed else f"{name} is on channel {channel}, which sniffer.channels lacks"
        if self._apart and not said:
            log.warning("warning: %s", self._apart)
        return self._apart


class BluetoothAir:
    finished = False
    is_live = True

    def __init__(self, radio: "BluetoothRadio", clock: Clock, warning: str) -> None:
        self._radio = radio
        self._clock = clock
        self._warning = warning

    def poll(self, timeout_s: float) -> "tuple[list[tuple[float, Sighting]], float | None]":
        self._radio.maintain(time.monotonic())
        if not self._radio.is_open:
            time.sleep(timeout_s)
        sightings = self._radio.read(timeout_s)
        now = self._clock()
        return [(now, sighting) for sighting in sightings], now

    def status(self) -> dict[str, object]:
        radio = self._radio
        return {
            "problem": radio.problem,
            "warning": self._warning or radio.warning,
            "interface": radio.interface,
            "silent_s": round(radio.silent_s),
            "reopened": radio.reopened,
        }


class FastReplay(Generic[Heard]):
    """A capture at its own times, as fast as it can be read."""

    is_live = False

    def __init__(self, frames: Iterator[tuple[float, Heard]]) -> None:
        self.finished = False
        self._frames = frames
        self._latest = 0.0

    def poll(self, timeout_s: float) -> tuple[list[tuple[float, Heard]], float | None]:
        batch = []
        for stamp, frame in islice(self._frames, _BATCH):
            if not self._latest - _STEP_S <= stamp < self._latest:
                self._latest = stamp
            batch.append((self._latest, frame))
        self.finished = not batch
        return batch, None

    def status(self) -> dict[str, object]:
        return {"problem": ""}


class PacedReplay(Generic[Heard]):
    """A capture as if it were on the air now.

    `start` is a moment of the capture and when it plays. What has played before this began is missed, as a
    radio would miss it. With no `start`, the first frame plays at once.
    """

    is_live = True

    def __init__(
        self, frames: Iterator[tuple[float, Heard]], clock: Clock, start: tuple[float, float] | None
    ) -> None:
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

    def poll(self, timeout_s: float) -> tuple[list[tuple[float, Heard]], float | None]:
        if self._next:
            time.sleep(min(max(self._next[0] + self._shift_s - self._clock(), 0), timeout_s))
        now = self._clock()
        step_s = now - time.monotonic() - self._clock_lead_s
        if abs(step_s) > _STEP_S:  # The clock was set: play on from the same place.
            self._shift_s += step_s
            self._clock_lead_s += step_s
        batch: list[tuple[float, Heard]] = []
        while self._next and self._next[0] + self._shift_s <= now:
            if len(batch) == _BATCH:
                return batch, None
            batch.append((self._next[0] + self._shift_s, self._next[1]))
            self._next = next(self._frames, None)
        self.finished = self._next is None
        return batch, now

    def status(self) -> dict[str, object]:
        return {"problem": ""}


def _without_steps_back(frames: Iterator[tuple[float, Heard]]) -> Iterator[tuple[float, Heard]]:
    latest = added_s = 0.0
    for stamp, frame in frames:
        if stamp + added_s < latest - _STEP_S:
            added_s = latest - stamp
        latest = max(latest, stamp + added_s)
        yield latest, frame
