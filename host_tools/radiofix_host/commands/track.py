"""Turns readings or captures into fixes: where each device was, how surely, and in which zone.

Example:
  radiofix track site.toml readings.csv --model model.json -o fixes.csv
"""

import argparse
import gc

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.fixes import FixesWriter
from radiofix.formats.model import load_model
from radiofix.formats.output import open_output, refuse_overwrite
from radiofix.formats.site import load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import windows_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_inputs(parser)
    options.add_model(parser)
    options.add_tracker(parser)
    options.add_output(parser, "FIXES")


def run(args: argparse.Namespace) -> int:
    from radiofix.pipeline.tracking import SiteTracker
    from radiofix_host.terminal import progress

    # A replay makes millions of short-lived objects and no cycles, so frequent collections only cost time.
    gc.set_threshold(50_000)
    site = load_site(args.site)
    tracker = SiteTracker(site, load_model(args.model), args.tracker)
    problems = Problems()
    inputs = Inputs(site, args.inputs, problems, args.secrets)
    refuse_overwrite(args.output, [args.site, args.model, *(source.path for source in inputs.sources)])
    window_s = site.tracking.window_s
    written = 0
    with open_output(args.output) as stream, progress("tracking") as show:
        writer = FixesWriter(stream, window_s, site.lists_floors)
        for window in windows_of(inputs, window_s, problems):
            for fix in tracker.update(window):
                writer.write(fix)
                written += 1
            show(inputs.share_read())
        problems.note("levels skipped whose tx or sector the site lacks", "", tracker.unknown_links)
        evicted = sum(each.evicted for each in tracker.trackers.values())
        problems.note("tracks dropped early, for tracking.max_devices or for memory", "", evicted)
        if problems.counts and not written:
            raise InputError(f"no reading could be used: {problems.summary()}")
    problems.warn()
    return 0
