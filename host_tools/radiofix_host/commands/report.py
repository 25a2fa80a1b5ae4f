"""Writes one self-contained HTML file about a site's recordings, or about flights.

For a site: people per zone over time and against capacity, a heat map of each floor, busy hours, dwell times,
passers-by, tags and beacons, and each node's faults and gaps. For a search log: the path, the levels and the
estimate.

Example:
  radiofix report site.toml pulled/ --model model.json -o report.html
  radiofix report flight-0001.csv -o flight.html
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.site import Site, load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of

if TYPE_CHECKING:
    from radiofix_host.pages.page import Page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the site file, which search logs can do without")
    parser.add_argument(
        "inputs",
        metavar="INPUT",
        nargs="*",
        help="readings, a capture (NODE=PATH where the site has several nodes), a search log, or a folder",
    )
    parser.add_argument("--secrets", metavar="FILE", help="the site's secrets, for pseudonyms of captures")
    options.add_model(parser)
    options.add_tracker(parser)
    parser.add_argument(
        "--every",
        metavar="SECONDS",
        type=options.integer(1, 86400),
        help="the length of a period; default: the site's hub.every_s, as on the hub's page",
    )
    parser.add_argument(
        "--timezone",
        metavar="NAME",
        type=_time_zone,
        help="such as Europe/Prague; default: the site's time_zone, or else this computer's",
    )
    options.add_output(parser, "REPORT")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.pages.page import Page
    from radiofix_host.report.flight_report import MAX_FLIGHTS, add_flight, search_logs_in

    site = None if search_logs_in(args.site) else load_site(args.site)
    logs = {each: search_logs_in(each) for each in (args.inputs if site else [args.site, *args.inputs])}
    flights = [path for paths in logs.values() for path in paths]
    others = [each for each, paths in logs.items() if not paths]
    if not logs:
        raise InputError("give an INPUT after the site file: readings, captures, search logs or a folder")
    if others and not site:
        raise InputError(f"{others[0]}: not a search log; for anything else, give the site file first")
    if len(flights) > MAX_FLIGHTS:
        raise InputError(f"{len(flights)} flights are past the limit of {MAX_FLIGHTS} in a report")
    problems = Problems()
    page = Page(site.name if site else "Flights")
    if site:
        folders = [each for each, paths in logs.items() if paths and _has_files(site, each)]
        inputs = Inputs(site, others + folders, problems, args.secrets)
        if inputs.sources:
            _add_recordings(page, site, inputs, args, problems)
    for path in flights:
        add_flight(page, path, site, problems)
    page.save(args.output)
    problems.warn()
    return 0


def _has_files(site: Site, folder: str) -> bool:
    try:
        return os.path.isdir(folder) and bool(Inputs(site, [folder], Problems()).sources)
    except InputError:
        return False


def _add_recordings(
    page: "Page", site: Site, inputs: Inputs, args: argparse.Namespace, problems: Problems
) -> None:
    from radiofix.pipeline.counting import UNCALIBRATED
    from radiofix.pipeline.found_model import model_for
    from radiofix.pipeline.occupancy.hours import time_zone_of
    from radiofix_host.report.digest import Digest
    from radiofix_host.report.site_report import add_site
    from radiofix_host.terminal import progress

    model = model_for(site, args.model, args.inputs)
    site = replace(site, time_zone=args.timezone or site.time_zone)
    digest = Digest(site, model, args.every or site.hub.every_s, args.tracker)
    with progress("reading") as show:
        digest.read(windows_of(inputs, site.tracking.window_s, problems), lambda: show(inputs.share_read()))
    if not digest.readings:
        raise problems.nothing_usable()
    databases = [each.path for each in inputs.sources if Path(each.path).suffix.lower() in (".db", ".sqlite")]
    for path in databases:
        digest.note_heartbeats(path)
    doubts = []
    if digest.counter and digest.counts:
        doubts = [UNCALIBRATED] * (model.people is None) + digest.counter.doubts(inputs.unmarked)
    add_site(page, digest, time_zone_of(site), databases, doubts)
    if problems.counts:
        page.paragraph(f"Faults in the input: {problems.summary()}.", "note")


def _time_zone(name: str) -> str:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise argparse.ArgumentTypeError(
            f"{name!r} is not a time zone, such as Europe/Prague or UTC"
        ) from None
