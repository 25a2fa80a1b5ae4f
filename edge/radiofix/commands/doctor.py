"""Says what is wrong with this node, and how to mend it. It changes nothing, and exits with 1 on a fault.

It looks at the site file, the secrets, the running service, the WiFi adapter, the way to the hub, the disk,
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
from radiofix.commands.sniff import DEFAULT_INTERFACE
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
    parser.add_argument("--interface", metavar="NAME", help="default: the one that the sniffer uses")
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
    from radiofix.services import doctor
    from radiofix.services.lifecycle import state_folder

    if args.state:
        folders = [Path(args.state)]
    elif args.site == INSTALLED_SITE:
        folders = [_INSTALLED_STATE, _INSTALLED_STATUS]
    else:
        folders = [state_folder(None), _INSTALLED_STATUS]
    statuses = doctor.read_statuses([folder for folder in folders if os.access(folder, os.R_OK)])
    yield from doctor.check_services(statuses)
    yield from doctor.check_machine(folders[0])
    check = "site"
    try:
        site = load_site(args.site)
        yield doctor.Finding(doctor.OK, check, f"{site.path} describes {site.name!r}")
        # A hub, an RFID host or a seeker has no adapter to check.
        if args.interface or "sniff" in statuses or ("wifi" in site.kinds and not statuses):
            sniff = statuses.get("sniff", {})
            interface = args.interface or str(sniff.get("interface", DEFAULT_INTERFACE))
            yield from doctor.check_adapter(site, interface, bool(sniff) and doctor.is_running(sniff))
            yield from doctor.check_radio_hardware(interface)
        check = "secrets"
        secrets = find_secrets(site.path, args.secrets)
        yield from doctor.check_secrets(site, secrets)
        check = "hub"
        yield from doctor.check_hub(site, secrets)
        yield from doctor.check_hub_answers(site, statuses)
    except (InputError, PermissionError) as error:
        denied = "Permission denied" in str(error)
        cure = "run this with sudo" if denied else "mend that file, or name the right one (see --help)"
        yield doctor.Finding(doctor.FAULT, check, str(error), cure)
