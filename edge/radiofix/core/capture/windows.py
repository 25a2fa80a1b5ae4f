"""Sampling windows: each link's median level per device (equation 4.1).

Time is a tick, the whole number of windows since the epoch, because a board's floats cannot hold a Unix time.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    # The receiving node, the antenna that powered a bistatic read ("" otherwise), the sector (-1 for none).
    Link: TypeAlias = tuple[str, str, int]
else:
    Link = tuple

MAX_SAMPLES_PER_LINK = 32


def plain_link(node: str) -> "Link":
    return (node, "", -1)


def median(values: "Sequence[float]") -> float:
    ordered = sorted(values)
    middle = len(ordered) // 2
    return ordered[middle] if len(ordered) % 2 else (ordered[middle - 1] + ordered[middle]) / 2


class Heard:
    """One device in one window: per link, the median level in dBm and the number of readings."""

    __slots__ = ("levels", "random")

    def __init__(self, levels: "dict[Link, tuple[float, int]]", random: bool = False) -> None:
        self.levels = levels
        self.random = random


class Window:
    """Everything heard from tick × window_s up to the next tick."""

    __slots__ = ("devices", "tick")

    def __init__(self, tick: int, devices: "dict[str, Heard]") -> None:
        self.tick = tick
        self.devices = devices


class Windower:
    """Gathers readings until the caller closes their windows. A window holds `max_devices` at most."""

    def __init__(self, max_devices: int = 20000) -> None:
        self.max_devices = max_devices
        self.late = 0
        self.overflowed = 0
        self._open: "dict[int, dict[str, tuple[bool, dict[Link, list[float]]]]]" = {}
        self._first_open_tick: "int | None" = None

    def add(self, tick: int, link: "Link", device: str, rssi: float, random: bool = False) -> None:
        devices = self._open.get(tick)
        if devices is None:
            if self._first_open_tick is not None and tick < self._first_open_tick:
                self.late += 1
                return
            devices = self._open[tick] = {}
        entry = devices.get(device)
        if entry is None:
            if len(devices) >= self.max_devices:
                self.overflowed += 1
                return
            entry = devices[device] = (random, {})
        samples = entry[1].get(link)
        if samples is None:
            entry[1][link] = [rssi]
        elif len(samples) < MAX_SAMPLES_PER_LINK:
            samples.append(rssi)

    def close_before(self, tick: int) -> "list[Window]":
        """The windows before `tick`, oldest first. Readings that come for them afterwards count as late."""
        if self._first_open_tick is None or tick > self._first_open_tick:
            self._first_open_tick = tick
        return [self._close(due) for due in sorted(self._open) if due < tick]

    def close_all(self) -> "list[Window]":
        """Every open window. Any tick is welcome afterwards, as is needed when a clock steps back."""
        self._first_open_tick = None
        return [self._close(tick) for tick in sorted(self._open)]

    def _close(self, tick: int) -> Window:
        # In place, since a second copy is what exhausts a board's heap.
        devices: "dict[str, Any]" = self._open.pop(tick)
        for device in devices:
            random, links = devices[device]
            for link in links:
                links[link] = (median(links[link]), len(links[link]))
            devices[device] = Heard(links, random)
        return Window(tick, devices)
