"""Computes figures 2.3 to 2.9 of the dissertation: RFID coverage, bounds and estimator errors.

It prints each value that the text quotes beside ours.

Example:
  radiofix reproduce rfid -o rfid.html
"""

import argparse

from radiofix_host.studies.options import add_study_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser, trials=10)


def run(args: argparse.Namespace) -> int:
    from radiofix_host.studies import rfid, rfid_figures, room

    room.reproduce(rfid, rfid_figures, args.runs, args.output, args.json)
    return 0
