"""Command-line options that several commands share."""

import argparse
import math
from collections.abc import Callable

TRACKERS = ("bayes", "imm", "kalman", "raw")
INPUT_HELP = (
    "a table, a capture, a database, a folder, or -; NODE=PATH says which node made it, "
    "and NODE=PATH@NAME which node a name within it stands for"
)


class OutputPath(str):
    """The argparse type of a file that a command writes. It may not be a file that the command reads."""


def number(low: float, high: float) -> Callable[[str], float]:
    """An argparse type for a number in a closed range."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
        return value

    return parse


def integer(low: int, high: int) -> Callable[[str], int]:
    """An argparse type for a whole number in a closed range."""

    def parse(text: str) -> int:
        if not (text.removeprefix("-").isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def add_site(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the site file")


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        metavar="INPUT",
        nargs="+",
        help=INPUT_HELP,
    )
    parser.add_argument("--secrets", metavar="FILE", help="the site's secrets, for pseudonyms of captures")


def add_secrets(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--secrets", metavar="FILE", help="default: secrets.toml beside the site file")


def add_state(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state",
        metavar="DIR",
        help="the service's data; default: systemd's folder, or ~/.local/state/radiofix",
    )


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", metavar="MODEL", help="a model from `radiofix calibrate`")


def add_tracker(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tracker", choices=TRACKERS, default="bayes", help="default: %(default)s")


def add_output(parser: argparse.ArgumentParser, metavar: str) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, help="default: standard output")
    if metavar == "MODEL":
        parser.set_defaults(updates="model")  # The one input that is brought up to date in place.
