"""The flags of `reproduce rfid` and `reproduce mmwave`."""

import argparse

from radiofix import options


def add_study_arguments(parser: argparse.ArgumentParser, trials: int) -> None:
    parser.add_argument("-o", "--output", metavar="REPORT", help="also write the figures, as an HTML report")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--runs",
        type=options.integer(1, 1000),
        default=trials,
        metavar="N",
        help="runs of the estimator at each place; default: %(default)s",
    )
