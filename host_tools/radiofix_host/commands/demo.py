"""Simulates a library on two floors, calibrates it, tracks its phones and counts its people.

With the `hub` extra it then runs the building live, through real sniffers, a broker and a hub on this
computer, and prints the address of its page, which has weeks of made-up history. Those programs end with
the demo, even if it is killed. With matplotlib it also draws out/demo.png.

Example:
  radiofix demo --headless
"""

import argparse
import sys
from importlib.util import find_spec

from radiofix import options

_HUB_LIBRARIES = ("aiohttp", "amqtt", "paho", "prometheus_client", "serial")
_HEADLESS_S, _UNATTENDED_S, _ATTENDED_S = 20, 120, 1800


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--headless", action="store_true", help="end with a summary after a short live run")
    parser.add_argument(
        "--seconds",
        metavar="N",
        type=options.number(0, 7200),
        help=f"how long to run live, or 0 for not at all; default: {_ATTENDED_S} on a terminal, "
        f"{_UNATTENDED_S} without one, {_HEADLESS_S} with --headless",
    )


def run(args: argparse.Namespace) -> int:
    from radiofix_host.demo.show import show_live, show_replay

    model = show_replay()
    seconds = args.seconds
    if seconds is None:
        seconds = _HEADLESS_S if args.headless else _ATTENDED_S if sys.stdout.isatty() else _UNATTENDED_S
    if not all(map(find_spec, _HUB_LIBRARIES)):
        print("\nTo see it live, with a page, install radiofix[hub] (in a checkout: pip install '.[hub]').")
    elif seconds:
        show_live(model, seconds)
    return 0
