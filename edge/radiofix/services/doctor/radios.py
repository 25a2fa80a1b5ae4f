"""Checks of a node's WiFi adapter and Bluetooth controller."""

import socket
import sys
from collections.abc import Iterator
from pathlib import Path

from radiofix.core.capture.channels import channel_frequency_mhz
from radiofix.drivers import bluetooth
from radiofix.drivers.adapter import NEEDS_RIGHTS, Adapter, AdapterTrouble
from radiofix.drivers.beacon_book import BeaconBook
from radiofix.drivers.tuner import CHANNEL_ADVICE
from radiofix.errors import RadiofixError
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix.services.doctor import ADAPTER_ADVICE, FAULT, OK, WARNING, Finding, number_in


def check_adapter(site: Site, interface: str, in_use: bool, keep_mode: bool = False) -> Iterator[Finding]:
    """`in_use` says that the sniffer runs, and so has the rights that it needs."""
    if sys.platform != "linux":
        yield Finding(WARNING, "adapter", "it can be checked only on Linux", "try `radiofix-edge sniff`")
        return
    adapter = Adapter(interface)
    if not adapter.exists():
        yield Finding(
            FAULT, "adapter", adapter.absence(), "if it is plugged in, `dmesg` names missing firmware"
        )
        return
    try:
        can_monitor, usable_mhz = adapter.abilities()
    except AdapterTrouble as trouble:
        yield Finding(
            FAULT, "adapter", f"{interface} is no WiFi adapter: {trouble}", "name one with --interface"
        )
        return
    except RadiofixError as error:
        yield Finding(FAULT, "adapter", f"{interface} cannot be checked", str(error))
        return
    if can_monitor:
        yield Finding(OK, "adapter", f"{interface} has a monitor mode")
    else:
        yield Finding(FAULT, "adapter", f"{interface} has no monitor mode", ADAPTER_ADVICE)
    if barred := [str(n) for n in site.sniffer.channels if channel_frequency_mhz(n) not in usable_mhz]:
        yield Finding(
            FAULT, "channels", f"{interface} cannot use channel {', '.join(barred)}", CHANNEL_ADVICE
        )
    yield from _check_other_users(adapter, in_use, keep_mode)
    if not in_use:
        try:
            socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0).close()
        except PermissionError:
            yield Finding(WARNING, "rights", "this user may not capture frames", NEEDS_RIGHTS)


def _check_other_users(adapter: Adapter, in_use: bool, keep_mode: bool) -> Iterator[Finding]:
    name, is_managed = adapter.interface, adapter.is_managed()
    if is_managed:
        cure = f"the sniffer takes it over; to keep it free, `sudo nmcli device set {name} managed no`"
        yield Finding(WARNING, "adapter", f"NetworkManager holds {name}", cure)
    # With --keep-mode, a monitor beside a joined interface follows that one's channel, as may be meant.
    if obstacle := adapter.holder() or ("" if keep_mode else adapter.rivalry()):
        found, _, cure = obstacle.partition(": ")
        yield Finding(FAULT, "adapter", found, cure)
    elif (mode := adapter.mode_and_mhz()[0]) != "monitor":
        found = f"{name} is in {mode} mode, which hears no other device"
        if in_use:
            cure = "leave out --keep-mode, or set monitor mode" if keep_mode else "stop what else uses it"
            yield Finding(FAULT, "adapter", found, cure)
        elif not is_managed:
            yield Finding(OK, "adapter", f"{name} is in {mode} mode, so `sniff` must run without --keep-mode")


def check_radio_hardware(interface: str, sysfs: Path = Path("/sys")) -> Iterator[Finding]:
    device = sysfs / "class/net" / interface
    if (device / "device/driver").resolve().name == "brcmfmac":
        found = f"{interface} is the board's own radio, which needs patched firmware and then goes deaf"
        yield Finding(WARNING, "adapter", found, ADAPTER_ADVICE)
    if any(number_in(path) for path in device.glob("phy80211/rfkill*/soft")):
        cure = "set the WiFi country (raspi-config), then `sudo rfkill unblock wifi`"
        yield Finding(FAULT, "adapter", f"{interface} is blocked", cure)
    if any(number_in(path) for path in device.glob("phy80211/rfkill*/hard")):
        yield Finding(FAULT, "adapter", f"{interface} is blocked by a switch", "turn the WiFi switch on")


def check_bluetooth(controller: str, sysfs: Path = Path("/sys")) -> Iterator[Finding]:
    device = sysfs / "class/bluetooth" / controller
    if not device.exists():
        yield Finding(FAULT, "ble", bluetooth.absence(controller), "`dmesg` names missing firmware")
    elif any(number_in(path) for path in device.glob("rfkill*/hard")):
        yield Finding(FAULT, "ble", f"{controller} is blocked by a switch", "turn the wireless switch on")
    elif any(number_in(path) for path in device.glob("rfkill*/soft")):
        yield Finding(FAULT, "ble", f"{controller} is blocked", "sudo rfkill unblock bluetooth")
    else:
        yield Finding(OK, "ble", f"{controller} is there, and not blocked")


def check_beacons(secrets: Secrets | None) -> Iterator[Finding]:
    try:
        count = len(BeaconBook(secrets.enrolled if secrets else {}).names)
    except RadiofixError as error:
        yield Finding(FAULT, "beacons", "an enrolled phone cannot be recognised", str(error))
        return
    if count:
        yield Finding(OK, "beacons", f"{count} enrolled")
    else:
        cure = "`radiofix enrol` them, then `radiofix fleet update`"
        yield Finding(FAULT, "beacons", "none is enrolled, so a Bluetooth node keeps nothing", cure)
