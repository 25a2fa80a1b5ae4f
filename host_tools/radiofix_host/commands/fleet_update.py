"""Gives every device this version of radiofix, and the present site file and secrets.

A device builds the new release beside the old one, and goes back by itself if the new one does not stay up.
A site that does not encrypt yet moves over: the hub first, and then each node.

Example:
  radiofix fleet update site.toml --model model.json
"""

import argparse
import logging
from dataclasses import replace

from radiofix import options
from radiofix.errors import InputError, RadiofixError
from radiofix_host.fleet.options import add_nodes

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    add_nodes(parser)
    options.add_model(parser)
    parser.add_argument("--offline", action="store_true", help="send the libraries that a device lacks")
    parser.add_argument("--secrets", metavar="FILE", help="default: secrets.toml beside the site file")
    parser.add_argument("--set-clock", action="store_true", help="set clocks that have no time server")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.fleet import inventory, updating
    from radiofix_host.fleet.deployment import HUB, PLAIN_NOTE, load_deployment
    from radiofix_host.fleet.ssh import on_each

    deployment = load_deployment(args.site, args.secrets)
    reachable = inventory.choose_devices(deployment.site, args.node)
    devices = {name: deployment.devices[name] for name in reachable}
    hubs = [name for name, device in devices.items() if device.board == HUB]
    if args.model and not hubs:
        raise InputError("--model is for a hub, and none is among these devices")
    for name in hubs if args.model else ():
        devices[name] = replace(devices[name], model=inventory.beside_site(deployment.site, args.model))
    clocks = on_each(reachable, lambda _, device: updating.set_clock(device)) if args.set_clock else {}
    failed = {name: error for name, error in clocks.items() if error}
    devices = {name: device for name, device in devices.items() if name not in failed}
    outcomes = updating.update_all(deployment, devices, args.offline) | failed
    for name in reachable:
        print(f"{name}: {outcomes[name]}")
    if any(deployment.devices[name].allow_plain for name in hubs):
        log.info("note: %s", PLAIN_NOTE)
    return 1 if any(isinstance(outcome, RadiofixError) for outcome in outcomes.values()) else 0
