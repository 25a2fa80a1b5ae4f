"""Runs the tracking study of section 4.6.1, and prints its results beside the dissertation's.

The floor plan, the path and the noise are not in the print. The flags show how much each choice matters.

Example:
  radiofix reproduce wifi --runs 1000
"""

import argparse
from statistics import median

from radiofix import options
from radiofix.formats.output import to_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--runs", metavar="N", type=options.integer(1, 100000), default=100, help="walks (default: 100)"
    )
    parser.add_argument(
        "--hold", metavar="L", type=options.integer(0, 100), default=1, help="windows held (default: 1)"
    )
    parser.add_argument(
        "--exponent", metavar="N", type=options.number(2, 6), default=4.0, help="of path loss (default: 4)"
    )
    parser.add_argument(
        "--speed", metavar="M/S", type=options.number(0.1, 3), default=0.5, help="of the walk (default: 0.5)"
    )
    parser.add_argument("--no-fading", action="store_true", help="Gaussian noise alone")
    parser.add_argument("--seed", metavar="N", type=options.integer(0, 2**32), default=0, help="default: 0")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.studies import wifi as wifi_study
    from radiofix_host.terminal import print_table, progress

    chosen = wifi_study.Conditions(args.hold, args.exponent, args.speed, not args.no_fading)
    with progress("walking") as show:
        study = wifi_study.run_study(args.runs, args.seed, chosen, show)
    methods = {
        method: {
            "median_rmse_m": median(study.rmse_m[method]),
            "right_zone": median(study.zone_share[method]),
            "printed_median_rmse_m": printed and printed[0],
            "printed_right_zone": printed and printed[1],
        }
        for method, printed in wifi_study.PRINTED.items()
    }
    if args.json:
        print(to_json({"runs": args.runs, "methods": methods, "node_shares": study.node_shares}))
        return 0
    print_table(
        f"Section 4.6.1, simulated: the median of {args.runs} walks on 90 m × 40 m with 7 nodes and 8 zones",
        ("tracker", "RMSE, printed", "ours", "right zone, printed", "ours"),
        [
            (
                method,
                f"{printed[0]:.2f} m" if printed else "",
                f"{methods[method]['median_rmse_m']:.2f} m",
                f"{printed[1]:.1%}" if printed else "",
                f"{methods[method]['right_zone']:.1%}",
            )
            for method, printed in wifi_study.PRINTED.items()
        ],
    )
    print(wifi_study.describe(chosen, study))
    return 0
