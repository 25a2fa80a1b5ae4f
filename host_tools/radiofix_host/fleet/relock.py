"""Writes the boards' locks anew, from pyproject.toml and the newest releases. It needs Debian's apt.

python -m radiofix_host.fleet.relock [mosquitto] [libraries | BOARD...]
"""

import hashlib
import subprocess
import sys
import tempfile
import time
import tomllib
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from email import message_from_bytes
from pathlib import Path
from urllib.parse import unquote

import tomli_w
from packaging.requirements import Requirement
from packaging.utils import NormalizedName, canonicalize_name, parse_wheel_filename
from packaging.version import Version

from radiofix_host.fleet.dependencies import MACHINES, PACKAGES_LOCK, PYTHONS, download
from radiofix_host.fleet.profiles import Profile, board_names, load_profile

CHECKOUT = Path(__file__).resolve().parents[3]
_HEADER = "# Written by `python -m radiofix_host.fleet.relock`.\n"
_MIRROR = "http://deb.debian.org/debian"
# A mirror drops a package once it is superseded. This archive keeps them all.
_ARCHIVE = "https://snapshot.debian.org/archive/debian"
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
# What Mosquitto links to and an image that has OpenSSH and systemd may lack.
_PACKAGES = {
    "3.11": ("bookworm", "mosquitto", "libdlt2"),
    "3.13": ("trixie", "mosquitto", "libdlt2", "libwebsockets19t64"),
}


def declared(profile: Profile) -> list[Requirement]:
    """All that pyproject.toml asks for the board's extra."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    return list(map(Requirement, project["dependencies"] + project["optional-dependencies"][profile.extra]))


def lock_text(wanted: Iterable[Requirement], left_out: set[str], python: str) -> str:
    """Walks the dependencies itself, since pip would judge their markers by this computer, not by the Pi."""
    versions: dict[NormalizedName, Version] = {}
    hashes, asked = defaultdict(set), list(wanted)
    for needs in asked:
        name = canonicalize_name(needs.name)
        if name in left_out:
            continue
        if name in versions:
            assert versions[name] in needs.specifier, f"{needs} conflicts: narrow it in pyproject.toml"
            continue
        for machine in MACHINES:
            pin = f"{name}=={versions[name]}" if name in versions else f"{name}{needs.specifier}"
            with tempfile.TemporaryDirectory() as folder:
                [wheel] = download(["--no-deps", pin], python, machine, Path(folder))
                versions[name] = parse_wheel_filename(wheel.name)[1]
                hashes[name].add(hashlib.sha256(wheel.read_bytes()).hexdigest())
                asked += _requirements(wheel, python, machine)
            if wheel.stem.endswith("-any"):
                break
    lines = (
        " \\\n".join([f"{name}=={version}", *(f"    --hash=sha256:{each}" for each in sorted(hashes[name]))])
        for name, version in sorted(versions.items())
    )
    return _HEADER + "".join(f"{line}\n" for line in lines)


def _requirements(wheel: Path, python: str, machine: str) -> list[Requirement]:
    device = {"os_name": "posix", "sys_platform": "linux", "platform_system": "Linux", "extra": ""}
    device |= {"implementation_name": "cpython", "platform_python_implementation": "CPython"}
    device |= {"platform_machine": machine, "python_version": python, "python_full_version": f"{python}.2"}
    with zipfile.ZipFile(wheel) as archive:
        name = min((name for name in archive.namelist() if name.endswith(".dist-info/METADATA")), key=len)
        lines = message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])
    return [needs for needs in map(Requirement, lines) if not needs.marker or needs.marker.evaluate(device)]


def lock_libraries(profile: Profile) -> None:
    folder, wanted = CHECKOUT / "boards" / profile.name, declared(profile)
    for python in PYTHONS:
        text = lock_text(wanted, {*profile.leave_out, *profile.optional}, python)
        (folder / f"python{python}.lock").write_text(text)
    for needs in wanted:
        if needs.name in profile.optional:
            (folder / f"{needs.name}.lock").write_text(lock_text([needs], set(), min(PYTHONS)))


def _apt_packages(suite: str, names: Iterable[str], architecture: str) -> list[dict[str, str]]:
    """In a folder of its own, so that this computer's lists stay as they are. apt checks the signatures."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lists/partial").mkdir(parents=True)
        Path(folder, "sources.list").write_text(f"deb [signed-by={_KEYRING}] {_MIRROR} {suite} main\n")
        options = {"Dir::State": folder, "Dir::Cache": folder, "Dir::State::Status": "/dev/null"}
        options |= {"Dir::Etc::SourceList": f"{folder}/sources.list", "Dir::Etc::SourceParts": "/dev/null"}
        options |= {"APT::Architecture": architecture, "APT::Architectures": architecture}
        apt = ["apt-get", "-qq", "-oAcquire::Languages=none", *(f"-o{key}={options[key]}" for key in options)]
        subprocess.run([*apt, "update"], check=True)
        listed = subprocess.check_output([*apt, "download", "--print-uris", *names], cwd=folder, text=True)
    return [
        {
            "name": file.partition("_")[0],
            "path": unquote(address.strip("'").removeprefix(f"{_MIRROR}/")),
            "sha256": checksum.removeprefix("SHA256:"),
        }
        for address, file, _, checksum in map(str.split, listed.splitlines())
    ]


def lock_mosquitto() -> None:
    mirrors = [_MIRROR, f"{_ARCHIVE}/{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"]
    packages = {
        python: {each: _apt_packages(suite, names, each) for each in MACHINES.values()}
        for python, (suite, *names) in _PACKAGES.items()
    }
    text = tomli_w.dumps({"mirrors": mirrors, "python": packages})
    (CHECKOUT / "boards/pi-hub" / PACKAGES_LOCK).write_text(_HEADER + text)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["libraries", "mosquitto"]
    if "mosquitto" in parts:
        lock_mosquitto()
    for board in map(load_profile, board_names()):
        if board.is_pi and ("libraries" in parts or board.name in parts):
            lock_libraries(board)
            print(f"{board.name}: locked")
