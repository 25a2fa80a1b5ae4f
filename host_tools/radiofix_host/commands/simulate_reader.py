"""Plays the site's RFID readers: each speaks LLRP on a TCP port, with levels from the link model.

It prints READER=ADDRESS for each, as `radiofix-edge rfid --node` takes it, and runs until it is stopped.

Example:
  radiofix simulate reader site.toml --tags 20 --truth truth.csv
"""

import argparse
import logging
import math
import time
from contextlib import ExitStack

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.output import TableWriter, open_output, tidy
from radiofix.formats.sections.rfid import LLRP_PORT
from radiofix.formats.site import load_site
from radiofix.services.lifecycle import stop_event
from radiofix.services.rfid.antennas import reader_ports

log = logging.getLogger(__name__)

_TRUTH_EVERY_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    add = parser.add_argument
    add("--listen", metavar="ADDRESS", default="127.0.0.1", help="default: %(default)s")
    add(
        "--port",
        type=options.integer(0, 65000),
        default=LLRP_PORT,
        help="of the first reader, and the others follow; 0 takes free ones; default: %(default)s",
    )
    add("--tags", type=options.integer(0, 20000), default=10, help="besides the reference tags; default: 10")
    add("--speed", metavar="M/S", type=options.number(0, 10), default=0.1, help="of the tags; default: 0.1")
    add(
        "--rate",
        type=options.number(1, 10000),
        default=200,
        help="each reader's reads a second; default: 200",
    )
    add("--seed", type=options.integer(0, 2**32), default=0, help="default: 0")
    add("--seconds", type=options.number(0.1, 1e9), default=math.inf, help="stop after so long")
    add(
        "--truth",
        metavar="FILE",
        type=options.OutputPath,
        help="write where the moving tags were, for `radiofix score`",
    )


def run(args: argparse.Namespace) -> int:
    from radiofix_host.simulation.rfid.reader import SimulatedReader
    from radiofix_host.simulation.rfid.tags import Tags

    stop = stop_event()
    site = load_site(args.site)
    names = list(reader_ports(site))
    tags = Tags(site, args.tags, args.speed, args.seed)
    if not tags.epcs:
        raise InputError("there are no tags; give --tags, or list rfid.reference_tags by their EPCs")
    started = time.monotonic()
    with ExitStack() as stack:
        floor = {"floor": tags.floor.id} if site.lists_floors else {}
        columns = ("time", "device", "x", "y", *floor)
        truth = TableWriter(stack.enter_context(open_output(args.truth)), columns) if args.truth else None
        for index, name in enumerate(names):
            address = (args.listen, args.port and args.port + index)
            host, port = stack.enter_context(
                SimulatedReader(site, name, tags, address, args.rate, started)
            ).address
            print(f"{name}=[{host}]:{port}" if ":" in host else f"{name}={host}:{port}", flush=True)
        log.info("%d tags are waiting for `radiofix-edge rfid`; Ctrl-C stops", len(tags.epcs))
        while (left_s := started + args.seconds - time.monotonic()) > 0:
            if stop.wait(min(left_s, _TRUTH_EVERY_S)):
                break
            if truth:
                now, places = tidy(time.time()), tags.places(time.monotonic() - started)
                for epc, (x, y) in zip(tags.moving, places, strict=False):
                    truth.write(now, epc, tidy(x), tidy(y), *floor.values())
    return 0
