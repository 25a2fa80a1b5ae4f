"""Computes figures 2.3 to 2.9 of the dissertation: RFID coverage, bounds and estimator errors.

It prints each value that the text quotes beside ours.

Example:
  radiofix reproduce rfid -o rfid.html
"""

import argparse

from radiofix_host.planning.studies.options import add_study_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser, trials=10)


def run(args: argparse.Namespace) -> int:
    from radiofix_host.planning.studies import rfid, rfid_figures, room

    case = room.cases(rfid.room_site, rfid.PLACES, args.trials)
    rows = room.collect("computing", rfid.rows(case), rfid.ROWS)
    figures = room.collect("drawing", rfid_figures.figures(case), rfid_figures.FIGURES) if args.output else []
    room.present(rfid.TITLE, rfid.NOTE, rows, dict(figures), args.output, args.json)
    return 0
