"""Computes figures 3.4 to 3.6 of the dissertation: one mmWave station's sector sweep.

It prints each value that the text quotes beside ours.

Example:
  radiofix reproduce mmwave -o mmwave.html
"""

import argparse

from radiofix_host.planning.studies.options import add_study_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser, trials=10)


def run(args: argparse.Namespace) -> int:
    from radiofix_host.planning.studies import mmwave, room

    case = room.cases(mmwave.room_site, mmwave.PLACES, args.trials)
    rows = room.collect("computing", mmwave.rows(case), mmwave.ROWS)
    figures = room.collect("drawing", mmwave.figures(case), mmwave.FIGURES) if args.output else []
    room.present(mmwave.TITLE, mmwave.NOTE, rows, dict(figures), args.output, args.json)
    return 0
