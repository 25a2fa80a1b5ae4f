"""The floor of section 4.6: 90 m × 40 m, seven nodes and eight zones.

The size, the counts, the level at 1 m and the threshold are the dissertation's. It gives no coordinates and
a range for the exponent, so those are ours.
"""

import tomllib

from radiofix.formats.site import Site, parse_site

_NODES = ((9, 10), (13, 32), (33, 7), (44, 30), (58, 9), (76, 33), (82, 11))
_ZONE_WIDTH_M, _ZONE_DEPTH_M = 22.5, 20.0


def study_site_text(burst_every_s: float = 30.0) -> str:
    """With no head counts to calibrate on, the counter is told how often the simulated phones probe."""
    parts = [
        'name = "study-floor"\nbounds = [0, 0, 90, 40]\ndevice_height = 1.0\n',
        "[wifi]\np0_dbm = -35\nexponent = 3.0\nsensitivity_dbm = -90\n",
    ]
    for number, (x, y) in enumerate(_NODES, 1):
        parts.append(f'[[nodes]]\nid = "n{number}"\nposition = [{x}, {y}, 2.5]\n')
    for index, name in enumerate("ABCDEFGH"):
        x0, y0 = index % 4 * _ZONE_WIDTH_M, (1 - index // 4) * _ZONE_DEPTH_M
        x1, y1 = x0 + _ZONE_WIDTH_M, y0 + _ZONE_DEPTH_M
        parts.append(f'[[zones]]\nid = "{name}"\npolygon = {[[x0, y0], [x1, y0], [x1, y1], [x0, y1]]}\n')
    parts.append(f"[count]\nburst_every_s = {burst_every_s:g}\n")
    return "\n".join(parts)


def study_site() -> Site:
    return parse_site(tomllib.loads(study_site_text()))
