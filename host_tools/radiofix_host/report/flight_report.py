"""A flight's report: the path, the levels and the estimate of the source."""

import json
import math
import os
from itertools import pairwise
from pathlib import Path

from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.search_log import load_search_log
from radiofix.formats.site import Site
from radiofix.formats.table import Column, Problems, read_table
from radiofix.formats.text import read_text
from radiofix_host.drawing import new_figure
from radiofix_host.pages.page import Page
from radiofix_host.report.source_answer import caveat, locate
from radiofix_host.report.ulog_report import add_ulog
from radiofix_host.simulation.flight.plots import draw_search

MAX_FLIGHTS = 100
_MAX_SUMMARY_CHARACTERS = 100_000
_TELLING_COLUMNS = (
    Column("device", lambda _: True, False),
    *(Column(name, lambda _: True, False) for name in ("x", "y", "lat", "lon")),
    Column("rssi", cells.text),
)


def search_logs_in(argument: str) -> list[Path]:
    """The flights in a folder, or the file itself: a ULog, or places and levels without devices."""
    if os.path.isdir(argument):
        return [path for name in ("flight-*.csv", "*.ulg") for path in sorted(Path(argument).rglob(name))]
    if not os.path.isfile(argument):
        return []
    if argument.lower().endswith(".ulg"):
        return [Path(argument)]
    try:
        first = next(read_table(argument, _TELLING_COLUMNS, Problems()), None)
    except InputError:
        return []
    if first is None:
        return [Path(argument)] if Path(argument).match("flight-*.csv") else []
    device, x, y, lat, lon, _ = first[1]
    return [Path(argument)] if not device and ((x and y) or (lat and lon)) else []


def add_flight(page: Page, path: Path, site: Site | None, problems: Problems) -> None:
    page.heading(f"Flight: {path.parent.name}/{path.name}" if path.parent.name else f"Flight: {path.name}")
    if path.suffix.lower() == ".ulg":
        add_ulog(page, path, problems)
        return
    if outcome := _outcome(path.with_suffix(".json"), problems):
        page.paragraph(f"Outcome: {outcome}")
    log = load_search_log(path, problems)
    if not (samples := log.samples):
        page.paragraph("The source was never heard.")
        return
    estimate = locate(log, str(path))
    on_earth = [log.earth.degrees(estimate.x, estimate.y)] if log.earth else []
    if doubt := caveat(estimate):
        page.paragraph(f"{doubt.capitalize()}.")
    strongest = max(samples, key=lambda sample: sample.rssi)
    path_m = sum(math.dist((a.x, a.y), (b.x, b.y)) for a, b in pairwise(samples))
    page.table(
        ("figure", "value"),
        [
            ("estimate of the source", f"x = {estimate.x:.1f} m, y = {estimate.y:.1f} m"),
            *(("latitude, longitude", f"{lat:.6f}, {lon:.6f}") for lat, lon in on_earth),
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
