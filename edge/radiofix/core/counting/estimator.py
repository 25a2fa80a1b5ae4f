"""Slices of evidence to rows: the people in each zone, their interval, and the passers-by."""

from radiofix.core.counting.burst_ratio import bursts_per_address, site_bursts_per_address
from radiofix.core.counting.evidence import (
    LASTING_S,
    LASTING_SCANS,
    OTHER_FLOOR,
    RECENT_S,
    SCANS,
    SMOOTHED_S,
    STABLE_S,
    STREET,
    Span,
    burst_rates,
    column_sums,
    rates,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.counting.evidence import Slice
    from radiofix.core.counting.head_count import HeadCount

# The error in the split between inside and outside, as a share of those outside.
_SPLIT_ERROR = 0.1
# The error in the split between zones, as a share of a zone's even part of the crowd.
_BORDER_ERROR = 0.2
# The share of those inside who sound as if they were in the street. They would make many passers-by.
_HEARD_AS_STREET = 0.05


class Count:
    """The mean number of people in a zone, in the period from `time`. low..high is a 90% interval.

    `outside` is the mean number within earshot beyond the bounds or on a floor that is not the site's, and
    `passers_by` how many an hour walk past. Both are the whole site's, and the same in each zone's row.
    """

    __slots__ = ("evidence", "high", "low", "outside", "passers_by", "people", "time", "zone")

    def __init__(
        self,
        time: int,
        zone: str,
        people: float,
        low: float,
        high: float,
        evidence: "Sequence[float]" = (),
        outside: float = 0.0,
        passers_by: float = 0.0,
    ) -> None:
        self.time = time
        self.zone = zone
        self.people = round(people, 2)
        self.low = round(low, 2)
        self.high = round(high, 2)
        self.evidence = evidence
        self.outside = round(outside, 2)
        self.passers_by = round(passers_by, 1)


class Estimator:
    def __init__(
        self,
        head_count: "HeadCount",
        calibrated: bool = False,
        burst_every_s: float = 45.0,
        passing_s: float = 30.0,
        hears_joined: bool = False,
        merges_bursts: bool = True,
    ) -> None:
        """`passing_s` is how long it takes to walk past the site."""
        self.head_count = head_count
        self.calibrated = calibrated
        self.burst_every_s = burst_every_s
        self.passing_s = passing_s
        self.hears_joined = hears_joined
        self.merges_bursts = merges_bursts
        # Bursts in the finished periods so far: inside, and outside.
        self.seen = [0.0, 0.0]

    def by_bursts(self, slices: "Sequence[Slice]", now_s: int) -> float:
        """Roughly how many people the last minutes' bursts show inside."""
        lately = [each for each in slices if each.end_s > now_s - RECENT_S]
        sums = column_sums(
            [own for each in lately for zone, own in each.sums.items() if zone not in (STREET, OTHER_FLOOR)]
        )
        return sums[0] * bursts_per_address(sums, RECENT_S, 1.0) * self.burst_every_s / RECENT_S

    def rows(
        self,
        slices: "Sequence[Slice]",
        zones: "Sequence[str]",
        time: int,
        now_s: int,
        present: "Sequence[tuple[str, bool, bool]]",
        final: bool,
    ) -> "list[Count]":
        """`present` has each device that counts now: its zone, if it is randomised, if it may be fixed."""
        if not zones:
            return []
        spans = {
            zone: [Span(slices, zone, min(time, now_s - span_s)) for span_s in (RECENT_S, SMOOTHED_S)]
            for zone in list(zones) + [STREET, OTHER_FLOOR]
        }
        everywhere = column_sums([each[1].sums for each in spans.values()])
        ratio, ratio_spread = 1.0, 0.0
        if self.merges_bursts and everywhere[0]:
            ratio, ratio_spread = site_bursts_per_address(everywhere, spans[STREET][1].seconds)
        bursts = {zone: burst_rates(each[0], each[1], ratio) for zone, each in spans.items()}
        each_s = self.burst_every_s / 60
        street, other_floor = (bursts[zone][0] * each_s for zone in (STREET, OTHER_FLOOR))
        inside = sum(bursts[zone][0] for zone in zones) * each_s
        passers_by = max(street - _HEARD_AS_STREET * inside, 0.0) * 3600 / self.passing_s
        devices: "dict[str, list[int]]" = {zone: [0, 0, 0] for zone in zones}
        for zone, random, doubtful in present:
            if zone in devices:
                devices[zone][not random] += 1
                devices[zone][2] += doubtful
        # What the levels may have put on the wrong side of the bounds, or of a border between zones.
        misplaced = (_SPLIT_ERROR * (street + other_floor)) ** 2 / len(zones)
        misplaced += (len(zones) > 1) * (_BORDER_ERROR * inside / len(zones)) ** 2
        rows = []
        for zone in zones:
            recent, smoothed = spans[zone]
            period = Span(slices, zone, time) if 0 < now_s - time < RECENT_S else recent
            if not (period.seconds if time < now_s else period.watched):
                continue
            staying = tuple(
                period.sums[slot] / period.seconds if period.seconds and time < now_s else float(now)
                for slot, now in zip((LASTING_S, STABLE_S), devices[zone])
            )
            # A joined phone probes too, so as many bursts as the joined phones would send are theirs.
            shared = min(sum(staying) / each_s, bursts[zone][0]) if self.hears_joined else 0.0
            evidence = tuple(max(rate - shared, 0.0) for rate in bursts[zone]) + staying
            evidence += rates(recent, recent.sums[SCANS], smoothed, smoothed.sums[SCANS])
            evidence += rates(recent, recent.sums[LASTING_SCANS], smoothed, smoothed.sums[LASTING_SCANS])[1:]
            people = self.head_count.people(zone, evidence)
            # A short span has fewer bursts to go by than the interval assumes.
            variance = people * self.burst_every_s * max(1 / max(recent.seconds, 5) - 1 / RECENT_S, 0.0)
            variance += (ratio_spread * min(evidence[0] * each_s, people)) ** 2
            low, high = self.head_count.bounds(people, variance + (0.0 if self.calibrated else misplaced))
            if not self.calibrated:
                # The ends also reach what the levels cannot rule out: that still devices are machines, that
                # the joined phones sent none of the bursts, and that those upstairs are soft phones inside.
                low = max(min(low, people - devices[zone][2]), 0.0)
                high = max(high, people + shared * each_s + other_floor / len(zones))
            rows.append(Count(time, zone, people, low, high, evidence, street + other_floor, passers_by))
            self.seen[0] += final * (bursts[zone][0] * each_s + sum(staying))
        self.seen[1] += final * (street + other_floor)
        return rows
