"""Who is in which zone: the filter for passing and fixed devices, and the grace period (section 4.5).

A device is *passing* until it has stayed for `stay_s`, and from then on *present*: it counts in its last zone
until `grace_s` after it was last heard. It is *fixed* while its level has been steady for `fixed_after_s`, or
sooner if it probes a great deal or by the clock. Time is whole seconds and every total is an integer, so
that a piece of history gives the same result wherever its replay began.
"""

import math
from collections import OrderedDict

PASSING, PRESENT, FIXED = "passing", "present", "fixed"
# A device that is silent for this long has left, and starts afresh if it returns.
FORGET_S = 1800
# However many probes a device sends within one such slot, they are one scan.
SCAN_S = 15

# Steadiness is judged on a device's last few stretches, each a sixth of `fixed_after_s`.
_STRETCHES = 6
_DRIFT_DB = 3.0
_FADING_DB = 4.0
# A steady device is fixed sooner once it has sent this many probes, or probed this often by the clock,
# for each hour of `fixed_after_s`.
_FIXED_PROBES = 1000
_FIXED_BEATS = 45
# Probes closer together than this are one burst.
_BURST_S = 4


class _Stretch:
    __slots__ = ("beats", "index", "nodes", "probes", "total_dbm", "windows")

    def __init__(self, index: int) -> None:
        self.index = index
        self.windows = self.probes = 0
        self.total_dbm = 0.0
        # Pauses that were as long as the one before, less half of those that were not.
        self.beats = 0.0
        # A bit for each node that was the loudest.
        self.nodes = 0


class Visit:
    """One address, from when it was first heard. It has `stretches` only once it has stayed."""

    __slots__ = ("first_s", "last_s", "pause_s", "predecessor", "random", "steady", "stretches")

    def __init__(self, second: int, random: bool) -> None:
        self.first_s = self.last_s = second
        self.random = random
        self.pause_s = 0
        self.stretches: "list[_Stretch]" = []
        # The level and the nodes' bits of a device that is fixed on its own record.
        self.steady: "tuple[float, int] | None" = None
        self.predecessor: "Visit | None" = None

    @property
    def kind(self) -> str:
        return FIXED if self.steady or self.predecessor else PRESENT if self.stretches else PASSING


class Tally:
    """One zone's running totals. Pairs are (stable addresses, randomised addresses)."""

    def __init__(self) -> None:
        self.bursts = 0
        self.scans = 0
        self.present = [0, 0]
        self._offsets = [0, 0]

    def change(self, random: bool, by: int, second: int) -> None:
        self.present[random] += by
        self._offsets[random] -= by * second

    def totals(self, second: int) -> "tuple[int, int, int, int]":
        """Bursts from new randomised addresses, scans by stable devices, and the pair of device-seconds."""
        # ∫ present dt = present · t − Σ arrival times + Σ departure times
        stable_s, random_s = (n * second + offset for n, offset in zip(self.present, self._offsets))
        return self.bursts, self.scans, stable_s, random_s


class Presence:
    """Each of its tables holds `max_devices` at most, and drops the longest silent first."""

    def __init__(
        self, grace_s: int = 300, stay_s: int = 60, fixed_after_s: int = 3600, max_devices: int = 5000
    ) -> None:
        self.grace_s = grace_s
        self.stay_s = stay_s
        self.max_devices = max_devices
        self.evicted = 0
        self._stretch_s = max(fixed_after_s // _STRETCHES, 1)
        self._fixed_after_h = fixed_after_s / 3600
        self._forget_s = max(FORGET_S, grace_s)
        self._judged_s = (_STRETCHES + 2) * self._stretch_s
        # Nothing that was heard longer ago than this has any effect.
        self.memory_s = 2 * (self._judged_s + self._forget_s) + stay_s + grace_s
        self._tallies: "dict[str, Tally]" = {}
        # Two tables, so that a flood of one-off addresses cannot push out the devices that stay.
        self._passing: "OrderedDict[str, Visit]" = OrderedDict()
        self._staying: "OrderedDict[str, Visit]" = OrderedDict()
        self._counted: "OrderedDict[str, tuple[Visit, Tally]]" = OrderedDict()
        self._steady: "dict[str, Visit]" = {}

    def tally(self, zone: str) -> Tally:
        if zone not in self._tallies:
            self._tallies[zone] = Tally()
        return self._tallies[zone]

    def kind_of(self, device: str) -> str:
        visit = self._staying.get(device) or self._passing.get(device)
        return visit.kind if visit else ""

    def move_to(self, second: int) -> None:
        """Lets the devices go whose grace period has ended."""
        while self._counted:
            device = next(iter(self._counted))
            ends_s = self._counted[device][0].last_s + self.grace_s
            if ends_s > second:
                break
            self._uncount(device, ends_s)
        for table in (self._passing, self._staying):
            while table and second - table[next(iter(table))].last_s > self._forget_s:
                self._forget_oldest(table, second)

    def forget_all(self, second: int) -> None:
        for table in (self._passing, self._staying):
            while table:
                self._forget_oldest(table, second)

    def hear(
        self, second: int, device: str, random: bool, zone: str, node: int, level: float, probes: int
    ) -> None:
        """One device in one window, as heard by its loudest node. Call `move_to(second)` first."""
        tally = self.tally(zone)
        visit = self._staying.pop(device, None) or self._passing.pop(device, None)
        if visit is None:
            visit = Visit(second, random)
            tally.bursts += random
        self._uncount(device, second)
        before_s, visit.last_s = visit.last_s, second
        if not visit.stretches:
            if second - visit.first_s < self.stay_s:
                self._keep(self._passing, device, visit)
                return
            visit.predecessor = self._predecessor(visit, 1 << node, level)
        stretch = self._judge(device, visit)
        stretch.windows += 1
        stretch.probes += probes
        stretch.total_dbm += level
        stretch.nodes |= 1 << node
        if second - before_s > _BURST_S:
            stretch.beats += 1 if abs(second - before_s - visit.pause_s) <= 1 else -0.5
            visit.pause_s = second - before_s
        self._keep(self._staying, device, visit)
        if visit.kind == PRESENT:
            tally.scans += not visit.random and second // SCAN_S != before_s // SCAN_S
            tally.change(visit.random, 1, second)
            self._counted[device] = (visit, tally)

    def _judge(self, device: str, visit: Visit) -> _Stretch:
        """Decides anew, as each stretch begins, whether a device is fixed. Gives the current stretch."""
        before = visit.predecessor
        if before and (before.last_s > visit.first_s or visit.last_s - visit.first_s > self._judged_s):
            visit.predecessor = None
        index = visit.last_s // self._stretch_s
        if visit.stretches and visit.stretches[-1].index == index:
            return visit.stretches[-1]
        past = [each for each in visit.stretches if each.index >= index - _STRETCHES - 1]
        # Only the stretches since its level last changed count: a node may have failed, or a door closed.
        still = past
        while still and not _steady_level(still):
            still = still[1:]
        if len(still) < len(past):
            visit.predecessor = None
        visit.steady = _steady_level(still) if self._long_enough(still, visit.random) else None
        self._steady.pop(device, None)
        if visit.steady:
            self._steady[device] = visit
        visit.stretches = past + [_Stretch(index)]
        return visit.stretches[-1]

    def _long_enough(self, still: "list[_Stretch]", random: bool) -> bool:
        if len(still) > 1 and sum(each.probes for each in still) >= _FIXED_PROBES * self._fixed_after_h:
            return True
        if random:  # Far more often a phone on a desk than a printer.
            return False
        return (
            len(still) >= _STRETCHES
            or sum(each.beats for each in still) >= _FIXED_BEATS * self._fixed_after_h
        )

    def _predecessor(self, visit: Visit, bit: int, level: float) -> "Visit | None":
        """The fixed device that fell silent as this one appeared in its place.

        Pseudonyms change daily. Without this, every printer would be a person for an hour each night.
        """
        for _, other in sorted(self._steady.items()):
            alike = other.steady and other.steady[1] & bit and abs(other.steady[0] - level) <= 2 * _FADING_DB
            if alike and other.random == visit.random and other.last_s <= visit.first_s:
                return other
        return None

    def _keep(self, table: "OrderedDict[str, Visit]", device: str, visit: Visit) -> None:
        if len(table) >= self.max_devices:
            self.evicted += table is self._staying
            self._forget_oldest(table, visit.last_s)
        table[device] = visit

    def _uncount(self, device: str, second: int) -> None:
        if device in self._counted:
            visit, tally = self._counted.pop(device)
            tally.change(visit.random, -1, second)

    def _forget_oldest(self, table: "OrderedDict[str, Visit]", second: int) -> None:
        device = next(iter(table))
        visit = table.pop(device)
        visit.predecessor = None
        self._uncount(device, second)
        self._steady.pop(device, None)


def _steady_level(stretches: "list[_Stretch]") -> "tuple[float, int] | None":
    """The mean level and the nodes that were loudest in every stretch, unless the device has moved."""
    mean = sum(each.total_dbm for each in stretches) / sum(each.windows for each in stretches)
    nodes = stretches[0].nodes
    for each in stretches:
        nodes &= each.nodes
        # |stretch's mean − mean| ≤ drift + 2 σ / √n
        if abs(each.total_dbm / each.windows - mean) > _DRIFT_DB + 2 * _FADING_DB / math.sqrt(each.windows):
            return None
    return (mean, nodes) if nodes else None
