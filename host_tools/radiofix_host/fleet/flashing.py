"""Gathers all that `radiofix flash` writes for one device, before anything is written."""

import argparse
import logging
import re
import shlex
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

from radiofix.errors import InputError
from radiofix.formats.secrets import Secrets
from radiofix.formats.sections.fleet import FleetSettings
from radiofix.formats.site import Site
from radiofix_host.fleet import access, circuitpy, first_boot, inventory
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import Profile
from radiofix_host.fleet.release import make_release
from radiofix_host.fleet.software import dependency_wheels
from radiofix_host.fleet.volumes import Volume

log = logging.getLogger(__name__)

# What `--dry-run` hides in each file.
_SECRET_PARTS = {
    "host_key": r"(?s).+",
    "network-config": r"(?<=password: ).*",
    "wifi.nmconnection": r"(?<=psk=).*",
    "secrets.toml": r'(?<= = )".+"',
    circuitpy.SETTINGS: r'"[0-9a-fA-F]{12,}"',
}
_LONG_FILES = (".whl", ".py", ".png", ".jpg", ".jpeg", ".svg", ".webp", "model.json", "manifest.json")


class Contents(NamedTuple):
    system: str
    files: dict[str, bytes]
    # What an earlier flash left here is removed.
    own_folder: str
    # For fleet.toml. A board on a serial line has no entry.
    device: Device | None = None


def drive_contents(
    drive: Volume, site: Site, secrets: Secrets | None, profile: Profile, args: argparse.Namespace
) -> Contents:
    system = circuitpy.identify(drive, args.target)
    return Contents(system, circuitpy.drive_files(drive, site, secrets, args.node, profile), circuitpy.FOLDER)


def boot_contents(
    boot: Volume, site: Site, secrets: Secrets | None, profile: Profile, args: argparse.Namespace
) -> Contents:
    system = first_boot.identify(boot, args.image or args.target)
    settings = _settings(site, args)
    host_name, device = _device(site, profile, args)
    make_release(site, secrets, args.node, device)  # Bad input is refused before a question or a download.
    password = access.wifi_password(settings, secrets.wifi_password if secrets else "")
    authorized_keys, identity = access.login_keys(site, args.ssh_key, args.dry_run)
    private_host_key, host_key = access.new_key()
    device = replace(device, user=settings.user, identity=identity, host_key=host_key)
    wheels = None
    if args.offline:
        fetched = [dependency_wheels(profile.extra, python, system.machine) for python in system.pythons]
        wheels = {name: content for each in fetched for name, content in each.items()}
    release = make_release(site, secrets, args.node, device, wheels)
    way_in = access.Access(host_name, settings, password, authorized_keys, private_host_key)
    _advise(site, profile, settings, system)
    files = first_boot.boot_files(boot, system, profile, way_in, release.files)
    return Contents(f"Raspberry Pi OS {system.name}", files, first_boot.FOLDER, device)


def _settings(site: Site, args: argparse.Namespace) -> FleetSettings:
    try:
        return replace(site.fleet, **{key: vars(args)[key] for key in ("wifi", "country") if vars(args)[key]})
    except ValueError as error:
        raise InputError(str(error)) from None


def _device(site: Site, profile: Profile, args: argparse.Namespace) -> tuple[str, Device]:
    """Its host name and its entry. A device that is flashed again keeps what fleet.toml says of it."""
    devices = inventory.load_devices(site)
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
    return host_name, device


def _advise(site: Site, profile: Profile, settings: FleetSettings, system: first_boot.System) -> None:
    if not settings.wifi:
        log.warning("warning: no WiFi is set (--wifi, or fleet.wifi), so this device needs Ethernet")
    if not settings.country and profile.service in ("sniff", "seek"):
        log.warning("warning: with no country (--country, or fleet.country) the Pi blocks every WiFi adapter")
    if profile.service in ("sniff", "rfid") and not inventory.has_hub(site):
        log.warning(
            "warning: no hub is known, so this node keeps its readings for `radiofix pull`; "
            "for a live page flash the hub first, or set hub.address"
        )
    if system.machine != "aarch64":
        log.warning("warning: this is the 32-bit Raspberry Pi OS; radiofix is made for the 64-bit one")


def describe(contents: Contents) -> str:
    """Every file, with its text unless that is long, and without its secrets."""
    lines = []
    for name, content in contents.files.items():
        lines.append(f"== {name} ({len(content):,} bytes)")
        if not name.endswith(_LONG_FILES) and len(content) < 20_000:
            text, secret = content.decode(errors="replace"), _SECRET_PARTS.get(PurePosixPath(name).name)
            lines.append((re.sub(secret, "(hidden)", text) if secret else text).rstrip())
    return "\n".join(lines)
