"""Writes a commented site file to start from, and beside it the site's secrets and its authority for TLS.

PLACE is a folder, or the site file's own name. A file that exists is never changed, so this also makes the
secrets for a site file that you wrote yourself.

Example:
  radiofix init library --size 45,20
  radiofix init tower --floors 3 --kind ble
  radiofix init warehouse --example aisles
"""

import argparse
import logging
import os
import re
import shlex
import tomllib
from pathlib import Path

from radiofix import options
from radiofix.errors import InputError
from radiofix.formats import secrets
from radiofix.formats.cells import MAX_NAME_LENGTH
from radiofix.formats.limits import MAX_FLOORS, MAX_SIDE_M
from radiofix.formats.output import open_output
from radiofix.formats.site import parse_site
from radiofix_host.fleet.private_files import AUTHORITY_CERTIFICATE, AUTHORITY_KEY, ignore_secrets
from radiofix_host.site_template import DEFAULT_SIZES_M, examples, site_text

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("place", metavar="PLACE", nargs="?", default=".", help="default: this folder")
    parser.add_argument("--kind", choices=list(DEFAULT_SIZES_M), help="the nodes' radio; default: wifi")
    parser.add_argument("--name", help="the site's name; default: the folder's")
    parser.add_argument("--size", metavar="WIDTH,DEPTH", type=_size, help="the floor, in metres")
    parser.add_argument(
        "--floors", metavar="N", type=options.integer(1, MAX_FLOORS), help="storeys; default: 1"
    )
    parser.add_argument("--example", choices=list(examples()), help="start from this finished site instead")


def _size(text: str) -> tuple[float, ...]:
    sides = re.split("[,x×]", text)
    if len(sides) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not a width and a depth in metres, such as 45,20")
    return tuple(map(options.number(1, MAX_SIDE_M), sides))


def run(args: argparse.Namespace) -> int:
    place = Path(args.place)
    site_path = place if place.suffix.lower() == ".toml" and not place.is_dir() else place / "site.toml"
    secrets_path = site_path.with_name(secrets.FILE_NAME)
    if site_path.name.lower() == secrets.FILE_NAME:
        raise InputError(f"{site_path}: that name is for the secrets; give the site file another")
    if os.path.lexists(site_path) and os.path.lexists(secrets_path):
        raise InputError(f"{site_path}: exists already, with its secrets; name another folder")
    text = _text(args, site_path)
    try:
        site_path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{site_path.parent}: cannot be made a folder: {error.strerror}") from None
    if _is_new(site_path):
        with open_output(site_path) as stream:
            stream.write(text)
        log.info("wrote %s", site_path)
    if _is_new(secrets_path):
        make_secrets(secrets_path)
    if not args.example:
        quoted = shlex.quote(str(site_path))
        log.info("next: draw the site with `radiofix edit %s`, then run `radiofix plan %s`", quoted, quoted)
    return 0


def _text(args: argparse.Namespace, site_path: Path) -> str:
    if args.example:
        if given := next(
            (key for key in ("kind", "name", "size", "floors") if vars(args)[key] is not None), ""
        ):
            raise InputError(f"an example is a finished site: leave out --{given}, and edit the file")
        return examples()[args.example].read_text(encoding="utf-8")
    if args.name is not None and not args.name.isprintable():
        raise InputError("--name must be plain text")
    name, kind = folder_name(site_path) if args.name is None else args.name, args.kind or "wifi"
    width_m, depth_m = args.size or DEFAULT_SIZES_M[kind]
    text = site_text(name, kind, width_m, depth_m, args.floors or 1)
    parse_site(tomllib.loads(text), "--name" if args.floors is None else "--name or --floors")
    return text


def make_secrets(path: Path) -> None:
    folder = path.parent
    ignore_secrets(folder)
    secrets.save_secrets(secrets.new_secrets(), path)
    log.info("wrote %s, which only you can read, and git ignores", path)
    if (folder / "fleet.toml").exists():
        log.warning(
            "warning: the devices of fleet.toml have other secrets. To keep those, copy %s from whoever "
            "set the site up; `radiofix fleet update` would give the devices these new ones",
            path.name,
        )
    elif not any((folder / name).exists() for name in (AUTHORITY_KEY, AUTHORITY_CERTIFICATE)):
        from radiofix_host.fleet.authority import Authority

        Authority().save(folder, folder)


def folder_name(site_path: Path) -> str:
    name = site_path.absolute().parent.resolve().name[:MAX_NAME_LENGTH].strip()
    return name if name and name.isprintable() else "site"


def _is_new(path: Path) -> bool:
    exists = os.path.lexists(path)
    if exists:
        log.info("kept %s as it is", path)
    return not exists
