"""The devices that keep an address: passing, present or fixed (after section 4.5).

A device is *passing* until it has stayed for `stay_s`. From then on it is *present*, and counts until it has
been silent for its grace period. It is *fixed*, and no person, if it lies still and one of these holds:

- it has done so for `fixed_after_s`, which is longer than anyone sits;
- it was there when listening began, and has been there while the site was empty;
- it probes by the clock, several times a minute;
- it took the place of a fixed device as that fell silent, as each does when pseudonyms change.
"""

import math
from collections import OrderedDict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.counting.bursts import Signature

PASSING, PRESENT, FIXED = "passing", "present", "fixed"
# A device that is silent for this long has left, and starts afresh if it returns.
FORGET_S = 1800
FIXED_AFTER_S = 12 * 3600
# However many probes a device sends within one such slot, they are one scan.
SCAN_S = 15

# A device that is heard often is missed sooner: after this many of its mean pauses, which chance exceeds
# once in 400, but never before a minute.
_PAUSES_OF_GRACE = 6
_SHORTEST_GRACE_S = 60
# A device has moved when its mean level over a stretch is this far from before, beyond what fading explains.
_STRETCH_S = 600
_DRIFT_DB = 4.0
_FADING_DB = 4.0
_LEVEL_MEMORY = 0.75
_NODES_KEPT = 8
# By the clock: so many pauses of 5 to 30 s were as long as the one before. Phones do that at 60 s.
_BEATS = 45
_BEAT_S = (5, 30)
# The site is empty once nothing but the still devices that were there from the start has been heard for
# `_EMPTY_AFTER_S`, unless they outnumber both `_FEW` and the others seen in a day: then they are a meeting.
_FOUND_WITHIN_S = 300
_STILL_FOR_S = 3000
_EMPTY_AFTER_S = 600
_FEW = 3


class Visit:
    """One address, from when it was first heard."""

    __slots__ = ("first_s", "last_s", "random", "stay", "zone")

    def __init__(self, second: int, random: bool) -> None:
        self.first_s = self.last_s = second
        self.random = random
        self.zone = ""
        self.stay: "Stay | None" = None


class Stay:
    """What is kept of a device once it has stayed."""

    def __init__(self, second: int, counted_from_s: int, found: bool) -> None:
        self.fixed = False
        self.never_moved = True
        # It was there when listening began; it has been alone on the site; that is taken to mean no person.
        self.found = found
        self.alone = self.background = False
        self.predecessor: "Visit | None" = None
        # Where its levels say that it is, if that has been judged, and when.
        self.place: "str | None" = None
        self.placed_s = 0
        self.has_fix = False
        self.levels: "dict[int, float]" = {}
        self.grace_s = self.pauses = self.pause_s = 0
        self.beats = 0.0
        # Seconds and scans that have not been collected, up to `credited_s`.
        self.seconds = self.scans = 0
        self.credited_s = counted_from_s
        self.still_since_s = self.stretch_s = second
        # The sum and number of its loudest levels: since it last moved, and in this stretch.
        self.before, self.lately = [0.0, 0], [0.0, 0]

    def signature(self) -> "Signature":
        return sorted([(level, node) for node, level in self.levels.items()], reverse=True)


class Presence:
    """Each of its tables holds `max_devices` at most, and drops the longest silent first."""

    def __init__(
        self,
        grace_s: int = 300,
        stay_s: int = 60,
        fixed_after_s: int = FIXED_AFTER_S,
        max_devices: int = 5000,
        clockwork_is_fixed: bool = True,
        whole_stays: bool = True,
    ) -> None:
        """With `whole_stays` a device counts from its first frame, and its grace follows its pauses."""
        self.grace_s = grace_s
        self.stay_s = stay_s
        self.fixed_after_s = fixed_after_s
        self.max_devices = max_devices
        self.clockwork_is_fixed = clockwork_is_fixed
        self.whole_stays = whole_stays
        self.evicted = 0
        # Addresses that claimed to last: those that did, and those that were never heard again.
        self.lasted = self.one_off = 0
        self.memory_s = fixed_after_s + max(FORGET_S, grace_s) + stay_s + grace_s
        # Two tables, so that a flood of one-off addresses cannot push out the devices that stay.
        self.passing: "OrderedDict[str, Visit]" = OrderedDict()
        self.staying: "OrderedDict[str, Visit]" = OrderedDict()
        self._fixed: "list[Visit]" = []
        self._started_s = self._busy_s = 0
        # The most people in each of the last 24 hours.
        self._peaks: "dict[int, float]" = {}

    def start(self, second: int) -> None:
        """Nothing was listening before `second`."""
        self.passing, self.staying, self._fixed = OrderedDict(), OrderedDict(), []
        self._started_s = self._busy_s = second

    def kind_of(self, device: str) -> str:
        visit = self.staying.get(device)
        if visit and visit.stay:
            return FIXED if visit.stay.fixed else PRESENT
        return PASSING if device in self.passing else ""

    def hear(self, second: int, device: str, random: bool, signature: "Signature") -> "tuple[Visit, bool]":
        """One device in one window. Gives its visit, and whether that has just begun."""
        known = self.staying.pop(device, None) or self.passing.pop(device, None)
        visit = known or Visit(second, random)
        if not random:
            visit.random = False  # It has joined the WiFi.
            self.one_off += (known is None) - (
                visit.last_s - visit.first_s <= SCAN_S < second - visit.first_s
            )
        if visit.stay is None and second - visit.first_s >= self.stay_s:
            found = visit.first_s - self._started_s <= _FOUND_WITHIN_S
            visit.stay = Stay(second, visit.first_s if self.whole_stays else second, found)
            visit.stay.grace_s = max(self.grace_s, second - visit.last_s)
            visit.stay.predecessor = self._predecessor(visit, signature)
            self.lasted += 1
        if visit.stay:
            self._follow(visit, visit.stay, second, signature)
        visit.last_s = second
        table = self.staying if visit.stay else self.passing
        if len(table) >= self.max_devices:
            self.evicted += table is self.staying
            del table[next(iter(table))]
        table[device] = visit
        return visit, known is None

    def review(self, second: int, others: float) -> None:
        """Forgets who has left, and judges who is background. `others` is the people known by bursts."""
        for table in (self.passing, self.staying):
            while table and second - table[next(iter(table))].last_s > max(FORGET_S, self.grace_s):
                del table[next(iter(table))]
        self._fixed = [visit for visit in self.staying.values() if visit.stay and visit.stay.fixed]
        here = [
            visit.stay
            for visit in self.staying.values()
            if visit.stay and second - visit.last_s <= visit.stay.grace_s and not visit.stay.fixed
        ]
        still = [stay for stay in here if stay.found and second - stay.still_since_s >= _STILL_FOR_S]
        people = others + len(here)
        if others + sum(not stay.found for stay in here) >= 1:
            self._busy_s = second
        hour = second // 3600
        self._peaks[hour] = max(self._peaks.get(hour, 0.0), people)
        if len(self._peaks) > 24:
            del self._peaks[min(self._peaks)]
        if second - self._busy_s >= _EMPTY_AFTER_S and 2 * len(still) > len(here):
            for stay in still:
                stay.alone = True
        alone = [stay for stay in here if stay.alone]
        if len(alone) <= max(_FEW, max(self._peaks.values()) - len(alone)):
            for stay in alone:
                stay.background = stay.fixed = True

    def _follow(self, visit: Visit, stay: Stay, second: int, signature: "Signature") -> None:
        stay.seconds = seconds_counted(visit, stay, second)
        stay.credited_s = second
        stay.scans += second // SCAN_S != visit.last_s // SCAN_S
        for level, node in signature:
            stay.levels[node] = level + _LEVEL_MEMORY * (stay.levels.get(node, level) - level)
        pause_s = second - visit.last_s
        if pause_s >= _BEAT_S[0]:
            stay.beats = max(
                stay.beats + (1 if abs(pause_s - stay.pause_s) <= 1 <= _BEAT_S[1] / pause_s else -0.5), 0
            )
            stay.pause_s, stay.pauses = pause_s, stay.pauses + 1
        # Two pauses of the longest kind are assumed, until the device has shown its own.
        usual_s = (_PAUSES_OF_GRACE * (second - visit.first_s) + 2 * self.grace_s) // (stay.pauses + 2)
        stay.grace_s = (
            min(max(usual_s, _SHORTEST_GRACE_S), self.grace_s) if self.whole_stays else self.grace_s
        )
        if second - stay.stretch_s >= _STRETCH_S:
            _end_stretch(stay, second, signature)
        stay.lately[0] += max(stay.levels.values())
        stay.lately[1] += 1
        if stay.predecessor and stay.predecessor.last_s > visit.first_s:
            stay.predecessor = None  # It is still there, so this is another.
        still_s = second - stay.still_since_s
        stay.fixed = (
            still_s >= self.fixed_after_s
            or stay.predecessor is not None
            or (stay.background and still_s >= 2 * _STRETCH_S)
            or (self.clockwork_is_fixed and stay.beats >= _BEATS)
        )

    def _predecessor(self, visit: Visit, signature: "Signature") -> "Visit | None":
        for other in self._fixed:
            if (
                other.stay
                and other.random == visit.random
                and 0 <= visit.first_s - other.last_s <= _STRETCH_S
            ):
                apart = [
                    abs(other.stay.levels[node] - at) for at, node in signature if node in other.stay.levels
                ]
                if apart and sum(apart) / len(apart) <= 1.5 * _FADING_DB:
                    self._fixed.remove(other)
                    other.stay.predecessor = None
                    return other
        return None


def seconds_counted(visit: Visit, stay: Stay, second: int) -> int:
    """For how long it has counted since its seconds were last collected."""
    return stay.seconds + max(min(second, visit.last_s + stay.grace_s) - stay.credited_s, 0)


def _end_stretch(stay: Stay, second: int, signature: "Signature") -> None:
    (before, count), (lately, fresh) = stay.before, stay.lately
    if (
        count
        and fresh
        and abs(before / count - lately / fresh) > _DRIFT_DB + _FADING_DB * math.sqrt(1 / count + 1 / fresh)
    ):
        stay.still_since_s, stay.predecessor, stay.beats, stay.alone = stay.stretch_s, None, 0.0, False
        stay.never_moved, before, count = False, 0, 0
    stay.before, stay.lately, stay.stretch_s = [before + lately, count + fresh], [0.0, 0], second
    # Nodes that no longer hear it must not hold it in place.
    kept = {node for _, node in signature[:_NODES_KEPT]}
    stay.levels = {node: level for node, level in stay.levels.items() if node in kept}
