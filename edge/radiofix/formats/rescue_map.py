"""The source's place, its circle and the search's track, as GeoJSON or KML for a rescue team's map."""

import math
from collections.abc import Sequence

from radiofix.core.seek.estimate import Estimate
from radiofix.formats.georeference import Georeference, Point
from radiofix.formats.output import open_output, to_json
from radiofix.formats.text import StrPath

SUFFIXES = (".geojson", ".kml")
_CORNERS, _MAX_TRACK_POINTS = 48, 2000
_KML_SHAPES = {
    "Point": "<Point>{}</Point>",
    "LineString": "<LineString>{}</LineString>",
    "Polygon": "<Polygon><outerBoundaryIs><LinearRing>{}</LinearRing></outerBoundaryIs></Polygon>",
}
_KML_STYLE = "<Style><PolyStyle><color>400c41c2</color></PolyStyle></Style>"


def save_rescue_map(
    path: StrPath, estimate: Estimate, earth: Georeference, track: Sequence[Point] = ()
) -> None:
    x, y, radius_m = estimate.x, estimate.y, estimate.radius_m
    angles = [math.tau * (k % _CORNERS) / _CORNERS for k in range(_CORNERS + 1)]
    circle = [(x + radius_m * math.cos(angle), y + radius_m * math.sin(angle)) for angle in angles]
    shapes: list[tuple[str, str, Sequence[Point]]] = [
        ("source", "Point", [(x, y)]),
        (f"within {radius_m:.1f} m, nine times in ten", "Polygon", circle),
    ]
    if len(track) > 1:
        shapes.append(("track", "LineString", track[:: len(track) // _MAX_TRACK_POINTS + 1]))
    # Both formats put the longitude first.
    placed = [(name, kind, [earth.degrees(*at)[::-1] for at in points]) for name, kind, points in shapes]
    with open_output(path) as stream:
        stream.write(_kml(placed) if str(path).lower().endswith(".kml") else _geojson(placed, radius_m))


def _geojson(shapes: Sequence[tuple[str, str, Sequence[Point]]], radius_m: float) -> str:
    features = [
        {
            "type": "Feature",
            "properties": {"name": name} | ({} if kind == "LineString" else {"radius_m": round(radius_m, 2)}),
            "geometry": {"type": kind, "coordinates": {"Point": at[0], "Polygon": [at]}.get(kind, at)},
        }
        for name, kind, at in shapes
    ]
    return to_json({"type": "FeatureCollection", "features": features}, indent=None) + "\n"


def _kml(shapes: Sequence[tuple[str, str, Sequence[Point]]]) -> str:
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>',
    ]
    for name, kind, points in shapes:
        pairs = " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in points)
        shape = _KML_SHAPES[kind].format(f"<coordinates>{pairs}</coordinates>")
        lines.append(f"<Placemark><name>{name}</name>{_KML_STYLE}{shape}</Placemark>")
    return "\n".join([*lines, "</Document></kml>\n"])
