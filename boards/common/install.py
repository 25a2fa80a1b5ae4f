"""Installs the release that this file lies in, and goes back to the one before if its service stays down.

It runs as root on the system's Python, with the standard library alone. Under /opt/radiofix:

    releases/ID/   a manifest, the configuration, the units, and `venv`, a link into software/
    software/ID/   one virtual environment for each build
    wheels/, packages/   the dependencies, so that an update needs no internet unless it needs new ones
    current, previous, pending   links into releases/
    outcome.json   how the last install ended

`pending` goes last, so an install that a power cut stops is taken up again at the next boot.
RADIOFIX_ROOT names another folder to stand for /.
"""

import fcntl
import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

VERSION = 1
ROOT = Path(os.environ.get("RADIOFIX_ROOT", "/"))
HOME = ROOT / "opt/radiofix"
WHEELS, PACKAGES = HOME / "wheels", HOME / "packages"
PYTHON = "3.13" if sys.version_info >= (3, 13) else "3.11"
IS_32_BIT = sys.maxsize < 2**32
_BACK_TO_VERSION_1 = """
import sqlite3, sys
from radiofix.drivers.store_schema import BACK_TO_VERSION_1
database = sqlite3.connect(sys.argv[1])
if database.execute("PRAGMA user_version").fetchone() == (2,):
    database.executescript(BACK_TO_VERSION_1)
database.close()
"""


class Failure(Exception):
    pass


def call(*command: object, cwd: str | None = None) -> str:
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, errors="replace")
    if done.returncode and "DO NOT MATCH THE HASHES" in done.stderr:
        raise Failure("a library does not have the checksum that the lock gives")
    if done.returncode:
        said = (done.stderr or done.stdout).strip().splitlines()[-3:]
        raise Failure(f"{Path(str(command[0])).name} failed: {' '.join(said)}")
    return done.stdout.strip()


def manifest_of(release: Path) -> dict[str, Any]:
    manifest = json.loads((release / "manifest.json").read_text())
    if manifest["version"] != VERSION:
        raise Failure(f"{release}: the manifest's version is {manifest['version']}, not {VERSION}")
    return manifest


def replace(path: Path, content: bytes | Path) -> None:
    """Makes `path` a file with these bytes, or a link to this path, in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new = path.with_name(f".{path.name}.new")
    new.unlink(missing_ok=True)
    if isinstance(content, Path):
        new.symlink_to(content)
    else:
        with open(new, "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
    new.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    os.fsync(folder)
    os.close(folder)


def linked(name: str) -> Path | None:
    return (HOME / name).resolve() if (HOME / name).exists() else None


def check_files(release: Path) -> None:
    for name, wanted in manifest_of(release)["files"].items():
        path = release / name
        if not path.is_file() or hashlib.sha256(path.read_bytes()).hexdigest() != wanted:
            raise Failure(f"{name} is missing or damaged")


def write_system_files(release: Path) -> None:
    for name, place in manifest_of(release)["system"].items():
        replace(ROOT / place.lstrip("/"), (release / name).read_bytes())


def adopt(source: Path) -> None:
    """Takes a release from the boot partition, for radiofix-install.service to install."""
    check_files(source)
    release = HOME / "releases" / manifest_of(source)["release"]
    release.parent.mkdir(parents=True, exist_ok=True)
    os.umask(0o077)
    for name in ("manifest.json", *manifest_of(source)["files"]):
        replace(release / name, (source / name).read_bytes())
    os.umask(0o022)
    write_system_files(release)
    replace(HOME / "pending", release)
    call("systemctl", "enable", "radiofix-install.service")


def build_software(release: Path) -> None:
    manifest = manifest_of(release)
    software = HOME / "software" / manifest["software"]
    WHEELS.mkdir(exist_ok=True)
    for wheel in release.glob("wheels/*.whl"):
        shutil.copyfile(wheel, WHEELS / wheel.name)
    if not (software / "complete").exists():
        call(sys.executable, "-m", "venv", "--clear", "--without-pip", software)
        try:
            install_libraries(release, software)
            unpack_mosquitto(release, software)
        except Failure as error:
            hint = "" if manifest["offline"] else "; with no internet here, use `fleet update --offline`"
            raise Failure(f"{error}{hint}") from None
        call("sync", "--file-system", software)
        replace(software / "complete", b"")
    replace(release / "venv", software)


def install_libraries(release: Path, software: Path) -> None:
    """Exactly those of the lock, each checked against its hash."""
    manifest, lock = manifest_of(release), release / f"python{PYTHON}.lock"
    pip = [own_pip(), "--disable-pip-version-check", "--no-cache-dir", "--quiet"]
    install = ["--python", software / "bin/python", "install", "--no-deps", "--no-index"]
    if IS_32_BIT:
        # PyPI has no wheels for it. The lock still gives the versions, but not piwheels' hashes.
        wanted = re.findall(r"(?m)^\S+==\S+", lock.read_text())
        fetch = ["wheel", "--no-deps", "--prefer-binary", "--wheel-dir", WHEELS]
    else:
        wanted = ["--require-hashes", "--only-binary=:all:", "--requirement", str(lock)]
        fetch = ["download", "--no-deps", "--dest", WHEELS]
    try:
        call(*pip, *install, "--find-links", WHEELS, *wanted)
    except Failure:
        if manifest["offline"]:
            raise
        call(*pip, *fetch, *wanted)
        call(*pip, *install, "--find-links", WHEELS, *wanted)
    # By its path, and never by its name: an index may hold a stranger's package of that name.
    call(*pip, *install, release / manifest["wheel"])


def unpack_mosquitto(release: Path, software: Path) -> None:
    """Into the release's software and not into the system, so that it rolls back and starts no service."""
    names = manifest_of(release)["packages"][PYTHON]
    if not names:
        return
    architecture = call("dpkg", "--print-architecture")
    bundled = list(release.glob(f"packages/{PYTHON}/*_{architecture}.deb"))
    if not bundled and (ROOT / "usr/sbin/mosquitto").exists():
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            if not bundled:
                call("apt-get", "update")  # apt checks the archive's signature, and each package's hash.
                call("apt-get", "download", *names, cwd=folder)
        except Failure:
            if not all(any(PACKAGES.glob(f"{name}_*.deb")) for name in names):
                raise
        else:
            shutil.rmtree(PACKAGES, ignore_errors=True)
            for package in bundled or Path(folder).glob("*.deb"):
                replace(PACKAGES / package.name, package.read_bytes())
    for package in PACKAGES.glob("*.deb"):
        call("dpkg-deb", "--extract", package, software / "mosquitto")
    libraries = ":".join(map(str, software.glob("mosquitto/usr/lib/*-linux-*")))
    program = software / "bin/mosquitto"
    run = shlex.join(["env", f"LD_LIBRARY_PATH={libraries}", f"{software}/mosquitto/usr/sbin/mosquitto"])
    replace(program, f'#!/bin/sh\nexec {run} "$@"\n'.encode())
    program.chmod(0o755)


def keep_wifi() -> None:
    """Version 0.1 left a Trixie card's WiFi to netplan, whose files a power cut can empty."""
    kept = ROOT / "etc/NetworkManager/system-connections/radiofix.nmconnection"
    for path in sorted(ROOT.glob("run/NetworkManager/system-connections/netplan-*.nmconnection")):
        text = path.read_text(errors="surrogateescape")
        if not kept.exists() and re.search(r"(?m)^type=(wifi|802-11-wireless)$", text):
            text = re.sub(r"(?m)^(id|uuid|autoconnect-retries)=.*\n", "", text)
            own = f"[connection]\nid=radiofix\nuuid={uuid.uuid4()}\nautoconnect-retries=0\n"
            before = os.umask(0o077)
            replace(kept, text.replace("[connection]\n", own).encode(errors="surrogateescape"))
            os.umask(before)


def hand_database_back(release: Path, previous: Path) -> None:
    """The hub on trial may have moved its database on to a version that the release before it refuses."""
    database = ROOT / "var/lib/radiofix/hub.db"
    if database.exists() and "packages" not in manifest_of(previous):  # The manifest of version 0.1.
        call("systemctl", "stop", manifest_of(release)["unit"])
        # A release that cannot even be imported has changed nothing.
        with suppress(Failure, OSError):
            call(release / "venv/bin/python", "-c", _BACK_TO_VERSION_1, database)


def own_pip() -> Path:
    folder = HOME / "pip"
    if not (folder / "complete").exists():
        call(sys.executable, "-m", "venv", "--clear", folder)
        call("sync", "--file-system", folder)
        replace(folder / "complete", b"")
    return folder / "bin/pip"


def start(release: Path) -> None:
    write_system_files(release)
    call("systemd-sysusers", "radiofix.conf")
    call("chmod", "-R", "u=rwX,g=rX,o=", release / "config")
    call("chgrp", "-R", "radiofix", release / "config")
    release.chmod(0o755)
    replace(HOME / "current", release)
    replace(ROOT / "usr/local/bin/radiofix-edge", HOME / "current/venv/bin/radiofix-edge")
    unit = manifest_of(release)["unit"]
    call("systemctl", "daemon-reload")
    call("systemctl", "enable", unit)
    call("systemctl", "restart", unit)


def hold_trial(release: Path) -> None:
    """The service has said that it is ready. One and the same process must now last through the trial."""
    manifest = manifest_of(release)
    show = ("systemctl", "show", "--property=ActiveState,MainPID", manifest["unit"])
    first = call(*show)
    end = time.monotonic() + manifest["trial_s"]
    while "ActiveState=active" in first.split() and call(*show) == first:
        if time.monotonic() >= end:
            return
        time.sleep(0.5)
    raise Failure("the service stopped during its trial")


def last_words(unit: str) -> str:
    try:
        lines = call("journalctl", f"_SYSTEMD_UNIT={unit}", "--lines=3", "--output=cat", "--quiet")
    except (Failure, OSError):
        return ""
    return " ".join(lines.splitlines())


def install(release: Path) -> tuple[str, str]:
    """The outcome, and its cause."""
    current = linked("current")
    try:
        check_files(release)
        keep_wifi()
        build_software(release)
    except (Failure, OSError) as error:
        if current != release:
            return ("not installed" if current else "waiting"), str(error)
    unit = manifest_of(release)["unit"]
    if current and current != release:
        replace(HOME / "previous", current)
    previous = linked("previous")
    try:
        if previous and manifest_of(previous)["unit"] != unit:
            call("systemctl", "disable", "--now", manifest_of(previous)["unit"])
        start(release)
        hold_trial(release)
    except (Failure, OSError) as error:
        cause = last_words(unit) or str(error)
        if previous is None or previous == release:
            return "down", cause
        try:
            if manifest_of(previous)["unit"] != unit:
                call("systemctl", "disable", "--now", unit)
            hand_database_back(release, previous)
            start(previous)
        except Failure:
            return "down", f"{cause}; the release before it does not start either"
        return "rolled back", cause
    return "installed", ""


def remove_unused() -> None:
    releases = {linked("current"), linked("previous")}
    software = {(release / "venv").resolve() for release in releases if release}
    for folder in (*HOME.glob("releases/*"), *HOME.glob("software/*")):
        if folder.resolve() not in releases | software:
            shutil.rmtree(folder)
    used = {each.stem.lower() for folder in software for each in folder.glob("lib/*/*/*.dist-info")}
    for wheel in WHEELS.glob("*.whl"):
        if "-".join(wheel.name.lower().split("-")[:2]) not in used:
            wheel.unlink()


def main() -> int:
    os.umask(0o022)
    release = Path(__file__).resolve().parent
    if sys.argv[1:] == ["--adopt"]:
        adopt(release)
        return 0
    with open(HOME / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        outcome, cause = install(release)
        print(f"{release.name}: {outcome}. {cause}")
        if outcome != "waiting":
            (HOME / "pending").unlink(missing_ok=True)
            remove_unused()
        record = {"version": VERSION, "release": release.name, "outcome": outcome, "cause": cause[:1000]}
        replace(HOME / "outcome.json", json.dumps(record).encode())
    return 1 if outcome == "waiting" else 0


if __name__ == "__main__":
    sys.exit(main())
