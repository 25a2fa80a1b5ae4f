"""The site file: one deployment, for every command."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from radiofix.core.geometry import Floor, Node, Zone
from radiofix.errors import InputError
from radiofix.formats.cells import MAX_NAME_LENGTH
from radiofix.formats.sections.count import CountSettings
from radiofix.formats.sections.fleet import FleetSettings
from radiofix.formats.sections.hub import HubSettings
from radiofix.formats.sections.mmwave import MmwaveSettings
from radiofix.formats.sections.rfid import RfidSettings
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.sections.sniffer import SnifferSettings
from radiofix.formats.sections.tracking import TrackingSettings
from radiofix.formats.sections.wifi import WifiSettings
from radiofix.formats.settings import load_settings, nearest, read_toml, setting
from radiofix.formats.text import StrPath

VERSION = 1
KINDS = ("wifi", "rfid", "mmwave")
MAX_SIDE_M = 1000.0
MAX_NODES = 256
MAX_ZONES = 256
MAX_WALLS = 2000
_FAR = 2e7  # Room for map-grid coordinates.


def _check_name(name: str) -> None:
    if not name or name != name.strip() or not name.isprintable():
        raise ValueError(f"{name!r} must not be empty, start or end with a space, or hold control characters")


@dataclass(frozen=True)
class _NodeEntry:
    id: str = setting(most=MAX_NAME_LENGTH)
    position: tuple[float, float, float] = setting(low=-_FAR, high=_FAR)
    kind: str = setting("wifi", choices=KINDS)
    azimuth: float = setting(0.0, -360, 360)
    downtilt: float = setting(0.0, -90, 90)
    elements: int = setting(16, 2, 256)

    def __post_init__(self) -> None:
        _check_name(self.id)


@dataclass(frozen=True)
class _ZoneEntry:
    id: str = setting(most=MAX_NAME_LENGTH)
    polygon: tuple[tuple[float, float], ...] = setting(low=-_FAR, high=_FAR, most=256)

    def __post_init__(self) -> None:
        _check_name(self.id)
        if len(set(self.polygon)) < 3:
            raise ValueError("polygon needs at least three different corners")


@dataclass(frozen=True)
class _Layout:
    bounds: tuple[float, float, float, float] = setting(low=-_FAR, high=_FAR)
    name: str = setting("site", most=MAX_NAME_LENGTH)
    device_height: float = setting(1.0, -100, 100)
    nodes: tuple[_NodeEntry, ...] = setting((), most=MAX_NODES)
    zones: tuple[_ZoneEntry, ...] = setting((), most=MAX_ZONES)
    walls: tuple[tuple[float, float, float, float], ...] = setting((), -_FAR, _FAR, most=MAX_WALLS)
    wall_loss_db: float = setting(3.0, 0, 100)

    def __post_init__(self) -> None:
        _check_name(self.name)
        x0, y0, x1, y1 = self.bounds
        if min(x1 - x0, y1 - y0) < 0.1:
            raise ValueError("bounds must be [x0, y0, x1, y1], with x1 and y1 at least 0.1 m past x0 and y0")
        if max(x1 - x0, y1 - y0) > MAX_SIDE_M:
            raise ValueError(
                f"bounds span {x1 - x0:g} m × {y1 - y0:g} m, past the limit of {MAX_SIDE_M:g} m a side; "
                "lengths are in metres, not millimetres"
            )
        for node in self.nodes:
            x, y, z = node.position
            if max(x0 - x, x - x1, y0 - y, y - y1, abs(z)) > MAX_SIDE_M:
                raise ValueError(
                    f"the position of node {node.id!r} is over {MAX_SIDE_M:g} m from the floor; "
                    "lengths are in metres, not millimetres"
                )
        for key, entries in (("nodes", self.nodes), ("zones", self.zones)):
            ids = [entry.id for entry in entries]
            if twice := next((id for id in ids if ids.count(id) > 1), ""):
                raise ValueError(f"two {key} have the id {twice!r}")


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
    version = document.get("version", VERSION)
    if version != VERSION:
        raise InputError(
            f"{file}: version is {version!r}, and this radiofix reads {VERSION}; upgrade radiofix"
        )
    layout_keys = _Layout.__dataclass_fields__
    known = ["version", *layout_keys, *SECTIONS]
    for key in document:
        if key not in known:
            raise InputError(f"{file}: unknown key {key!r}{nearest(key, known)}")
    layout = load_settings(_Layout, {key: document[key] for key in document if key in layout_keys}, file)
    zones = [Zone(zone.id, zone.polygon) for zone in layout.zones]
    return Site(
        layout.name,
        Floor(layout.bounds, layout.device_height, zones, layout.walls, layout.wall_loss_db),
        tuple(Node(n.id, *n.position, n.kind, n.azimuth, n.downtilt, n.elements) for n in layout.nodes),
        Path(path),
        **{key: load_settings(kind, document.get(key, {}), file, key) for key, kind in SECTIONS.items()},
    )
