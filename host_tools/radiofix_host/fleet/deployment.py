"""All that the laptop knows of a site, and how that decides which devices encrypt.

A site that version 0.1 set up moves over in this order. The hub starts TLS, and goes on serving without it.
Each node moves once its hub has. Only the operator ends the hub's plain service, since the laptop cannot
know who else relies on it: Home Assistant, a script, a node that was set up by hand.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from radiofix.errors import InputError
from radiofix.formats.secrets import FILE_NAME, Secrets, find_secrets
from radiofix.formats.site import Site, load_site
from radiofix_host.fleet.inventory import Device, load_devices, record_device
from radiofix_host.fleet.private_files import AUTHORITY_KEY

if TYPE_CHECKING:
    from radiofix_host.fleet.authority import Authority

HUB = "pi-hub"
SENDERS = ("pi-sniffer", "pi-rfid")
PLAIN_NOTE = (
    "the hub also serves without encryption, for whatever used it before; once nothing does, "
    "delete its allow_plain line in fleet.toml and run `radiofix fleet update`"
)


@dataclass
class Deployment:
    site: Site
    secrets: Secrets | None
    secrets_folder: Path
    devices: dict[str, Device]

    @cached_property
    def authority(self) -> "Authority":
        from radiofix_host.fleet.authority import find_authority  # A site with no hub needs none.

        return find_authority(self.site.path.parent, self.secrets_folder)

    @property
    def hub(self) -> Device | None:
        return next((device for device in self.devices.values() if device.board == HUB), None)

    @property
    def plain_senders(self) -> list[str]:
        """The nodes that still use the shared login, without TLS."""
        return [name for name, each in self.devices.items() if each.board in SENDERS and not each.encrypted]

    def need_secrets(self) -> Secrets:
        if self.secrets is None:
            path = self.site.path.with_name(FILE_NAME)
            cure = "copy it from whoever set this site up" if self.devices else "`radiofix init` makes it"
            raise InputError(f"{path}: not found; {cure}, or give --secrets FILE")
        return self.secrets

    def brought_up_to_date(self, device: Device) -> Device:
        """The device's entry as it will be once it has this version's release."""
        if device.board == HUB:
            hubs = [each for each in load_devices(self.site, previews=True).values() if each.board == HUB]
            # A site with no authority is older than encryption. So is a hub that has not moved over.
            older = self.authority.is_new and not any(each.encrypted for each in hubs)
            plain = older or any(each.allow_plain or not each.encrypted for each in hubs)
            return replace(device, encrypted=True, allow_plain=plain)
        own_broker = bool(self.hub and self.hub.encrypted and not self.site.hub.broker)
        return replace(device, encrypted=own_broker and device.board in SENDERS)

    def need_hubs_authority(self) -> None:
        """For work on nodes alone, which a new authority would cut off from their hub."""
        if self.hub and self.hub.encrypted and not self.site.hub.broker and self.authority.is_new:
            raise InputError(
                f"{self.secrets_folder / AUTHORITY_KEY}: not found; copy it from whoever set this site up. "
                "If it is lost, `radiofix fleet update` on all devices gives them a new one"
            )

    def save_authority(self, device: Device) -> None:
        """Before a device is given anything that derives from it."""
        if device.encrypted:
            self.authority.save(self.site.path.parent, self.secrets_folder)
            self.authority.is_new = False

    def record(self, name: str, device: Device) -> None:
        self.devices[name] = device
        record_device(self.site, name, device)


def load_deployment(site_path: str, secrets_path: str | None, previews: bool = False) -> Deployment:
    site = load_site(site_path)
    folder = Path(secrets_path).parent if secrets_path else site.path.parent
    return Deployment(site, find_secrets(site_path, secrets_path), folder, load_devices(site, previews))
