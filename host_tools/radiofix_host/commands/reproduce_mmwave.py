"""Computes figures 3.4 to 3.6 of the dissertation: one mmWave station's sector sweep.

It prints each value that the text quotes beside ours.

Example:
  radiofix reproduce mmwave -o mmwave.html
"""

import argparse

from radiofix_host.studies.options import add_study_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser, trials=10)


def run(args: argparse.Namespace) -> int:
    from radiofix_host.studies import mmwave, room

    room.reproduce(mmwave, mmwave, args.runs, args.output, args.json)
    return 0
