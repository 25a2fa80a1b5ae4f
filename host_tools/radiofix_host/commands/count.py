"""Counts the people in each zone and period, with a 90% interval, from readings or captures.

Example:
  radiofix count site.toml captures/ --model model.json --every 300 -o counts.csv
"""

import argparse
import logging
from contextlib import ExitStack

from radiofix import options
from radiofix.formats.counts import CountsWriter, PassersByWriter
from radiofix.formats.output import open_output
from radiofix.formats.site import load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.counting import (
    METHODS,
    UNCALIBRATED,
    count_all,
    make_counter,
    placed_windows,
    warn_of_doubts,
)
from radiofix.pipeline.found_model import model_for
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
    parser.add_argument(
        "--passers-by",
        metavar="FILE",
        type=options.OutputPath,
        help="also write, for each period, the people outside and how many an hour walk past",
    )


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
    model = model_for(site, args.model, args.inputs)
    problems = Problems()
    inputs = Inputs(site, args.inputs, problems, args.secrets)
    counter = make_counter(site, model, args.every, args.method)
    placed = placed_windows(site, model, windows_of(inputs, site.tracking.window_s, problems), args.tracker)
    with ExitStack() as stack:
        writers: list[CountsWriter | PassersByWriter] = [
            CountsWriter(stack.enter_context(open_output(args.output)))
        ]
        if args.passers_by:
            writers.append(PassersByWriter(stack.enter_context(open_output(args.passers_by))))
        show, rows, outside, passers_by = stack.enter_context(progress("counting")), 0, 0.0, 0.0
        for count in count_all(counter, placed):
            for writer in writers:
                writer.write(count)
            rows, outside, passers_by = rows + 1, outside + count.outside, passers_by + count.passers_by
            show(inputs.share_read())
        if not rows:
            raise problems.nothing_usable("WiFi reading")
    problems.warn()
    warn_of_doubts(counter, inputs.unmarked)
    if outside >= rows and not args.passers_by:
        log.info(
            "%.1f people on average were outside and are not counted, with about %.0f passers-by an hour; "
            "--passers-by writes them for each period",
            outside / rows,
            passers_by / rows,
        )
    if args.method == "rate" and model.people is None:
        log.warning("warning: %s", UNCALIBRATED)
    return 0
