"""The running radiofix as a wheel, and the ARM wheels that it depends on.

The wheel is packed from the very files that Python imports. That works alike in a checkout and in an install,
needs no build tools, and never asks an index for this project's name.
"""

import base64
import hashlib
import io
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from email import message_from_bytes
from functools import cache
from importlib import metadata, resources
from pathlib import Path
from typing import NamedTuple

from radiofix import __version__
from radiofix.errors import RadiofixError

PACKAGES = ("radiofix", "radiofix_boards", "radiofix_host")
# The minor version of glibc in the release of Raspberry Pi OS that has this Python.
GLIBC_OF_PYTHON = {"3.11": 36, "3.13": 41}


class Wheel(NamedTuple):
    name: str
    content: bytes
    # Tells apart two checkouts that have one version number.
    build: str


def package_files(package: str) -> Iterator[tuple[str, bytes]]:
    top = Path(str(resources.files(package) / "__init__.py")).parent
    for path in sorted(top.rglob("*")):
        inside = path.relative_to(top)
        litter = any(part.startswith(".") or part == "__pycache__" for part in inside.parts)
        if path.is_file() and not litter and path.name != "secrets.toml":
            yield f"{package}/{inside.as_posix()}", path.read_bytes()


@cache
def own_wheel() -> Wheel:
    installed = metadata.distribution("radiofix")
    head = ["Metadata-Version: 2.1", "Name: radiofix", f"Version: {__version__}"]
    for key in ("Requires-Python", "Provides-Extra", "Requires-Dist"):
        head += [f"{key}: {value}" for value in installed.metadata.get_all(key, [])]
    scripts = [f"{entry.name} = {entry.value}" for entry in installed.entry_points]
    files = {name: content for package in PACKAGES for name, content in package_files(package)}
    content = pack_wheel("radiofix", __version__, files, head, scripts)
    sums = sorted((name, hashlib.sha256(data).hexdigest()) for name, data in files.items())
    build = hashlib.sha256(repr(sums).encode()).hexdigest()[:8]
    return Wheel(f"radiofix-{__version__}-py3-none-any.whl", content, build)


def pack_wheel(
    name: str, version: str, files: dict[str, bytes], head: Sequence[str], scripts: Sequence[str] = ()
) -> bytes:
    """A pure-Python wheel. The same files always give the same bytes."""
    info = f"{name}-{version}.dist-info"
    tags = ("Wheel-Version: 1.0", "Generator: radiofix", "Root-Is-Purelib: true", "Tag: py3-none-any")
    texts = {"METADATA": head, "WHEEL": tags, "entry_points.txt": ("[console_scripts]", *scripts)}
    files = files | {f"{info}/{file}": ("\n".join(lines) + "\n").encode() for file, lines in texts.items()}
    record = "".join(f'"{path}",sha256={_digest(data)},{len(data)}\n' for path, data in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path, data in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")


@cache
def dependency_wheels(extra: str, python: str, machine: str = "aarch64") -> dict[str, bytes]:
    """Every wheel that this extra needs on that device. They are kept, for cards made with no internet."""
    if python not in GLIBC_OF_PYTHON or machine not in ("aarch64", "x86_64"):
        raise RadiofixError(f"--offline is for 64-bit Bookworm and Trixie, not Python {python} on {machine}")
    kept = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "radiofix/wheels"
    kept.mkdir(parents=True, exist_ok=True)
    wanted = _requirements(own_wheel().content, {extra}, python, machine)
    while True:
        with tempfile.TemporaryDirectory() as folder:
            _download(sorted(wanted), python, machine, Path(folder), kept)
            wheels = {path.name: path.read_bytes() for path in sorted(Path(folder).glob("*.whl"))}
        # pip judges markers by the laptop's Python and system, and so may leave out what only the Pi needs.
        needed = {each for wheel in wheels.values() for each in _requirements(wheel, {""}, python, machine)}
        if not (missing := {each for each in needed - wanted if not _among(each, wheels)}):
            return wheels
        wanted |= missing


def _requirements(wheel: bytes, extras: set[str], python: str, machine: str) -> set[str]:
    from packaging.requirements import Requirement

    device = {
        "os_name": "posix",
        "sys_platform": "linux",
        "platform_system": "Linux",
        "platform_machine": machine,
        "implementation_name": "cpython",
        "platform_python_implementation": "CPython",
        "python_version": python,
        "python_full_version": f"{python}.2",
    }
    with zipfile.ZipFile(io.BytesIO(wheel)) as archive:
        name = min((name for name in archive.namelist() if name.endswith(".dist-info/METADATA")), key=len)
        lines = message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])
    found = set()
    for needs in map(Requirement, lines):
        applies = not needs.marker or any(needs.marker.evaluate(device | {"extra": one}) for one in extras)
        if applies and needs.name != "radiofix":
            needs.marker = None
            found.add(str(needs))
    return found


def _among(requirement: str, wheels: dict[str, bytes]) -> bool:
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name, parse_wheel_filename

    needs = Requirement(requirement)
    parts = map(parse_wheel_filename, wheels)
    return any(name == canonicalize_name(needs.name) and at in needs.specifier for name, at, _, _ in parts)


def _download(wanted: list[str], python: str, machine: str, folder: Path, kept: Path) -> None:
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC_OF_PYTHON[python] + 1))]
    command = [sys.executable, "-m", "pip", "download", "--disable-pip-version-check", "--only-binary=:all:"]
    command += [f"--python-version={python}", "--implementation=cp", f"--dest={folder}", *wanted]
    command += [f"--platform={tag}_{machine}" for tag in tags]
    for source in (["--no-index", f"--find-links={kept}"], []):
        done = subprocess.run(command + source, capture_output=True, text=True, errors="replace")
        if done.returncode == 0:
            for wheel in folder.glob("*.whl"):
                if not (kept / wheel.name).exists():
                    Path(shutil.copy(wheel, kept / f"{os.getpid()}.part")).replace(kept / wheel.name)
            return
    said = " ".join(done.stderr.strip().splitlines()[-2:])
    raise RadiofixError(f"--offline needs pip, and the internet once, to fetch the Pi's wheels: {said}")
