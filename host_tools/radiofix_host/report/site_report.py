"""A site's report: its people, its devices (as figure 4.6), and the health of its nodes."""

from collections.abc import Sequence
from datetime import tzinfo
from itertools import pairwise

from radiofix.core.counting.presence import FIXED, PASSING, PRESENT
from radiofix_host.pages.charts import bars, strips
from radiofix_host.pages.floor_map import FloorMap
from radiofix_host.pages.page import Page
from radiofix_host.report.digest import ONE_OFF, OUTSIDE, Digest
from radiofix_host.report.hindsight import Tags
from radiofix_host.report.history import history_of
from radiofix_host.report.occupancy import Occupancy
from radiofix_host.report.timeline import Timeline, duration

GAP_MIN = 10
_MOST_GAPS_LISTED = 20
_MOST_NODE_BARS = 12
_PROBE_EDGES = (1, 2, 5, 20, 100, 1000)
_KINDS = {
    PRESENT: ("tracked", "counted as devices"),
    ONE_OFF: ("randomised bursts", "counted by their rate"),
    FIXED: ("fixed", "left out: steady for long"),
    PASSING: ("passing", "left out: did not stay"),
    OUTSIDE: ("outside", "left out: not on the site"),
}


def add_site(
    page: Page, digest: Digest, time_zone: tzinfo | None, databases: list[str], doubts: Sequence[str]
) -> None:
    """`doubts` are what a reader should know about the counts."""
    site, minutes = digest.site, set().union(*digest.minutes.values())
    heard = Timeline(minutes, time_zone)
    maps = [FloorMap(page, site, floor) for floor in site.floors]
    page.paragraph(
        f"{digest.readings.total():,} readings from {heard.text(heard.start_s)} to "
        f"{heard.text(heard.end_s)}. Times are in {time_zone or heard.local(heard.start_s).tzname()}.",
        "note",
    )
    occupancy = None
    if digest.counts:
        history = history_of(digest, time_zone, databases)
        stored = {hour.time // 60 for hour in history.hours if hour.time < history.stored_until}
        timeline = Timeline(minutes | stored, time_zone)
        if stored:
            page.paragraph(
                f"From {timeline.text(timeline.start_s)} to {timeline.text(history.stored_until)} the "
                "readings have expired, and the figures are those that the hub stored.",
                "note",
            )
        if history.simulated:
            page.paragraph("Some of this history is simulated, and was never measured.", "warning")
        occupancy = Occupancy(site, history, digest.every_s, timeline)
        occupancy.add_facts(page)
    else:
        page.paragraph(
            "There are no WiFi readings, so no people are counted: beacons and tags are not people."
        )
    for warning in dict.fromkeys([*doubts, *(report.advice for report in digest.faults())]):
        page.paragraph(_sentence(warning), "warning")
    if occupancy:
        occupancy.add_sections(page, maps)
        _add_kinds(page, digest)
    if digest.tags and digest.tags.fixes:
        _add_tags(page, digest.tags)
    _add_hearing(page, digest)
    page.chart(*(each.plain("Zones and nodes") for each in maps))
    _add_gaps(page, digest, heard)


def _sentence(text: str) -> str:
    """A node's name keeps its case."""
    text = text.replace("`", "").removesuffix(".")
    return f"{text}." if text[:1].isupper() else f"Note: {text}."


def _add_kinds(page: Page, digest: Digest) -> None:
    page.heading("Fixed and passing devices")
    visits = {kind: each.total() for kind, each in digest.probes.items()}
    probes = {kind: sum(sent * n for sent, n in each.items()) for kind, each in digest.probes.items()}
    page.table(
        ("kind", "in the count", "addresses", "share", "probes", "share of probes"),
        [
            (
                name,
                use,
                f"{visits[kind]:,}",
                f"{visits[kind] / sum(visits.values()):.1%}",
                f"{probes[kind]:,}",
                f"{probes[kind] / sum(probes.values()):.1%}",
            )
            for kind, (name, use) in _KINDS.items()
        ],
        stacks=True,
    )
    rows = []
    for low, end in pairwise((*_PROBE_EDGES, 0)):
        sent = (each for own in digest.probes.values() for each in own.items())
        addresses = sum(n for probes, n in sent if low <= probes and (probes < end or not end))
        label = f"{low:,} or more" if not end else f"{low} to {end - 1}" if end > low + 1 else str(low)
        rows.append((label, addresses, f"{addresses:,}"))
    page.chart(bars("Addresses, by the probes that each sent", rows))


def _add_tags(page: Page, tags: Tags) -> None:
    page.heading("Tags and beacons")
    page.table(
        ("zone", "different ones", "fixes", "share"),
        [
            (
                zone or "in no zone",
                f"{len(seen):,}",
                f"{tags.fixes[zone]:,}",
                f"{tags.fixes[zone] / tags.fixes.total():.0%}",
            )
            for zone, seen in tags.seen.items()
            if zone or seen
        ],
    )


def _add_hearing(page: Page, digest: Digest) -> None:
    page.heading("How many nodes hear each burst")
    total = digest.heard_by.total()
    most = min(max(digest.heard_by), _MOST_NODE_BARS)
    shares = [digest.heard_by[nodes] / total for nodes in range(1, most)]
    shares.append(sum(n for nodes, n in digest.heard_by.items() if nodes >= most) / total)
    mean = sum(nodes * n for nodes, n in digest.heard_by.items()) / total
    page.paragraph(
        f"A burst is one device in one window. Of {total:,}, three nodes or more heard "
        f"{sum(shares[2:]):.0%}, and the mean is {mean:.1f}. More nodes place a burst better."
    )
    if most > 1:
        labels = [*map(str, range(1, most)), f"{most}+" if max(digest.heard_by) > most else str(most)]
        rows = [(label, share, f"{share:.0%}") for label, share in zip(labels, shares, strict=True)]
        page.chart(bars("Bursts, by the nodes that heard each", rows))


def _add_gaps(page: Page, digest: Digest, timeline: Timeline) -> None:
    page.heading("Gaps in each node's data")
    page.paragraph(
        f"A gap is {GAP_MIN} minutes or more with nothing from a node. A database shows when a node was "
        "listening; in a capture or a readings file, an empty building looks the same as a dead node."
    )
    first, end = timeline.start_s // 60, timeline.end_s // 60
    gaps = {
        node: [(a + 1, b) for a, b in pairwise([first - 1, *sorted(minutes), end]) if b - a > GAP_MIN]
        if minutes
        else [(first, end)]
        for node, minutes in digest.minutes.items()
    }

    def place(time_s: int) -> float:
        return timeline.hours(min(max(time_s, timeline.start_s), timeline.end_s - 1))

    drawn = {node: [(place(a * 60 - 1), place(b * 60)) for a, b in own] for node, own in gaps.items()}
    page.chart(strips("When each node has data", drawn, timeline.axis()))
    page.table(
        ("node", "readings", "gaps", "missing", "longest"),
        [
            (
                node,
                f"{digest.readings[node]:,}",
                len(own),
                f"{sum(b - a for a, b in own) / (end - first):.1%}",
                duration(max(b - a for a, b in own)) if own else "",
            )
            for node, own in gaps.items()
        ],
    )
    longest = sorted(((b - a, a, b, node) for node, own in gaps.items() for a, b in own), reverse=True)
    if longest:
        page.paragraph("The longest gaps:" if len(longest) > _MOST_GAPS_LISTED else "The gaps:")
        page.table(
            ("node", "from", "to", "length"),
            [
                (node, timeline.text(a * 60), timeline.text(b * 60), duration(length))
                for length, a, b, node in longest[:_MOST_GAPS_LISTED]
            ],
        )
