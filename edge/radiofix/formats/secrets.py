"""The site's secrets, kept apart from the site file and readable by their owner alone."""

import logging
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.formats.settings import load_settings, read_toml, setting
from radiofix.formats.text import StrPath

log = logging.getLogger(__name__)

VERSION = 1
FILE_NAME = "secrets.toml"


@dataclass(frozen=True, repr=False)
class Secrets:
    version: int = setting(VERSION, choices=[VERSION])
    # Hexadecimal. Each day's pseudonyms derive from it.
    pseudonym_key: str = ""
    broker_username: str = ""
    broker_password: str = ""
    page_password: str = ""
    # The name that an owner agreed to -> the device's address.
    enrolled: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        digits = self.pseudonym_key.lower()
        if digits and (len(digits) < 32 or len(digits) % 2 or digits.strip("0123456789abcdef")):
            raise ValueError("pseudonym_key must be an even number of hexadecimal digits, 32 or more")


def new_secrets() -> Secrets:
    return Secrets(VERSION, os.urandom(32).hex(), "radiofix", os.urandom(16).hex(), os.urandom(10).hex())


def load_secrets(path: StrPath) -> Secrets:
    try:
        secrets = load_settings(Secrets, read_toml(path), os.fspath(path))
    except InputError as error:
        # A wrongly typed value is still a secret.
        raise InputError(str(error).partition(", not ")[0]) from None
    if os.name == "posix" and os.stat(path).st_mode & 0o007:
        log.warning("warning: other users can read %s; run chmod 600 on it", path)
    return secrets


def find_secrets(site_path: StrPath, given: StrPath | None = None) -> Secrets | None:
    """The file that the user named, or else the one beside the site file, if there is one."""
    beside = Path(site_path).with_name(FILE_NAME)
    if given is None and not beside.exists():
        return None
    return load_secrets(beside if given is None else given)


def dump_secrets(secrets: Secrets) -> str:
    import tomli_w  # Nodes only read secrets.

    return "# This site's secrets. Keep this file out of version control.\n" + tomli_w.dumps(asdict(secrets))


def save_secrets(secrets: Secrets, path: StrPath) -> None:
    with open_output(path, mode=0o600) as stream:
        stream.write(dump_secrets(secrets))
