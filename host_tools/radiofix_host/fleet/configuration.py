"""What one device is told: its site file, its share of the secrets, and its service's arguments."""

import argparse
import importlib
import re
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from radiofix.cli import COMMANDS
from radiofix.dispatch import Command
from radiofix.errors import InputError
from radiofix.formats.model import load_model
from radiofix.formats.secrets import FILE_NAME, Secrets, dump_secrets
from radiofix.formats.settings import MAX_TOML_CHARACTERS, read_toml
from radiofix.formats.site import Site
from radiofix.formats.text import read_text
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import Profile

MAX_ATTACHED_BYTES = 50_000_000
_ON_DEVICE = "/opt/radiofix/current/config"
# Site keys that name a file or a folder, and the services that open it.
_ATTACHMENTS = {
    ("hub", "ca_file"): ("sniff", "rfid", "hub"),
    ("hub", "background"): ("hub",),
    ("mmwave", "patterns"): ("hub",),
}


def config_files(
    site: Site, secrets: Secrets | None, name: str, device: Device, profile: Profile, hub_host: str
) -> dict[str, bytes]:
    """`hub_host` stands in where the site file names no hub."""
    files = _site_files(site, profile, hub_host)
    if profile.secrets:
        files[FILE_NAME] = dump_secrets(share_of(site, secrets, profile)).encode()
    arguments = [*_own_arguments(site, name, profile), *profile.arguments, *device.arguments]
    if device.model:
        if profile.service != "hub":
            raise InputError(f"{name}: only a hub takes a model")
        load_model(site.path.parent / device.model)
        files["model.json"] = (site.path.parent / device.model).read_bytes()
        arguments.append(f"--model={_ON_DEVICE}/model.json")
    _check_arguments(profile.service, arguments)
    files["arguments.env"] = _environment_file(arguments).encode()
    return files


def share_of(site: Site, secrets: Secrets | None, profile: Profile) -> Secrets:
    """A lost node must give away no more than it needs."""
    if secrets is None:
        raise InputError(
            f"{site.path.with_name(FILE_NAME)}: not found; `radiofix init` makes it, or give --secrets FILE"
        )
    for key in ("pseudonym_key", "page_password"):
        if key in profile.secrets and not getattr(secrets, key):
            raise InputError(f"the secrets lack {key}, which {profile.name} needs")
    return replace(Secrets(), **{key: getattr(secrets, key) for key in profile.secrets})


def wifi_node(site: Site, name: str) -> str:
    if site.node(name).kind != "wifi":
        raise InputError(f"{site.path}: the node {name!r} is of kind {site.node(name).kind}, not wifi")
    return name


def _own_arguments(site: Site, name: str, profile: Profile) -> list[str]:
    if profile.service == "sniff":
        return [f"--node={wifi_node(site, name)}"]
    if profile.service == "rfid":
        if not site.rfid.readers:
            raise InputError(f"{site.path}: [rfid.readers] gives no reader's address")
        # A host that is not named after one reader serves them all.
        return [f"--node={name}"] if name in site.rfid.readers else []
    if profile.service == "hub" and "listen" not in read_toml(site.path).get("hub", {}):
        return ["--listen=0.0.0.0"]  # Nobody sits at a Pi: its page and its broker are for the network.
    return []


def _site_files(site: Site, profile: Profile, hub_host: str) -> dict[str, bytes]:
    import tomli_w

    document = read_toml(site.path)
    files: dict[str, bytes] = {}
    for (table, key), services in _ATTACHMENTS.items():
        if profile.service in services and document.get(table, {}).get(key):
            source = site.path.parent / Path(document[table][key]).expanduser()
            document[table][key] = key + source.suffix.lower()
            files |= _attached(source, document[table][key], f"{site.path}: {table}.{key}")
    if hub_host and not site.hub.configured:
        document.setdefault("hub", {})["address"] = hub_host
    as_written = document == read_toml(site.path)
    text = read_text(site.path, MAX_TOML_CHARACTERS) if as_written else tomli_w.dumps(document)
    return {"site.toml": text.encode(), **files}


def _attached(source: Path, name: str, place: str) -> dict[str, bytes]:
    if not source.exists():
        raise InputError(f"{place}: {source} is not found")
    inside = sorted(source.iterdir()) if source.is_dir() else []
    paths = {f"{name}/{path.name}": path for path in inside if path.is_file()} or {name: source}
    if sum(path.stat().st_size for path in paths.values()) > MAX_ATTACHED_BYTES:
        raise InputError(f"{place}: {source} is past the limit of {MAX_ATTACHED_BYTES // 10**6} MB")
    return {key: path.read_bytes() for key, path in paths.items()}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"the arguments for `{self.prog}`: {message}")


def _check_arguments(service: str, arguments: list[str]) -> None:
    """The service's own parser finds a slip here on the desk, and not on a ceiling."""
    command = COMMANDS.commands[service]
    assert isinstance(command, Command)
    parser = _Parser(f"radiofix-edge {service}", allow_abbrev=False, add_help=False)
    importlib.import_module(command.module).add_arguments(parser)
    if not all(word.isprintable() for word in arguments):
        parser.error("they hold a control character")
    if "--arm" in arguments:
        parser.error("--arm is refused, since a vehicle must never arm at boot")
    parsed = parser.parse_intermixed_args(["site.toml", *arguments])
    if service == "seek" and parsed.levels.startswith("wifi:") and not (parsed.source and parsed.channel):
        parser.error('name the source to find, as in --arguments "--source 02:00:00:00:00:01 --channel 6"')


def _environment_file(arguments: list[str]) -> str:
    """systemd unquotes twice: on reading the file, and on splitting $RADIOFIX_ARGUMENTS into words."""
    words = " ".join('"' + re.sub(r'["\\]', r"\\\g<0>", word) + '"' for word in arguments)
    return 'RADIOFIX_ARGUMENTS="' + re.sub(r'["\\`$]', r"\\\g<0>", words) + '"\n'
