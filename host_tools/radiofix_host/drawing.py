"""What plots share. This module needs matplotlib."""

from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.formats.site import Site
from radiofix.formats.text import StrPath
from radiofix_host.pages.page import Page

__all__ = ["Page", "draw_floor", "new_figure", "save_figure"]

# A zone named $x$ is not mathematics.
matplotlib.rcParams.update({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False})


def new_figure(width_in: float = 9.0, height_in: float = 5.0) -> Figure:
    """A figure that needs no screen."""
    return Figure(figsize=(width_in, height_in), dpi=110, layout="constrained")


def draw_floor(axes: Axes, site: Site, labels: bool = True, floor: Floor | None = None) -> None:
    """Zones, walls and nodes, to scale, over whatever the axes hold. The floor is the lowest by default."""
    floor = floor or site.floor
    nodes = [node for node in site.nodes if node.floor in ("", floor.id)]
    for zone in floor.zones:
        axes.add_patch(Polygon(zone.polygon, fill=False, edgecolor="#9aa5b1", linewidth=0.8, zorder=2))
        if labels and len(floor.zones) > 1:
            corner = (min(x for x, _ in zone.polygon), max(y for _, y in zone.polygon))
            axes.annotate(zone.id, corner, (4, -11), textcoords="offset points", fontsize=8, color="#52606d")
    for x0, y0, x1, y1 in floor.walls:
        axes.plot([x0, x1], [y0, y1], color="#1c2430", linewidth=1.6, zorder=3)
    for node in nodes:
        axes.plot(
            node.x, node.y, "^", color="#c2410c", markeredgecolor="white", ms=9, zorder=5, clip_on=False
        )
        if labels and len(nodes) <= 20:
            axes.annotate(node.id, (node.x, node.y), (5, 5), textcoords="offset points", fontsize=8, zorder=5)
    x0, y0, x1, y1 = floor.bounds
    xs, ys = [x0, x1, *(n.x for n in nodes)], [y0, y1, *(n.y for n in nodes)]
    axes.set(xlim=(min(xs), max(xs)), ylim=(min(ys), max(ys)), xlabel="x (m)", ylabel="y (m)", aspect="equal")


def save_figure(figure: Figure, path: StrPath) -> None:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    with open_output(path, binary=True) as stream:
        figure.savefig(stream, format=kind)
