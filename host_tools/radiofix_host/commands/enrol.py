"""Gives a device a name that lasts across days. Enrol a device only if its owner agrees.

With no NAME it lists the enrolled names. With no ADDRESS it asks for one, which keeps the address out of
your shell's history. A phone shows its address in the settings of the WiFi network that it has joined.

Bluetooth nodes hear only enrolled beacons. Give one as ibeacon:UUID:MAJOR:MINOR, as
eddystone:NAMESPACE:INSTANCE, as ble:ADDRESS if its address is fixed, or as irk:KEY with a phone's identity
resolving key.

Example:
  radiofix enrol site.toml "forklift 2" 02:00:5e:10:00:01
  radiofix enrol site.toml trolley ibeacon:e2c56db5-dffb-48d2-b060-d0f5a71096e0:1:7
"""

import argparse
import logging
import sys
from dataclasses import replace
from pathlib import Path

from radiofix import options
from radiofix.drivers.beacon_book import may_be_private
from radiofix.errors import InputError
from radiofix.formats import beacons, cells
from radiofix.formats.secrets import FILE_NAME, load_secrets, new_secrets, parse_address, save_secrets
from radiofix.formats.settings import nearest
from radiofix.formats.site import Site, load_site

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("name", metavar="NAME", nargs="?", help="what fixes and the page will call it")
    parser.add_argument(
        "address", metavar="ADDRESS", nargs="?", help="its WiFi address, or a Bluetooth beacon"
    )
    parser.add_argument("--remove", action="store_true", help="take NAME off the list")
    options.add_secrets(parser)


def run(args: argparse.Namespace) -> int:
    site = load_site(args.site)
    path = Path(args.secrets or site.path.with_name(FILE_NAME))
    secrets = load_secrets(path) if args.secrets or path.exists() else new_secrets()
    if args.remove and (args.name is None or args.address):
        raise InputError("--remove takes a NAME and no ADDRESS")
    if args.name is None:
        sys.stdout.writelines(f"{name}\n" for name in sorted(secrets.enrolled))
        log.info("%d enrolled in %s", len(secrets.enrolled), path)
        return 0
    name, enrolled = cells.text(args.name), dict(secrets.enrolled)
    if args.remove:
        if enrolled.pop(name, None) is None:
            raise InputError(f"{path}: {name!r} is not enrolled{nearest(name, enrolled)}")
        outcome = "is no longer enrolled"
    else:
        outcome = "has a new address" if name in enrolled else "is enrolled"
        enrolled[name] = _identity(args.address or _ask(name), site)
    try:
        changed = replace(secrets, enrolled=enrolled)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    save_secrets(changed, path)
    log.info("%r %s in %s; `radiofix fleet update` takes that to the nodes", name, outcome, path)
    return 0


def _ask(name: str) -> str:
    if sys.stdin.isatty():
        print(f"WiFi address or beacon of {name}: ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline(256)


def _identity(text: str, site: Site) -> str:
    if not beacons.is_beacon(text):
        # Where only Bluetooth listens, an address can mean nothing else.
        if "wifi" in site.kinds or "ble" not in site.kinds:
            return _wifi_address(text, "ble" in site.kinds)
        text = f"{beacons.ADDRESS}:{text}" if _is_address(text) else text
    try:
        beacon = beacons.parse_beacon(text)
    except ValueError as error:
        raise InputError(f"ADDRESS {error}") from None
    if beacon.kind == beacons.ADDRESS and may_be_private(beacon.identity):
        log.warning(
            "warning: if that is a phone's address, it changes within minutes; enrol its irk:KEY then"
        )
    if "ble" not in site.kinds:
        log.warning('warning: %s has no node of kind = "ble", so nothing will hear this beacon', site.path)
    return beacon.spelled()


def _is_address(text: str) -> bool:
    try:
        return bool(parse_address(text))
    except ValueError:
        return False


def _wifi_address(text: str, site_has_bluetooth: bool) -> str:
    try:
        address = parse_address(text)
    except ValueError as error:
        raise InputError(f"ADDRESS {error}; for a Bluetooth beacon, see --help") from None
    # Phones show 02:00:00:00:00:00 where they hide the real address.
    if address[0] & 1 or not any(address[1:]):
        raise InputError("ADDRESS is a group address or a placeholder, which no device sends from")
    if site_has_bluetooth:
        log.info("taken as a WiFi address; write ble:ADDRESS for a Bluetooth one")
    return address.hex(":")
