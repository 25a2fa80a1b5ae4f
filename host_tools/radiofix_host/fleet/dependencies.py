"""What a board needs besides radiofix, as its locks name it, and a bundle of that for `--offline`."""

import hashlib
import http.client
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import urllib.request
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

from radiofix.errors import RadiofixError
from radiofix.formats.output import open_output
from radiofix.formats.site import Site
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import board_file, load_profile
from radiofix_host.terminal import Show

# Each Python of Raspberry Pi OS, with the minor version of the glibc beside it.
PYTHONS = {"3.11": 36, "3.13": 41}
# Python's name for each machine, and Debian's.
MACHINES = {"aarch64": "arm64", "x86_64": "amd64"}
PACKAGES_LOCK = "mosquitto.lock"
MIRROR_VARIABLE = "RADIOFIX_DEBIAN_MIRROR"
_MAX_PACKAGE_BYTES = 20_000_000
_ANSWER_S = 60.0


class Package(NamedTuple):
    name: str
    # Within a Debian mirror.
    path: str
    sha256: str


def lock_of(device: Device, python: str) -> str:
    """The board's lock, as pip reads it, with what the device's arguments call for."""
    optional = load_profile(device.board).optional
    names = [f"python{python}", *(name for name, flag in optional.items() if flag in device.arguments)]
    return "".join(board_file(device.board, f"{name}.lock").decode() for name in names)


def packages_of(site: Site, device: Device, python: str, machine: str = "aarch64") -> list[Package]:
    """Debian's Mosquitto, and the libraries for it that Raspberry Pi OS lacks."""
    if load_profile(device.board).service != "hub" or site.hub.broker:
        return []
    return [Package(**each) for each in _packages_lock()["python"][python][MACHINES[machine]]]


def _packages_lock() -> dict[str, Any]:
    return tomllib.loads(board_file("pi-hub", PACKAGES_LOCK).decode())


def offline_bundle(
    site: Site, device: Device, python: str, machine: str, show: Show = lambda done: None
) -> dict[str, bytes]:
    """Each file under its name in a release. They are kept, so only the first card needs the internet."""
    if python not in PYTHONS or machine not in MACHINES:
        raise RadiofixError(f"--offline is for 64-bit Bookworm and Trixie, not Python {python} on {machine}")
    kept = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "radiofix"
    packages = packages_of(site, device, python, machine)
    pins = re.findall(r"(?m)^\w(?:.*\\\n)*.*\n", lock_of(device, python))
    bundle = {}
    for pin in pins:
        wheel = _wheel(pin, python, machine, kept / "wheels")
        bundle[f"wheels/{wheel.name}"] = wheel.read_bytes()
        show(len(bundle) / (len(pins) + len(packages)))
    for package in packages:
        file = _package(package, kept / "packages")
        bundle[f"packages/{python}/{file.name}"] = file.read_bytes()
        show(len(bundle) / (len(pins) + len(packages)))
    return bundle


def _wheel(pin: str, python: str, machine: str, kept: Path) -> Path:
    """`pin` is one requirement of a lock."""
    from packaging.tags import compatible_tags, cpython_tags
    from packaging.utils import parse_wheel_filename

    version, platforms = tuple(map(int, python.split("."))), _platforms(python, machine)
    fitting = {*cpython_tags(version, platforms=platforms), *compatible_tags(version, platforms=platforms)}
    start = re.sub(r"[-.]", "_", pin.partition("==")[0]) + "-"
    for path in sorted(kept.glob("*.whl")):
        fits = path.name.lower().startswith(start) and parse_wheel_filename(path.name)[3] & fitting
        if fits and _sha256(path.read_bytes()) in pin:
            return path
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lock").write_text(pin)
        try:
            [wheel] = download(["--require-hashes", "--no-deps", "-r", "lock"], python, machine, Path(folder))
        except RadiofixError as error:
            raise RadiofixError(
                f"--offline needs pip, and the internet once, to fetch {pin.split()[0]}: {error}"
            ) from None
        return _keep(kept / wheel.name, wheel.read_bytes())


def download(arguments: Sequence[str], python: str, machine: str, folder: Path) -> list[Path]:
    """Has pip fetch wheels for that device into `folder`."""
    command = [sys.executable, "-m", "pip", "download", "--disable-pip-version-check", "--only-binary=:all:"]
    command += [f"--python-version={python}", "--implementation=cp", "--dest=.", *arguments]
    command += [f"--platform={platform}" for platform in _platforms(python, machine)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        if "DO NOT MATCH THE HASHES" in done.stderr:
            raise RadiofixError("what was downloaded does not have the lock's checksum")
        raise RadiofixError(" ".join(done.stderr.strip().splitlines()[-2:]))
    return sorted(folder.glob("*.whl"))


def _platforms(python: str, machine: str) -> list[str]:
    tags = [*(f"manylinux_2_{minor}" for minor in range(PYTHONS[python], 16, -1)), "manylinux2014"]
    return [f"{tag}_{machine}" for tag in tags]


def _package(package: Package, kept: Path) -> Path:
    path = kept / PurePosixPath(package.path).name
    if path.exists() and _sha256(path.read_bytes()) == package.sha256:
        return path
    causes = []
    own = os.environ.get(MIRROR_VARIABLE)
    for mirror in [own] if own else _packages_lock()["mirrors"]:
        address = f"{mirror.rstrip('/')}/{quote(package.path)}"
        try:
            with urllib.request.urlopen(address, timeout=_ANSWER_S) as answer:
                content = answer.read(_MAX_PACKAGE_BYTES)
        except (OSError, ValueError, http.client.HTTPException) as error:
            causes.append(f"{address}: {getattr(error, 'reason', error)}")
            continue
        if _sha256(content) == package.sha256:
            return _keep(path, content)
        causes.append(f"{address}: it does not have the lock's checksum")
    raise RadiofixError(f"--offline needs the internet once, or {path.name} in {kept} ({'; '.join(causes)})")


def _keep(path: Path, content: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open_output(path, binary=True) as stream:
        stream.write(content)
    return path


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
