"""Installs the release that this file lies in, and goes back to the one before if its service stays down.

It runs as root on the system's Python, with the standard library alone. Under /opt/radiofix:

    releases/ID/   a manifest, the configuration, the units, and `venv`, a link into software/
    software/ID/   one virtual environment for each build
    wheels/        the dependencies, so that an update needs no internet unless it needs new ones
    current, previous, pending   links into releases/
    outcome.json   how the last install ended

`pending` goes last, so an install that a power cut stops is taken up again at the next boot.
RADIOFIX_ROOT names another folder to stand for /.
"""

import fcntl
import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

VERSION = 1
ROOT = Path(os.environ.get("RADIOFIX_ROOT", "/"))
HOME = ROOT / "opt/radiofix"
WHEELS = HOME / "wheels"


class Failure(Exception):
    pass


def call(*command: object) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, errors="replace")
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
        pip = [own_pip(), "--disable-pip-version-check", "--no-cache-dir", "--quiet"]
        # By its path, and never by its name: an index may hold a stranger's package of that name.
        wanted = f"{release / manifest['wheel']}[{manifest['extra']}]"
        install = ["--python", software / "bin/python", "install", "--no-index", "--find-links", WHEELS]
        call(sys.executable, "-m", "venv", "--clear", "--without-pip", software)
        try:
            call(*pip, *install, wanted)
        except Failure:
            if manifest["offline"]:
                raise
            call(*pip, "wheel", "--prefer-binary", "--wheel-dir", WHEELS, wanted)
            (WHEELS / manifest["wheel"]).unlink(missing_ok=True)
            call(*pip, *install, wanted)
        call("sync", "--file-system", software)
        replace(software / "complete", b"")
    replace(release / "venv", software)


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
