"""What goes onto a CIRCUITPY drive: the board's program, the portable core as it is, and its settings."""

import json
import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from radiofix import __version__
from radiofix.errors import InputError
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix_host.fleet.configuration import share_of, wifi_node
from radiofix_host.fleet.profiles import Profile, board_file
from radiofix_host.fleet.software import package_files
from radiofix_host.fleet.volumes import Volume

FOLDER = "lib/radiofix"
SETTINGS = "radiofix.json"
SETTINGS_VERSION = 1
# The first release whose hashlib has SHA-256.
OLDEST = (10, 1)
_LAST_CHANNEL = 13


def identify(drive: Volume, label: str) -> str:
    banner = drive.read("boot_out.txt").decode(errors="replace") if "boot_out.txt" in drive.names() else ""
    found = re.search(r"CircuitPython (\d+)\.(\d+)\S*", banner)
    if not found:
        raise InputError(f"{label}: not a CIRCUITPY drive: it has no boot_out.txt that names CircuitPython")
    if (int(found[1]), int(found[2])) < OLDEST:
        raise InputError(f"{label}: has {found[0]}; pseudonyms need {OLDEST[0]}.{OLDEST[1]} or later")
    return found[0]


def drive_files(
    drive: Volume, site: Site, secrets: Secrets | None, name: str, profile: Profile
) -> dict[str, bytes]:
    if max(site.sniffer.channels) > _LAST_CHANNEL:
        raise InputError(f"{site.path}: sniffer.channels: an ESP32 hears channels 1 to {_LAST_CHANNEL} only")
    share = share_of(site, secrets, profile)
    settings = {
        "version": SETTINGS_VERSION,
        "radiofix": __version__,
        "node": wifi_node(site, name),
        "window_ms": round(1000 * site.tracking.window_s),
        "channels": site.sniffer.channels,
        "dwell_ms": round(1000 * site.sniffer.dwell_s),
        "pseudonym_key": share.pseudonym_key,
        "key_change_hour_utc": share.key_change_hour_utc,
        "enrolled": {address.hex(): owner for address, owner in share.enrolled_names().items()},
    }
    program = {place.lstrip("/"): board_file(profile.name, file) for file, place in profile.files.items()}
    files = {f"lib/{path}": content for path, content in _core_of(program)}
    files[SETTINGS] = json.dumps(settings, ensure_ascii=False).encode()
    names = drive.names()
    if "code.py" in names and SETTINGS not in names:
        files["code.py.before"] = drive.read("code.py")
    if "settings.toml" in names and re.search(rb"(?m)^CIRCUITPY_WIFI_SSID", drive.read("settings.toml")):
        raise InputError(
            "settings.toml on the drive sets CIRCUITPY_WIFI_SSID; remove that line, "
            "since a board that joins a network transmits and cannot choose its channel"
        )
    return files | program


def _core_of(program: dict[str, bytes]) -> Iterator[tuple[str, bytes]]:
    """The core's modules that the program imports, directly or not. The drive may hold under 1 MB."""
    package = dict(package_files("radiofix"))
    paths: set[str] = set()
    sources = list(program.values())
    while sources:
        for module, names in re.findall(r"(?m)^from (radiofix\S*) import (.*)", sources.pop().decode()):
            for dotted in (module, *(f"{module}.{name.strip()}" for name in names.split(","))):
                path = dotted.replace(".", "/") + ".py"
                if path in package and path not in paths:
                    paths.add(path)
                    sources.append(package[path])
    paths |= {f"{folder}/__init__.py" for path in paths for folder in PurePosixPath(path).parents[:-1]}
    return ((path, package[path]) for path in sorted(paths))
