"""The floors with true and estimated paths, as text and as a plot."""

from collections.abc import Sequence
from pathlib import Path
from statistics import mode

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

from radiofix.core.site.geometry import Floor
from radiofix.formats.fixes import Position
from radiofix.formats.site import Site
from radiofix_host.simulation.building import Device

_COLUMNS = 72
# A character is about twice as tall as it is wide.
_CHARACTER_ASPECT = 2.0
_PATH_POINTS = 2000
_COLOURS = ("#2563eb", "#16a34a", "#9333ea")


def text_floor(site: Site, phone: Device, fixes: Sequence[Position]) -> Text:
    """The floor on which the phone is heard most, in plain ASCII, which every terminal and pipe can carry."""
    own = [fix for fix in fixes if fix.device == phone.name]
    floor = site.floor_named(mode(fix.floor for fix in own))
    rows = round(_COLUMNS * floor.depth / floor.width / _CHARACTER_ASPECT)
    cells = [[(" ", "")] * (_COLUMNS + 1) for _ in range(rows + 1)]

    def put(x: float, y: float, marks: str, style: str) -> None:
        row = round((floor.bounds[3] - y) / floor.depth * rows)
        for column, mark in enumerate(marks, round((x - floor.bounds[0]) / floor.width * _COLUMNS)):
            if 0 <= row <= rows and 0 <= column <= _COLUMNS:
                cells[row][column] = (mark, style)

    for zone in floor.zones:
        for start, end in zip(zone.polygon, [*zone.polygon[1:], zone.polygon[0]], strict=True):
            for x, y in np.linspace(start, end, 2 * _COLUMNS):
                put(x, y, "-" if abs(end[0] - start[0]) > abs(end[1] - start[1]) else "|", "dim")
    for zone in floor.zones:
        for x, y in zone.polygon:
            put(x, y, "+", "dim")
    for x, y in _true_path(site, floor, phone).T:
        if not np.isnan(x):
            put(x, y, ".", "bold green")
    for fix in own:
        if fix.floor == floor.id:
            put(fix.x, fix.y, "o", "cyan")
    for zone in floor.zones:
        left, top = min(x for x, _ in zone.polygon), max(y for _, y in zone.polygon)
        put(left + 2 * floor.width / _COLUMNS, top - floor.depth / rows, zone.id, "bold")
    for node in site.nodes:
        if node.floor == floor.id:
            put(node.x, node.y, "^", "bold red")
    text = Text("\n").join(Text.assemble(*row) for row in cells)
    legend = ((".", "bold green"), f" {phone.name}'s true path   ", ("o", "cyan"), " its fixes   ")
    return Text.assemble(f"{floor.id}\n", text, "\n", *legend, ("^", "bold red"), " a node")


def plot_floors(site: Site, phones: Sequence[Device], fixes: Sequence[Position], path: Path) -> None:
    """This needs matplotlib."""
    from radiofix_host.drawing import draw_floor, new_figure, save_figure

    figure = new_figure(11, 3.9)
    for axes, floor in zip(figure.subplots(1, len(site.floors)), site.floors, strict=True):
        for phone, colour in zip(phones, _COLOURS, strict=False):
            own = [fix for fix in fixes if (fix.device, fix.floor) == (phone.name, floor.id)]
            true = _true_path(site, floor, phone)
            axes.plot(*true, color=colour, lw=4, alpha=0.25, label=f"{phone.name}, true path")
            xs, ys = [fix.x for fix in own], [fix.y for fix in own]
            axes.plot(xs, ys, ".", color=colour, ms=4, label=f"{phone.name}, fixes")
        draw_floor(axes, site, floor=floor)
        axes.set_title(f"{site.name}: {floor.id.lower()}")
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=len(_COLOURS), frameon=False)
    path.parent.mkdir(exist_ok=True)
    save_figure(figure, path)


def _true_path(site: Site, floor: Floor, phone: Device) -> NDArray[np.float64]:
    """A row of x and a row of y, which are NaN while the phone is on another floor."""
    times_s = np.linspace(0, phone.walk.leaves_s, _PATH_POINTS)
    return np.where(phone.walk.storey_at(times_s) == site.floors.index(floor), phone.walk.at(times_s), np.nan)
