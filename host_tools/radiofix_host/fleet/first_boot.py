"""What goes onto a Raspberry Pi's boot partition, for cloud-init or for the older `systemd.run=`."""

import logging
import os
import re
import uuid
from typing import Any, NamedTuple

from radiofix.errors import InputError
from radiofix_host.fleet.access import Access
from radiofix_host.fleet.profiles import Profile, board_file, common_profile
from radiofix_host.fleet.volumes import Volume

log = logging.getLogger(__name__)

FOLDER = "radiofix"
SCRIPT = "/boot/firmware/firstrun.sh"
_FIRST_BOOKWORM, _FIRST_TRIXIE = "2023-10-10", "2025-10-01"
_OWN_KERNEL_ARGUMENTS = ("systemd.run", "systemd.unit=", "ds=nocloud")
_BEGIN, _END = "# radiofix begins", "# radiofix ends"
# WiFi is left to a key file. Trixie rewrites netplan's files as it starts, and a power cut can empty them.
_WIRED = {
    "version": 2,
    "renderer": "NetworkManager",
    "ethernets": {"eth0": {"dhcp4": True, "optional": True}},
}


class System(NamedTuple):
    name: str
    # Both, where the boot partition does not say which release it is.
    pythons: tuple[str, ...]
    cloud_init: bool
    machine: str


def identify(boot: Volume, label: str) -> System:
    names = boot.names()
    if not {"cmdline.txt", "config.txt"} <= names:
        raise InputError(f"{label}: not a Raspberry Pi OS boot partition: it lacks cmdline.txt or config.txt")
    words = boot.read("cmdline.txt").decode(errors="replace").split()
    date = re.search(rb"\d{4}-\d\d-\d\d", boot.read("issue.txt")) if "issue.txt" in names else None
    built = date[0].decode() if date else ""
    if built and built < _FIRST_BOOKWORM:
        raise InputError(f"{label}: this Raspberry Pi OS is from {built}; radiofix needs Bookworm or Trixie")
    machine = "32-bit" if names & {"kernel.img", "kernel7.img", "kernel7l.img"} else "aarch64"
    if names & {"user-data", "meta-data"}:
        # firstrun.sh turns cloud-init off, so a card that it has run on needs the other way in.
        return System("Trixie", ("3.13",), "radiofix.log" not in names, machine)
    if "resize" in words:
        return System("Trixie", ("3.13",), False, machine)
    if any(word.endswith("/firstboot") for word in words) or "" < built < _FIRST_TRIXIE:
        return System("Bookworm", ("3.11",), False, machine)
    return System("Bookworm or Trixie", ("3.11", "3.13"), False, machine)


def boot_files(
    boot: Volume, system: System, profile: Profile, access: Access, release: dict[str, bytes]
) -> dict[str, bytes]:
    """Every file to write. cmdline.txt comes last, so that a card that is pulled early still boots."""
    settings = access.settings
    values = {
        "hostname": access.host_name,
        "user": settings.user,
        "authorized_keys": "\n".join(access.authorized_keys),
        "country": settings.country.upper(),
        "wifi.nmconnection": _connection(access) if settings.wifi else "",
    }
    files = {f"{FOLDER}/release/{name}": content for name, content in release.items()}
    files |= {f"{FOLDER}/{name}": f"{text}\n".encode() for name, text in values.items() if text}
    files[f"{FOLDER}/sshd.conf"] = board_file("common", "sshd.conf")
    files[f"{FOLDER}/host_key"] = access.private_host_key
    files["firstrun.sh"] = board_file("common", "firstrun.sh")
    if system.cloud_init:
        # cloud-init sets a machine up again only when this id is new to it.
        instance = f"radiofix-{os.urandom(6).hex()}"
        files["meta-data"] = _yaml({"instance-id": instance, "dsmode": "local"})
        files["network-config"] = _yaml({"network": _WIRED})
        files["user-data"] = b"#cloud-config\n" + _yaml(_user_data(access))
        start = [f"ds=nocloud;i={instance}"]
    else:
        start = [f"systemd.run={SCRIPT}", "systemd.run_success_action=reboot"]
        start.append("systemd.unit=kernel-command-line.target")
    if "firstrun.sh" in boot.names() and FOLDER not in boot.names():
        log.warning("warning: this replaces the settings that Raspberry Pi Imager left on the card")
    files["config.txt"] = _config(boot.read("config.txt"), profile)
    files["cmdline.txt"] = _command_line(boot.read("cmdline.txt"), profile, settings.country.upper(), start)
    return files


def _yaml(document: dict[str, Any]) -> bytes:
    import yaml

    return yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=10_000).encode()


def _user_data(access: Access) -> dict[str, Any]:
    return {
        "hostname": access.host_name,
        "manage_etc_hosts": True,
        "user": {
            "name": access.settings.user,
            "shell": "/bin/bash",
            "lock_passwd": True,
            "sudo": "ALL=(ALL) NOPASSWD:ALL",
            "ssh_authorized_keys": access.authorized_keys,
        },
        "ssh_pwauth": False,
        "runcmd": [["sh", SCRIPT]],
        "power_state": {"mode": "reboot"},
    }


def _connection(access: Access) -> str:
    """NetworkManager's key file. An unusual name is given as bytes, which have no escapes to get wrong."""
    name = access.settings.wifi
    if not re.fullmatch(r"[A-Za-z][\w .-]*\w", name, re.ASCII):
        name = "".join(f"{byte};" for byte in name.encode())
    # It names no interface: the Pi's own radio is wlan1 whenever a USB adapter is found before it.
    lines = ["[connection]", "id=radiofix", f"uuid={uuid.uuid4()}", "type=wifi", "autoconnect-retries=0"]
    lines += ["[wifi]", f"ssid={name}", f"hidden={str(access.settings.wifi_hidden).lower()}"]
    if access.wifi_password:
        escaped = re.sub("^ | $", r"\\s", access.wifi_password.replace("\\", "\\\\"))
        lines += ["[wifi-security]", "key-mgmt=wpa-psk", f"psk={escaped}"]
    return "\n".join([*lines, "[ipv4]", "method=auto", "[ipv6]", "method=auto"])


def _config(before: bytes, profile: Profile) -> bytes:
    kept = re.sub(f"\n{_BEGIN}\n.*?{_END}\n".encode(), b"", before, flags=re.DOTALL)
    if not profile.boot_config:
        return kept
    return kept + "\n".join(["", _BEGIN, "[all]", *profile.boot_config, "[all]", _END, ""]).encode()


def _command_line(before: bytes, profile: Profile, country: str, start: list[str]) -> bytes:
    added = [*common_profile().kernel_arguments, *profile.kernel_arguments]
    dropped = (*_OWN_KERNEL_ARGUMENTS, *profile.without_kernel_arguments, *added)
    if country:
        added.append(f"cfg80211.ieee80211_regdom={country}")
        dropped += ("cfg80211.ieee80211_regdom=",)
    kept = [word for word in before.decode("utf-8-sig", "replace").split() if not word.startswith(dropped)]
    return (" ".join(kept + added + start) + "\n").encode()
