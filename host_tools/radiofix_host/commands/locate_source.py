"""Estimates where a source is from a search log, without knowing its power.

The log has time,x,y,z,rssi in metres, or lat,lon in place of x,y. The source is within radius_m of the
answer nine times in ten.

Example:
  radiofix locate-source flights/flight-0001.csv --site site.toml -o map.png
"""

import argparse
import logging

from radiofix.errors import InputError
from radiofix.formats.output import to_json
from radiofix.formats.search_log import load_search_log
from radiofix.formats.site import load_site
from radiofix.formats.text import display_name

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a search log, or -")
    parser.add_argument(
        "--json", action="store_true", help="print x, y, radius_m and any lat and lon as JSON"
    )
    parser.add_argument(
        "-o", "--output", metavar="MAP", help="write a map: .png, .svg, .pdf, .geojson or .kml"
    )
    parser.add_argument("--site", metavar="SITE", help="a site file, whose walls go on the map")


def run(args: argparse.Namespace) -> int:
    from radiofix.formats.rescue_map import SUFFIXES, save_rescue_map
    from radiofix_host.report.source_answer import caveat, locate

    site = load_site(args.site) if args.site else None
    name, search = display_name(args.log), load_search_log(args.log)
    samples, earth = search
    if not samples:
        raise InputError(f"{name}: holds no level, so the source was never heard")
    estimate = locate(search, name)
    if doubt := caveat(estimate):
        log.warning("warning: %s", doubt)
    if args.output and args.output.lower().endswith(SUFFIXES):
        if earth is None:
            raise InputError(f"{name}: has no lat and lon, which {args.output} needs")
        save_rescue_map(args.output, estimate, earth, [(sample.x, sample.y) for sample in samples])
    elif args.output:
        from radiofix_host.drawing import new_figure, save_figure
        from radiofix_host.simulation.flight.plots import draw_search

        figure = new_figure(9, 6.5)
        draw_search(figure.add_subplot(), samples, estimate, site)
        save_figure(figure, args.output)
    found = {key: round(getattr(estimate, key), 2) for key in ("x", "y", "radius_m", "passed_radius_m")}
    place = f"{estimate.x:.1f}, {estimate.y:.1f}"
    if earth:
        found["lat"], found["lon"] = earth.degrees(estimate.x, estimate.y)
        place += f" (latitude {found['lat']:.6f}, longitude {found['lon']:.6f})"
    if args.json:
        print(to_json(found | {"samples": len(samples)}))
    else:
        print(f"The source is at {place}, within {estimate.radius_m:.1f} m (from {len(samples):,} levels).")
    return 0
