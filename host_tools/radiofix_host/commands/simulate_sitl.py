"""Gives PX4 SITL the ranges and levels of a simulated site, so that the real seeker can fly a search there.

Start PX4 SITL, then this, then the `radiofix-edge seek` command that it prints. QGroundControl shows the
flight. It sets the simulated PX4's failsafes, battery and position source, and ends once the vehicle has
landed. Without PX4, add --built-in.

Example:
  radiofix simulate sitl site.toml --start 1.5,6 --source 23.5,10 --burst-every 20
"""

import argparse
import shlex
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from radiofix import options
from radiofix.commands.seek import point
from radiofix.errors import RadiofixError
from radiofix.formats.output import to_json
from radiofix.formats.site import load_site
from radiofix_host.commands.simulate_seek import add_source

if TYPE_CHECKING:
    from radiofix_host.simulation.sitl.bridge import Bridge, Scene

_TICK_S, _OFFER_AFTER_S, _REPORT_EVERY_S = 0.01, 4.0, 5.0
# The companion must hear of the disarming too.
_AFTER_LANDING_S = 4.0
_OFFER = "start PX4 SITL (make px4_sitl sihsim_quadx), or add --built-in to fly without PX4"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    add_source(parser)
    add, port = parser.add_argument, options.integer(1024, 65534)
    add("--start", metavar="X,Y", type=point, help="the take-off point; default: open floor near the middle")
    add(
        "--heading",
        metavar="DEG",
        type=options.number(-360, 360),
        default=90,
        help="its nose, anticlockwise from +x; default: 90",
    )
    add("--gps", action="store_true", help="fly on GPS; default: on vision")
    add("--built-in", action="store_true", help="use a simple autopilot of radiofix's own in place of PX4")
    add(
        "--autopilot",
        metavar="LINK",
        default="udpin:127.0.0.1:14540",
        help="the link to PX4 SITL; default: %(default)s",
    )
    add(
        "--port",
        type=port,
        default=14640,
        help="the seeker's local UDP port, with the levels on the next; default: 14640",
    )
    add(
        "--ground-port",
        metavar="PORT",
        type=port,
        default=14550,
        help="the ground station's local port, for --built-in; default: 14550",
    )
    add(
        "--wait", metavar="S", type=options.number(1, 3600), default=30, help="for the autopilot; default: 30"
    )
    add("--json", action="store_true", help="print the true distances at the end as JSON")


def run(args: argparse.Namespace) -> int:
    from radiofix.drivers.mavlink import Link
    from radiofix.drivers.ports import Port, open_port
    from radiofix_host.simulation.flight.phone import Habits
    from radiofix_host.simulation.flight.search import check_places, open_floor
    from radiofix_host.simulation.sitl.autopilot import Autopilot, cable
    from radiofix_host.simulation.sitl.bridge import Bridge, Scene

    site = load_site(args.site)
    start = args.start or open_floor(site, args.source)
    check_places(site, start, args.source)
    habits = Habits(args.burst_every, args.source_speed)
    scene = Scene(
        site, start, args.heading, args.source, habits, args.gps or bool(site.seek.fence_deg), args.seed
    )
    with ExitStack() as stack:

        def opened(link: str) -> Port:
            return stack.enter_context(closing(open_port(link)))

        autopilot = None
        if args.built_in:
            to_autopilot, far_end = cable()
            ports = (far_end, opened(f"udpout:127.0.0.1:{args.ground_port}"))
            autopilot = Autopilot([Link(port, 1, 1) for port in ports], {}, time.monotonic())
        else:
            to_autopilot = opened(args.autopilot)
        companion, radio = (opened(f"udpout:127.0.0.1:{args.port + k}") for k in (0, 1))
        bridge = Bridge(scene, to_autopilot, companion, radio)

        def step() -> None:
            time.sleep(_TICK_S)
            if autopilot:
                autopilot.step(time.monotonic())
            bridge.step(time.monotonic())

        _connect(bridge, step, args)
        if scene.gps:
            _say("The vehicle stands at latitude {:.6f}, longitude {:.6f}.".format(*bridge.truth.start_deg))
        _say(f"Ready. In another terminal, run:\n  {_seek_command(scene, args)}")
        _fly(bridge, step)
    ending = bridge.summary()
    words = "It landed {from_source_m:.1f} m from the source and {from_start_m:.1f} m from its start."
    print(to_json(ending) if args.json else words.format(**ending))
    return 0


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _run_until(done: Callable[[], object], step: Callable[[], None], limit_s: float) -> bool:
    end_s = time.monotonic() + limit_s
    while not done() and time.monotonic() < end_s:
        step()
    return bool(done())


def _connect(bridge: "Bridge", step: Callable[[], None], args: argparse.Namespace) -> None:
    if not _run_until(lambda: bridge.system, step, min(_OFFER_AFTER_S, args.wait)):
        _say(f"Waiting for PX4 on {args.autopilot}: {_OFFER}.")
        if not _run_until(lambda: bridge.system, step, args.wait - _OFFER_AFTER_S):
            raise RadiofixError(f"{args.autopilot}: no autopilot was heard; {_OFFER}")
    if bridge.armed:
        raise RadiofixError(f"{args.autopilot}: the vehicle is armed; land it first")
    if not _run_until(lambda: bridge.is_ready, step, 20):
        raise RadiofixError(
            f"{args.autopilot}: it sends no true position, so it is no simulator; nothing was changed"
        )


def _seek_command(scene: "Scene", args: argparse.Namespace) -> str:
    x, y = scene.start
    heading = "" if scene.site.seek.fence_deg else f" --heading={scene.heading_deg:g}"
    return (
        f"radiofix-edge seek {shlex.quote(args.site)} --autopilot udpin:127.0.0.1:{args.port} "
        f"--levels udpin:127.0.0.1:{args.port + 1} --start={x:g},{y:g}{heading} --arm"
    )


def _fly(bridge: "Bridge", step: Callable[[], None]) -> None:
    while not _run_until(lambda: bridge.was_armed and not bridge.armed, step, _REPORT_EVERY_S):
        if bridge.armed:
            (x, y), away_m = bridge.truth.place, bridge.summary()["from_source_m"]
            _say(f"at {x:.1f},{y:.1f}, {bridge.truth.height_m:.1f} m up, {away_m:.1f} m from the source")
    _run_until(lambda: False, step, _AFTER_LANDING_S)
