"""A flight's report: the path, the levels and the estimate of the source."""

import json
import math
import os
from itertools import pairwise
from pathlib import Path

from radiofix.core.seek.source import locate_source
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.search_log import read_search_log
from radiofix.formats.site import Site
from radiofix.formats.table import Column, Problems, read_table
from radiofix.formats.text import read_text
from radiofix_host.drawing import Page, new_figure
from radiofix_host.simulation.flight.plots import draw_search

MAX_FLIGHTS = 100
_MAX_SUMMARY_CHARACTERS = 100_000
_TELLING_COLUMNS = (
    Column("device", lambda _: True, False),
    *(Column(name, cells.text) for name in ("x", "y", "rssi")),
)


def search_logs_in(argument: str) -> list[Path]:
    """The flights in a folder, or the file itself if it has places and levels but no devices."""
    if os.path.isdir(argument):
        return sorted(Path(argument).rglob("flight-*.csv"))
    if not os.path.isfile(argument):
        return []
    try:
        first = next(read_table(argument, _TELLING_COLUMNS, Problems()), None)
    except InputError:
        return []
    return [] if first and first[1][0] else [Path(argument)]


def add_flight(page: Page, path: Path, site: Site | None, problems: Problems) -> None:
    page.heading(f"Flight: {path.parent.name}/{path.name}" if path.parent.name else f"Flight: {path.name}")
    if outcome := _outcome(path.with_suffix(".json"), problems):
        page.paragraph(f"Outcome: {outcome}")
    samples = read_search_log(path, problems)
    if not samples:
        page.paragraph("The source was never heard.")
        return
    estimate = locate_source(samples)
    strongest = max(samples, key=lambda sample: sample.rssi)
    path_m = sum(math.dist((a.x, a.y), (b.x, b.y)) for a, b in pairwise(samples))
    page.table(
        ("figure", "value"),
        [
            ("estimate of the source", f"x = {estimate.x:.1f} m, y = {estimate.y:.1f} m"),
            ("within, nine times in ten", f"{estimate.radius_m:.1f} m"),
            ("strongest level", f"{strongest.rssi:.0f} dBm at {strongest.x:.1f}, {strongest.y:.1f}"),
            ("packets heard", f"{len(samples):,}"),
            (
                "from the first packet to the last",
                f"{samples[-1].time - samples[0].time:.0f} s, {path_m:.0f} m",
            ),
        ],
    )
    figure = new_figure(9, 5.5)
    draw_search(figure.subplots(), samples, estimate, site)
    page.figure(figure, "The path, coloured by level, and the estimate of the source")
    figure = new_figure(9, 3.2)
    by_time, by_range = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    levels = [sample.rssi for sample in samples]
    by_time.plot([sample.time - samples[0].time for sample in samples], levels, ".", ms=3, alpha=0.6)
    by_time.set(xlabel="time since the first packet (s)", ylabel="level (dBm)")
    ranges_m = [math.dist((sample.x, sample.y), (estimate.x, estimate.y)) for sample in samples]
    by_range.plot(ranges_m, levels, ".", ms=3, alpha=0.6)
    by_range.set(xlabel="distance from the estimate (m)")
    page.figure(figure, "The levels over time, and against distance from the estimate")


def _outcome(path: Path, problems: Problems) -> str:
    """How the seeker said that the flight ended, if it left word."""
    if not path.is_file():
        return ""
    try:
        summary = json.loads(read_text(path, _MAX_SUMMARY_CHARACTERS))
        if summary["version"] == 1:
            return str(summary["outcome"])
    except (InputError, ValueError, KeyError, TypeError, RecursionError):
        pass
    problems.note("flight summaries skipped that are damaged or too new", str(path))
    return ""
