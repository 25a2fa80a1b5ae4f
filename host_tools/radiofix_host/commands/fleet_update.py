"""Gives every device this version of radiofix, and the present site file and secrets.

A device builds the new release beside the old one, and goes back by itself if the new one does not stay up.

Example:
  radiofix fleet update site.toml --model model.json
"""

import argparse
from dataclasses import replace

from radiofix import options
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.secrets import find_secrets
from radiofix.formats.site import load_site
from radiofix_host.fleet.options import add_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    add_nodes(parser)
    options.add_model(parser)
    parser.add_argument("--offline", action="store_true", help="send the ARM wheels that a device lacks")
    parser.add_argument("--secrets", metavar="FILE", help="default: secrets.toml beside the site file")
    parser.add_argument("--set-clock", action="store_true", help="set clocks that have no time server")


def run(args: argparse.Namespace) -> int:
    from radiofix_host.fleet import inventory, updating
    from radiofix_host.fleet.release import make_release
    from radiofix_host.fleet.ssh import on_each

    site = load_site(args.site)
    secrets = find_secrets(args.site, args.secrets)
    devices = inventory.choose_devices(site, args.node)
    hubs = [name for name, device in devices.items() if device.board == "pi-hub"] if args.model else []
    if args.model and not hubs:
        raise InputError("--model is for a hub, and none is among these devices")
    for name in hubs:
        devices[name] = replace(devices[name], model=inventory.beside_site(site, args.model))
    for name, device in devices.items():
        make_release(site, secrets, name, device)  # Bad input is refused before any device is touched.

    def update(name: str, device: inventory.Device) -> str:
        if args.set_clock:
            updating.set_clock(device)
        return updating.update_device(site, secrets, name, device, args.offline)

    outcomes = on_each(devices, update)
    for name, outcome in outcomes.items():
        print(f"{name}: {outcome}")
        if name in hubs and not isinstance(outcome, RadiofixError):
            inventory.record_device(site, name, devices[name])
    return 1 if any(isinstance(outcome, RadiofixError) for outcome in outcomes.values()) else 0
