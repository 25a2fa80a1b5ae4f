"""`fleet.toml`, beside the site file: the devices that have been flashed, and how to reach and know them."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.formats.settings import load_settings, nearest, read_toml, setting
from radiofix.formats.site import Site
from radiofix_host.fleet.profiles import board_names

VERSION = 1
FILE_NAME = "fleet.toml"
MAX_DEVICES = 300
_HEADER = "# Written by `radiofix flash`. Change `host` where NAME.local does not reach a device.\n"


@dataclass(frozen=True)
class Device:
    board: str
    # A name, an address, or a Host of ~/.ssh/config. What is left empty here is SSH's own to decide.
    host: str
    user: str = ""
    port: int = setting(0, 1, 65535)
    identity: str = ""
    # Pinned when the card was made. Without it, the user's known_hosts must have the device's key.
    host_key: str = ""
    # The service's further arguments.
    arguments: tuple[str, ...] = ()
    # The hub's model, relative to the site file.
    model: str = ""
    # The service's `--state`, on a machine that was set up by hand.
    state: str = ""

    def __post_init__(self) -> None:
        boards = [name for name in board_names() if name.startswith("pi-")]
        if self.board not in boards:
            raise ValueError(f"board is {self.board!r}, not one of {', '.join(boards)}")
        if not re.fullmatch(r"[\w:][\w.:%-]*", self.host):
            raise ValueError(f"host is {self.host!r}, which is not a host's name or address")
        if self.user and not re.fullmatch(r"\w[\w.-]*", self.user):
            raise ValueError(f"user is {self.user!r}, which is not an account's name")
        if self.host_key and not re.fullmatch(r"[a-z0-9@.-]+ AAAA[A-Za-z0-9+/=]+( .*)?", self.host_key):
            raise ValueError("host_key must be a public key, as in `ssh-ed25519 AAAA...`")


@dataclass(frozen=True)
class _Inventory:
    version: int = VERSION
    devices: dict[str, Device] = field(default_factory=dict, metadata={"most": MAX_DEVICES})


def inventory_path(site: Site) -> Path:
    return site.path.with_name(FILE_NAME)


def load_devices(site: Site) -> dict[str, Device]:
    path = inventory_path(site)
    table = read_toml(path) if path.exists() else {}
    if table.get("version", VERSION) != VERSION:
        raise InputError(
            f"{path}: version is {table['version']!r}, and this radiofix reads {VERSION}; upgrade radiofix"
        )
    devices = load_settings(_Inventory, table, str(path)).devices
    return {unicodedata.normalize("NFC", name): device for name, device in devices.items()}


def choose_devices(site: Site, names: Sequence[str] | None) -> dict[str, Device]:
    """The devices that the user named, or else all."""
    devices = load_devices(site)
    if not devices:
        raise InputError(f"{inventory_path(site)}: no devices yet; `radiofix flash` records them there")
    names = [unicodedata.normalize("NFC", name) for name in names or devices]
    for name in names:
        if name not in devices:
            raise InputError(f"{inventory_path(site)}: there is no device {name!r}{nearest(name, devices)}")
    return {name: devices[name] for name in names}


def record_device(site: Site, name: str, device: Device) -> None:
    import tomli_w

    # Read again, since another card may have been finished in another terminal meanwhile.
    devices = {**load_devices(site), name: device}
    tables = {
        key: {each.name: getattr(entry, each.name) for each in fields(entry) if getattr(entry, each.name)}
        for key, entry in devices.items()
    }
    with open_output(inventory_path(site)) as stream:
        stream.write(_HEADER + tomli_w.dumps({"version": VERSION, "devices": tables}))
    give_back(inventory_path(site))


def give_back(path: Path) -> None:
    """A file that was made under sudo belongs to whoever called sudo."""
    if "SUDO_UID" in os.environ and os.geteuid() == 0:
        os.chown(path, int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1)))


def host_name(site: Site, name: str, devices: Mapping[str, Device]) -> str:
    """`site-name` in the letters that a host name may have. A checksum sets apart names that then match."""
    words = [_plain(site.name)[:24].strip("-"), _plain(name)[:32].strip("-")]
    plain = "-".join(word for word in words if word)
    others = {node.id for node in site.nodes} - {name}
    taken = any(device.host == f"{plain}.local" for key, device in devices.items() if key != name)
    if words[1] and not taken and words[1] not in map(_plain, others):
        return plain
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:4]}".lstrip("-")


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    return "-".join(re.findall("[a-z0-9]+", letters))


def hub_host(site: Site) -> str:
    """The hub that has been flashed, if any."""
    return next((device.host for device in load_devices(site).values() if device.board == "pi-hub"), "")


def has_hub(site: Site) -> bool:
    return site.hub.configured or bool(hub_host(site))


def beside_site(site: Site, path: str) -> str:
    """A path from the command line, as fleet.toml holds it."""
    return os.path.relpath(path, site.path.parent)
