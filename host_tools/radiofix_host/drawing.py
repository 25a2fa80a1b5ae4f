"""What plots and HTML reports share. This module needs matplotlib."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from radiofix import __version__
from radiofix.errors import InputError
from radiofix.formats.output import open_output
from radiofix.formats.site import Site
from radiofix.formats.text import StrPath

# A zone named $x$ is not mathematics.
matplotlib.rcParams.update({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False})

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430 }
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .2rem } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d8dee6 }
img { max-width: 100% } footer { color: #667; margin-top: 3rem; font-size: .85rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: .25rem .8rem; text-align: right; border-bottom: 1px solid #e6eaef }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
"""


def new_figure(width_in: float = 9.0, height_in: float = 5.0) -> Figure:
    """A figure that needs no screen."""
    return Figure(figsize=(width_in, height_in), dpi=110, layout="constrained")


def draw_floor(axes: Axes, site: Site, labels: bool = True) -> None:
    """Zones, walls and nodes, to scale, over whatever the axes hold."""
    for zone in site.floor.zones:
        axes.add_patch(Polygon(zone.polygon, fill=False, edgecolor="#9aa5b1", linewidth=0.8, zorder=2))
        if labels and len(site.floor.zones) > 1:
            corner = (min(x for x, _ in zone.polygon), max(y for _, y in zone.polygon))
            axes.annotate(zone.id, corner, (4, -11), textcoords="offset points", fontsize=8, color="#52606d")
    for x0, y0, x1, y1 in site.floor.walls:
        axes.plot([x0, x1], [y0, y1], color="#1c2430", linewidth=1.6, zorder=3)
    for node in site.nodes:
        axes.plot(
            node.x, node.y, "^", color="#c2410c", markeredgecolor="white", ms=9, zorder=5, clip_on=False
        )
        if labels and len(site.nodes) <= 20:
            axes.annotate(node.id, (node.x, node.y), (5, 5), textcoords="offset points", fontsize=8, zorder=5)
    x0, y0, x1, y1 = site.floor.bounds
    xs, ys = [x0, x1, *(n.x for n in site.nodes)], [y0, y1, *(n.y for n in site.nodes)]
    axes.set(xlim=(min(xs), max(xs)), ylim=(min(ys), max(ys)), xlabel="x (m)", ylabel="y (m)", aspect="equal")


def save_figure(figure: Figure, path: StrPath) -> None:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    with open_output(path, binary=True) as stream:
        figure.savefig(stream, format=kind)


class Page:
    """One self-contained HTML file. All text given to it is escaped."""

    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{html.escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{html.escape(text)}</p>")

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        def row(tag: str, cells: Sequence[object]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

        self._parts.append(
            f"<table>{row('th', columns)}{''.join(row('td', cells) for cells in rows)}</table>"
        )

    def figure(self, figure: Figure, description: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png")
        data = base64.b64encode(image.getvalue()).decode()
        self._parts.append(
            f'<p><img alt="{html.escape(description)}" src="data:image/png;base64,{data}"></p>'
        )

    def save(self, path: StrPath | None) -> None:
        body = "\n".join(self._parts)
        with open_output(path) as stream:
            stream.write(
                '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
                '<meta name="viewport" content="width=device-width, initial-scale=1">'
                f"<title>{self._title}</title><style>{_STYLE}</style>\n{body}\n"
                f"<footer>radiofix {__version__}</footer></html>\n"
            )
