"""Tells which enrolled beacon, if any, a Bluetooth advertisement comes from."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from radiofix.errors import RadiofixError
from radiofix.formats.beacons import (
    ADDRESS,
    EDDYSTONE,
    IBEACON,
    IDENTITY_KEY,
    Beacon,
    enrolled_beacons,
    parse_beacon,
)

MAX_REMEMBERED = 4096
# How a field of the advertising data starts: its type, Apple's company id or Eddystone's service, the frame.
_IBEACON_START, _EDDYSTONE_UID_START = b"\xff\x4c\x00\x02\x15", b"\x16\xaa\xfe\x00"
# ESPresense writes the fifth byte of an Eddystone namespace twice.
_ESPRESENSE_EDDYSTONE = re.compile(r"eddy:(\w{8})(\w\w)\2?(\w{10})-(\w{12})")


def may_be_private(address: bytes) -> bool:
    """Whether it has the form of a resolvable private address, which a phone changes every 15 minutes."""
    return address[0] >> 6 == 0b01


def advertised_beacons(data: bytes) -> Iterator[Beacon]:
    """Advertising data is a row of fields, each after a byte that gives its length."""
    at = 0
    while at < len(data) and data[at]:
        field = data[at + 1 : at + 1 + data[at]]
        if field.startswith(_IBEACON_START):
            yield Beacon(IBEACON, field[5:25])
        elif field.startswith(_EDDYSTONE_UID_START):
            yield Beacon(EDDYSTONE, field[5:21])  # The byte before it is the beacon's power.
        at += 1 + data[at]


class BeaconBook:
    """`enrolled` is the table of that name in the secrets."""

    def __init__(self, enrolled: Mapping[str, str]) -> None:
        self.names = enrolled_beacons(enrolled)
        # Tools disagree on the order of a key's bytes, and nothing tells which one a user copied from.
        self._ciphers = [
            (_cipher(beacon.identity[::order]), name)
            for beacon, name in self.names.items()
            if beacon.kind == IDENTITY_KEY
            for order in (1, -1)
        ]
        self._resolved: dict[bytes, str | None] = {}

    def name_of(self, address: bytes, is_random: bool, data: bytes = b"") -> str | None:
        for beacon in (*advertised_beacons(data), Beacon(ADDRESS, address)):
            if beacon in self.names:
                return self.names[beacon]
        return self._resolve(address) if is_random and self._ciphers and may_be_private(address) else None

    def name_of_espresense(self, id: str, mac: str = "") -> str | None:
        """From an ESPresense message's fields. An alias that was set there may be the enrolled name."""
        if id in self.names.values():
            return id
        id = _ESPRESENSE_EDDYSTONE.sub(rf"{EDDYSTONE}:\1\2\3:\4", id)
        with suppress(ValueError):
            if name := self.names.get(parse_beacon(id)):
                return name
        # Many ids are an address, bare or after a word such as `known:` or `tile:`.
        for text in (mac, id.rpartition(":")[2]):
            with suppress(ValueError):
                if name := self.name_of(parse_beacon(f"{ADDRESS}:{text}").identity, True):
                    return name
        return None

    def _resolve(self, address: bytes) -> str | None:
        """address = prand, then the last 24 bits of AES(key, prand) (Core Specification 3.H.2.2.2)"""
        if address not in self._resolved:
            if len(self._resolved) >= MAX_REMEMBERED:
                self._resolved.clear()
            block = bytes(13) + address[:3]
            matches = (name for encrypt, name in self._ciphers if encrypt(block)[13:] == address[3:])
            self._resolved[address] = next(matches, None)
        return self._resolved[address]


def _cipher(key: bytes) -> Callable[[bytes], bytes]:
    try:
        # A node with no enrolled key spares the memory.
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
    except ModuleNotFoundError:
        raise RadiofixError("an enrolled identity key needs a library: pip install cryptography") from None
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update
