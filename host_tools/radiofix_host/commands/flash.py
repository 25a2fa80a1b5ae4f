"""Prepares a device so that it starts by itself and nobody need log in.

TARGET is a mounted boot partition, a Raspberry Pi OS image (edited in place), a CIRCUITPY drive,
or, with --image, a card or a new image file. The device is recorded in fleet.toml beside the site file.
An empty folder takes a preview of the files.

Example:
  radiofix flash site.toml --board pi-sniffer --node door --wifi Office --country DE /media/me/bootfs
  radiofix flash site.toml --board pi-hub --node hub --offline --image raspios-lite.img.xz /dev/sdb
"""

import argparse
import logging
import tempfile
import unicodedata
from dataclasses import replace
from pathlib import Path

from radiofix import __version__, options
from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.formats.overwriting import guarding_inputs
from radiofix.formats.sections.hub import Endpoint
from radiofix_host.fleet.profiles import board_names, load_profile

log = logging.getLogger(__name__)

_PI_OPTIONS = ("image", "offline", "wifi", "country", "ssh_key", "model", "arguments")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument("target", metavar="TARGET", help="where to write")
    parser.add_argument("--board", required=True, choices=board_names(), help="what the device is")
    parser.add_argument("--node", metavar="ID", required=True, help="a sniffer's node id; any name otherwise")
    parser.add_argument("--image", metavar="FILE", help="Raspberry Pi OS (.img or .img.xz) to write first")
    parser.add_argument("--offline", action="store_true", help="bundle the libraries: no internet on site")
    parser.add_argument("--wifi", metavar="SSID", help="its password is read from the secrets, or asked for")
    parser.add_argument("--country", metavar="CC", help="the WiFi country, such as DE or US")
    parser.add_argument("--ssh-key", metavar="FILE", help="default: the site's own key, and yours")
    parser.add_argument("--secrets", metavar="FILE", help="default: secrets.toml beside the site file")
    options.add_model(parser)
    parser.add_argument("--arguments", metavar="TEXT", help="further arguments for the board's service")
    parser.add_argument("--dry-run", action="store_true", help="show every file, and write nothing")
    parser.add_argument("--yes", action="store_true", help="erase the card without asking")


def run(args: argparse.Namespace) -> int:
    # With no --image, TARGET is edited in place, and so is read too.
    with guarding_inputs([args.target] if args.image else [], filter(None, [args.image, args.site])):
        return _flash(args)


def _flash(args: argparse.Namespace) -> int:
    from radiofix_host.fleet import cards, flashing, images, preview, volumes
    from radiofix_host.fleet.deployment import load_deployment

    profile, target = load_profile(args.board), Path(args.target)
    previewing = preview.is_for_preview(target)
    deployment = load_deployment(args.site, args.secrets, previewing)
    args.node = unicodedata.normalize("NFC", args.node)
    _check_usage(args, target, profile.is_pi)
    card = cards.find_card(target) if target.is_block_device() else None
    with tempfile.TemporaryDirectory() as scratch:
        image = images.EditedImage(Path(args.image), Path(scratch)) if args.image else None
        if card and image and image.size > card.size:
            raise InputError(f"{card.description} is smaller than the image's {image.size / 1e9:.1f} GB")
        volume = image.boot if image else volumes.open_volume(target)
        if previewing:
            volume = preview.Preview(target, profile)
        gather = flashing.boot_contents if profile.is_pi else flashing.drive_contents
        contents = gather(volume, deployment, profile, args)
        what = f"{args.board} {args.node!r}, radiofix {__version__} on {contents.system}"
        if args.dry_run:
            print(f"Would {f'erase {card.description}' if card else f'write to {target}'} for {what}")
            print(flashing.describe(contents))
            return 0
        if contents.device:
            deployment.save_authority(contents.device)
        volumes.fill(volume, args.target, contents.files, contents.own_folder)
        if image and card:
            if not args.yes:
                cards.confirm(card)
            log.info("writing to %s", card.description)
            cards.write_card(card, image.chunks(), image.size)
        elif image:
            with open_output(target, binary=True, mode=0o600) as stream:
                images.write_sparsely(stream, image.chunks())
    if contents.device:
        deployment.record(args.node, replace(contents.device, preview=previewing))
    if previewing:
        log.warning(
            "warning: %s is an ordinary folder, not a card: it now holds a preview of %s", target, what
        )
        return 0
    log.info("%s: written and verified: %s", target, what)
    if contents.device:
        log.info("it will be %s; its first start takes a few minutes and one reboot", contents.device.host)
    if contents.device and profile.service == "hub":
        settings = deployment.site.hub
        page = Endpoint(settings.address or contents.device.host, settings.port)
        log.info("its page will be https://%s/, with the page_password of the secrets", page)
    return 0


def _check_usage(args: argparse.Namespace, target: Path, is_pi: bool) -> None:
    if not (args.node.strip() and args.node.isprintable() and len(args.node) <= 128):
        raise InputError(f"--node {args.node!r}: a name is 1 to 128 printable characters")
    if not is_pi:
        if unused := next((name for name in _PI_OPTIONS if vars(args)[name]), ""):
            raise InputError(f"--{unused.replace('_', '-')} does not apply to {args.board}")
        if not target.is_dir():
            raise InputError(f"{target}: give the folder where the CIRCUITPY drive is mounted")
    if target.is_block_device():
        if not args.image:
            raise InputError(f"{target}: a card needs --image; or mount its boot partition and give that")
    elif args.image:
        # A card that is not plugged in must not become a file in /dev.
        if target.resolve().parts[1:2] == ("dev",) or (target.exists() and not target.is_file()):
            raise InputError(f"{target}: with --image, TARGET is a card that is plugged in, or a new file")
    elif not (target.is_dir() or target.is_file()):
        raise InputError(f"{target}: there is no such folder, image or card")
