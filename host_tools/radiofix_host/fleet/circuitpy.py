"""What goes onto a CIRCUITPY drive: the board's program, the portable core as it is, and its settings."""

import json
import logging
import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from radiofix import __version__
from radiofix.core.capture.channels import channel_at, channel_frequency_mhz
from radiofix.errors import InputError
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix_host.fleet.configuration import share_of, wifi_node
from radiofix_host.fleet.profiles import Profile, board_file
from radiofix_host.fleet.software import package_files
from radiofix_host.fleet.volumes import Volume

log = logging.getLogger(__name__)

FOLDER = "lib/radiofix"
SETTINGS = "radiofix.json"
SETTINGS_VERSION = 1
# The first release whose hashlib has SHA-256.
OLDEST = (10, 1)
# The radio starts with no country, and so allows only the channels that all countries do. CircuitPython can
# set none, and hides the radio's refusal of another channel.
_LAST_CHANNEL = 11
# Only Espressif's port has wifi.Monitor, and the H2 and the P4 have no WiFi.
_CHIP_THAT_SNIFFS = re.compile(r"ESP32(?!-?[HP]\d)", re.I)


def identify(drive: Volume, label: str) -> str:
    banner = drive.read("boot_out.txt").decode(errors="replace") if "boot_out.txt" in drive.names() else ""
    found = re.search(r"CircuitPython (\d+)\.(\d+)\S*", banner)
    if not found:
        raise InputError(f"{label}: not a CIRCUITPY drive: it has no boot_out.txt that names CircuitPython")
    if (int(found[1]), int(found[2])) < OLDEST:
        raise InputError(f"{label}: has {found[0]}; pseudonyms need {OLDEST[0]}.{OLDEST[1]} or later")
    # The banner ends with "; BOARD with CHIP".
    board = banner[found.end() :].partition("\n")[0].partition(";")[2].strip()
    if board and not _CHIP_THAT_SNIFFS.match(board.rpartition(" with ")[2]):
        raise InputError(
            f"{label}: {board!r} cannot listen to WiFi frames; use an ESP32-S3 or ESP32-S2 board"
        )
    return found[0]


def drive_files(
    drive: Volume, site: Site, secrets: Secrets | None, name: str, profile: Profile
) -> dict[str, bytes]:
    channels = [channel_at(channel_frequency_mhz(channel)) for channel in site.sniffer.channels]
    if max(channels) > _LAST_CHANNEL:
        raise InputError(
            f"{site.path}: sniffer.channels: under CircuitPython an ESP32 hears channels 1 to "
            f"{_LAST_CHANNEL} only; take {max(channels)} out, or make this node a Pi"
        )
    if site.sniffer.frames == "stations":
        log.warning('warning: an ESP32 hears no data frames, so it cannot follow sniffer.frames = "stations"')
    share = share_of(site, secrets, profile)
    settings = {
        "version": SETTINGS_VERSION,
        "radiofix": __version__,
        "node": wifi_node(site, name),
        "window_ms": round(1000 * site.tracking.window_s),
        "channels": channels,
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
    if "safemode.py" in names and b"radiofix" not in drive.read("safemode.py"):
        files["safemode.py.before"] = drive.read("safemode.py")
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
