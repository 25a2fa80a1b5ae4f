"""Flies a PX4 multicopter to a radio source, keeping clear of what its range sensor sees.

With neither --arm nor --advise it runs the pre-flight checks and stops. Read docs/guides/fly.md first.
LINK is serial:DEVICE:BAUD, udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT.

Example:
  radiofix-edge seek site.toml --autopilot serial:/dev/serial0:921600 --ranges ld19:/dev/ttyUSB0 \\
      --levels wifi:wlan1 --channel 6 --source 3c:22:fb:12:34:56 --start 3.5,4.5 --heading 90 --arm
"""

import argparse

from radiofix import options
from radiofix.formats.output import to_json
from radiofix.formats.secrets import parse_address
from radiofix.formats.sections.seek import POLICIES


def point(text: str) -> tuple[float, float]:
    """An argparse type for X,Y."""
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not X,Y in metres, such as 3.5,4.5")
    x, y = map(options.number(-2e7, 2e7), text.split(","))
    return x, y


def address(text: str) -> bytes:
    from radiofix.drivers.receivers import ANY_SOURCE

    return ANY_SOURCE if text.lower() == "any" else parse_address(text)


def channel(text: str) -> int:
    from radiofix.drivers.receivers import FIND_CHANNEL

    return FIND_CHANNEL if text.lower() == "auto" else options.integer(1, 233)(text)


def add_policy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy", choices=POLICIES, default="belief", help="how to search; default: %(default)s"
    )
    parser.add_argument("--table", metavar="FILE", help="a Q-learner starts from this table, and saves it")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("--autopilot", metavar="LINK", required=True, help="the link to PX4")
    parser.add_argument(
        "--levels",
        metavar="RECEIVER",
        required=True,
        help="wifi:INTERFACE, or a LINK that gives a level a line",
    )
    parser.add_argument(
        "--source",
        metavar="ADDRESS",
        type=address,
        help="the device to look for, or any: whatever probes, in an area cleared of other phones",
    )
    parser.add_argument(
        "--channel",
        type=channel,
        help="a WiFi channel, or auto; default: auto with --source any, else as the adapter is set",
    )
    parser.add_argument(
        "--ranges", metavar="SENSOR", default="autopilot", help="autopilot (default), ld19:DEVICE or a LINK"
    )
    parser.add_argument("--start", metavar="X,Y", type=point, help="where the vehicle stands on the site")
    parser.add_argument(
        "--heading", metavar="DEG", type=options.number(-360, 360), help="its nose, anticlockwise from +x"
    )
    add_policy(parser)
    parser.add_argument(
        "--logs", metavar="DIR", default="flights", help="for the flight's files; default: %(default)s"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--arm", action="store_true", help="arm and fly")
    mode.add_argument("--advise", action="store_true", help="only report, while a pilot flies")


def run(args: argparse.Namespace) -> int:
    from radiofix.services.seek.launch import run_seeker

    result = run_seeker(args)
    print(to_json(result))
    return 0 if result["outcome"] in ("arrived", "ready", "advised") else 1
