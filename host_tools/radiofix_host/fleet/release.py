"""One device's software, configuration and system files, as boards/common/install.py takes them."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import NamedTuple

from radiofix import __version__
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix_host.fleet.configuration import config_files
from radiofix_host.fleet.inventory import Device, hub_host
from radiofix_host.fleet.profiles import board_file, common_profile, load_profile
from radiofix_host.fleet.software import own_wheel

MANIFEST_VERSION = 1


class Release(NamedTuple):
    # The same software and configuration give the same id.
    id: str
    files: dict[str, bytes]


def checksums(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in sorted(files.items())}


def make_release(
    site: Site, secrets: Secrets | None, name: str, device: Device, wheels: Mapping[str, bytes] | None = None
) -> Release:
    """With `wheels`, the dependencies, the device never asks an index."""
    profile, wheel = load_profile(device.board), own_wheel()
    # A hub that is flashed for the first time is not on record yet.
    hub = device.host if profile.service == "hub" else hub_host(site)
    config = config_files(site, secrets, name, device, profile, hub)
    files = {f"config/{file}": content for file, content in config.items()}
    files |= {wheel.name: wheel.content, "install.py": board_file("common", "install.py")}
    system = {}
    for each in (common_profile(), profile):
        for source, place in each.files.items():
            file = f"system/{PurePosixPath(source).name}"
            files[file], system[file] = board_file(each.name, source), place
    id = f"{__version__}-{hashlib.sha256(json.dumps(checksums(files)).encode()).hexdigest()[:12]}"
    files |= {f"wheels/{file}": content for file, content in (wheels or {}).items()}
    manifest = {
        "version": MANIFEST_VERSION,
        "release": id,
        "radiofix": __version__,
        "build": wheel.build,
        "software": f"{__version__}-{wheel.build}-{profile.extra}",
        "wheel": wheel.name,
        "extra": profile.extra,
        "offline": wheels is not None,
        "unit": profile.unit,
        "trial_s": site.fleet.trial_s,
        "system": system,
        "files": checksums(files),
    }
    return Release(id, {**files, "manifest.json": json.dumps(manifest, indent=1).encode()})
