"""Who may log in to a device, how the laptop knows it, and which network it joins."""

import base64
import binascii
import getpass
import logging
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from radiofix.errors import InputError, RadiofixError
from radiofix.formats.sections.fleet import FleetSettings
from radiofix.formats.site import Site
from radiofix.formats.text import read_text
from radiofix_host.fleet.inventory import portable_path, users_home
from radiofix_host.fleet.private_files import SSH_KEY, write_private, write_public

log = logging.getLogger(__name__)

USUAL_KEYS = ("id_ed25519.pub", "id_ecdsa.pub", "id_rsa.pub")


class Access(NamedTuple):
    host_name: str
    settings: FleetSettings
    wifi_password: str
    authorized_keys: list[str]
    private_host_key: bytes


def login_keys(site: Site, given: str | None, dry_run: bool) -> tuple[list[str], str]:
    """The public keys that may log in, and the private one's file as fleet.toml holds it.

    Unless keys are named, the site's own is among them, so that the site's folder is all a colleague needs.
    """
    if given or site.fleet.ssh_key:
        named = Path(given) if given else site.path.parent / Path(site.fleet.ssh_key).expanduser()
        # The private key's name is what people know by heart.
        path = Path(f"{named}.pub") if os.path.exists(f"{named}.pub") else named
        private = path.with_suffix("")
        beside = path.suffix == ".pub" and private.exists()
        return read_public_keys(path), portable_path(site, private) if beside else ""
    own = site.path.with_name(f"{SSH_KEY}.pub")
    usual = [path for name in USUAL_KEYS if (path := users_home() / ".ssh" / name).exists()]
    yours = read_public_keys(usual[0]) if usual else []
    if not own.exists():
        if dry_run:
            return [f"(a new key, to be made as {own.with_suffix('')})", *yours], SSH_KEY
        _make_own_key(own.with_suffix(""))
    return read_public_keys(own) + yours, SSH_KEY


def _make_own_key(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path}.pub is missing; `ssh-keygen -y -f {path.name}` prints it")
    private, public = new_key()
    write_private(path, private)
    write_public(path.with_suffix(".pub"), f"{public}\n".encode())
    log.info("%s was made: whoever has it can log in to this site's devices", path)


def read_public_keys(path: Path) -> list[str]:
    text = read_text(path, 100_000)
    if "PRIVATE KEY" in text or text.startswith("PuTTY-User-Key"):
        raise InputError(f"{path}: is a private key; give the public one, whose name ends in .pub")
    keys = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            if not _is_public_key(line.split()):
                raise InputError(f"{path}, line {number}: not a public key, as in `ssh-ed25519 AAAA...`")
            keys.append(" ".join(line.split()))
    if not keys:
        raise InputError(f"{path}: holds no public key")
    return keys


def _is_public_key(words: list[str]) -> bool:
    """The key is strings with their lengths before them, and the first repeats its type."""
    try:
        rest = base64.b64decode(words[1], validate=True)
    except (IndexError, binascii.Error, ValueError):
        return False
    parts = []
    while len(rest) >= 4 and (end := 4 + int.from_bytes(rest[:4])) <= len(rest):
        parts.append(rest[4:end])
        rest = rest[end:]
    return not rest and len(parts) > 1 and parts[0] == words[0].encode()


def new_key() -> tuple[bytes, str]:
    """A private SSH key, and its public half."""
    with tempfile.TemporaryDirectory() as folder:
        key = Path(folder, "key")
        try:
            subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", key], check=True)
        except (OSError, subprocess.CalledProcessError):
            raise RadiofixError("ssh-keygen did not run; install OpenSSH's client") from None
        return key.read_bytes(), key.with_suffix(".pub").read_text().strip()


def wifi_password(settings: FleetSettings, stored: str) -> str:
    """The stored password, or else one that the user types. An open network has none."""
    if not settings.wifi:
        return ""
    if not settings.country:
        raise InputError("WiFi stays blocked until it has a country: give --country, or set fleet.country")
    password = stored
    if not password:
        question = f"Password of the WiFi {settings.wifi!r} (none if it is open): "
        typed = getpass.getpass(question) + "\n" if sys.stdin.isatty() else sys.stdin.readline(1000)
        if not typed:
            raise InputError(
                f"the WiFi {settings.wifi!r} needs its password: set wifi_password in the secrets, "
                "or give it on standard input (an empty line for an open network)"
            )
        password = typed.rstrip("\r\n")
    if not password.isprintable():
        raise InputError("the WiFi password holds a control character, which WPA does not allow")
    if password and not 8 <= len(password.encode()) <= 63 and not re.fullmatch("[0-9a-fA-F]{64}", password):
        raise InputError("the WiFi password must be 8 to 63 bytes long, or 64 hexadecimal digits")
    return password
