"""Charts as markup. Shapes stretch to the screen while text keeps its size, so a phone can read them."""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# A longer series keeps the extremes of each of so many columns.
_COLUMNS = 700


class Axis(NamedTuple):
    start: float
    end: float
    ticks: Sequence[tuple[float, str]]
    name: str = ""
    # Whether a label names what begins at its tick, as a day's does.
    labels_follow: bool = False

    def percent(self, value: ArrayLike) -> Floats:
        return (np.asarray(value, float) - self.start) * (100 / (self.end - self.start))


class Series(NamedTuple):
    """NaN in `x` breaks the line. `tone` is first, second, third or grey, and may add dashed."""

    label: str
    x: ArrayLike
    y: ArrayLike
    tone: str = "first"
    band: tuple[ArrayLike, ArrayLike] | None = None


def round_axis(highest: float, text: Callable[[float], str] = "{:,g}".format, name: str = "") -> Axis:
    """From zero, in at most four round steps."""
    decade = 10 ** math.floor(math.log10(highest / 4))
    step = next(each * decade for each in (1, 2, 5, 10) if each * decade * 4 >= highest)
    ticks = [index * step for index in range(math.ceil(highest / step - 1e-9) + 1)]
    return Axis(0, ticks[-1], [(tick, text(tick)) for tick in ticks], name)


def figure(title: str, body: str, keys: Iterable[tuple[str, str]] = ()) -> str:
    legend = "".join(f'<span class="{tone}"><i></i>{escape(label)}</span>' for label, tone in keys if label)
    return (
        f"<figure><figcaption><strong><bdi>{escape(title)}</bdi></strong>{legend}</figcaption>{body}</figure>"
    )


def lines(title: str, series: Sequence[Series], across: Axis, up: Axis) -> str:
    rules = "".join(f"M0 {100 - up.percent(tick):.1f}H100" for tick, _ in up.ticks)
    if across.labels_follow:
        rules += "".join(f"M{across.percent(tick):.2f} 0V100" for tick, _ in across.ticks)
    shapes = f'<path class="rules" d="{rules}"/>' + "".join(_curve(each, across, up) for each in series)
    heights = "".join(
        f'<span class="y" style="top:{100 - up.percent(tick):.1f}%">{escape(text)}</span>'
        for tick, text in up.ticks
    )
    body = f'<div class="plot">{_stretched(shapes, title)}{heights}{_labels(across)}</div>'
    return figure(title, body, [(each.label, each.tone.split()[0]) for each in series])


def bars(title: str, rows: Sequence[tuple[str, float, str]]) -> str:
    """Each row is a label, a length and the text for it."""
    longest = max(length for _, length, _ in rows) or 1
    shapes = [(label, _rectangle(0, 100 * length / longest, "first"), text) for label, length, text in rows]
    return figure(title, _rows((label, _stretched(bar, text), text) for label, bar, text in shapes))


def strips(title: str, gaps: dict[str, list[tuple[float, float]]], across: Axis) -> str:
    """A strip for each name, with its gaps marked."""
    rows = []
    for name, own in gaps.items():
        marks = (_rectangle(start, end, "second") for start, end in map(across.percent, own))
        rows.append((name, _stretched(_rectangle(0, 100, "first") + "".join(marks), f"{len(own)} gaps"), ""))
    rows.append(("", f'<div class="plot">{_labels(across)}</div>', ""))
    return figure(title, _rows(rows), [("data", "first"), ("gap", "second")])


def by_hour(title: str, rows: Sequence[tuple[str, Sequence[float | None]]]) -> str:
    """A row of 24 shaded cells for each label, and its highest value. None is hatched."""
    highest = max(1.0, *(value or 0 for _, values in rows for value in values))

    def cell(hour: int, value: float | None) -> str:
        if value is None:
            return '<i class="none"></i>'
        shade = f"color-mix(in srgb,var(--first) {100 * value / highest:.0f}%,var(--sunk))"
        return f'<i title="{hour:02}:00, {value:.1f}" style="background:{shade}"></i>'

    shaded = [
        (label, "".join(map(cell, range(24), values)), f"{max(value or 0 for value in values):.0f}")
        for label, values in rows
    ]
    shaded.append(("", "".join(f"<i>{'' if hour % 3 else f'{hour:02}'}</i>" for hour in range(24)), "most"))
    return figure(
        title, _rows((label, f'<div class="cells">{cells}</div>', most) for label, cells, most in shaded)
    )


def _rows(rows: Iterable[tuple[str, str, str]]) -> str:
    cells = (
        f"<span><bdi>{escape(left)}</bdi></span>{body}<span>{escape(right)}</span>"
        for left, body, right in rows
    )
    return f'<div class="rows">{"".join(cells)}</div>'


def _stretched(shapes: str, description: str) -> str:
    label = f'role="img" aria-label="{escape(description)}"'
    return f'<svg viewBox="0 0 100 100" preserveAspectRatio="none" {label}>{shapes}</svg>'


def _rectangle(start: float, end: float, tone: str) -> str:
    width = max(end - start, 0.15) if end > start else 0
    return f'<rect class="{tone}" x="{start:.2f}" width="{width:.2f}" height="100"/>'


def _labels(axis: Axis) -> str:
    """Of many, a narrow screen shows every other."""
    labels = f'<span class="across">{escape(axis.name)}</span>'
    for index, (tick, text) in enumerate(axis.ticks):
        kind = "x" + " start" * axis.labels_follow + " minor" * (len(axis.ticks) > 5 and index % 2)
        labels += f'<span class="{kind}" style="left:{axis.percent(tick):.2f}%">{escape(text)}</span>'
    return labels


def _curve(series: Series, across: Axis, up: Axis) -> str:
    x = np.clip(across.percent(series.x), 0, 100)
    y, low, high = (
        100 - np.clip(up.percent(each), 0, 100) for each in (series.y, *(series.band or [series.y] * 2))
    )
    line = band = ""
    for piece in np.split(np.arange(len(x)), np.flatnonzero(np.isnan(x))):
        piece = piece[~np.isnan(x[piece])]
        if not len(piece):
            continue
        at, heights, lows, highs = x[piece], y[piece], low[piece], high[piece]
        if len(x) > 2 * _COLUMNS:
            first = np.flatnonzero(np.diff(np.floor(at * (_COLUMNS / 100)), prepend=-1))
            at = np.repeat(at[first], 2)
            extremes = np.maximum.reduceat(heights, first), np.minimum.reduceat(heights, first)
            heights = np.column_stack(extremes).ravel()
            lows = np.repeat(np.maximum.reduceat(lows, first), 2)
            highs = np.repeat(np.minimum.reduceat(highs, first), 2)
        line += f"M{_points(at, heights)}"
        band += f"M{_points(at, highs)} {_points(at[::-1], lows[::-1])}z"
    shade = f'<path class="band {series.tone}" d="{band}"/>' if series.band else ""
    return f'{shade}<path class="line {series.tone}" d="{line}"/>'


def _points(x: Floats, y: Floats) -> str:
    return " ".join(f"{across:.2f},{down:.1f}" for across, down in zip(x.tolist(), y.tolist(), strict=True))
