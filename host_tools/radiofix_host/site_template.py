"""The site file that `radiofix init` starts a user with. A line `# key = value` is a setting to switch on."""

import json
import math

# One WiFi node for each square of about this side, and never fewer than four.
_NODE_SPACING_M = 15.0
_MOST_NODES_A_SIDE = 8
DEFAULT_SIZES_M = {"wifi": (30.0, 20.0), "rfid": (5.0, 5.0)}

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


def site_text(name: str, kind: str, width_m: float, depth_m: float) -> str:
    wifi = kind == "wifi"
    values = {
        # A JSON string of printable characters is a TOML string.
        "name": json.dumps(name, ensure_ascii=False),
        "width": width_m,
        "depth": depth_m,
        "middle": width_m / 2,
        "doorway": round(depth_m * 0.8, 1),
        "carried": "phones are carried" if wifi else "the tags are",
        "use": "people are counted in" if wifi else "tags are reported in",
    }
    nodes = _sniffers(width_m, depth_m) if wifi else _antennas(width_m, depth_m)
    return "\n".join(
        [_FLOOR.format(**values), nodes, _ZONES.format(**values), _WIFI if wifi else _RFID, _NETWORK]
    )


def _sniffers(width_m: float, depth_m: float) -> str:
    def spread(side_m: float) -> list[float]:
        count = min(max(round(side_m / _NODE_SPACING_M), 2), _MOST_NODES_A_SIDE)
        return [round(side_m * (index + 0.3) / (count - 0.4), 1) for index in range(count)]

    places = [(x, y) for y in spread(depth_m) for x in spread(width_m)]
    return (
        "# One for each sniffer, with its position as [x, y, z]. One node can count; three can locate.\n"
        + "\n".join(
            f'[[nodes]]\nid = "n{number}"\nposition = [{x:g}, {y:g}, 2.5]\n'
            for number, (x, y) in enumerate(places, 1)
        )
    )


def _antennas(width_m: float, depth_m: float) -> str:
    text = (
        "# One for each antenna, whose id is READER/PORT and whose position is [x, y, z].\n"
        "# It faces `azimuth` degrees anticlockwise from +x, and `downtilt` degrees below the horizontal.\n"
    )
    entries = []
    for port, (x, y) in enumerate(((0, 0), (width_m, 0), (width_m, depth_m), (0, depth_m)), 1):
        azimuth = round(math.degrees(math.atan2(depth_m / 2 - y, width_m / 2 - x))) % 360
        entries.append(
            f'[[nodes]]\nid = "dock/{port}"\nkind = "rfid"\nposition = [{x:g}, {y:g}, 2.0]\n'
            f"azimuth = {azimuth}\ndowntilt = 20\n"
        )
    return text + "\n".join(entries)
