"""Says what is wrong with this node, and how to mend it. It changes nothing, and exits with 1 on a fault.

It looks at the site file, the secrets, the running service, the radios, the way to the hub, the disk,
the clock, power and heat.

Example:
  sudo radiofix-edge doctor
  radiofix-edge doctor site.toml --interface wlan1
"""

import argparse
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from radiofix import options
from radiofix.commands.sniff import DEFAULT_CONTROLLER, DEFAULT_INTERFACE
from radiofix.errors import InputError
from radiofix.formats.output import to_json

if TYPE_CHECKING:
    from radiofix.services.doctor import Finding

# Where a flashed node keeps these.
INSTALLED_SITE = "/opt/radiofix/current/config/site.toml"
_INSTALLED_STATE, _INSTALLED_STATUS = Path("/var/lib/radiofix"), Path("/run/radiofix")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "site", metavar="SITE", nargs="?", default=INSTALLED_SITE, help=f"default: {INSTALLED_SITE}"
    )
    parser.add_argument("--interface", metavar="NAME", help="the WiFi adapter; default: the sniffer's")
    parser.add_argument("--controller", metavar="NAME", help="the Bluetooth radio; default: the sniffer's")
    options.add_secrets(parser)
    options.add_state(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    from radiofix.services.doctor import FAULT

    # What the broker's driver would log is a finding here.
    logging.getLogger("radiofix.drivers.mqtt").setLevel(logging.ERROR)
    findings = list(_examine(args))
    healthy = all(finding.state != FAULT for finding in findings)
    if args.json:
        print(to_json({"healthy": healthy, "findings": [finding._asdict() for finding in findings]}))
    else:
        for state, check, found, cure in findings:
            print(f"{state:8} {check:8} {found}" + (f"\n{'':17} -> {cure}" if cure else ""))
    return 0 if healthy else 1


def _examine(args: argparse.Namespace) -> "Iterator[Finding]":
    from radiofix.formats.secrets import find_secrets
    from radiofix.formats.site import load_site
    from radiofix.services.doctor import FAULT, OK, Finding, node, radios
    from radiofix.services.lifecycle import state_folder

    if args.state:
        folders = [Path(args.state)]
    elif args.site == INSTALLED_SITE:
        folders = [_INSTALLED_STATE, _INSTALLED_STATUS]
    else:
        folders = [state_folder(None), _INSTALLED_STATUS]
    statuses = node.read_statuses([folder for folder in folders if os.access(folder, os.R_OK)])
    yield from node.check_services(statuses)
    yield from node.check_machine(folders[0])
    check = "site"
    try:
        site = load_site(args.site)
        yield Finding(OK, check, f"{site.path} describes {site.name!r}")
        # A hub, an RFID host or a seeker has no radio to check.
        guess = not (statuses or args.interface or args.controller)
        if args.interface or "sniff" in statuses or (guess and "wifi" in site.kinds):
            sniff = statuses.get("sniff", {})
            interface = args.interface or str(sniff.get("interface", DEFAULT_INTERFACE))
            in_use = bool(sniff) and sniff.get("interface") == interface and node.is_running(sniff)
            yield from radios.check_adapter(site, interface, in_use, in_use and bool(sniff.get("keep_mode")))
            yield from radios.check_radio_hardware(interface)
        if has_bluetooth := args.controller or "ble" in statuses or (guess and "ble" in site.kinds):
            in_status = str(statuses.get("ble", {}).get("interface", DEFAULT_CONTROLLER))
            yield from radios.check_bluetooth(args.controller or in_status)
        check = "secrets"
        secrets = find_secrets(site.path, args.secrets)
        yield from node.check_secrets(site, secrets)
        if has_bluetooth:
            yield from radios.check_beacons(secrets)
        check = "hub"
        senders = [str(status["node"]) for status in statuses.values() if "node" in status]
        yield from node.check_hub(site, secrets, *senders[:1])
        yield from node.check_hub_answers(site, statuses)
    except (InputError, PermissionError) as error:
        denied = "Permission denied" in str(error)
        cure = "run this with sudo" if denied else "mend that file, or name the right one (see --help)"
        yield Finding(FAULT, check, str(error), cure)
