"""Writes one self-contained HTML file about a site's recordings, or about flights.

For a site: people per zone over time, peak hours, dwell times, fixed and passing devices, how many nodes
hear each burst, and gaps in each node's data. For a search log: the path, the levels and the estimate.

Example:
  radiofix report site.toml pulled/ --model model.json -o report.html
  radiofix report flight-0001.csv -o flight.html
"""

import argparse
import os
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.model import load_model
from radiofix.formats.site import Site, load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of
from radiofix_host.commands.count import add_every

if TYPE_CHECKING:
    from radiofix_host.drawing import Page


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
    add_every(parser)
    parser.add_argument(
        "--timezone", metavar="NAME", type=_time_zone, help="such as Europe/Prague (default: this computer's)"
    )
    options.add_output(parser, "REPORT")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.drawing import Page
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
    from radiofix_host.report.digest import Digest
    from radiofix_host.report.site_report import add_site
    from radiofix_host.terminal import progress

    model = load_model(args.model)
    digest = Digest(site)
    with progress("reading") as show:
        windows = windows_of(inputs, site.tracking.window_s, problems)
        digest.read(windows, model, args.every, args.tracker, lambda: show(inputs.share_read()))
    if not digest.readings:
        raise InputError(f"no reading could be used: {problems.summary() or 'the input holds none'}")
    for source in inputs.sources:
        if Path(source.path).suffix.lower() in (".db", ".sqlite"):
            digest.note_heartbeats(source.path)
    add_site(page, digest, args.every, model.people is not None, args.timezone)
    if problems.counts:
        page.paragraph(f"Faults in the input: {problems.summary()}.")


def _time_zone(name: str) -> tzinfo:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise argparse.ArgumentTypeError(
            f"{name!r} is not a time zone, such as Europe/Prague or UTC"
        ) from None
