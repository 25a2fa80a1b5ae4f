"""Turns readings or captures into fixes: where each device was, how surely, and in which zone.

Example:
  radiofix track site.toml readings.csv --model model.json -o fixes.csv
"""

import argparse
import gc
from collections.abc import Iterator

from radiofix import options
from radiofix.core.capture.windows import Window
from radiofix.formats.fixes import FixesWriter
from radiofix.formats.output import open_output
from radiofix.formats.problems import Problems
from radiofix.formats.site import load_site
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_inputs(parser)
    options.add_model(parser)
    options.add_tracker(parser)
    parser.add_argument(
        "--smooth", action="store_true", help="let each fix use later readings too; same rows, same times"
    )
    options.add_output(parser, "FIXES")


def run(args: argparse.Namespace) -> int:
    from radiofix.pipeline.found_model import model_for
    from radiofix.pipeline.smoothing import fixes_of
    from radiofix_host.terminal import progress

    # A replay makes millions of short-lived objects and no cycles, so frequent collections only cost time.
    gc.set_threshold(50_000)
    site = load_site(args.site)
    model = model_for(site, args.model, args.inputs)
    problems = Problems()
    inputs = Inputs(site, args.inputs, problems, args.secrets)
    window_s = site.tracking.window_s
    with open_output(args.output) as stream, progress("tracking") as show:

        def windows() -> Iterator[Window]:
            for window in windows_of(inputs, window_s, problems):
                yield window
                show(inputs.share_read())

        writer = FixesWriter(stream, window_s, site.lists_floors)
        for fix in problems.at_least_one(
            fixes_of(site, model, windows(), problems, args.tracker, args.smooth)
        ):
            writer.write(fix)
    problems.warn()
    return 0
