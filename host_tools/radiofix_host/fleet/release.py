"""One device's software, configuration and system files, as boards/common/install.py takes them."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import NamedTuple

from radiofix import __version__
from radiofix_host.fleet.configuration import config_files
from radiofix_host.fleet.dependencies import PYTHONS, lock_of, packages_of
from radiofix_host.fleet.deployment import Deployment
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import board_file, common_profile, load_profile
from radiofix_host.fleet.software import own_wheel

MANIFEST_VERSION = 1


class Release(NamedTuple):
    # The same software and configuration give the same id.
    id: str
    files: dict[str, bytes]


def checksums(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in sorted(files.items())}


def _mark(files: Mapping[str, bytes]) -> str:
    return hashlib.sha256(json.dumps(checksums(files)).encode()).hexdigest()[:12]


def make_release(
    deployment: Deployment, name: str, device: Device, bundle: Mapping[str, bytes] | None = None
) -> Release:
    """With `bundle`, the dependencies, the device never asks the internet."""
    site, profile, wheel = deployment.site, load_profile(device.board), own_wheel()
    files = {f"config/{file}": each for file, each in config_files(deployment, name, device, profile).items()}
    locks = {f"python{python}.lock": lock_of(device, python).encode() for python in PYTHONS}
    packages = {python: [each.name for each in packages_of(site, device, python)] for python in PYTHONS}
    software = _mark({**locks, "packages": json.dumps(packages).encode()})
    files |= {**locks, wheel.name: wheel.content, "install.py": board_file("common", "install.py")}
    system = {}
    for each in (common_profile(), profile):
        for source, place in each.files.items():
            file = f"system/{PurePosixPath(source).name}"
            files[file], system[file] = board_file(each.name, source), place
    id = f"{__version__}-{_mark(files)}"
    files |= bundle or {}
    manifest = {
        "version": MANIFEST_VERSION,
        "release": id,
        "radiofix": __version__,
        "build": wheel.build,
        "software": f"{__version__}-{wheel.build}-{software}",
        "wheel": wheel.name,
        "packages": packages,
        "offline": bundle is not None,
        "unit": profile.unit,
        "trial_s": site.fleet.trial_s,
        "system": system,
        "files": checksums(files),
    }
    return Release(id, {**files, "manifest.json": json.dumps(manifest, indent=1).encode()})
