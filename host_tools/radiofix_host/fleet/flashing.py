"""Gathers all that `radiofix flash` writes for one device, before anything is written."""

import argparse
import logging
import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

from radiofix.errors import InputError
from radiofix.formats.beacons import is_beacon
from radiofix.formats.sections.fleet import FleetSettings
from radiofix.formats.site import Site
from radiofix_host.fleet import access, circuitpy, first_boot, inventory
from radiofix_host.fleet.configuration import senders_of
from radiofix_host.fleet.dependencies import offline_bundle
from radiofix_host.fleet.deployment import PLAIN_NOTE, SENDERS, Deployment
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import Profile, load_profile
from radiofix_host.fleet.release import make_release
from radiofix_host.fleet.volumes import Volume
from radiofix_host.terminal import progress

log = logging.getLogger(__name__)

# What `--dry-run` hides in each file.
_SECRET_PARTS = {
    "wifi.nmconnection": r"(?<=psk=).*",
    "secrets.toml": r'(?m)(?:(?<== )|(?<=^ {4})|(?<=\[))".+"',
    circuitpy.SETTINGS: r'"[0-9a-fA-F]{12,}"',
}
_LONG_FILES = (".whl", ".deb", ".lock", ".py", "model.json", "manifest.json")
_PICTURES = (".pdf", ".png", ".jpg", ".jpeg", ".svg", ".webp")


class Contents(NamedTuple):
    system: str
    files: dict[str, bytes]
    # What an earlier flash left here is removed.
    own_folder: str
    # For fleet.toml. A board on a serial line has no entry.
    device: Device | None = None


def drive_contents(
    drive: Volume, deployment: Deployment, profile: Profile, args: argparse.Namespace
) -> Contents:
    system = circuitpy.identify(drive, args.target)
    files = circuitpy.drive_files(drive, deployment.site, deployment.secrets, args.node, profile)
    return Contents(system, files, circuitpy.FOLDER)


def boot_contents(
    boot: Volume, deployment: Deployment, profile: Profile, args: argparse.Namespace
) -> Contents:
    site, secrets = deployment.site, deployment.secrets
    system = first_boot.identify(boot, args.image or args.target)
    settings = _settings(site, args)
    if profile.name in SENDERS:
        deployment.need_hubs_authority()
    host_name, device = _device(deployment, profile, args)
    make_release(deployment, args.node, device)  # Bad input is refused before a question or a download.
    password = access.wifi_password(settings, secrets.wifi_password if secrets else "")
    authorized_keys, identity = access.login_keys(site, args.ssh_key, args.dry_run)
    private_host_key, host_key = access.new_key()
    device = replace(device, user=settings.user, identity=identity, host_key=host_key)
    bundle: dict[str, bytes] | None = None
    if args.offline:
        for python in system.pythons:
            with progress(f"libraries for Python {python}") as show:
                bundle = (bundle or {}) | offline_bundle(site, device, python, system.machine, show)
    release = make_release(deployment, args.node, device, bundle)
    way_in = access.Access(host_name, settings, password, authorized_keys, private_host_key)
    for advice in _advice(deployment, args.node, device, settings, system):
        log.warning("warning: %s", advice)
    files = first_boot.boot_files(boot, system, profile, way_in, release.files)
    return Contents(f"Raspberry Pi OS {system.name}", files, first_boot.FOLDER, device)


def _settings(site: Site, args: argparse.Namespace) -> FleetSettings:
    try:
        return replace(site.fleet, **{key: vars(args)[key] for key in ("wifi", "country") if vars(args)[key]})
    except ValueError as error:
        raise InputError(str(error)) from None


def _device(deployment: Deployment, profile: Profile, args: argparse.Namespace) -> tuple[str, Device]:
    """Its host name and its entry. A device that is flashed again keeps what fleet.toml says of it."""
    site, devices = deployment.site, deployment.devices
    host_name = inventory.host_name(site, args.node, devices)
    host = f"{host_name}.local"
    if profile.service == "hub" and site.hub.address.lower().partition(".")[2] == "local":
        host = site.hub.address.lower()
        host_name = host.removesuffix(".local")
    device = devices.get(args.node)
    if device is None or device.board != profile.name:
        device = Device(profile.name, host)
    elif device.host.endswith(".local"):
        device = replace(device, host=host)
    if args.arguments is not None:
        try:
            device = replace(device, arguments=tuple(shlex.split(args.arguments)))
        except ValueError as error:
            raise InputError(f"--arguments: {error}") from None
    if args.model:
        device = replace(device, model=inventory.beside_site(site, args.model))
    return host_name, deployment.brought_up_to_date(device)


def _advice(
    deployment: Deployment, name: str, device: Device, settings: FleetSettings, system: first_boot.System
) -> Iterator[str]:
    site, profile = deployment.site, load_profile(device.board)
    if not settings.wifi:
        yield "no WiFi is set (--wifi, or fleet.wifi), so this device needs Ethernet"
    if not settings.country and profile.service in ("sniff", "seek"):
        yield "with no country (--country, or fleet.country) the Pi blocks every WiFi adapter"
    if device.board in SENDERS and not (site.hub.configured or deployment.hub):
        yield (
            "no hub is known, so this node keeps its readings for `radiofix pull`; "
            "for a live page flash the hub first, or set hub.address"
        )
    elif device.board in SENDERS and not (device.encrypted or site.hub.node_endpoint().tls):
        yield (
            "this node will send without encryption; for that, flash the hub first, "
            "or run `radiofix fleet update` once the hub has been flashed"
        )
    bluetooth = {node.id for node in site.nodes_of("ble")} & set(senders_of(site, name, device, profile))
    if bluetooth and not any(map(is_beacon, deployment.need_secrets().enrolled.values())):
        yield f"{min(bluetooth)} hears only enrolled beacons, and there is none; see `radiofix enrol`"
    if device.allow_plain:
        yield PLAIN_NOTE
    if system.machine != "aarch64":
        yield (
            "this is the 32-bit Raspberry Pi OS, whose libraries cannot be checked against the lock; "
            "radiofix is made for the 64-bit one"
        )


def describe(contents: Contents) -> str:
    """Every file, with its text unless that is long, and without its secrets."""
    lines = []
    for name, content in contents.files.items():
        lines.append(f"== {name} ({len(content):,} bytes)")
        if not name.endswith(_LONG_FILES + _PICTURES) and len(content) < 20_000:
            text, secret = content.decode(errors="replace"), _SECRET_PARTS.get(PurePosixPath(name).name)
            text = re.sub(r"(?s)-----BEGIN [A-Z ]*PRIVATE KEY.+", "(hidden)", text)
            lines.append((re.sub(secret, "(hidden)", text) if secret else text).rstrip())
    return "\n".join(lines)
