"""Reads passive tags from the site's LLRP readers, and prints their positions or sends the reads to the hub.

It runs until it is stopped, reconnects for ever, and leaves the readers idle when it ends.

Example:
  radiofix-edge rfid site.toml --model model.json
  radiofix-edge rfid site.toml --node dock=192.0.2.7 --print readings --seconds 30 -o readings.csv
"""

import argparse
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import IO

from radiofix import options
from radiofix.core.capture.windows import Window
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.fixes import FixesWriter
from radiofix.formats.model import load_model
from radiofix.formats.output import open_output
from radiofix.formats.readings import Reading, ReadingsWriter
from radiofix.formats.secrets import find_secrets
from radiofix.formats.site import Site, load_site
from radiofix.services.lifecycle import Heartbeat, prints_to_journal, state_folder, stop_event
from radiofix.services.rfid.antennas import reader_addresses, reader_ports

log = logging.getLogger(__name__)

_HUB_PATIENCE_S = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument(
        "--node",
        metavar="READER[=ADDRESS]",
        action="append",
        default=[],
        help="a reader to use, given once for each; default: all, at the addresses in [rfid.readers]",
    )
    parser.add_argument(
        "--print",
        choices=("fixes", "readings", "nothing"),
        help="default: fixes; with no -o, nothing where the site has a hub or the output is a journal",
    )
    options.add_model(parser)
    options.add_tracker(parser)
    options.add_output(parser, "FILE")
    parser.add_argument(
        "--seconds", type=options.number(0.1, 1e9), default=math.inf, help="stop after so long"
    )
    options.add_secrets(parser)
    options.add_state(parser)


def run(args: argparse.Namespace) -> int:
    from radiofix.services.rfid.host import RfidHost
    from radiofix.services.uplink import Uplink

    stop = stop_event()
    site = load_site(args.site)
    addresses = reader_addresses(site, args.node)
    quiet = not args.output and (site.hub.configured or prints_to_journal())
    printed = args.print or ("nothing" if quiet else "fixes")
    if printed == "nothing" and args.output:
        raise InputError("with --print nothing there is nothing for -o to write")
    secrets = find_secrets(args.site, args.secrets)
    state = state_folder(args.state)
    if warning := site.rfid.power_warning():
        log.warning("warning: %s", warning)
    ports = reader_ports(site)
    antennas = [f"{name}/{port}" for name in addresses for port in ports[name]]
    with open_output(args.output) as stream, Uplink(site, min(addresses), secrets, state, antennas) as uplink:
        print_fixes = _fixes_printer(stream, site, args) if printed == "fixes" else None
        uplink.wait_for_time(_HUB_PATIENCE_S)
        host = RfidHost(site, addresses, uplink, secrets)
        if print_fixes:
            host.on_window = lambda window: print_fixes(window, host.listening())
        host.on_readings = _readings_printer(stream) if printed == "readings" else None
        host.run(stop, Heartbeat("rfid", state), args.seconds)
        uplink.drain(_HUB_PATIENCE_S)
        if not stop.is_set() and not host.reads and (problem := host.status()["problem"]):
            raise RadiofixError(f"nothing was read: {problem}")
    if not host.reads:
        log.warning("warning: no tag was read")
    return 0


def _fixes_printer(
    stream: IO[str], site: Site, args: argparse.Namespace
) -> Callable[[Window, set[str]], None]:
    from radiofix.pipeline.tracking import SiteTracker

    # An LLRP report names one antenna, so the silence of bistatic links must not count as evidence.
    monostatic = replace(site, rfid=replace(site.rfid, bistatic=False))
    tracker = SiteTracker(monostatic, load_model(args.model), args.tracker, ["rfid"])
    writer = FixesWriter(stream, site.tracking.window_s, site.lists_floors)
    stream.flush()

    def print_fixes(window: Window, listening: set[str]) -> None:
        tracker.set_offline(node.id for node in site.nodes_of("rfid") if node.id not in listening)
        for fix in tracker.update(window):
            writer.write(fix)
        stream.flush()

    return print_fixes


def _readings_printer(stream: IO[str]) -> Callable[[list[Reading]], None]:
    writer = ReadingsWriter(stream, ["frequency_mhz"])

    def print_readings(readings: list[Reading]) -> None:
        for reading in readings:
            writer.write(reading)
        stream.flush()

    return print_readings
