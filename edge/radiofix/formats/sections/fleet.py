"""The site file's `[fleet]` table: what `radiofix flash` gives every Raspberry Pi."""

import re
from dataclasses import dataclass

from radiofix.formats.settings import setting

MAX_SSID_BYTES = 32
# Accounts that the image or the services already have.
_TAKEN_USERS = ("root", "radiofix", "daemon", "bin", "sys", "sync", "mail", "backup", "nobody", "sshd")


@dataclass(frozen=True)
class FleetSettings:
    # The network that the devices join. Its password is `wifi_password` in the secrets.
    wifi: str = ""
    # Whether that network keeps its name to itself.
    wifi_hidden: bool = False
    # Two letters, such as DE or US. A Pi blocks every WiFi radio until it has a country.
    country: str = ""
    # The login on each Pi. It has no password, and may use sudo.
    user: str = "field"
    # A public key's file, relative to the site file. By default the site's own key and yours.
    ssh_key: str = ""
    # How long an updated service must stay up. The default outlasts the units' watchdog.
    trial_s: float = setting(45.0, 1, 600)

    def __post_init__(self) -> None:
        if not self.wifi.isprintable() or len(self.wifi.encode()) > MAX_SSID_BYTES:
            raise ValueError(f"the WiFi name must be printable, and at most {MAX_SSID_BYTES} bytes long")
        if self.country and not re.fullmatch("[A-Za-z]{2}", self.country):
            raise ValueError(f"the country must be two letters, such as DE or US, not {self.country!r}")
        if self.country.upper() == "UK":
            raise ValueError("the country code of the United Kingdom is GB")
        if not re.fullmatch("[a-z][a-z0-9-]{0,31}", self.user) or self.user in _TAKEN_USERS:
            raise ValueError(
                f"the user {self.user!r} must be lower-case letters, digits and dashes, and no system account"
            )
