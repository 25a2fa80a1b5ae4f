"""Writes the files of a site's folder, and keeps the secret ones out of git."""

import os
from pathlib import Path

from radiofix.formats import secrets
from radiofix.formats.output import open_output

AUTHORITY_KEY, AUTHORITY_CERTIFICATE = "authority.key", "authority.crt"
SSH_KEY = "ssh_key"
# logs/ is where `pull` puts people's readings.
_IGNORED = (secrets.FILE_NAME, AUTHORITY_KEY, SSH_KEY, "logs/")


def write_private(path: Path, content: bytes) -> None:
    ignore_secrets(path.parent)
    write_public(path, content, 0o600)


def write_public(path: Path, content: bytes, mode: int = 0o666) -> None:
    with open_output(path, binary=True, mode=mode) as stream:
        stream.write(content)
    # A file that was made under sudo belongs to whoever called sudo.
    if "SUDO_UID" in os.environ and os.geteuid() == 0:
        os.chown(path, int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1)))


def ignore_secrets(folder: Path) -> None:
    """Adds to .gitignore what it lacks."""
    path = folder / ".gitignore"
    before = path.read_bytes() if path.is_file() else b""
    listed = {line.strip().lstrip("/") for line in before.decode("utf-8-sig", "replace").splitlines()}
    if missing := [f"/{name}" for name in _IGNORED if name not in listed]:
        lines = ["# This radiofix site's secrets and readings.", *missing, ""]
        write_public(path, before + (b"\n" if before else b"") + "\n".join(lines).encode())
