"""Which throw-away addresses coincide: they come within `BURST_S`, and their levels fit one place.

In a crowd most do so by chance, so no address is assigned to a burst. As in a coincidence counter, each is
compared with the windows just before it (prompt) and with windows `_DELAY_S` earlier, where every match is
chance (delayed). An address with b earlier matches weighs z^b. burst_ratio.py turns the sums into bursts.
"""

from radiofix.core.capture.windows import Heard, Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    # Who heard an address, as (level in dBm, node's number), the loudest first.
    Signature: TypeAlias = Sequence[tuple[float, int]]
    _Steps: TypeAlias = list[tuple[int, int]]
    _Index: TypeAlias = dict[int, "_Heard"]

# Real phones' bursts last 0.3 s as a rule, and an iPhone 12's up to 2 s.
BURST_S = 2.0
# Clear of the 4 to 8 s after which a phone often scans again.
_DELAY_S = 11.0
_DELAY_GROWS_EVERY = 2
# Two addresses are in different places if each is the louder at some node by 8 dB or so. A difference in one
# direction alone means nothing: a phone's level changes by 15 dB from one channel to the next.
_STEP_DB, _STEPS_APART = 3.0, 3
_NODES_COMPARED = 4
# Addresses for each node and window. Past that, the rest are taken to be like these.
_MOST_COMPARED = 96
# Levels are pooled only among so few addresses, with so many links each, which agree so closely.
_MOST_POOLED, _POOLED_LINKS, _POOLED_DB = 12, 2, 6.0
DISCOUNTS = (0.0, 0.5, 0.8, 0.95)
# What is summed over addresses: 1, and 1 if it was compared. Then, prompt and delayed: its weight for each z,
# and its matches within one window.
PROMPT, DELAYED, TERMS = 2, 3 + len(DISCOUNTS), 4 + 2 * len(DISCOUNTS)
_NOT_COMPARED = (1.0,) + (0.0,) * (TERMS - 1)
_NO_MATCH = (1.0,) * len(DISCOUNTS) + (0.0,)


class Coincidences:
    """Remembers the levels of the last few seconds, and no address."""

    def __init__(self, window_s: float, burst_s: float = BURST_S) -> None:
        """With `burst_s` at 0, each address is a burst."""
        self._reach = round(burst_s / window_s) if burst_s else -1
        self._delay = max(round(_DELAY_S / window_s), self._reach + 1)
        self._recent: "dict[int, _Index]" = {}
        self._first_tick = 0

    def start(self, tick: int) -> None:
        """Nothing was listening before `tick`."""
        self._recent, self._first_tick = {}, tick

    def adopt(self, other: "Coincidences") -> None:
        self._reach, self._delay = other._reach, other._delay

    def terms(
        self, tick: int, fresh: "Sequence[Signature]", known: "Sequence[Signature]"
    ) -> "list[Sequence[float]]":
        """The terms of each of a window's `fresh` addresses. The `known` ones were counted before."""
        if self._reach < 0:
            return [_NOT_COMPARED] * len(fresh)
        addresses = [_steps(signature) for signature in list(fresh) + list(known)]
        index, compared = _indexed(addresses)
        oldest = tick - self._delay - self._reach
        self._recent = {at: each for at, each in self._recent.items() if oldest <= at < tick}
        self._recent[tick] = index
        # After a start the delay has to begin short, and grows.
        delayed = tick - min(self._reach + 1 + (tick - self._first_tick) // _DELAY_GROWS_EVERY, self._delay)
        if delayed - self._reach < self._first_tick:
            compared = 0
        return [
            (1.0, 1.0) + self._weights(each, tick, 1) + self._weights(each, delayed, 0)
            if number < compared
            else _NOT_COMPARED
            for number, each in enumerate(addresses[: len(fresh)])
        ]

    def _weights(self, steps: "_Steps", tick: int, itself: int) -> "tuple[float, ...]":
        recent, earlier = self._recent, 0
        for at in range(tick - self._reach, tick):
            if at in recent:
                earlier += bin(_fitting(steps, recent[at])).count("1")
        beside = bin(_fitting(steps, recent[tick])).count("1") - itself if tick in recent else 0
        if not (earlier or beside):
            return _NO_MATCH
        # The order within a window is unknown, so the weight is the mean over all orders.
        weights = [z**earlier * (1 - z ** (beside + 1)) / ((beside + 1) * (1 - z)) for z in DISCOUNTS]
        return tuple(weights + [beside if itself else (earlier + beside) / (self._reach + 1)])


class _Heard:
    """What one node heard in one window. A set of addresses is a number, with a bit for each."""

    __slots__ = ("addresses", "count", "steps", "unlike")

    def __init__(self) -> None:
        self.addresses = self.count = 0
        self.steps: "dict[int, int]" = {}
        # For each step that was asked about, those that are clearly louder and those clearly softer.
        self.unlike: "dict[int, tuple[int, int]]" = {}

    def add(self, step: int, bit: int) -> None:
        self.addresses |= bit
        self.count += 1
        self.steps[step] = self.steps.get(step, 0) | bit

    def compare(self, own: int) -> "tuple[int, int]":
        louder = softer = 0
        for step, bits in self.steps.items():
            if step >= own + _STEPS_APART:
                louder |= bits
            elif step <= own - _STEPS_APART:
                softer |= bits
        self.unlike[own] = (louder, softer)
        return louder, softer


def _steps(signature: "Signature") -> "_Steps":
    return [(int(level // _STEP_DB), node) for level, node in signature[:_NODES_COMPARED]]


def _fitting(steps: "_Steps", index: "_Index") -> int:
    """The addresses that fit the same place."""
    shared = louder = softer = 0
    for step, node in steps:
        if node in index:
            heard = index[node]
            above, below = heard.unlike.get(step) or heard.compare(step)
            shared |= heard.addresses
            louder |= above
            softer |= below
    return shared & ~(louder & softer)


def _indexed(addresses: "Sequence[_Steps]") -> "tuple[_Index, int]":
    """Their index, and how many of them are in it."""
    index: "_Index" = {}
    for number, steps in enumerate(addresses):
        if steps[0][1] in index and index[steps[0][1]].count >= _MOST_COMPARED:
            return index, number
        for step, node in steps:
            (index.get(node) or index.setdefault(node, _Heard())).add(step, 1 << number)
    return index, len(addresses)


def pool_bursts(window: "Window") -> "Window":
    """For a tracker: where a window's throw-away addresses are plainly one burst, each has all its levels."""
    burst = {name: heard.levels for name, heard in window.devices.items() if heard.random}
    if not 1 < len(burst) <= _MOST_POOLED:
        return window
    pooled = {}
    for link in {link for levels in burst.values() for link in levels}:
        heard = [levels[link] for levels in burst.values() if link in levels]
        if max(heard)[0] - min(heard)[0] > _POOLED_DB:
            return window
        readings = sum(count for _, count in heard)
        pooled[link] = (sum(level * count for level, count in heard) / readings, readings)
    if any(len(levels) < max(_POOLED_LINKS, len(pooled) / 2) for levels in burst.values()):
        return window
    devices = dict(window.devices)
    for name in burst:
        devices[name] = Heard({link: pooled[link] for link in sorted(pooled)}, True)
    return Window(window.tick, devices)
