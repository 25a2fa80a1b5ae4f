"""The site file: one deployment, for every command."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from radiofix.core.site.geometry import Floor, Node, Zone
from radiofix.errors import InputError
from radiofix.formats.layout import FloorEntry, Layout
from radiofix.formats.limits import (
    MAX_LINKS,
)
from radiofix.formats.radios import RADIOS
from radiofix.formats.sections.ble import BleSettings
from radiofix.formats.sections.count import CountSettings
from radiofix.formats.sections.fleet import FleetSettings
from radiofix.formats.sections.hub import HubSettings
from radiofix.formats.sections.mmwave import MmwaveSettings
from radiofix.formats.sections.rfid import RfidSettings
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.sections.sniffer import SnifferSettings
from radiofix.formats.sections.tracking import TrackingSettings
from radiofix.formats.sections.wifi import WifiSettings
from radiofix.formats.settings import check_version, load_settings, nearest, read_toml
from radiofix.formats.text import StrPath

VERSION = 1
KINDS = tuple(RADIOS)


@dataclass(frozen=True)
class Site:
    name: str
    # The lowest floor, and on most sites the only one.
    floor: Floor
    # Those that are enabled.
    nodes: tuple[Node, ...] = ()
    # The file, for messages and for the paths in it, which are relative to its folder.
    path: Path = Path("site.toml")
    wifi: WifiSettings = field(default_factory=WifiSettings)
    rfid: RfidSettings = field(default_factory=RfidSettings)
    mmwave: MmwaveSettings = field(default_factory=MmwaveSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    count: CountSettings = field(default_factory=CountSettings)
    sniffer: SnifferSettings = field(default_factory=SnifferSettings)
    hub: HubSettings = field(default_factory=HubSettings)
    seek: SeekSettings = field(default_factory=SeekSettings)
    fleet: FleetSettings = field(default_factory=FleetSettings)
    ble: BleSettings = field(default_factory=BleSettings)
    upper_floors: tuple[Floor, ...] = ()
    # Nodes with `enabled = false`. What they hear is left out without a word.
    disabled_nodes: tuple[Node, ...] = ()
    # The most people that the whole site should hold, or 0 for no limit.
    capacity: int = 0
    # An IANA name, or empty where the site file gives none.
    time_zone: str = ""

    @property
    def floors(self) -> tuple[Floor, ...]:
        """From the lowest up."""
        return (self.floor, *self.upper_floors)

    @property
    def lists_floors(self) -> bool:
        return bool(self.floor.id)

    @property
    def zones(self) -> list[Zone]:
        """Of every floor. No two share an id."""
        return [zone for floor in self.floors for zone in floor.zones]

    def floor_named(self, id: str) -> Floor:
        """An empty id will do for a site's only floor."""
        for floor in self.floors:
            if floor.id == id or not (id or self.upper_floors):
                return floor
        known = ", ".join(repr(floor.id) for floor in self.floors)
        hint = f"its floors are {known}" if self.lists_floors else "list the floors under [[floors]]"
        raise InputError(f"{self.path}: there is no floor {id!r}; {hint}")

    def nodes_seen_from(self, floor: Floor, kind: str) -> list[Node]:
        """One radio's nodes on all floors, with heights above this floor and the slabs in between."""
        storey = {each.id: number for number, each in enumerate(self.floors)}
        elevation = {each.id: each.elevation for each in self.floors}
        return [
            node
            if node.floor in (floor.id, "")
            else node.seen_through(
                abs(storey[node.floor] - storey[floor.id]), elevation[node.floor] - floor.elevation
            )
            for node in self.nodes_of(kind)
        ]

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        """The radios that the site has nodes for."""
        return tuple(kind for kind in KINDS if self.nodes_of(kind))

    def nodes_of(self, kind: str) -> list[Node]:
        return [node for node in self.nodes if node.kind == kind]

    def node(self, id: str) -> Node:
        for node in self.nodes + self.disabled_nodes:
            if node.id == id:
                return node
        raise InputError(f"{self.path}: there is no node {id!r}{nearest(id, (n.id for n in self.nodes))}")


SECTIONS: dict[str, Any] = {
    name: entry.default_factory
    for name, entry in Site.__dataclass_fields__.items()
    if isinstance(entry.default_factory, type)
}


def load_site(path: StrPath) -> Site:
    return parse_site(read_toml(path), path)


def parse_site(document: dict[str, Any], path: StrPath = "site.toml") -> Site:
    file = os.fspath(path)
    check_version(document.get("version", VERSION), VERSION, file)
    layout_keys = Layout.__dataclass_fields__
    known = ["version", *layout_keys, *SECTIONS]
    for key in document:
        if key not in known:
            raise InputError(f"{file}: unknown key {key!r}{nearest(key, known)}")
    _check_placing(document, file)
    layout = load_settings(Layout, {key: document[key] for key in document if key in layout_keys}, file)
    lowest, *upper = layout.build_floors()
    site = Site(
        layout.name,
        lowest,
        layout.build_nodes(enabled=True),
        Path(path),
        upper_floors=tuple(upper),
        disabled_nodes=layout.build_nodes(enabled=False),
        capacity=layout.capacity,
        time_zone=layout.time_zone,
        **{key: load_settings(kind, document.get(key, {}), file, key) for key, kind in SECTIONS.items()},
    )
    antennas = len(site.nodes_of("rfid"))
    if site.rfid.bistatic and antennas**2 > MAX_LINKS:
        raise InputError(
            f"{file}: the pairs of {antennas} bistatic antennas are past the limit of {MAX_LINKS:,} links"
        )
    sectors = sum(node.elements for node in site.nodes_of("mmwave"))
    if not site.mmwave.patterns and sectors > MAX_LINKS:
        raise InputError(f"{file}: {sectors:,} mmwave sectors are past the limit of {MAX_LINKS:,} links")
    return site


def _check_placing(document: dict[str, Any], file: str) -> None:
    """TOML gives a key at the end of the file to the last table above it."""
    own_keys = {"floors": FloorEntry.__dataclass_fields__.keys(), "zones": {"capacity"}}
    for name, value in document.items():
        top_keys = Layout.__dataclass_fields__.keys() - own_keys.get(name, set())
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict) and (stray := sorted(table.keys() & top_keys)):
                raise InputError(f"{file}: unknown key '{name}.{stray[0]}'; move it above the first [table]")
