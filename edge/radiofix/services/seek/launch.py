"""Opens everything that a flight needs, runs the loop, and puts it all away."""

import argparse
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from radiofix.core.seek import mission
from radiofix.core.seek.policy import Policy
from radiofix.drivers.mavlink import Link
from radiofix.drivers.ports import open_port
from radiofix.drivers.receivers import open_receiver
from radiofix.errors import InputError
from radiofix.formats.q_table import load_q_table, save_q_table
from radiofix.formats.site import Site, load_site
from radiofix.services.lifecycle import Heartbeat, stop_event
from radiofix.services.seek.parts import make_policy
from radiofix.services.seek.ranging import Ranging
from radiofix.services.seek.recorder import Recorder
from radiofix.services.seek.seeker import POLL_S, Orders, Seeker


@contextmanager
def open_seeker(
    args: argparse.Namespace, policy: Policy | None = None, clock: Callable[[], float] = time.monotonic
) -> Iterator[Seeker]:
    """`policy` replaces the one that `args` names."""
    site = load_site(args.site)
    orders = _orders(args, site)
    policy = policy or make_policy(args.policy, site.seek, seed=time.time_ns())
    if args.table:
        load_q_table(policy, args.table)
    with ExitStack() as stack:
        receiver = open_receiver(args.levels, args.source, args.channel, site.seek.receiver_silence_s)
        stack.callback(receiver.close)
        ranging = stack.enter_context(closing(Ranging(args.ranges)))
        link = Link(stack.enter_context(closing(open_port(args.autopilot))))
        recorder = stack.enter_context(closing(Recorder(Path(args.logs))))
        for each in filter(None, (link, ranging.link)):
            each.on_frame = recorder.frame
        seeker = Seeker(site, orders, policy, link, receiver, ranging, recorder, clock)
        yield seeker
        seeker.save_result()
    if args.table and args.arm:
        save_q_table(policy, args.table)


def _orders(args: argparse.Namespace, site: Site) -> Orders:
    if site.seek.fence_deg and args.heading is not None:
        raise InputError(f"{site.path} has fence_deg, with which x is east and y north: leave out --heading")
    if args.arm and not site.seek.fence_deg and (args.start is None or args.heading is None):
        raise InputError("--arm needs --start and --heading, which place the vehicle within the fence")
    if args.start and not (args.advise or site.seek.fence_deg):
        _check_start(site, args.start)
    return Orders(args.arm, args.advise, args.start or (0.0, 0.0), args.heading, args.policy)


def _check_start(site: Site, start: tuple[float, float]) -> None:
    x0, y0, x1, y1 = site.floor.bounds
    if min(start[0] - x0, start[1] - y0, x1 - start[0], y1 - start[1]) < site.seek.keep_off_m:
        raise InputError(
            f"--start {start[0]:g},{start[1]:g} must lie {site.seek.keep_off_m:g} m or more inside the "
            f"bounds of {site.path}, which are the fence"
        )


def run_seeker(args: argparse.Namespace) -> dict[str, object]:
    stop = stop_event()
    # A flight that loses its terminal lands, even under nohup.
    signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))
    with open_seeker(args) as seeker:
        heartbeat = Heartbeat("seek", Path(args.logs))
        while seeker.mission.state != mission.DONE:
            started_s = time.monotonic()
            seeker.poll(stop.is_set())
            seeker.recorder.later(partial(heartbeat.beat, seeker.status()))
            time.sleep(max(POLL_S - (time.monotonic() - started_s), 0.001))
    return seeker.result()
