"""A site's RFID antennas: which reader and port each is on, and which have gone silent."""

import logging
import re
from collections.abc import Collection, Iterable

from radiofix.errors import InputError
from radiofix.formats.sections.rfid import parse_address
from radiofix.formats.settings import nearest
from radiofix.formats.site import Site

log = logging.getLogger(__name__)

_ANTENNA_ID = re.compile(r"(.+)/([1-9][0-9]{0,2})")


def reader_ports(site: Site) -> dict[str, list[int]]:
    """Each reader's name, with the ports that have an antenna."""
    ports: dict[str, list[int]] = {}
    antennas = [node.id for node in site.nodes_of("rfid")]
    if not antennas:
        raise InputError(
            f'{site.path}: there is no RFID antenna; add one under [[nodes]], with kind = "rfid"'
        )
    for antenna in antennas:
        match = _ANTENNA_ID.fullmatch(antenna)
        if not match:
            raise InputError(
                f'{site.path}: the RFID antenna {antenna!r} needs an id READER/PORT, as "dock/1"'
            )
        ports.setdefault(match[1], []).append(int(match[2]))
    # A disabled antenna, and its reader, may keep their settings.
    antennas += [node.id for node in site.disabled_nodes if node.kind == "rfid"]
    readers = [antenna.rpartition("/")[0] for antenna in antennas]
    for key, known in (("readers", readers), ("antenna_power_mw", antennas)):
        for name in getattr(site.rfid, key):
            if name not in known:
                raise InputError(
                    f"{site.path}: rfid.{key}: no antenna matches {name!r}{nearest(name, known)}"
                )
    return ports


def reader_addresses(site: Site, chosen: Iterable[str] = ()) -> dict[str, tuple[str, int]]:
    """The address of each chosen reader, or of all. A choice is READER, or READER=ADDRESS."""
    known = reader_ports(site)
    addresses = {}
    for choice in list(chosen) or known:
        name, _, address = (
            (choice, "", "") if choice in known or "=" not in choice else choice.rpartition("=")
        )
        if name not in known:
            if any(node.id.rpartition("/")[0] == name for node in site.disabled_nodes):
                raise InputError(f"{site.path}: every antenna of reader {name!r} has enabled = false")
            raise InputError(f"{site.path}: there is no reader {name!r}{nearest(name, known)}")
        if not address and name not in site.rfid.readers:
            raise InputError(
                f"{site.path}: reader {name!r} has no address; "
                f'add {name} = "HOST" under [rfid.readers], or give --node {name}=HOST'
            )
        try:
            addresses[name] = parse_address(address or site.rfid.readers[name])
        except ValueError as error:
            raise InputError(f"--node {name}: {error}") from None
    return addresses


class AntennaWatch:
    """Flags an antenna that is unplugged, or that reads nothing although its reader runs."""

    def __init__(self, silent_s: float) -> None:
        # What is wrong with each flagged antenna.
        self.faults: dict[str, str] = {}
        self._silent_s = silent_s
        self._heard_at: dict[str, float] = {}

    def update(
        self, running: Iterable[str], heard: Collection[str], unplugged: Collection[str], monotonic_s: float
    ) -> None:
        """`running` are the antennas of readers that read, and `heard` those with a read since last time."""
        before, self._heard_at = self._heard_at, {}
        faults = {}
        for antenna in running:
            self._heard_at[antenna] = monotonic_s if antenna in heard else before.get(antenna, monotonic_s)
            if antenna in unplugged:
                faults[antenna] = "is unplugged, says its reader; check the cable"
            elif monotonic_s - self._heard_at[antenna] > self._silent_s:
                faults[antenna] = (
                    f"has read no tag for {self._silent_s:g} s; if tags are in range, check its cable and aim"
                )
            if antenna in faults and faults[antenna] != self.faults.get(antenna):
                log.warning("antenna %s %s", antenna, faults[antenna])
            elif antenna in self.faults and antenna not in faults:
                log.info("antenna %s is back", antenna)
        self.faults = faults
