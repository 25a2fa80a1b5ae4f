"""Simulates people walking between a site's zones, and writes what its WiFi and Bluetooth nodes hear.

FOLDER gets readings.csv, survey.csv, positions.truth.csv and people.truth.csv. With no SITE the floor is
that of `radiofix reproduce wifi`, which is written as site.toml.

Example:
  radiofix simulate building site.toml --people 40 --minutes 60 -o simulated
"""

import argparse
import logging
import time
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
    add(
        "--rotating", options.number(0, 1), 0.4, "SHARE", "of those, phones with several addresses in a burst"
    )
    add(
        "--joined",
        options.number(0, 1),
        0.5,
        "SHARE",
        'phones on the WiFi, where sniffer.frames is "stations"',
    )
    parser.add_argument(
        "--burst-every",
        type=options.number(1, 3600),
        metavar="SECONDS",
        help="mean time between a phone's bursts (default: count.burst_every_s, or 30 with no SITE)",
    )
    add("--dwell", options.number(0, 86400), 600, "SECONDS", "mean time that a person stands still")
    add("--seated", options.number(0, 1), 0, "SHARE", "people who never leave their seats")
    add("--beacons", options.integer(0, 5000), 5, "N", "people with a beacon too, where there are ble nodes")
    add("--upstairs", options.integer(0, 5000), 0, "N", "neighbours on a floor above the site")
    add("--fixed", options.integer(0, 1000), 4, "N", "printers and the like")
    add("--passers", options.number(0, 1000), 60, "N", "people an hour who walk past outside")
    add("--every", options.integer(1, 86400), 300, "SECONDS", "the period of the head counts")
    add("--seed", options.integer(0, 2**32), 0, "N", "fixes the building's channel and its people")
    add("--day", options.integer(0, 3650), 0, "N", "another day has other people in the same building")
    parser.add_argument("--come-and-go", action="store_true", help="the building fills and empties")
    parser.add_argument("--pcap", action="store_true", help="also write captures/NODE.pcap and secrets.toml")
    parser.add_argument(
        "--start",
        metavar="TIME",
        type=options.number(86400, 4e9),
        help="when it begins, in Unix seconds (default: in January 2025; with --pcap it has just ended, "
        "less --day days, since a hub drops what has expired)",
    )


def run(args: argparse.Namespace) -> int:
    from radiofix_host.simulation.building import Building, Crowd
    from radiofix_host.simulation.building.files import write_node_captures, write_tables
    from radiofix_host.studies.wifi_floor import study_site, study_site_text
    from radiofix_host.terminal import progress, stage

    site = load_site(args.site) if args.site else study_site()
    burst_every_s = args.burst_every or site.count.burst_every_s
    crowd = Crowd(
        args.people,
        args.randomising,
        args.fixed,
        args.passers,
        burst_every_s,
        args.dwell,
        args.come_and_go,
        args.rotating,
        args.seated,
        args.joined,
        args.upstairs,
        args.beacons,
    )
    duration_s, start = args.minutes * 60, args.start
    if args.pcap and start is None:
        start = (time.time() - duration_s) // 3600 * 3600 - args.day * 86400
    if args.pcap and "wifi" not in site.kinds:
        raise InputError(f"{site.path}: there is no wifi node, and --pcap writes WiFi captures")
    building = Building(site, crowd, duration_s, args.seed, day=args.day, start=start)
    folder = Path(args.output)
    # A site's own folder holds a real survey.csv and secrets.toml.
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder; name a new one, so that nothing is overwritten")
    folder.mkdir(parents=True, exist_ok=True)
    if not args.site:
        with open_output(folder / "site.toml") as stream:
            stream.write(study_site_text(burst_every_s))
    with progress("simulating") as show:
        if args.pcap:
            write_node_captures(building, folder, stage(show, 0, 0.4))
        written = write_tables(building, folder, args.every, stage(show, 0.4 * args.pcap, 1))
    log.info("wrote %s simulated readings, a survey and the truth to %s", f"{written:,}", folder)
    return 0
