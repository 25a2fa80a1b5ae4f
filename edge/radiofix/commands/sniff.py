"""Listens for WiFi probe requests, gives each address a pseudonym, and sends the levels to the hub.

The adapter is put in monitor mode, and back on exit. A node of kind "ble" listens for enrolled Bluetooth
beacons instead, and drops all else. Neither ever transmits. With no hub in the site file, the sniffer prints
its own fixes and count, and keeps its readings for `radiofix pull`.

Example:
  sudo radiofix-edge sniff site.toml --node door --interface wlan1
  sudo radiofix-edge sniff site.toml --node door --node door-ble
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

    from radiofix.core.site.geometry import Node
    from radiofix.formats.site import Site
    from radiofix.services.sniffer.standalone import StandaloneOutput
    from radiofix.services.uplink import Uplink

log = logging.getLogger(__name__)

DEFAULT_INTERFACE, DEFAULT_CONTROLLER = "sniff0", "hci0"
# The kinds of node that it serves, and the name of each one's status file.
SERVICES = {"wifi": "sniff", "ble": "ble"}
_COUNTERS = ("frames", "dropped", "no_level", "damaged", "overflowed", "strangers")
_WAIT_FOR_HUB_S = 5.0
_DRAIN_PATIENCE_S = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument(
        "--node",
        metavar="ID",
        action="append",
        help="which node this is, where the site has several; give it twice for a WiFi and a Bluetooth node",
    )
    options.add_secrets(parser)
    options.add_state(parser)
    air = parser.add_argument_group("the adapter")
    air.add_argument("--interface", metavar="NAME", help=f"the WiFi adapter; default: {DEFAULT_INTERFACE}")
    air.add_argument("--keep-mode", action="store_true", help="leave its mode and channel as they are")
    air.add_argument("--scapy", action="store_true", help="capture through scapy, as is done off Linux")
    air.add_argument(
        "--controller", metavar="NAME", help=f"the Bluetooth radio; default: {DEFAULT_CONTROLLER}"
    )
    replay = parser.add_argument_group("a capture in place of the adapter")
    replay.add_argument(
        "--replay", metavar="CAPTURE", help="a pcap or pcapng file, a btsnoop log for a Bluetooth node, or -"
    )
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
    from radiofix.formats.secrets import find_secrets
    from radiofix.formats.site import load_site
    from radiofix.formats.table import Problems
    from radiofix.pipeline.ignored import IgnoredDevices
    from radiofix.services.lifecycle import Heartbeat, state_folder, stop_event
    from radiofix.services.sniffer.node import Sniffer, listen
    from radiofix.services.sniffer.opening import Opener, RadioChoice
    from radiofix.services.uplink import Uplink

    site = load_site(args.site)
    nodes, secrets = _these_nodes(site, args.node), find_secrets(site.path, args.secrets)
    _check_options(args, site, nodes)
    if site.hub.configured and nodes[0].kind == "wifi" and not (secrets and secrets.pseudonym_key):
        raise InputError(
            f"{site.path}: nodes that share a hub must share a pseudonym_key; "
            "copy the secrets.toml that `radiofix init` made beside the site file, or give --secrets FILE"
        )
    names = args.interface or DEFAULT_INTERFACE, args.controller or DEFAULT_CONTROLLER
    choice = RadioChoice(*names, args.keep_mode, args.scapy, args.replay, args.pace == "fast", args.sync)
    problems, stop = Problems(), stop_event()
    with ExitStack() as stack:
        state = state_folder(args.state or (_scratch_folder(stack) if args.replay else None))
        uplinks = [stack.enter_context(Uplink(site, node.id, secrets, state)) for node in nodes]
        if site.hub.configured and not all(uplink.wait_for_time(_WAIT_FOR_HUB_S) for uplink in uplinks):
            log.warning("warning: no answer from the hub yet; listening by this node's own clock meanwhile")
        opener, sniffers = Opener(site, secrets, choice, problems, stack), []
        output, ignored = _printer(args, site, nodes[0]), IgnoredDevices(secrets)
        for node, uplink in zip(nodes, uplinks, strict=True):
            watcher = output.take if output and node is nodes[0] else None
            source, naming = opener.open(node, uplink.now)
            heartbeat = Heartbeat(SERVICES[node.kind], state)
            sniffers.append(
                Sniffer(node.id, site.tracking.window_s, source, naming, ignored, uplink, heartbeat, watcher)
            )
        listen(sniffers, stop)
        if output:
            output.finish()
        problems.warn()
        for status in (sniffer.status() for sniffer in sniffers):
            log.info("ended: %s", ", ".join(f"{key} {status[key]}" for key in _COUNTERS if key in status))
        for uplink in uplinks if site.hub.configured else ():
            _drain(uplink, stop, kept=bool(args.state or not args.replay))
        if args.replay and not stop.is_set():
            _check_replay(args, site, nodes[0], sniffers[0].frames, uplinks[0].untimely)
    return 0


def _check_options(args: argparse.Namespace, site: "Site", nodes: "list[Node]") -> None:
    kinds, for_wifi = [node.kind for node in nodes], args.interface or args.keep_mode or args.scapy
    if args.replay and for_wifi:
        raise InputError("--replay stands in for the adapter: leave out --interface, --keep-mode and --scapy")
    if args.replay and (args.controller or len(nodes) > 1):
        raise InputError("--replay stands in for one radio: give one --node, and no --controller")
    if for_wifi and "wifi" not in kinds:
        raise InputError(
            f"--interface, --keep-mode and --scapy are for WiFi, and {nodes[0].id!r} is a Bluetooth node: "
            "name its radio with --controller"
        )
    if args.controller and "ble" not in kinds:
        raise InputError(f"--controller is for Bluetooth, and {nodes[0].id!r} is a WiFi node")
    if not args.replay and (args.pace or args.sync):
        raise InputError("--pace and --sync need --replay")
    if args.sync and args.pace == "fast":
        raise InputError("--pace fast keeps the capture's own times: leave out --sync")
    if args.print and site.hub.configured:
        raise InputError(f"--print is for a sniffer with no hub, and {site.path} names one")
    if args.print == "counts" and "wifi" not in kinds:
        raise InputError("a Bluetooth node hears only enrolled beacons, and counts nobody: --print fixes")
    if args.keep_mode and len(site.sniffer.channels) > 1:
        log.warning("warning: with --keep-mode this node does not hop with the others")


def _these_nodes(site: "Site", ids: list[str] | None) -> "list[Node]":
    """The WiFi one comes first."""
    if not ids:
        nodes = site.nodes_of("wifi") or site.nodes_of("ble")
        if len(nodes) != 1:
            choice = "; say which this is with --node" if nodes else ""
            radio = "WiFi or Bluetooth" if not nodes else "WiFi" if "wifi" in site.kinds else "Bluetooth"
            raise InputError(f"{site.path}: there are {len(nodes)} {radio} nodes{choice}")
        return nodes
    # As with any option, the last of a kind holds.
    by_kind = {node.kind: node for node in map(site.node, ids)}
    for kind in by_kind.keys() - SERVICES.keys():
        raise InputError(f"{site.path}: node {by_kind[kind].id!r} is of kind {kind}, not wifi or ble")
    nodes = [by_kind[kind] for kind in SERVICES if kind in by_kind]
    if left_out := [id for id in ids if site.node(id) not in nodes]:
        log.warning("warning: a sniffer is one node of each kind, so %r is left out", left_out[0])
    for node in set(nodes) & set(site.disabled_nodes):
        log.warning("warning: node %r has enabled = false, so the hub and the counts leave it out", node.id)
    return nodes


def _scratch_folder(stack: ExitStack) -> str:
    """A replay stays out of the spool of what was really heard, unless --state puts it there."""
    import tempfile

    return stack.enter_context(tempfile.TemporaryDirectory(prefix="radiofix-replay-"))


def _printer(args: argparse.Namespace, site: "Site", node: "Node") -> "StandaloneOutput | None":
    from radiofix.formats.model import load_model
    from radiofix.services.lifecycle import prints_to_journal

    model = load_model(args.model)
    table = args.print or ("counts" if prints_to_journal() else "fixes")
    if site.hub.configured or (table == "counts" and node.kind != "wifi"):
        return None
    from radiofix.services.sniffer.standalone import StandaloneOutput

    return StandaloneOutput(site, node, model, table, sys.stdout, args.pace != "fast")


def _check_replay(args: argparse.Namespace, site: "Site", node: "Node", frames: int, untimely: int) -> None:
    if untimely:
        raise RadiofixError(
            f"{args.replay}: the hub dropped {untimely:,} windows that are older than hub.keep_days "
            f"({site.hub.keep_days:g}) or in the future; leave out --pace fast to play the capture as of "
            "now, or give it to `radiofix count` or `track`"
        )
    if not frames:
        wanted = "advertisement of an enrolled beacon" if node.kind == "ble" else "frame"
        late = ", or --sync puts all of it in the past" if args.sync else ""
        raise InputError(f"{args.replay}: nothing was played: it has no usable {wanted}{late}")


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
