"""Options that `fleet` and `pull` share."""

import argparse


def add_nodes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--node", metavar="ID", action="append", help="only this device of fleet.toml; may be repeated"
    )
