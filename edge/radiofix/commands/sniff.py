"""Listens for WiFi probe requests, gives each address a pseudonym, and sends the levels to the hub.

The adapter is put in monitor mode, and back on exit. It never transmits. With no hub in the site file, the
sniffer prints its own fixes and count, and keeps its readings for `radiofix pull`.

Example:
  sudo radiofix-edge sniff site.toml --node door --interface wlan1
  radiofix-edge sniff site.toml --node door --replay monday.pcap --pace fast --print counts
"""

import argparse
import logging
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING

from radiofix import options
from radiofix.errors import InputError, RadiofixError
from radiofix.formats import cells

if TYPE_CHECKING:
    import threading

    from radiofix.core.capture.pseudonyms import Pseudonyms
    from radiofix.core.site.geometry import Node
    from radiofix.formats.site import Site
    from radiofix.formats.table import Problems
    from radiofix.services.sniffer.sources import Source
    from radiofix.services.uplink import Uplink

log = logging.getLogger(__name__)

DEFAULT_INTERFACE = "sniff0"
_WAIT_FOR_HUB_S = 5.0
_DRAIN_PATIENCE_S = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("--node", metavar="ID", help="which node this is, where the site has several")
    options.add_secrets(parser)
    options.add_state(parser)
    air = parser.add_argument_group("the adapter")
    air.add_argument("--interface", metavar="NAME", help=f"default: {DEFAULT_INTERFACE}")
    air.add_argument("--keep-mode", action="store_true", help="leave its mode and channel as they are")
    air.add_argument("--scapy", action="store_true", help="capture through scapy, as is done off Linux")
    replay = parser.add_argument_group("a capture in place of the adapter")
    replay.add_argument("--replay", metavar="CAPTURE", help="a pcap or pcapng file, or -")
    replay.add_argument(
        "--pace", choices=("real", "fast"), help="as if on the air now (the default), or at its own times"
    )
    replay.add_argument(
        "--sync",
        metavar="CAPTURE_TIME=UNIX_TIME",
        type=_moments,
        help="when a moment of the capture plays, which keeps several nodes in step",
    )
    alone = parser.add_argument_group("with no hub")
    options.add_model(alone)  # type: ignore[arg-type]
    alone.add_argument(
        "--print",
        choices=("fixes", "counts"),
        help="the CSV to print; default: fixes, or counts to a journal",
    )


def _moments(text: str) -> tuple[float, float]:
    try:
        recorded, played = map(cells.unix_time, text.split("="))
    except (ValueError, cells.Ambiguous):
        raise argparse.ArgumentTypeError(f"{text!r} is not two Unix times with = between them") from None
    return recorded, played


def run(args: argparse.Namespace) -> int:
    from radiofix.formats.model import load_model
    from radiofix.formats.secrets import find_secrets, make_pseudonyms
    from radiofix.formats.site import load_site
    from radiofix.formats.table import Problems
    from radiofix.services.lifecycle import Heartbeat, prints_to_journal, state_folder, stop_event
    from radiofix.services.sniffer.node import Sniffer
    from radiofix.services.uplink import Uplink

    site = load_site(args.site)
    _check_options(args, site)
    node, secrets = _this_node(site, args.node), find_secrets(site.path, args.secrets)
    if site.hub.configured and not (secrets and secrets.pseudonym_key):
        raise InputError(
            f"{site.path}: nodes that share a hub must share a pseudonym_key; "
            "copy the secrets.toml that `radiofix init` made beside the site file, or give --secrets FILE"
        )
    pseudonyms, model, problems = make_pseudonyms(secrets), load_model(args.model), Problems()
    stop = stop_event()
    with ExitStack() as stack:
        state = state_folder(args.state or (_scratch_folder(stack) if args.replay else None))
        uplink = stack.enter_context(Uplink(site, node.id, secrets, state))
        if site.hub.configured and not uplink.wait_for_time(_WAIT_FOR_HUB_S):
            log.warning("warning: no answer from the hub yet; listening by this node's own clock meanwhile")
        source = _open_source(args, site, pseudonyms, uplink, problems, stack)
        alone = None
        if not site.hub.configured:
            from radiofix.services.sniffer.alone import Alone

            table = args.print or ("counts" if prints_to_journal() else "fixes")
            alone = Alone(site, node, model, table, sys.stdout, source.is_live)
        watcher = alone.take if alone else None
        sniffer = Sniffer(node.id, site.tracking.window_s, source, pseudonyms, uplink, watcher)
        sniffer.run(stop, Heartbeat("sniff", state))
        if alone:
            alone.finish()
        problems.warn()
        status = sniffer.status()
        counters = (
            key for key in ("frames", "dropped", "no_level", "damaged", "overflowed") if key in status
        )
        log.info("ended: %s", ", ".join(f"{key} {status[key]}" for key in counters))
        if site.hub.configured:
            _drain(uplink, stop, kept=bool(args.state or not args.replay))
    return 0


def _check_options(args: argparse.Namespace, site: "Site") -> None:
    if args.replay and (args.interface or args.keep_mode or args.scapy):
        raise InputError("--replay stands in for the adapter: leave out --interface, --keep-mode and --scapy")
    if not args.replay and (args.pace or args.sync):
        raise InputError("--pace and --sync need --replay")
    if args.sync and args.pace == "fast":
        raise InputError("--pace fast keeps the capture's own times: leave out --sync")
    if args.print and site.hub.configured:
        raise InputError(f"--print is for a sniffer with no hub, and {site.path} names one")
    if args.keep_mode and len(site.sniffer.channels) > 1:
        log.warning("warning: with --keep-mode this node does not hop with the others")


def _this_node(site: "Site", id: str | None) -> "Node":
    nodes = site.nodes_of("wifi") if id is None else [site.node(id)]
    if len(nodes) != 1:
        choice = "; say which this is with --node" if nodes else ""
        raise InputError(f"{site.path}: there are {len(nodes)} WiFi nodes{choice}")
    if nodes[0].kind != "wifi":
        raise InputError(f"{site.path}: node {id!r} is of kind {nodes[0].kind}, not wifi")
    return nodes[0]


def _scratch_folder(stack: ExitStack) -> str:
    """A replay stays out of the spool of what was really heard, unless --state puts it there."""
    import tempfile

    return stack.enter_context(tempfile.TemporaryDirectory(prefix="radiofix-replay-"))


def _open_source(
    args: argparse.Namespace,
    site: "Site",
    pseudonyms: "Pseudonyms",
    uplink: "Uplink",
    problems: "Problems",
    stack: ExitStack,
) -> "Source":
    from radiofix.core.capture.frames import FrameParser
    from radiofix.drivers.monitor import MonitorRadio
    from radiofix.formats.text import display_name, open_binary
    from radiofix.pipeline.captures import capture_frames
    from radiofix.services.sniffer.sources import Air, FastReplay, PacedReplay

    if args.replay:
        parser, stream = (
            FrameParser(False, pseudonyms.enrolled),
            stack.enter_context(open_binary(args.replay)),
        )
        frames = capture_frames(stream, display_name(args.replay), parser, problems)
        if args.pace == "fast":
            return FastReplay(frames, parser)
        return PacedReplay(frames, parser, uplink.now, args.sync)
    radio = MonitorRadio(
        args.interface or DEFAULT_INTERFACE,
        site.sniffer.channels[0],
        pseudonyms.enrolled,
        keep_mode=args.keep_mode,
        use_scapy=args.scapy,
        deaf_s=site.sniffer.deaf_s,
    )
    stack.callback(radio.close)
    return Air(radio, site.sniffer, uplink.now)


def _drain(uplink: "Uplink", stop: "threading.Event", kept: bool) -> None:
    """Waits while the hub makes headway, or for a moment after a signal."""
    waiting, idle_s = None, 0
    while not uplink.drain(1.0):
        before, waiting = waiting, uplink.status()["spool_windows"]
        idle_s = idle_s + 1 if waiting == before else 0
        if stop.is_set() or idle_s >= _DRAIN_PATIENCE_S:
            fate = "they wait in the spool" if kept else "give --state DIR to keep such windows"
            if not stop.is_set():
                raise RadiofixError(f"the hub has not stored {waiting} windows; {fate}")
            log.info("the hub has not stored %s windows; %s", waiting, fate)
            return
