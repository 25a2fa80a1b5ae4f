"""The site file that `radiofix init` starts a user with. A line `# key = value` is a setting to switch on."""

import json
import math
from itertools import product
from pathlib import Path

# One node for each square of about this side, and never fewer than four.
_NODE_SPACING_M = {"wifi": 15.0, "ble": 8.0}
_STOREY_M = 3.5
_MOST_NODES_A_SIDE = 8
DEFAULT_SIZES_M = {"wifi": (30.0, 20.0), "ble": (16.0, 12.0), "rfid": (5.0, 5.0)}

_FLOOR = """\
# One deployment, for every radiofix command. Lengths are metres; x and y lie along the floor, and z is up.
# Change the floor, nodes and zones to your own, then see what accuracy to expect with `radiofix plan`.
# Passwords and keys belong in secrets.toml, never here.

version = 1
name = {name}
bounds = [0, 0, {width:g}, {depth:g}]  # x0, y0, x1, y1
device_height = 1.0  # how high {carried}

# Each wall is [x0, y0, x1, y1], and weakens a signal that crosses it by wall_loss_db.
# walls = [[{middle:g}, 0, {middle:g}, {doorway:g}]]
# wall_loss_db = 3.0
"""

_ZONES = """\
# Zones are the areas that {use}. With none, the floor is one zone.
[[zones]]
id = "west"
polygon = [[0, 0], [{middle:g}, 0], [{middle:g}, {depth:g}], [0, {depth:g}]]

[[zones]]
id = "east"
polygon = [[{middle:g}, 0], [{width:g}, 0], [{width:g}, {depth:g}], [{middle:g}, {depth:g}]]
"""

_FLOORS = """\
# Each floor's height in metres. A node's z is measured from its own floor. A floor may have its own bounds,
# walls and picture. Each floor is one zone, until there are [[zones]], which then name their floor.
"""

_BLE = """\
# The nodes hear only the beacons that `radiofix enrol` has named. Any other Bluetooth device is dropped.
"""

_WIFI = """\
# The channel, until `radiofix calibrate` has measured it: the level at 1 m, and how fast it falls.
# An exponent of 2 is open space, and 3.5 is many small rooms.
[wifi]
# p0_dbm = -40.0
# exponent = 2.5

# All nodes listen on these channels, and hop through them together if there are several.
[sniffer]
# channels = [6]

# A device counts once it has stayed for stay_s, and until grace_s after it was last heard.
[count]
# stay_s = 60
# grace_s = 300
"""

_RFID = """\
# The band and the power at each antenna. Europe uses 865.7 MHz, and North America about 915 MHz.
[rfid]
# frequency_mhz = 865.7
# power_mw = 400.0

# Each reader's host name or address on your network.
[rfid.readers]
dock = "reader.local"

# Tags that stay at known places let `radiofix calibrate` work with no survey walk.
[rfid.reference_tags]
# "e28011606000020900000001" = [1.0, 1.0]
"""

_NETWORK = """\
# The hub gathers the nodes' data and serves the live floor plan. Flash it first and the nodes find it.
# To run it on a computer of your own, name that computer here and let it listen to the network.
[hub]
# address = "hub.local"
# listen = "0.0.0.0"
# keep_days = 7

# The WiFi that `radiofix flash` has each Raspberry Pi join; leave it out for Ethernet.
# Its password is wifi_password in secrets.toml.
[fleet]
# wifi = "Office"
# country = "GB"
"""

# What is carried, what zones are for, and the radio's own settings.
_BY_KIND = {
    "wifi": ("phones are carried", "people are counted in", _WIFI),
    "ble": ("beacons are carried", "beacons are reported in", _BLE),
    "rfid": ("the tags are", "tags are reported in", _RFID),
}


def examples() -> dict[str, Path]:
    """An installed package holds them. In a checkout they lie at the top."""
    package = Path(__file__).resolve().parent
    folder = package / "examples" if (package / "examples").is_dir() else package / "../../examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def site_text(name: str, kind: str, width_m: float, depth_m: float, floors: int = 1) -> str:
    carried, use, radio = _BY_KIND[kind]
    values = {
        # A JSON string of printable characters is a TOML string.
        "name": json.dumps(name, ensure_ascii=False),
        "width": width_m,
        "depth": depth_m,
        "middle": width_m / 2,
        "doorway": round(depth_m * 0.8, 1),
        "carried": carried,
        "use": use,
    }
    ids = ["ground", *(f"floor-{number}" for number in range(1, floors))] if floors > 1 else [""]
    nodes = _antennas(width_m, depth_m, ids) if kind == "rfid" else _sniffers(kind, width_m, depth_m, ids)
    areas = _floors(ids) if floors > 1 else _ZONES.format(**values)
    return "\n".join([_FLOOR.format(**values), nodes, areas, radio, _NETWORK])


def _floors(ids: list[str]) -> str:
    return _FLOORS + "\n".join(
        f'[[floors]]\nid = "{id}"\nelevation = {number * _STOREY_M:g}\n' for number, id in enumerate(ids)
    )


def _node(id: str, kind: str, floor: str, x: float, y: float, z: float) -> str:
    lines = ["[[nodes]]", f'id = "{id}"', *[f'kind = "{kind}"'] * (kind != "wifi")]
    lines += [*[f'floor = "{floor}"'] * bool(floor), f"position = [{x:g}, {y:g}, {z}]"]
    return "\n".join(lines) + "\n"


def _sniffers(kind: str, width_m: float, depth_m: float, floors: list[str]) -> str:
    def spread(side_m: float) -> list[float]:
        count = min(max(round(side_m / _NODE_SPACING_M[kind]), 2), _MOST_NODES_A_SIDE)
        return [round(side_m * (index + 0.3) / (count - 0.4), 1) for index in range(count)]

    places = [(floor, x, y) for floor in floors for y in spread(depth_m) for x in spread(width_m)]
    enough = "One node can count; three can locate." if kind == "wifi" else "Three can locate a beacon."
    return f"# One for each sniffer, with its position as [x, y, z]. {enough}\n" + "\n".join(
        _node(f"n{number}", kind, *place, 2.5) for number, place in enumerate(places, 1)
    )


def _antennas(width_m: float, depth_m: float, floors: list[str]) -> str:
    text = (
        "# One for each antenna, whose id is READER/PORT and whose position is [x, y, z].\n"
        "# It faces `azimuth` degrees anticlockwise from +x, and `downtilt` degrees below the horizontal.\n"
    )
    entries, corners = [], ((0, 0), (width_m, 0), (width_m, depth_m), (0, depth_m))
    for port, (floor, (x, y)) in enumerate(product(floors, corners), 1):
        azimuth = round(math.degrees(math.atan2(depth_m / 2 - y, width_m / 2 - x))) % 360
        entries.append(
            _node(f"dock/{port}", "rfid", floor, x, y, 2.0) + f"azimuth = {azimuth}\ndowntilt = 20\n"
        )
    return text + "\n".join(entries)
