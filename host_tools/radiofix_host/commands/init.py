"""Writes a commented site file to start from, and beside it the site's secrets.

PLACE is a folder, or the site file's own name. A file that exists is never changed, so this also makes the
secrets for a site file that you wrote yourself.

Example:
  radiofix init library --size 45,20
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
from radiofix.formats.limits import MAX_SIDE_M
from radiofix.formats.output import open_output
from radiofix.formats.site import parse_site
from radiofix_host.site_template import DEFAULT_SIZES_M, site_text

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("place", metavar="PLACE", nargs="?", default=".", help="default: this folder")
    parser.add_argument("--kind", choices=list(DEFAULT_SIZES_M), default="wifi", help="default: %(default)s")
    parser.add_argument("--name", help="the site's name; default: the folder's")
    parser.add_argument("--size", metavar="WIDTH,DEPTH", type=_size, help="the floor, in metres")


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
    if args.name is not None and not args.name.isprintable():
        raise InputError("--name must be plain text")
    name = _folder_name(site_path) if args.name is None else args.name
    text = site_text(name, args.kind, *(args.size or DEFAULT_SIZES_M[args.kind]))
    parse_site(tomllib.loads(text), "--name")
    try:
        site_path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{site_path.parent}: cannot be made a folder: {error.strerror}") from None
    if _is_new(site_path):
        with open_output(site_path) as stream:
            stream.write(text)
        log.info("wrote %s", site_path)
    if _is_new(secrets_path):
        secrets.save_secrets(secrets.new_secrets(), secrets_path)
        log.info("wrote %s, which only you can read; keep it out of version control", secrets_path)
    log.info("next: edit the floor and nodes, then run: radiofix plan %s", shlex.quote(str(site_path)))
    return 0


def _folder_name(site_path: Path) -> str:
    name = site_path.absolute().parent.resolve().name[:MAX_NAME_LENGTH].strip()
    return name if name and name.isprintable() else "site"


def _is_new(path: Path) -> bool:
    exists = os.path.lexists(path)
    if exists:
        log.info("kept %s as it is", path)
    return not exists
