"""A site's report: its people, its devices (as figures 4.6 and 4.14), and the health of its nodes."""

import math
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from radiofix.core.counting.presence import FIXED, FORGET_S, PASSING, PRESENT
from radiofix.pipeline.counting import UNCALIBRATED
from radiofix_host.drawing import Page, draw_floor, new_figure
from radiofix_host.report.digest import ONE_OFF, OUTSIDE, Digest
from radiofix_host.report.occupancy import BLUE, Occupancy
from radiofix_host.report.timeline import Timeline, duration

GAP_MIN = 10
_MOST_GAPS_LISTED = 20
_MOST_NODE_LABELS = 40
_STAY_EDGES_MIN = (0, 5, 15, 30, 60, 120, 180, 240, 360, 480)
_KINDS = {
    PRESENT: ("tracked", "counted as devices", BLUE),
    ONE_OFF: ("randomised bursts", "counted by their rate", "#0f9d8a"),
    FIXED: ("fixed", "left out: steady for long", "#c2410c"),
    PASSING: ("passing", "left out: did not stay", "#d4a017"),
    OUTSIDE: ("outside", "left out: too weak", "#9aa5b1"),
}


def add_site(page: Page, digest: Digest, every_s: int, calibrated: bool, zone: tzinfo | None) -> None:
    timeline = Timeline(set().union(*digest.minutes.values()), zone)
    page.paragraph(
        f"{sum(digest.readings.values()):,} readings from {timeline.text(timeline.start_s)} to "
        f"{timeline.text(timeline.end_s)}. Times are in {zone or timeline.local(timeline.start_s).tzname()}."
    )
    if digest.counts:
        if not calibrated:
            page.paragraph(f"Note that {UNCALIBRATED.replace('`', '')}.")
        Occupancy(digest.counts, every_s, timeline).add_to(page)
        _add_stays(page, digest)
        _add_kinds(page, digest)
    else:
        page.paragraph("There are no WiFi readings, so no people are counted: tags are not people.")
    _add_hearing(page, digest)
    _add_gaps(page, digest, timeline)


def _add_stays(page: Page, digest: Digest) -> None:
    page.heading("Dwell times")
    if not digest.stays_min:
        page.paragraph("No device stayed under one address for long enough to be timed.")
        return
    stays = np.repeat(list(digest.stays_min), list(digest.stays_min.values()))
    page.paragraph(
        f"{len(stays):,} visit{'s' * (len(stays) > 1)} by tracked devices, "
        f"with a median of {duration(float(np.median(stays)))}. "
        f"A visit ends after {FORGET_S // 60} minutes of silence, or when the device's address or pseudonym "
        "changes, so people stay for at least this long."
    )
    labels = [f"{a}–{b} min" if a < 60 else f"{a // 60}–{b // 60} h" for a, b in pairwise(_STAY_EDGES_MIN)]
    shares = np.histogram(stays, [*_STAY_EDGES_MIN, math.inf])[0] / len(stays)
    _add_bars(
        page,
        [*labels, f"{_STAY_EDGES_MIN[-1] // 60} h or more"],
        shares.tolist(),
        "time on the floor",
        "visits",
    )


def _add_kinds(page: Page, digest: Digest) -> None:
    page.heading("Fixed and passing devices")
    visits = {kind: each.total() for kind, each in digest.probes.items()}
    probes = {kind: sum(sent * n for sent, n in each.items()) for kind, each in digest.probes.items()}
    page.table(
        ("kind", "in the count", "addresses", "share", "probes", "share"),
        [
            (
                name,
                use,
                f"{visits[kind]:,}",
                f"{visits[kind] / sum(visits.values()):.1%}",
                f"{probes[kind]:,}",
                f"{probes[kind] / sum(probes.values()):.1%}",
            )
            for kind, (name, use, _) in _KINDS.items()
        ],
    )
    most = max(sent for each in digest.probes.values() for sent in each)
    edges = 2.0 ** np.arange(most.bit_length() + 1)
    figure = new_figure(9, 3.2)
    axes = figure.subplots()
    for kind, (name, _, colour) in _KINDS.items():
        if sent := digest.probes[kind]:
            heights = np.histogram(list(sent), edges, weights=list(sent.values()))[0]
            axes.stairs(heights, edges, color=colour, label=name, lw=1.8)
    axes.set(xscale="log", yscale="log", xlabel="probes from one address", ylabel="addresses")
    axes.set_ylim(bottom=0.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.0f}")
        axis.set_minor_formatter("")
    figure.legend(loc="outside upper right", ncols=len(_KINDS), frameon=False)
    page.figure(figure, "Addresses of each kind by their number of probes")


def _add_hearing(page: Page, digest: Digest) -> None:
    page.heading("How many nodes hear each burst")
    total = digest.heard_by.total()
    most = min(max(len(digest.site.nodes), 1), 12)
    shares = [digest.heard_by[nodes] / total for nodes in range(1, most)]
    shares.append(sum(n for nodes, n in digest.heard_by.items() if nodes >= most) / total)
    mean = sum(nodes * n for nodes, n in digest.heard_by.items()) / total
    page.paragraph(
        f"A burst is one device in one window. Of {total:,}, three nodes or more heard "
        f"{sum(shares[2:]):.0%}, and the mean is {mean:.1f}. More nodes place a burst better."
    )
    if most > 1:
        last = f"{most}+" if len(digest.site.nodes) > most else str(most)
        _add_bars(page, [*map(str, range(1, most)), last], shares, "nodes that heard the burst", "bursts")
    figure = new_figure(9, 4.2)
    draw_floor(figure.subplots(), digest.site)
    page.figure(figure, "The floor, with its zones and nodes")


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
    _plot_gaps(page, gaps, timeline)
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


def _plot_gaps(page: Page, gaps: dict[str, list[tuple[int, int]]], timeline: Timeline) -> None:
    figure = new_figure(9, 1.2 + 0.28 * min(len(gaps), _MOST_NODE_LABELS))
    axes = figure.subplots()

    def place(time_s: int) -> float:
        return timeline.hours(min(max(time_s, timeline.start_s), timeline.end_s - 1))

    whole = (timeline.start_s // 60, timeline.end_s // 60)
    for row, own in enumerate(gaps.values()):
        for spans, colour in (([whole], BLUE), (own, "#f3c4ae")):
            ends = [(place(a * 60 - 1), place(b * 60)) for a, b in spans]
            axes.broken_barh([(a, b - a) for a, b in ends], (row - 0.35, 0.7), color=colour)
    shown = range(0, len(gaps), math.ceil(len(gaps) / _MOST_NODE_LABELS))
    axes.set_yticks(shown, list(gaps)[:: shown.step])
    axes.set(ylim=(len(gaps) - 0.5, -0.5), xlabel="blue: data, orange: gap")
    timeline.label(axes, timeline.start_s, timeline.end_s)
    page.figure(figure, "When each node has data")


def _add_bars(page: Page, labels: list[str], shares: list[float], across: str, of: str) -> None:
    figure = new_figure(9, 2.8)
    axes = figure.subplots()
    bars = axes.bar(labels, [100 * share for share in shares], color=BLUE)
    axes.bar_label(bars, [f"{share:.0%}" if share else "" for share in shares], fontsize=9)
    axes.set(xlabel=across, ylabel=f"% of {of}")
    axes.tick_params(axis="x", labelsize=9)
    axes.margins(y=0.12)
    page.figure(figure, f"Share of {of} by {across}")
