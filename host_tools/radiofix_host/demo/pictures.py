"""The floor with true and estimated paths, as text and as a plot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.text import Text

from radiofix.formats.fixes import Position
from radiofix.formats.site import Site
from radiofix_host.simulation.building import Device

_COLUMNS = 76
# A character is about twice as tall as it is wide.
_CHARACTER_ASPECT = 2.0
_PATH_POINTS = 2000
_COLOURS = ("#2563eb", "#16a34a", "#9333ea")


def text_floor(site: Site, phone: Device, fixes: Sequence[Position]) -> Text:
    """Plain ASCII, which every terminal and pipe can carry."""
    floor = site.floor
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
    for x, y in zip(*phone.walk.at(np.linspace(0, phone.walk.leaves_s, _PATH_POINTS)), strict=True):
        put(x, y, ".", "bold green")
    for fix in fixes:
        if fix.device == phone.name:
            put(fix.x, fix.y, "o", "cyan")
    for zone in floor.zones:
        left, top = min(x for x, _ in zone.polygon), max(y for _, y in zone.polygon)
        put(left + 2 * floor.width / _COLUMNS, top - floor.depth / rows, zone.id, "bold")
    for node in site.nodes:
        put(node.x, node.y, "^", "bold red")
    text = Text("\n").join(Text.assemble(*row) for row in cells)
    legend = ((".", "bold green"), f" {phone.name}'s true path   ", ("o", "cyan"), " its fixes   ")
    return Text.assemble(text, "\n", *legend, ("^", "bold red"), " a node")


def plot_floor(site: Site, phones: Sequence[Device], fixes: Sequence[Position], path: Path) -> None:
    """This needs matplotlib."""
    from radiofix_host.drawing import draw_floor, new_figure, save_figure

    figure = new_figure(10, 5.4)
    axes = figure.add_subplot()
    for phone, colour in zip(phones, _COLOURS, strict=False):
        own = [fix for fix in fixes if fix.device == phone.name]
        axes.plot(
            phone.walk.x, phone.walk.y, color=colour, lw=5, alpha=0.25, label=f"{phone.name}, true path"
        )
        xs, ys = [fix.x for fix in own], [fix.y for fix in own]
        axes.plot(xs, ys, ".-", color=colour, lw=0.7, ms=4, label=f"{phone.name}, fixes")
    draw_floor(axes, site)
    axes.set_title("A simulated building: true and estimated paths")
    figure.legend(loc="outside lower center", ncols=len(_COLOURS), frameon=False)
    path.parent.mkdir(exist_ok=True)
    save_figure(figure, path)
