"""A floor to scale: its picture, a shading, and its zones, walls and nodes."""

import io
import logging
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from radiofix.core.site.geometry import Floor, Node, Zone
from radiofix.formats.picture import Picture, picture_of
from radiofix.formats.site import Site
from radiofix_host.pages.charts import figure
from radiofix_host.pages.page import Page, data_url
from radiofix_host.pages.ramps import Ramp

log = logging.getLogger(__name__)

_MOST_NAMED_NODES = 20
_LONGEST_SIDE_PX = 1800
_TALLEST_REM = 34


class FloorMap:
    def __init__(self, page: Page, site: Site, floor: Floor, kind: str = "") -> None:
        """`kind` keeps to one radio's nodes."""
        self._floor = floor
        self._nodes = [node for node in site.nodes if node.floor == floor.id and kind in ("", node.kind)]
        self._picture = ""
        if (picture := picture_of(site, floor)) and (url := _embedded(picture)):
            x0, y0, x1, y1 = picture.bounds
            size = f"width:{100 * (x1 - x0) / floor.width:.3f}%;height:{100 * (y1 - y0) / floor.depth:.3f}%"
            box = f'<div class="picture {page.background(url)}" style="{self._place(x0, y1)};{size}"></div>'
            self._picture = f'<div class="clip">{box}</div>'

    def plain(self, title: str) -> str:
        return self._figure(title)

    def shaded(self, title: str, values: NDArray[np.floating], ramp: Ramp) -> str:
        """`values` are of equal cells over the floor, in rows from the lowest y."""
        image = io.BytesIO()
        Image.fromarray(ramp.paint(values[::-1])).save(image, "png")
        shading = f'<img alt="{escape(title)}" src="{data_url("image/png", image.getvalue())}">'
        return self._figure(title, shading, ramp)

    def by_zone(self, title: str, values: Mapping[str, float], ramp: Ramp) -> str:
        return self._figure(title, "", ramp, values)

    def _figure(
        self,
        title: str,
        shading: str = "",
        ramp: Ramp | None = None,
        values: Mapping[str, float] | None = None,
    ) -> str:
        floor, shapes, labels = self._floor, "", ""
        for zone in reversed(floor.zones):
            tone = value = ""
            if ramp and values:
                tone = ' style="--tone:rgb({} {} {})"'.format(*ramp.paint(values[zone.id]))
                value = f"<strong>{ramp.pattern.format(values[zone.id])}</strong>"
            shapes += f'<polygon points="{" ".join(self._point(*at) for at in zone.polygon)}"{tone}/>'
            labels += self._label(zone, value)
        walls = "".join(f"M{self._point(*wall[:2])} {self._point(*wall[2:])}" for wall in floor.walls)
        drawing = f'<svg viewBox="0 0 100 100" preserveAspectRatio="none">{shapes}<path d="{walls}"/></svg>'
        shape = floor.width / floor.depth
        body = (
            f'<div class="map" style="aspect-ratio:{shape:.4f};max-width:{shape * _TALLEST_REM:.1f}rem">'
            f'{self._picture}{shading}<div class="clip">{drawing}</div>{labels}'
            f"{''.join(map(self._mark, self._nodes))}</div>{_legend(ramp) if ramp else ''}"
        )
        name = f"{floor.id}: " if floor.id else ""
        return figure(title, body, [(f"{name}{floor.width:.3g} m × {floor.depth:.3g} m", "plain")])

    def _shares(self, x: float, y: float) -> tuple[float, float]:
        x0, _, _, y1 = self._floor.bounds
        return 100 * (x - x0) / self._floor.width, 100 * (y1 - y) / self._floor.depth

    def _point(self, x: float, y: float) -> str:
        return "{:.2f},{:.2f}".format(*self._shares(x, y))

    def _place(self, x: float, y: float) -> str:
        return "left:{:.3f}%;top:{:.3f}%".format(*self._shares(x, y))

    def _label(self, zone: Zone, value: str) -> str:
        if len(self._floor.zones) == 1 and not value:
            return ""
        x, y, width_m = _widest_place(zone, self._floor, self._nodes)
        style = f"{self._place(x, y)};width:{100 * width_m / self._floor.width:.1f}%"
        return f'<span class="zone" style="{style}">{value}<bdi>{escape(zone.id)}</bdi></span>'

    def _mark(self, node: Node) -> str:
        """One that is off the floor is drawn at its edge. Its name lies inwards."""
        x, y = self._floor.clamp(node.x, node.y)
        centre_x, centre_y = self._floor.centre
        side = f"{'left' if x <= centre_x else 'right'}:0;{'bottom' if y <= centre_y else 'top'}:12px"
        name = f'<bdi style="{side}">{escape(node.id)}</bdi>' * (len(self._nodes) <= _MOST_NAMED_NODES)
        beam = f'<u style="rotate:{-node.azimuth:g}deg"></u>' * (node.kind in ("rfid", "mmwave"))
        about = f'title="{escape(node.id)}" style="{self._place(x, y)}"'
        return f'<span class="node" {about}>{beam}<i></i>{name}</span>'


def _widest_place(zone: Zone, floor: Floor, nodes: Sequence[Node]) -> tuple[float, float, float]:
    """For a label: the middle of a wide level stretch of the zone, clear of nodes, and that width."""
    _, low, _, high = zone.bounds
    edges = list(zip(zone.polygon, [*zone.polygon[1:], zone.polygon[0]], strict=True))
    places = [(0.0, *floor.clamp(*zone.polygon[0]), 0.0)]
    for share, liking in ((0.5, 1), (0.3, 0.8), (0.7, 0.8), (0.15, 0.5), (0.85, 0.5)):
        y = floor.clamp(0, low + share * (high - low))[1]
        cuts = [ax + (y - ay) * (bx - ax) / (by - ay) for (ax, ay), (bx, by) in edges if (ay > y) != (by > y)]
        cuts = sorted(floor.clamp(x, y)[0] for x in cuts)
        for left, right in zip(cuts[::2], cuts[1::2], strict=True):
            x, width = (left + right) / 2, right - left
            taken = any(abs(node.x - x) < width / 5 and abs(node.y - y) < (high - low) / 8 for node in nodes)
            places.append((width * liking * (0.6 if taken else 1), x, y, width))
    return max(places)[1:]


def _legend(ramp: Ramp) -> str:
    colours = ",".join(f"#{bytes(colour).hex()}" for colour in ramp.colours)
    stops = "".join(f"<span>{escape(ramp.pattern.format(stop))}</span>" for stop in ramp.stops)
    bar = f'<i style="background:linear-gradient(90deg,{colours})"></i>'
    return f'<div class="ramp">{bar}<div>{stops}</div></div>'


def _embedded(picture: Picture) -> str:
    """As a background, an SVG file runs no script. A large photograph is scaled down."""
    try:
        if picture.media_type == "image/svg+xml":
            return data_url(picture.media_type, picture.path.read_bytes())
        with Image.open(picture.path, formats=("PNG", "JPEG", "WEBP")) as image:
            image.thumbnail((_LONGEST_SIDE_PX, _LONGEST_SIDE_PX))
            smaller = io.BytesIO()
            ImageOps.exif_transpose(image).convert("RGBA").save(smaller, "webp", quality=85, method=2)
        return data_url("image/webp", smaller.getvalue())
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        log.warning("warning: %s cannot be read, so it is not drawn: %s", picture.path, error)
        return ""
