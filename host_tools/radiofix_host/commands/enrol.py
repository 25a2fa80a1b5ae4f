"""Gives a device a name that lasts across days. Enrol a device only if its owner agrees.

With no NAME it lists the enrolled names. With no ADDRESS it asks for one, which keeps the address out of
your shell's history. A phone shows its address in the settings of the WiFi network that it has joined.

Example:
  radiofix enrol site.toml "forklift 2" 02:00:5e:10:00:01
"""

import argparse
import logging
import sys
from dataclasses import replace
from pathlib import Path

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.secrets import FILE_NAME, load_secrets, new_secrets, parse_address, save_secrets
from radiofix.formats.settings import nearest
from radiofix.formats.site import load_site

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("name", metavar="NAME", nargs="?", help="what fixes and the page will call it")
    parser.add_argument("address", metavar="ADDRESS", nargs="?", help="its WiFi address, in any spelling")
    parser.add_argument("--remove", action="store_true", help="give NAME daily pseudonyms again")
    options.add_secrets(parser)


def run(args: argparse.Namespace) -> int:
    path = Path(args.secrets or load_site(args.site).path.with_name(FILE_NAME))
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
        enrolled[name] = _device_address(args.address or _ask(name))
    try:
        changed = replace(secrets, enrolled=enrolled)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    save_secrets(changed, path)
    log.info("%r %s in %s; `radiofix fleet update` takes that to the nodes", name, outcome, path)
    return 0


def _ask(name: str) -> str:
    if sys.stdin.isatty():
        print(f"WiFi address of {name}: ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline(256)


def _device_address(text: str) -> str:
    try:
        address = parse_address(text)
    except ValueError as error:
        raise InputError(f"ADDRESS {error}") from None
    # Phones show 02:00:00:00:00:00 where they hide the real address.
    if address[0] & 1 or not any(address[1:]):
        raise InputError("ADDRESS is a group address or a placeholder, which no device sends from")
    return address.hex(":")
