"""Compares fixes with true positions.

Each truth row is compared with its device's latest fix at or before it, or with the site's centre if there
is none yet.

Example:
  radiofix score site.toml fixes.csv truth.csv --json
"""

import argparse
import logging

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats.fixes import read_positions
from radiofix.formats.output import to_json
from radiofix.formats.site import load_site
from radiofix.formats.table import Problems
from radiofix_host.scoring import score_fixes

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("fixes", metavar="FIXES", help="from `radiofix track`")
    parser.add_argument("truth", metavar="TRUTH", help="time,device,x,y, and floor where the site has floors")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    site = load_site(args.site)
    problems = Problems()
    fixes, truth = (read_positions(path, problems, site.time_zone) for path in (args.fixes, args.truth))
    score = score_fixes(site.floors, fixes, truth)
    if not score.rows:
        raise InputError(f"{args.truth}: there are no rows to score")
    problems.warn()
    if score.rows_without_fix == score.rows:
        log.warning("warning: no truth row has an earlier fix; do the devices' names and the clocks agree?")
    if args.json:
        print(to_json(score._asdict() | ({"right_floor": score.right_floor} if site.lists_floors else {})))
    else:
        print(f"truth rows     {score.rows:,} ({score.rows_without_fix:,} before any fix)")
        print(f"mean error     {score.mean_m:.2f} m (median {score.median_m:.2f}, 90% {score.p90_m:.2f})")
        print(f"within radius  {score.within_radius:.1%}")
        print(f"right zone     {score.right_zone:.1%}")
        if site.lists_floors:
            print(f"right floor    {score.right_floor:.1%}")
    return 0
