"""Keeps a WiFi adapter on the channel that is wanted, whatever it refuses and whoever retunes it."""

import logging
from collections.abc import Sequence

from radiofix.core.capture.channels import channel_at, channel_frequency_mhz
from radiofix.drivers.adapter import Adapter, AdapterTrouble, ChannelRefused

log = logging.getLogger(__name__)

CHANNEL_ADVICE = "change sniffer.channels, or set the WiFi country with `sudo iw reg set CC`"
# How long a retuning stays in the status, and how often a refused channel is tried, as after a new country.
REMEMBER_S = 300.0


class Tuner:
    """`channels` are all that may be wanted. With `hands_off` it only watches where the adapter is."""

    def __init__(self, adapter: Adapter, channels: Sequence[int], hands_off: bool) -> None:
        self.wanted = channels[0]
        # Where the adapter is, as far as is known.
        self.channel = channels[0]
        self.retuned = 0
        self._adapter = adapter
        self._channels = channels
        self._hands_off = hands_off
        self._refused: dict[int, float] = {}
        self._retuning = ""
        self._now_s = self._retuned_at_s = 0.0
        self._seen = False

    @property
    def warning(self) -> str:
        """What is amiss although the adapter listens."""
        refused = ", ".join(map(str, sorted(self._refused)))
        skipping = refused and f"{self._adapter.interface} refuses channel {refused}: {CHANNEL_ADVICE}"
        return "; ".join(filter(None, [self._retuning, skipping]))

    def start(self) -> None:
        """Tunes to the wanted channel, or else to any of the others."""
        if self._hands_off:
            return
        refusals = {}
        for channel in dict.fromkeys([self.wanted, *self._channels]):
            try:
                self._tune(channel)
                break
            except ChannelRefused as refusal:
                refusals[channel] = refusal
        else:
            raise AdapterTrouble(f"{refusals[self._channels[0]]}; {CHANNEL_ADVICE}")
        for channel in refusals:
            self._skip(channel)

    def follow(self) -> None:
        """Tunes to the wanted channel. During a refused channel's turn, the adapter stays where it is."""
        resting = self.wanted in self._refused and self._now_s < self._refused[self.wanted] + REMEMBER_S
        if not (self._hands_off or resting or self.wanted == self.channel):
            try:
                self._tune(self.wanted)
            except ChannelRefused:
                self._skip(self.wanted)

    def check(self, found_mhz: int, now_s: float) -> None:
        """`found_mhz` is where the kernel says that the adapter is, or 0."""
        self._now_s = now_s
        if now_s - self._retuned_at_s > REMEMBER_S:
            self._retuning = ""
        first_look, self._seen = not self._seen, True
        if found_mhz in (0, channel_frequency_mhz(self.channel)):
            return
        name, found = self._adapter.interface, channel_at(found_mhz)
        if self._hands_off:
            self.channel = found
            if first_look:
                return
            retuning = f"another program has tuned {name} to channel {found}, where it is left"
        else:
            retuning = f"another program tuned {name} to channel {found}; it was tuned back"
            self.start()
        if not self._retuning:
            log.warning("warning: %s", retuning)
        self._retuning, self._retuned_at_s = retuning, now_s
        self.retuned += 1

    def _tune(self, channel: int) -> None:
        self._adapter.tune(channel)
        self.channel = channel
        self._refused.pop(channel, None)

    def _skip(self, channel: int) -> None:
        if channel not in self._refused:
            name = self._adapter.interface
            log.warning("warning: %s refuses channel %d, so it is skipped: %s", name, channel, CHANNEL_ADVICE)
        self._refused[channel] = self._now_s
