"""The site file's own keys: bounds, floors, nodes, zones and walls, and the checks that span them."""

from dataclasses import dataclass

from radiofix.core.site.geometry import Floor, Node, Zone
from radiofix.formats.cells import MAX_NAME_LENGTH, node_key
from radiofix.formats.limits import (
    MAX_CORNERS,
    MAX_FLOORS,
    MAX_HEIGHT_M,
    MAX_NODES,
    MAX_SIDE_M,
    MAX_WALLS,
    MAX_ZONES,
)
from radiofix.formats.radios import RADIOS
from radiofix.formats.settings import nearest, setting

Rectangle = tuple[float, float, float, float]
_LOWEST_STOREY_M = 1.5
_MOST_PEOPLE = 1_000_000
_FAR = 2e7  # Room for map-grid coordinates.
_IN_METRES = "lengths are in metres, not centimetres or millimetres"


def _check_name(key: str, name: str) -> None:
    # Persian words and some emoji hold joiners.
    if not name or name != name.strip() or not name.replace("\u200c", "").replace("\u200d", "").isprintable():
        raise ValueError(f"{key} {name!r} must be printable text, with no space at either end")


@dataclass(frozen=True)
class NodeEntry:
    # Its name, which its readings carry. An RFID antenna is READER/PORT.
    id: str = setting(most=MAX_NAME_LENGTH)
    # [x, y, z] in metres. z is the height above its own floor.
    position: tuple[float, float, float] = setting(low=-_FAR, high=_FAR)
    # Its radio.
    kind: str = setting("wifi", choices=RADIOS)
    # The way that an antenna or a station faces, in degrees anticlockwise from +x.
    azimuth: float = setting(0.0, -360, 360)
    # How far an RFID antenna points below the horizontal, in degrees.
    downtilt: float = setting(0.0, -90, 90)
    # The antennas in an mmWave station's row, and so its sectors.
    elements: int = setting(16, 2, 256)
    # The id of its floor, where the site has several.
    floor: str = setting("", most=MAX_NAME_LENGTH)
    # How much too loud it is known to read.
    offset_db: float = setting(0.0, -60, 60)
    # false leaves the node and all that it hears out.
    enabled: bool = True

    def __post_init__(self) -> None:
        _check_name("id", self.id)


@dataclass(frozen=True)
class ZoneEntry:
    # Its name. Where zones overlap, a place belongs to the first.
    id: str = setting(most=MAX_NAME_LENGTH)
    # Its corners, as [[x, y], ...] in metres.
    polygon: tuple[tuple[float, float], ...] = setting(low=-_FAR, high=_FAR, most=MAX_CORNERS)
    # The id of its floor, where the site has several.
    floor: str = setting("", most=MAX_NAME_LENGTH)
    # The most people that it should hold; 0 is no limit.
    capacity: int = setting(0, 0, _MOST_PEOPLE)

    def __post_init__(self) -> None:
        _check_name("id", self.id)
        if len(set(self.polygon)) < 3:
            raise ValueError("polygon needs at least three different corners")


def _check_bounds(bounds: Rectangle) -> None:
    x0, y0, x1, y1 = bounds
    if min(x1 - x0, y1 - y0) < 0.1:
        raise ValueError("bounds must be [x0, y0, x1, y1], with x1 and y1 at least 0.1 m past x0 and y0")
    if max(x1 - x0, y1 - y0) > MAX_SIDE_M:
        raise ValueError(
            f"bounds span {x1 - x0:g} m × {y1 - y0:g} m, past the limit of {MAX_SIDE_M:g} m a side; "
            + _IN_METRES
        )


def _check_picture(bounds: Rectangle | None) -> None:
    if bounds and not (bounds[0] < bounds[2] and bounds[1] < bounds[3]):
        raise ValueError("picture_bounds must be [x0, y0, x1, y1], with x1 and y1 past x0 and y0")


@dataclass(frozen=True)
class FloorEntry:
    """What a floor leaves out is the site's."""

    # Its name. A floor with no zones is one zone of this name.
    id: str = setting(most=MAX_NAME_LENGTH)
    # Its height in metres, from any level that all floors share.
    elevation: float = setting(low=-MAX_SIDE_M, high=MAX_SIDE_M)
    # Its own bounds; default: the site's.
    bounds: Rectangle | None = setting(None, -_FAR, _FAR)
    # Its own walls; default: the site's.
    walls: tuple[Rectangle, ...] | None = setting(None, -_FAR, _FAR, most=MAX_WALLS)
    # Its own plan picture, or "" for none; default: the site's.
    picture: str | None = None
    # Where its own picture lies; default: over its bounds.
    picture_bounds: Rectangle | None = setting(None, -_FAR, _FAR)

    def __post_init__(self) -> None:
        _check_name("id", self.id)
        _check_picture(self.picture_bounds)
        if self.bounds:
            _check_bounds(self.bounds)


@dataclass(frozen=True)
class Layout:
    # [x0, y0, x1, y1] in metres: the rectangle in which devices can be.
    bounds: Rectangle = setting(low=-_FAR, high=_FAR)
    # The site's name, in titles and MQTT topics.
    name: str = setting("site", most=MAX_NAME_LENGTH)
    # How high above the floor devices are carried, in metres.
    device_height: float = 1.0
    # The receivers and antennas.
    nodes: tuple[NodeEntry, ...] = setting((), most=MAX_NODES)
    # The areas that are counted. With none, each floor is one zone.
    zones: tuple[ZoneEntry, ...] = setting((), most=MAX_ZONES)
    # Each as [x0, y0, x1, y1] in metres.
    walls: tuple[tuple[float, float, float, float], ...] = setting((), -_FAR, _FAR, most=MAX_WALLS)
    # What one wall takes off a level.
    wall_loss_db: float = setting(3.0, 0, 100)
    # The floors, where there are several.
    floors: tuple[FloorEntry, ...] = setting((), most=MAX_FLOORS)
    # What the slab between two floors takes off a level, until it is fitted.
    slab_loss_db: float = setting(15.0, 0, 100)
    # A plan of the floor, relative to this file: PNG, JPEG, WebP or SVG.
    picture: str = ""
    # [x0, y0, x1, y1] of the whole picture, margins included; default: the bounds.
    picture_bounds: Rectangle | None = setting(None, -_FAR, _FAR)
    # The most people that the whole site should hold; 0 is no limit.
    capacity: int = setting(0, 0, _MOST_PEOPLE)
    # For days and hours in pages and reports, such as "Europe/Berlin"; default: the computer's.
    time_zone: str = setting("", most=100)

    def __post_init__(self) -> None:
        _check_name("name", self.name)
        _check_bounds(self.bounds)
        _check_picture(self.picture_bounds)
        self._check_floors()
        self._check_time_zone()
        self._check_lengths()
        for key, ids in (
            ("nodes", [node_key(node.id) for node in self.nodes]),
            ("floors", [floor.id for floor in self.floors]),
            ("zones", [zone.id for floor in self.build_floors() for zone in floor.zones]),
        ):
            if twice := next((id for id in ids if ids.count(id) > 1), ""):
                raise ValueError(f"two {key} have the id {twice!r}")

    def build_floors(self) -> list[Floor]:
        """From the lowest up. A site that lists none has one, with an empty id."""
        entries = sorted(self.floors, key=lambda entry: entry.elevation)
        return [self._floor(entry) for entry in entries] or [self._floor(None)]

    def _floor(self, entry: FloorEntry | None) -> Floor:
        id = entry.id if entry else ""
        pictured = entry if entry and entry.picture is not None else self
        return Floor(
            (entry and entry.bounds) or self.bounds,
            self.device_height,
            [Zone(zone.id, zone.polygon, zone.capacity) for zone in self.zones if self._floor_of(zone) == id],
            self.walls if entry is None or entry.walls is None else entry.walls,
            self.wall_loss_db,
            id,
            entry.elevation if entry else 0.0,
            self.slab_loss_db,
            pictured.picture or "",
            (entry and entry.picture_bounds) or pictured.picture_bounds,
        )

    def build_nodes(self, enabled: bool) -> tuple[Node, ...]:
        return tuple(
            Node(n.id, *n.position, n.kind, n.azimuth, n.downtilt, n.elements, self._floor_of(n), n.offset_db)
            for n in self.nodes
            if n.enabled == enabled
        )

    def _floor_of(self, entry: NodeEntry | ZoneEntry) -> str:
        return entry.floor or (self.floors[0].id if self.floors else "")

    def _check_floors(self) -> None:
        ids = [floor.id for floor in self.floors]
        placed: list[tuple[str, NodeEntry | ZoneEntry]] = [("node", node) for node in self.nodes]
        for what, entry in placed + [("zone", zone) for zone in self.zones]:
            if entry.floor and entry.floor not in ids:
                hint = nearest(entry.floor, ids) or "; list the floors under [[floors]]"
                raise ValueError(
                    f"{what} {entry.id!r} is on floor {entry.floor!r}, which the site lacks{hint}"
                )
            if not entry.floor and len(ids) > 1:
                raise ValueError(f"{what} {entry.id!r} needs a floor, such as floor = {ids[0]!r}")
        rising = sorted(self.floors, key=lambda floor: floor.elevation)
        for below, above in zip(rising, rising[1:], strict=False):  # noqa: RUF007
            if above.elevation - below.elevation < _LOWEST_STOREY_M:
                raise ValueError(
                    f"floors {below.id!r} and {above.id!r} are under {_LOWEST_STOREY_M:g} m apart; "
                    "elevation is a floor's height in metres, not its number"
                )

    def _check_time_zone(self) -> None:
        if self.time_zone:
            import zoneinfo  # A sniffer's memory is tight, and most sites name no zone.

            try:
                zoneinfo.ZoneInfo(self.time_zone)
            except (KeyError, ValueError, OSError):
                raise ValueError(
                    f'time_zone is {self.time_zone!r}; give a name such as "Europe/Berlin"'
                ) from None

    def _check_lengths(self) -> None:
        x0, y0, x1, y1 = self.bounds
        places = [(f"the position of node {node.id!r}", node.position[:2]) for node in self.nodes]
        places += [(f"a corner of zone {zone.id!r}", at) for zone in self.zones for at in zone.polygon]
        walls = {"walls": self.walls} | {f"floor {f.id!r}'s walls": f.walls or () for f in self.floors}
        for key, own in walls.items():
            for number, wall in enumerate(own, 1):
                places += [(f"an end of {key}[{number}]", end) for end in (wall[:2], wall[2:])]
        for what, (x, y) in places:
            if max(x0 - x, x - x1, y0 - y, y - y1) > MAX_SIDE_M:
                raise ValueError(f"{what} is over {MAX_SIDE_M:g} m from the floor; {_IN_METRES}")
        heights = [(f"the height of node {node.id!r}", node.position[2]) for node in self.nodes]
        for what, z in [("device_height", self.device_height), *heights]:
            if abs(z) > MAX_HEIGHT_M:
                raise ValueError(f"{what} is {z:g} m, past the limit of {MAX_HEIGHT_M:g} m; {_IN_METRES}")
