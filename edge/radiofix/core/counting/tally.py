"""Sorts what is heard into bursts and devices that stay, places both, and sums them in slices of time."""

from radiofix.core.counting.evidence import (
    LASTING_S,
    LASTING_SCANS,
    OTHER_FLOOR,
    SCANS,
    SMOOTHED_S,
    STABLE_S,
    STREET,
    Slice,
)
from radiofix.core.counting.presence import seconds_counted

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterator, Sequence

    from radiofix.core.counting.bursts import Coincidences, Signature
    from radiofix.core.counting.places import Mixture, Places
    from radiofix.core.counting.presence import Presence, Stay, Visit

SLICE_S = 60
# Addresses wait to be placed together, until a row is due or there are this many.
_MOST_WAITING = 500
_PLACE_AGAIN_S = 300


class Tally:
    """With no `places`, an address is where its fix or its loudest node is. Below `min_dbm` it is outside."""

    def __init__(
        self,
        presence: "Presence",
        coincidences: "Coincidences",
        node_zones: "Sequence[str]",
        min_dbm: float = -127.0,
        places: "Places | None" = None,
    ) -> None:
        self.presence = presence
        self.coincidences = coincidences
        self.min_dbm = min_dbm
        self.places = places
        self.mixture: "Mixture | None" = None
        self.slices: "list[Slice]" = []
        # Throw-away addresses so far.
        self.bursts = 0
        self._node_zones = node_zones
        self._waiting: "list[tuple[Slice, int, Signature, Sequence[float]]]" = []

    def start(self, second: int, tick: int, watched: "Collection[str]") -> None:
        """Forgets everything: nothing was listening before."""
        self.slices, self._waiting, self.mixture = [Slice(second, watched)], [], None
        self.presence.start(second)
        self.coincidences.start(tick)

    def adopt(self, other: "Tally") -> None:
        """Takes another's settings. Settle first."""
        self.min_dbm, self.places, self.mixture = other.min_dbm, other.places, None
        self.coincidences.adopt(other.coincidences)
        for name in ("grace_s", "stay_s", "fixed_after_s", "clockwork_is_fixed", "whole_stays"):
            setattr(self.presence, name, getattr(other.presence, name))

    def hear(
        self, second: int, tick: int, heard: "Sequence[tuple[str, bool, Signature]]", zones: "dict[str, str]"
    ) -> None:
        """One window's devices, each with whether it is randomised, and the zones of those with a fix."""
        fresh: "list[Signature]" = []
        known: "list[Signature]" = []
        homes = []
        for device, random, signature in heard:
            loud = signature[0][0] >= self.min_dbm
            if not (loud or random):
                continue
            # A weak address has a visit of its own, which is never counted, so that it is one burst.
            visit, is_new = self.presence.hear(second, device if loud else "\n" + device, random, signature)
            visit.zone = zones.get(device, self._node_zones[signature[0][1]]) if loud else STREET
            if visit.stay:
                visit.stay.has_fix = device in zones
            if random and (is_new or not visit.stay):
                (fresh if is_new else known).append(signature)
                if is_new:
                    homes.append(visit.zone)
        if not (fresh or known):
            return
        current = self.slices[-1]
        self.bursts += len(fresh)
        for signature, zone, terms in zip(fresh, homes, self.coincidences.terms(tick, fresh, known)):
            if self.places and zone != STREET:
                self._waiting.append((current, second, signature, terms))
            else:
                current.add(zone, terms)
        if len(self._waiting) >= _MOST_WAITING:
            self.settle(second)

    def cut(self, second: int, watched: "Collection[str]", period_start_s: int) -> None:
        """Ends a slice and begins the next."""
        slices = self.slices
        self._place_staying(second)
        self._add_staying(slices[-1], second, period_start_s)
        for visit in self.presence.staying.values():
            if visit.stay:
                visit.stay.seconds = visit.stay.scans = 0
                visit.stay.credited_s = second
        if slices[-1].start_s == second and not (slices[-1].sums or self._waiting):
            slices.pop()
        slices.append(Slice(second, watched))
        while slices[0].end_s < min(second - SMOOTHED_S, period_start_s):
            del slices[0]

    def end_period(self) -> None:
        """Joins slices of one minute, so that short periods cost no more than long ones. Settle first."""
        slices = self.slices
        if len(slices) > 2:
            first, second = slices[-3:-1]
            if first.start_s // SLICE_S == second.start_s // SLICE_S and first.watched == second.watched:
                for zone, sums in second.sums.items():
                    first.add(zone, sums)
                first.end_s = second.end_s
                del slices[-2]

    def settle(self, second: int) -> None:
        """Places the addresses that wait."""
        self.mixture = self._place_waiting(second, {})
        self._waiting = []

    def as_it_stands(self, second: int, period_start_s: int) -> "list[Slice]":
        """The slices as if all were settled and cut now. It changes nothing."""
        twins = {id(each[0]): each[0] for each in self._waiting}
        twins[id(self.slices[-1])] = self.slices[-1]
        twins = {key: each.copy() for key, each in twins.items()}
        self._place_waiting(second, twins)
        self._add_staying(twins[id(self.slices[-1])], second, period_start_s)
        return [twins.get(id(each), each) for each in self.slices]

    def present(self, second: int) -> "Iterator[tuple[Visit, Stay, str]]":
        """The devices that count at this moment, with their zones."""
        for visit in self.presence.staying.values():
            stay = visit.stay
            if stay and not stay.fixed and second - visit.last_s < stay.grace_s:
                yield visit, stay, zone_of(visit, stay)

    def _add_staying(self, into: Slice, second: int, period_start_s: int) -> None:
        for visit in self.presence.staying.values():
            stay = visit.stay
            if stay and not stay.fixed:
                seconds = min(seconds_counted(visit, stay, second), second - period_start_s)
                if seconds or stay.scans:
                    zone = zone_of(visit, stay)
                    into.add(zone, (seconds,), LASTING_S if visit.random else STABLE_S)
                    into.add(zone, (stay.scans,), LASTING_SCANS if visit.random else SCANS)

    def _fitted(self, second: int, heard: "list[tuple[int, Signature]]") -> "Mixture":
        from radiofix.core.counting.places import Mixture  # A lone sniffer has no arrays.

        assert self.places
        staying = [stay.signature() for _, stay, _ in self.present(second)]
        return self.places.fit(self.mixture or Mixture(second, []), second, heard, staying)

    def _place_waiting(self, second: int, twins: "dict[int, Slice]") -> "Mixture | None":
        waiting = self._waiting
        if not (self.places and waiting):
            return self.mixture
        mixture = self._fitted(second, [each[1:3] for each in waiting])
        shares, first = self.places.shares(mixture, [each[2] for each in waiting]), 0
        for last in range(1, len(waiting) + 1):
            own = waiting[first][0]
            if last == len(waiting) or waiting[last][0] is not own:
                terms = [each[3] for each in waiting[first:last]]
                for zone, sums in self.places.sums(shares[first:last, :], terms).items():
                    twins.get(id(own), own).add(zone, sums)
                first = last
        return mixture

    def _place_staying(self, second: int) -> None:
        if not self.places:
            return
        stays = [stay for visit, stay, _ in self.present(second) if visit.zone != STREET]
        due = [stay for stay in stays if stay.placed_s // _PLACE_AGAIN_S != second // _PLACE_AGAIN_S]
        if due:
            if self.mixture is None or second - self.mixture.second > _PLACE_AGAIN_S:
                self.settle(second)
                self.mixture = self._fitted(second, [])
            for stay, zone in zip(
                due, self.places.zones_of_staying(self.mixture, [each.signature() for each in due])
            ):
                stay.place, stay.placed_s = zone, second


def zone_of(visit: "Visit", stay: "Stay") -> str:
    """A tracker knows the zone best, but it knows nothing of outside."""
    if stay.place is None or (stay.has_fix and stay.place not in (STREET, OTHER_FLOOR)):
        return visit.zone
    return stay.place
