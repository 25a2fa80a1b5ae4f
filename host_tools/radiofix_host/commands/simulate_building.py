"""Simulates people walking between a site's zones, and writes what its WiFi nodes hear.

FOLDER gets readings.csv, survey.csv, positions.truth.csv and people.truth.csv. With no SITE the floor is
that of `radiofix reproduce wifi`, which is written as site.toml.

Example:
  radiofix simulate building site.toml --people 40 --minutes 60 -o simulated
"""

import argparse
import logging
from pathlib import Path

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.formats.site import load_site

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def add(flag: str, kind: object, default: float, metavar: str, meaning: str) -> None:
        text = f"{meaning} (default: %(default)s)"
        parser.add_argument(flag, type=kind, default=default, metavar=metavar, help=text)  # type: ignore[arg-type]

    parser.add_argument("site", metavar="SITE", nargs="?", help="the site file")
    parser.add_argument("-o", "--output", metavar="FOLDER", required=True, help="a new or empty folder")
    add("--people", options.integer(0, 5000), 30, "N", "each carries one phone")
    add("--minutes", options.number(0.1, 10080), 30, "N", "how long")
    add("--randomising", options.number(0, 1), 0.8, "SHARE", "phones that change address with every burst")
    add("--burst-every", options.number(1, 3600), 30, "SECONDS", "mean time between a phone's bursts")
    add("--dwell", options.number(0, 86400), 600, "SECONDS", "mean time that a person stands still")
    add("--fixed", options.integer(0, 1000), 4, "N", "printers and the like")
    add("--passers", options.number(0, 1000), 60, "N", "people an hour who walk past outside")
    add("--every", options.integer(1, 86400), 300, "SECONDS", "the period of the head counts")
    add("--seed", options.integer(0, 2**32), 0, "N", "fixes the building's channel and its people")
    add("--day", options.integer(0, 3650), 0, "N", "another day has other people in the same building")
    parser.add_argument("--come-and-go", action="store_true", help="the building fills and empties")
    parser.add_argument("--pcap", action="store_true", help="also write captures/NODE.pcap and secrets.toml")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.simulation.building import Building, Crowd
    from radiofix_host.simulation.building.files import write_node_captures, write_tables
    from radiofix_host.studies.wifi_floor import study_site, study_site_text

    site = load_site(args.site) if args.site else study_site()
    crowd = Crowd(
        args.people,
        args.randomising,
        args.fixed,
        args.passers,
        args.burst_every,
        args.dwell,
        args.come_and_go,
    )
    building = Building(site, crowd, args.minutes * 60, args.seed, day=args.day)
    folder = Path(args.output)
    # A site's own folder holds a real survey.csv and secrets.toml.
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder; name a new one, so that nothing is overwritten")
    folder.mkdir(parents=True, exist_ok=True)
    if args.pcap:
        write_node_captures(building, folder)
    if not args.site:
        with open_output(folder / "site.toml") as stream:
            stream.write(study_site_text(args.burst_every))
    written = write_tables(building, folder, args.every)
    log.info("wrote %s simulated readings, a survey and the truth to %s", f"{written:,}", folder)
    return 0
