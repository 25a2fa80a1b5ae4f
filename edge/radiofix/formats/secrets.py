"""The site's secrets, kept apart from the site file and readable by their owner alone."""

import logging
import os
import re
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from urllib.parse import quote

from radiofix.core.capture.pseudonyms import DEFAULT_CHANGE_HOUR_UTC, Pseudonyms
from radiofix.errors import InputError
from radiofix.formats import beacons, cells
from radiofix.formats.output import open_output
from radiofix.formats.settings import check_version, load_settings, read_toml, setting
from radiofix.formats.text import StrPath

log = logging.getLogger(__name__)

VERSION = 1
FILE_NAME = "secrets.toml"
MAX_ENROLLED = 200
MAX_IGNORED = 1000
MAX_LOGINS = 2000
_QUIET_LOCAL_HOUR = 4


def parse_address(text: str) -> bytes:
    """An address in any common spelling. The ValueError does not repeat it, since it may be logged."""
    with suppress(ValueError, cells.Ambiguous):
        if re.fullmatch(r"([0-9a-f]{2}:){5}[0-9a-f]{2}", spelled := cells.device_name(text)):
            return bytes.fromhex(spelled.replace(":", ""))
    raise ValueError("is not a WiFi address: write six pairs of hexadecimal digits, with or without colons")


def check_enrolled_name(name: str) -> None:
    """The name must come back unchanged from a readings file, and must not pass for an address."""
    with suppress(ValueError, cells.Ambiguous):
        plain = name.isprintable() and len(name.encode()) <= 64 and cells.device_name(name) == name
        if plain and not re.fullmatch(r"(\w\w:){5}\w\w", name):
            return
    raise ValueError("an enrolled name must be 1 to 64 bytes of plain text, and not an address")


def is_login_name(name: str) -> bool:
    """Whether Mosquitto's password and access files can hold it."""
    return name.isprintable() and bool(re.fullmatch(r"[^\s:#+/]+", name))


def node_login_name(node: str) -> str:
    return f"node-{quote(node, safe='')}"


@dataclass(frozen=True, repr=False)
class Login:
    password: str
    # Topic filters that it may receive, may publish to, and may not touch whatever the other two say.
    read: tuple[str, ...] = ()
    write: tuple[str, ...] = ()
    deny: tuple[str, ...] = ()
    # Whether it is also let in without TLS.
    plain: bool = False

    def __post_init__(self) -> None:
        if not all(name and name.isprintable() for name in (*self.read, *self.write, *self.deny)):
            raise ValueError("a topic must be plain text")


@dataclass(frozen=True, repr=False)
class Secrets:
    version: int = setting(VERSION, choices=[VERSION])
    # Hexadecimal. Each day's pseudonyms derive from it.
    pseudonym_key: str = ""
    # The login on `hub.broker`, or the shared one on a hub without TLS.
    broker_username: str = ""
    # Its password. A flashed site's logins derive from it.
    broker_password: str = ""
    # Of the hub's page and API.
    page_password: str = ""
    # Each enrolled device's WiFi address or Bluetooth beacon, by name. `radiofix enrol` writes it.
    enrolled: dict[str, str] = field(default_factory=dict)
    # When the pseudonyms change. It stands beside the key, since whoever shares the one must share the other.
    key_change_hour_utc: int = setting(DEFAULT_CHANGE_HOUR_UTC, 0, 23)
    # Of the WiFi network that the nodes join. `flash` reads it.
    wifi_password: str = ""
    # Addresses, enrolled names or tag ids that are never counted, tracked or stored.
    ignored: tuple[str, ...] = setting((), most=MAX_IGNORED)
    # Written by `flash` for a device: all the broker's logins on a hub, and its own on a node.
    logins: dict[str, Login] = field(default_factory=dict, metadata={"most": MAX_LOGINS})

    def __post_init__(self) -> None:
        digits = self.pseudonym_key.lower()
        if digits and (len(digits) < 32 or len(digits) % 2 or digits.strip("0123456789abcdef")):
            raise ValueError("pseudonym_key must be an even number of hexadecimal digits, 32 or more")
        if len(self.enrolled) > MAX_ENROLLED:
            raise ValueError(f"{len(self.enrolled)} enrolled devices are past the limit of {MAX_ENROLLED}")
        self.enrolled_names()
        beacons.enrolled_beacons(self.enrolled)
        if not all(map(is_login_name, self.logins)):
            raise ValueError("the name of a login may hold no space, and none of : # + /")

    def of_node(self, node: str) -> "Secrets":
        """These secrets, with the node's own login to the broker if they hold one."""
        name = node_login_name(node)
        if name not in self.logins:
            return self
        return replace(self, broker_username=name, broker_password=self.logins[name].password)

    def enrolled_names(self) -> dict[bytes, str]:
        """Each enrolled WiFi address, with its name."""
        names: dict[bytes, str] = {}
        for name, text in self.enrolled.items():
            check_enrolled_name(name)
            if beacons.is_beacon(text):
                continue
            try:
                address = parse_address(text)
            except ValueError as error:
                raise ValueError(f"the value of enrolled.{name} {error}") from None
            if address in names:
                raise ValueError(f"{names[address]!r} and {name!r} are enrolled with the same address")
            names[address] = name
        return names


def new_secrets() -> Secrets:
    """Fresh secrets, whose pseudonyms change at about 04:00 in this computer's time zone."""
    return Secrets(
        pseudonym_key=os.urandom(32).hex(),
        broker_username="radiofix",
        broker_password=os.urandom(16).hex(),
        page_password=os.urandom(10).hex(),
        key_change_hour_utc=(_QUIET_LOCAL_HOUR - time.localtime().tm_gmtoff // 3600) % 24,
    )


def load_secrets(path: StrPath) -> Secrets:
    try:
        document = read_toml(path)
        check_version(document.get("version", VERSION), VERSION, path)
        secrets = load_settings(Secrets, document, os.fspath(path))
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

    # Version 0.1 refuses a key that it does not know, so the later ones appear only where they are used.
    table = {
        key: value for key, value in asdict(secrets).items() if value or key not in ("ignored", "logins")
    }
    return "# This site's secrets. Keep this file out of version control.\n" + tomli_w.dumps(table)


def save_secrets(secrets: Secrets, path: StrPath) -> None:
    with open_output(path, mode=0o600) as stream:
        stream.write(dump_secrets(secrets))


def make_pseudonyms(secrets: Secrets | None) -> Pseudonyms:
    """Pseudonyms from the site's key, or else from the user's own."""
    if secrets and not secrets.pseudonym_key:
        log.warning("warning: the secrets hold no pseudonym_key, so this user's own key is used")
    keyed = secrets if secrets and secrets.pseudonym_key else _user_secrets()
    enrolled = (secrets or keyed).enrolled_names()
    return Pseudonyms(bytes.fromhex(keyed.pseudonym_key), enrolled, keyed.key_change_hour_utc)


def _user_secrets() -> Secrets:
    config = os.environ.get("XDG_CONFIG_HOME") or os.environ.get("APPDATA") or Path.home() / ".config"
    path = Path(config, "radiofix", FILE_NAME)
    if not path.exists():
        try:
            _create_once(path)
        except (OSError, InputError):
            raise InputError(f"{path}: cannot keep a key for pseudonyms here; give --secrets FILE") from None
    secrets = load_secrets(path)
    if not secrets.pseudonym_key:
        raise InputError(f"{path}: pseudonym_key is missing; delete the file to have a new key made")
    return secrets


def _create_once(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    draft = path.with_name(f".{os.urandom(6).hex()}.part")
    save_secrets(replace(new_secrets(), broker_username="", broker_password="", page_password=""), draft)
    try:
        os.link(draft, path)  # Of several commands that start at once, one makes the key and all use it.
    except OSError:
        if not path.exists():  # This file system has no links.
            draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)
