"""Counts the people in each zone and period, with a 90% interval, from readings or captures.

Example:
  radiofix count site.toml captures/ --model model.json --every 300 -o counts.csv
"""

import argparse
import logging

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.counts import CountsWriter
from radiofix.formats.model import load_model
from radiofix.formats.output import open_output, refuse_overwrite
from radiofix.formats.site import load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.counting import METHODS, UNCALIBRATED, count_windows
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_inputs(parser)
    options.add_model(parser)
    add_every(parser)
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="rate",
        help="rate (the default) counts people from probe rates and tracks; "
        "tracks is the dissertation's count of tracked devices",
    )
    options.add_tracker(parser)
    options.add_output(parser, "COUNTS")


def add_every(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--every",
        metavar="SECONDS",
        type=options.integer(1, 86400),
        default=300,
        help="the length of a period (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from radiofix_host.terminal import progress

    site = load_site(args.site)
    model = load_model(args.model)
    problems = Problems()
    inputs = Inputs(site, args.inputs, problems, args.secrets)
    refuse_overwrite(args.output, [args.site, args.model, *(source.path for source in inputs.sources)])
    windows = windows_of(inputs, site.tracking.window_s, problems)
    written = 0
    with open_output(args.output) as stream, progress("counting") as show:
        writer = CountsWriter(stream)
        for count in count_windows(site, model, windows, args.every, args.method, args.tracker):
            writer.write(count)
            written += 1
            show(inputs.share_read())
        if problems.counts and not written:
            raise InputError(f"no reading could be used: {problems.summary()}")
    problems.warn()
    if not written:
        log.warning("warning: the input holds no WiFi readings, so there is nothing to count")
    elif args.method == "rate" and model.people is None:
        log.warning("warning: %s", UNCALIBRATED)
    return 0
