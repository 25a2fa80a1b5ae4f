"""The site file: one deployment, for every command."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from radiofix.core.site.geometry import Floor, Node, Zone
from radiofix.errors import InputError
from radiofix.formats.cells import MAX_NAME_LENGTH, node_key
from radiofix.formats.limits import (
    MAX_CORNERS,
    MAX_HEIGHT_M,
    MAX_LINKS,
    MAX_NODES,
    MAX_SIDE_M,
    MAX_WALLS,
    MAX_ZONES,
)
from radiofix.formats.sections.count import CountSettings
from radiofix.formats.sections.fleet import FleetSettings
from radiofix.formats.sections.hub import HubSettings
from radiofix.formats.sections.mmwave import MmwaveSettings
from radiofix.formats.sections.rfid import RfidSettings
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.sections.sniffer import SnifferSettings
from radiofix.formats.sections.tracking import TrackingSettings
from radiofix.formats.sections.wifi import WifiSettings
from radiofix.formats.settings import check_version, load_settings, nearest, read_toml, setting
from radiofix.formats.text import StrPath

VERSION = 1
KINDS = ("wifi", "rfid", "mmwave")
_FAR = 2e7  # Room for map-grid coordinates.
_IN_METRES = "lengths are in metres, not centimetres or millimetres"


def _check_name(key: str, name: str) -> None:
    # Persian words and some emoji hold joiners.
    if not name or name != name.strip() or not name.replace("\u200c", "").replace("\u200d", "").isprintable():
        raise ValueError(f"{key} {name!r} must be printable text, with no space at either end")


@dataclass(frozen=True)
class _NodeEntry:
    id: str = setting(most=MAX_NAME_LENGTH)
    position: tuple[float, float, float] = setting(low=-_FAR, high=_FAR)
    kind: str = setting("wifi", choices=KINDS)
    azimuth: float = setting(0.0, -360, 360)
    downtilt: float = setting(0.0, -90, 90)
    elements: int = setting(16, 2, 256)

    def __post_init__(self) -> None:
        _check_name("id", self.id)


@dataclass(frozen=True)
class _ZoneEntry:
    id: str = setting(most=MAX_NAME_LENGTH)
    polygon: tuple[tuple[float, float], ...] = setting(low=-_FAR, high=_FAR, most=MAX_CORNERS)

    def __post_init__(self) -> None:
        _check_name("id", self.id)
        if len(set(self.polygon)) < 3:
            raise ValueError("polygon needs at least three different corners")


@dataclass(frozen=True)
class _Layout:
    bounds: tuple[float, float, float, float] = setting(low=-_FAR, high=_FAR)
    name: str = setting("site", most=MAX_NAME_LENGTH)
    device_height: float = 1.0
    nodes: tuple[_NodeEntry, ...] = setting((), most=MAX_NODES)
    zones: tuple[_ZoneEntry, ...] = setting((), most=MAX_ZONES)
    walls: tuple[tuple[float, float, float, float], ...] = setting((), -_FAR, _FAR, most=MAX_WALLS)
    wall_loss_db: float = setting(3.0, 0, 100)

    def __post_init__(self) -> None:
        _check_name("name", self.name)
        x0, y0, x1, y1 = self.bounds
        if min(x1 - x0, y1 - y0) < 0.1:
            raise ValueError("bounds must be [x0, y0, x1, y1], with x1 and y1 at least 0.1 m past x0 and y0")
        if max(x1 - x0, y1 - y0) > MAX_SIDE_M:
            raise ValueError(
                f"bounds span {x1 - x0:g} m × {y1 - y0:g} m, past the limit of {MAX_SIDE_M:g} m a side; "
                + _IN_METRES
            )
        self._check_lengths()
        for key, ids in (
            ("nodes", [node_key(node.id) for node in self.nodes]),
            ("zones", [zone.id for zone in self.zones]),
        ):
            if twice := next((id for id in ids if ids.count(id) > 1), ""):
                raise ValueError(f"two {key} have the id {twice!r}")

    def _check_lengths(self) -> None:
        x0, y0, x1, y1 = self.bounds
        places = [(f"the position of node {node.id!r}", node.position[:2]) for node in self.nodes]
        places += [(f"a corner of zone {zone.id!r}", at) for zone in self.zones for at in zone.polygon]
        for number, wall in enumerate(self.walls, 1):
            places += [(f"an end of walls[{number}]", end) for end in (wall[:2], wall[2:])]
        for what, (x, y) in places:
            if max(x0 - x, x - x1, y0 - y, y - y1) > MAX_SIDE_M:
                raise ValueError(f"{what} is over {MAX_SIDE_M:g} m from the floor; {_IN_METRES}")
        heights = [(f"the height of node {node.id!r}", node.position[2]) for node in self.nodes]
        for what, z in [("device_height", self.device_height), *heights]:
            if abs(z) > MAX_HEIGHT_M:
                raise ValueError(f"{what} is {z:g} m, past the limit of {MAX_HEIGHT_M:g} m; {_IN_METRES}")


@dataclass(frozen=True)
class Site:
    name: str
    floor: Floor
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

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        """The radios that the site has nodes for."""
        return tuple(kind for kind in KINDS if self.nodes_of(kind))

    def nodes_of(self, kind: str) -> list[Node]:
        return [node for node in self.nodes if node.kind == kind]

    def node(self, id: str) -> Node:
        for node in self.nodes:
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
    layout_keys = _Layout.__dataclass_fields__
    known = ["version", *layout_keys, *SECTIONS]
    for key in document:
        if key not in known:
            raise InputError(f"{file}: unknown key {key!r}{nearest(key, known)}")
    _check_placing(document, file)
    layout = load_settings(_Layout, {key: document[key] for key in document if key in layout_keys}, file)
    zones = [Zone(zone.id, zone.polygon) for zone in layout.zones]
    site = Site(
        layout.name,
        Floor(layout.bounds, layout.device_height, zones, layout.walls, layout.wall_loss_db),
        tuple(Node(n.id, *n.position, n.kind, n.azimuth, n.downtilt, n.elements) for n in layout.nodes),
        Path(path),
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
    for name, value in document.items():
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict) and (stray := sorted(table.keys() & _Layout.__dataclass_fields__)):
                raise InputError(f"{file}: unknown key '{name}.{stray[0]}'; move it above the first [table]")
