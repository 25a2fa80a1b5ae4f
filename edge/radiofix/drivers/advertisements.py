"""Reads a Bluetooth controller's advertising reports, and keeps only the name and level of enrolled beacons.

The reports are those of the Core Specification, 4.E.7.7.65.2 and 4.E.7.7.65.13.
"""

import struct
from collections.abc import Iterator

from radiofix.core.capture.frames import STRONGEST_DBM, WEAKEST_DBM
from radiofix.drivers.beacon_book import BeaconBook

# The beacon's enrolled name, and its level in dBm.
Sighting = tuple[str, int]

LE_EVENT = 0x3E
_LEGACY_REPORT, _EXTENDED_REPORT = 0x02, 0x0D
# The address's type, the address, and the length of the data. The level follows the data.
_LEGACY = struct.Struct("<xB6sB")
# The address's type, the address, the level, and the length of the data.
_EXTENDED = struct.Struct("<2xB6s4xb9xB")
_RANDOM_ADDRESS = 1


class AdvertisementParser:
    """It counts what it drops."""

    def __init__(self, book: BeaconBook) -> None:
        self.strangers = self.no_level = self.malformed = 0
        self._book = book

    def parse(self, event: bytes) -> list[Sighting]:
        """`event` is an HCI event, from its code on. One that is no advertising report gives nothing."""
        if len(event) < 4 or event[0] != LE_EVENT or event[2] not in (_LEGACY_REPORT, _EXTENDED_REPORT):
            return []
        try:
            reports = list(_reports(event))
        except struct.error:
            self.malformed += 1
            return []
        sightings = []
        for address_type, address, level, data in reports:
            name = self._book.name_of(address[::-1], address_type == _RANDOM_ADDRESS, data)
            if name is None:
                self.strangers += 1
            elif WEAKEST_DBM <= level <= STRONGEST_DBM:
                sightings.append((name, level))
            else:  # A controller gives 127 where it has no level.
                self.no_level += 1
        return sightings


def _reports(event: bytes) -> Iterator[tuple[int, bytes, int, bytes]]:
    at = 4
    for _ in range(event[3]):
        if event[2] == _LEGACY_REPORT:
            address_type, address, size = _LEGACY.unpack_from(event, at)
            data, level = struct.unpack_from(f"{size}sb", event, at + _LEGACY.size)
            at += _LEGACY.size + size + 1
        else:
            address_type, address, level, size = _EXTENDED.unpack_from(event, at)
            [data] = struct.unpack_from(f"{size}s", event, at + _EXTENDED.size)
            at += _EXTENDED.size + size
        yield address_type, address, level, data
