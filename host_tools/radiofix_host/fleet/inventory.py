"""`fleet.toml`, beside the site file: the devices that have been flashed, and how to reach and know them."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path, PureWindowsPath

from radiofix.errors import InputError
from radiofix.formats.settings import check_version, load_settings, nearest, read_toml, setting
from radiofix.formats.site import Site
from radiofix_host.fleet.private_files import ignore_secrets, write_public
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
    # A private SSH key, relative to the site file.
    identity: str = ""
    # Pinned when the card was made. Without it, the user's known_hosts must have the device's key.
    host_key: str = ""
    # The service's further arguments.
    arguments: tuple[str, ...] = ()
    # The hub's model, relative to the site file.
    model: str = ""
    # The service's `--state`, on a machine that was set up by hand.
    state: str = ""
    # Whether it has been given TLS and its own login.
    encrypted: bool = False
    # Whether this hub also serves as it did before it encrypted: its page, and the shared login, without TLS.
    allow_plain: bool = False
    # It was only flashed to an empty folder, for a look. Only other such previews take notice of it.
    preview: bool = False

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


def load_devices(site: Site, previews: bool = False) -> dict[str, Device]:
    path = inventory_path(site)
    table = read_toml(path) if path.exists() else {}
    check_version(table.get("version", VERSION), VERSION, path)
    devices = load_settings(_Inventory, table, str(path)).devices
    return {
        unicodedata.normalize("NFC", name): _with_portable_identity(site, device)
        for name, device in devices.items()
        if previews or not device.preview
    }


def _with_portable_identity(site: Site, device: Device) -> Device:
    """Version 0.1 stored the key's absolute path, which a folder that has moved has left behind."""
    stored = PureWindowsPath(device.identity)  # It takes either kind of slash.
    if not stored.root:
        return device
    if os.path.exists(device.identity):
        return replace(device, identity=portable_path(site, Path(device.identity)))
    tails = (Path(*stored.parts[start:]) for start in range(1, len(stored.parts)))
    found = next((tail for tail in tails if (site.path.parent / tail).is_file()), None)
    return replace(device, identity=found.as_posix()) if found else device


def portable_path(site: Site, path: Path) -> str:
    """A key's path, as it stays true when the site's folder moves."""
    for folder, start in ((site.path.parent, ""), (users_home(), "~/")):
        with suppress(ValueError):
            return start + (path.parent.resolve() / path.name).relative_to(folder.resolve()).as_posix()
    return str(path.absolute())


def users_home() -> Path:
    return Path(f"~{os.environ.get('SUDO_USER', '')}").expanduser()


def reachable(site: Site, device: Device) -> Device:
    """The entry as `ssh` needs it."""
    identity = device.identity and str(site.path.parent / os.path.expanduser(device.identity))
    return replace(device, identity=identity)


def choose_devices(site: Site, names: Sequence[str] | None) -> dict[str, Device]:
    """The devices that the user named, or else all, ready to connect to."""
    devices = load_devices(site)
    if not devices:
        raise InputError(f"{inventory_path(site)}: no devices yet; `radiofix flash` records them there")
    names = [unicodedata.normalize("NFC", name) for name in names or devices]
    for name in names:
        if name not in devices:
            raise InputError(f"{inventory_path(site)}: there is no device {name!r}{nearest(name, devices)}")
    return {name: reachable(site, devices[name]) for name in names}


def record_device(site: Site, name: str, device: Device) -> None:
    import tomli_w

    # Read again, since another card may have been finished in another terminal meanwhile.
    devices = load_devices(site, previews=True)
    if device.preview and name in load_devices(site):
        return
    devices[name] = device
    tables = {
        key: {each.name: getattr(entry, each.name) for each in fields(entry) if getattr(entry, each.name)}
        for key, entry in devices.items()
    }
    text = _HEADER + tomli_w.dumps({"version": VERSION, "devices": tables})
    write_public(inventory_path(site), text.encode())
    ignore_secrets(site.path.parent)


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


def has_hub(site: Site) -> bool:
    return site.hub.configured or any(device.board == "pi-hub" for device in load_devices(site).values())


def beside_site(site: Site, path: str) -> str:
    """A path from the command line, as fleet.toml holds it."""
    return Path(os.path.relpath(path, site.path.parent)).as_posix()
