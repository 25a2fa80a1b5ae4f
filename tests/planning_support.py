"""Sites and antenna patterns for the planner's tests."""

import json

import numpy as np

from radiofix.core.site.geometry import Floor, Node
from tests.support import ROOT, radiofix

CORNER = ROOT / "examples" / "rfid-corner.toml"
WALL = ROOT / "examples" / "mmwave-wall.toml"
ROOM = Floor((0, 0, 8, 8))
CORNERS = [Node(f"n{x}{y}", x, y, 2.5) for x in (0, 8) for y in (0, 8)]


def station(id="station", x=4, y=0, z=1, azimuth=90, elements=32):
    return Node(id, x, y, z, "mmwave", azimuth, 0, elements)


def at(*places):
    return tuple(np.array(places, float).T)


def write_site(folder, head, *positions):
    nodes = "".join(f'\n[[nodes]]\nid = "n{i}"\nposition = {list(p)}\n' for i, p in enumerate(positions))
    path = folder / "site.toml"
    path.write_text(f"{head}\n{nodes}", encoding="utf-8")
    return path


def write_patterns(folder, sectors=(0, 1, 2, 7)):
    """Smooth beams, the first of which points 45° to the right."""
    folder.mkdir()
    angles = np.linspace(-np.pi, np.pi, 181)
    for index, sector in enumerate(sectors):
        levels = 20 + 12 * np.cos(angles - np.radians(30 * index - 45))
        rows = "".join(f"{angle:.5f},{level:.3f}\n" for angle, level in zip(angles, levels, strict=True))
        (folder / f"sector_{sector:02}.csv").write_text("pan_rad,snr_mean\n" + rows)
    return folder


def plan(*arguments):
    return json.loads(radiofix("plan", *arguments, "--json").stdout)
