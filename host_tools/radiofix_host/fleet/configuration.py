"""What one device is told: its site file, its share of the secrets, and its service's arguments."""

import argparse
import importlib
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from radiofix.cli import COMMANDS
from radiofix.dispatch import Command
from radiofix.errors import InputError
from radiofix.formats.model import load_model
from radiofix.formats.secrets import FILE_NAME, Login, Secrets, dump_secrets, parse_address
from radiofix.formats.settings import MAX_TOML_CHARACTERS, read_toml
from radiofix.formats.site import Site
from radiofix.formats.text import read_text
from radiofix_host.fleet import logins
from radiofix_host.fleet.deployment import Deployment
from radiofix_host.fleet.inventory import Device, host_name
from radiofix_host.fleet.private_files import AUTHORITY_CERTIFICATE
from radiofix_host.fleet.profiles import Profile

MAX_ATTACHED_BYTES = 50_000_000
HUB_CERTIFICATE = "hub.pem"
_ON_DEVICE = "/opt/radiofix/current/config"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def config_files(deployment: Deployment, name: str, device: Device, profile: Profile) -> dict[str, bytes]:
    site = deployment.site
    arguments = [*_own_arguments(site, name, profile), *profile.arguments, *device.arguments]
    files = _site_files(deployment, name, device, profile)
    if device.model:
        if profile.service != "hub":
            raise InputError(f"{name}: only a hub takes a model")
        load_model(site.path.parent / device.model)
        files["model.json"] = (site.path.parent / device.model).read_bytes()
        arguments.append(f"--model={_ON_DEVICE}/model.json")
    _parse_arguments(profile.service, arguments)
    if profile.secrets:
        share = share_of(site, deployment.need_secrets(), profile)
        if device.encrypted and not site.hub.broker:
            share = _with_logins(share, deployment, senders_of(site, name, device, profile), device)
        files[FILE_NAME] = dump_secrets(share).encode()
    files["arguments.env"] = _environment_file(arguments).encode()
    return files


def share_of(site: Site, secrets: Secrets | None, profile: Profile) -> Secrets:
    """A lost node must give away no more than it needs."""
    if secrets is None:
        raise InputError(
            f"{site.path.with_name(FILE_NAME)}: not found; `radiofix init` makes it, or give --secrets FILE"
        )
    keys = list(profile.secrets)
    if profile.service == "hub" and any(map(_is_address, secrets.ignored)):
        keys.append("pseudonym_key")  # The hub sees only pseudonyms, and must know the ignored ones.
    for key in ("pseudonym_key", "page_password"):
        if key in keys and not getattr(secrets, key):
            raise InputError(f"the secrets lack {key}, which {profile.name} needs")
    return replace(Secrets(), **{key: getattr(secrets, key) for key in keys})


def _is_address(text: str) -> bool:
    with suppress(ValueError):
        return bool(parse_address(text))
    return False


def _with_logins(share: Secrets, deployment: Deployment, senders: list[str], device: Device) -> Secrets:
    if not senders:
        name, table = logins.HUB_LOGIN, logins.hub_logins(deployment, device)
    else:
        table = {key: Login(each.password) for key, each in logins.node_logins(deployment, senders).items()}
        name = next(iter(table))
    return replace(
        share, broker_username=name, broker_password=logins.password_of(deployment, name), logins=table
    )


def senders_of(site: Site, name: str, device: Device, profile: Profile) -> list[str]:
    """The nodes or readers in whose names the device sends."""
    if profile.service not in ("sniff", "rfid"):
        return []
    arguments = [*_own_arguments(site, name, profile), *device.arguments]
    named = _parse_arguments(profile.service, arguments).node
    if profile.service == "rfid":
        return [each.partition("=")[0] for each in named] or list(site.rfid.readers)
    return [
        _node_of_kind(site, each, ("wifi", "ble")) for each in ([named] if isinstance(named, str) else named)
    ]


def wifi_node(site: Site, name: str) -> str:
    return _node_of_kind(site, name, ("wifi",))


def _node_of_kind(site: Site, name: str, kinds: tuple[str, ...]) -> str:
    node = next((each for each in site.disabled_nodes if each.id == name), None) or site.node(name)
    if node.kind not in kinds:
        raise InputError(f"{site.path}: the node {name!r} is of kind {node.kind}, not {' or '.join(kinds)}")
    return name


def _own_arguments(site: Site, name: str, profile: Profile) -> list[str]:
    if profile.service == "sniff":
        return [f"--node={_node_of_kind(site, name, ('wifi', 'ble'))}"]
    if profile.service == "rfid":
        if not site.rfid.readers:
            raise InputError(f"{site.path}: [rfid.readers] gives no reader's address")
        # A host that is not named after one reader serves them all.
        return [f"--node={name}"] if name in site.rfid.readers else []
    if profile.service == "hub" and "listen" not in read_toml(site.path).get("hub", {}):
        return ["--listen=0.0.0.0"]  # Nobody sits at a Pi: its page and its broker are for the network.
    return []


def _site_files(deployment: Deployment, name: str, device: Device, profile: Profile) -> dict[str, bytes]:
    import tomli_w

    site, document = deployment.site, read_toml(deployment.site.path)
    files: dict[str, bytes] = {}
    for table, key, stem, place in _named_files(document, profile.service):
        source = site.path.parent / Path(table[key]).expanduser()
        table[key] = stem + source.suffix.lower()
        files |= _attached(source, table[key], f"{site.path}: {place}")
    # A hub that is flashed for the first time is not on record yet.
    hub, keys = device if profile.service == "hub" else deployment.hub, dict[str, object]()
    if profile.service == "seek":
        document.pop("hub", None)  # It talks to none, and `doctor` would find fault with that.
    elif hub and not site.hub.configured:
        keys["address"] = hub.host
    if device.encrypted and site.hub.certificate:
        if not (site.hub.ca_file or site.hub.broker):
            raise InputError(f"{site.path}: with hub.certificate, nodes need its authority as hub.ca_file")
    elif device.encrypted and device is hub:
        own = f"{host_name(site, name, deployment.devices)}.local"
        files[HUB_CERTIFICATE] = deployment.authority.hub_pem([site.hub.address, hub.host, own, *_LOOPBACK])
        keys["certificate"] = HUB_CERTIFICATE
    elif device.encrypted:
        files[AUTHORITY_CERTIFICATE] = deployment.authority.certificate()
        keys["ca_file"] = AUTHORITY_CERTIFICATE
    if device.allow_plain:
        keys["allow_plain"] = True
    if keys:
        document.setdefault("hub", {}).update(keys)
    as_written = document == read_toml(site.path)
    text = read_text(site.path, MAX_TOML_CHARACTERS) if as_written else tomli_w.dumps(document)
    return {"site.toml": text.encode(), **files}


def _named_files(document: dict[str, Any], service: str) -> Iterator[tuple[dict[str, Any], str, str, str]]:
    """Each key that names a file which this service opens: its table, itself, a new name, and its place."""
    hub = document.get("hub", {})
    keys = [(hub, "ca_file", "ca_file", "hub.ca_file")] if service != "seek" else []
    if service == "hub":
        keys += [(hub, key, key, f"hub.{key}") for key in ("background", "certificate")]
        keys += [(document.get("mmwave", {}), "patterns", "patterns", "mmwave.patterns")]
        keys += [(document, "picture", "picture", "picture")]
        for number, floor in enumerate(document.get("floors", ()), 1):
            keys.append((floor, "picture", f"picture-{number}", f"floors[{number}].picture"))
    return (each for each in keys if each[0].get(each[1]))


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


def _parse_arguments(service: str, arguments: list[str]) -> argparse.Namespace:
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
    return parsed


def _environment_file(arguments: list[str]) -> str:
    """systemd unquotes twice: on reading the file, and on splitting $RADIOFIX_ARGUMENTS into words."""
    words = " ".join('"' + re.sub(r'["\\]', r"\\\g<0>", word) + '"' for word in arguments)
    return 'RADIOFIX_ARGUMENTS="' + re.sub(r'["\\`$]', r"\\\g<0>", words) + '"\n'
