"""Who is in which zone: the filter for passing and fixed devices, and the grace period (section 4.5).

A device is *passing* until it has stayed for `stay_s`, and from then on *present*: it counts in its last zone
until `grace_s` after it was last heard. It is *fixed* while its level has been steady for `fixed_after_s`, or
for a thousand probes. Time is whole seconds, and every total is an integer, so that a stretch of history
gives the same result whenever its replay began.
"""

import math
from collections import OrderedDict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

PASSING, PRESENT, FIXED = "passing", "present", "fixed"
# A device that is silent for this long has left, and starts afresh if it returns.
FORGET_S = 1800
# However many probes a device sends within one such slot, they are one scan.
SCAN_S = 15

# Steadiness is judged on the mean levels of a device's last few stretches, each a sixth of `fixed_after_s`.
_STRETCHES = 6
_DRIFT_DB = 3.0
_FADING_DB = 4.0
# A thousand probes an hour is no phone's habit.
_FIXED_PROBES_PER_S = 1000 / 3600


class Visit:
    """One address, from when it was first heard. `stretches` exist only once it has stayed."""

    __slots__ = ("first_s", "fixed", "last_s", "predecessor", "random", "steady", "stretches")

    def __init__(self, second: int, random: bool) -> None:
        self.first_s = self.last_s = second
        self.random = random
        self.fixed = False
        # [index, windows, sum of levels, probes, a bit for each node that was the loudest], oldest first.
        self.stretches: "list[list[Any]] | None" = None
        # The level and the nodes' bits of a device that is fixed on its own record.
        self.steady: "tuple[float, int] | None" = None
        self.predecessor: "Visit | None" = None

    @property
    def kind(self) -> str:
        return PASSING if self.stretches is None else FIXED if self.fixed else PRESENT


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
        # Told of each visit as it is forgotten.
        self.on_leave: "Callable[[Visit], None] | None" = None
        self._stretch_s = max(fixed_after_s // _STRETCHES, 1)
        self._fixed_probes = fixed_after_s * _FIXED_PROBES_PER_S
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
        new_scan = second // SCAN_S != visit.last_s // SCAN_S or second == visit.first_s
        self._uncount(device, second)
        visit.last_s = second
        if visit.stretches is None and second - visit.first_s < self.stay_s:
            self._keep(self._passing, device, visit)
            return
        if visit.stretches is None:
            visit.stretches = []
            visit.predecessor = self._predecessor(visit, 1 << node, level)
        self._record(device, visit, visit.stretches, 1 << node, level, probes)
        self._keep(self._staying, device, visit)
        if not visit.fixed:
            tally.scans += new_scan and not visit.random
            tally.change(visit.random, 1, second)
            self._counted[device] = (visit, tally)

    def _record(
        self, device: str, visit: Visit, stretches: "list[list[Any]]", bit: int, level: float, probes: int
    ) -> None:
        index = visit.last_s // self._stretch_s
        if not stretches or stretches[-1][0] != index:
            stretches[:] = [each for each in stretches if each[0] >= index - _STRETCHES - 1]
            steady = _steady_level(stretches) if stretches else None
            chatty = len(stretches) > 1 and sum(each[3] for each in stretches) >= self._fixed_probes
            visit.steady = steady if chatty or len(stretches) >= _STRETCHES else None
            self._steady.pop(device, None)
            if visit.steady:
                self._steady[device] = visit
            if stretches and not steady:
                visit.predecessor = None
            stretches.append([index, 0, 0.0, 0, 0])
        latest = stretches[-1]
        latest[1:] = [latest[1] + 1, latest[2] + level, latest[3] + probes, latest[4] | bit]
        before = visit.predecessor
        if before and (before.last_s > visit.first_s or visit.last_s - visit.first_s > self._judged_s):
            visit.predecessor = None
        visit.fixed = bool(visit.steady or visit.predecessor)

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
        if self.on_leave:
            self.on_leave(visit)


def _steady_level(stretches: "list[list[Any]]") -> "tuple[float, int] | None":
    """The mean level and the nodes that were loudest in every stretch, unless the device has moved."""
    mean = sum(each[2] for each in stretches) / sum(each[1] for each in stretches)
    nodes = stretches[0][4]
    for _, windows, total, _, bits in stretches:
        nodes &= bits
        # |stretch's mean − mean| ≤ drift + 2 σ / √n
        if abs(total / windows - mean) > _DRIFT_DB + 2 * _FADING_DB / math.sqrt(windows):
            return None
    return (mean, nodes) if nodes else None
