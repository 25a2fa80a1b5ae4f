"""Estimates where a source is from a search log (time,x,y,z,rssi), without knowing its power.

The source is within radius_m of x, y nine times in ten.

Example:
  radiofix locate-source flights/flight-0001.csv --site site.toml -o map.png
"""

import argparse
import logging

from radiofix.errors import InputError
from radiofix.formats.output import refuse_overwrite, to_json
from radiofix.formats.search_log import read_search_log
from radiofix.formats.site import load_site
from radiofix.formats.text import display_name

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a search log, or -")
    parser.add_argument("--json", action="store_true", help="print x, y and radius_m as JSON")
    parser.add_argument("-o", "--output", metavar="MAP", help="draw a map: .png, .svg or .pdf")
    parser.add_argument("--site", metavar="SITE", help="a site file, whose walls go on the map")


def run(args: argparse.Namespace) -> int:
    from radiofix.core.seek.source import locate_source

    refuse_overwrite(args.output, [args.log, args.site])
    site = load_site(args.site) if args.site else None
    samples = read_search_log(args.log)
    if not samples:
        raise InputError(f"{display_name(args.log)}: holds no level, so the source was never heard")
    estimate = locate_source(samples)
    open_ended = locate_source(samples, nearby=False)
    if open_ended.radius_m > 2 * estimate.radius_m + 5:
        log.warning(
            "warning: the levels show no sharp peak, and this takes it that the search came near the source; "
            "if it was cut short, the source is within %.0f m of %.0f, %.0f",
            *(open_ended.radius_m, open_ended.x, open_ended.y),
        )
    if args.output:
        from radiofix_host.drawing import new_figure, save_figure
        from radiofix_host.simulation.flight.plots import draw_search

        figure = new_figure(9, 6.5)
        draw_search(figure.add_subplot(), samples, estimate, site)
        save_figure(figure, args.output)
    x, y, radius_m = (round(value, 2) for value in (estimate.x, estimate.y, estimate.radius_m))
    if args.json:
        print(to_json({"x": x, "y": y, "radius_m": radius_m, "samples": len(samples)}))
    else:
        print(f"The source is at {x:.1f}, {y:.1f}, within {radius_m:.1f} m (from {len(samples):,} levels).")
    return 0
