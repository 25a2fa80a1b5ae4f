"""Maps and distributions of an error over the floor, for the dissertation's figures."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter, StrMethodFormatter
from numpy.typing import NDArray

from radiofix.formats.site import Site
from radiofix_host.drawing import draw_floor
from radiofix_host.planning.bound import Grid
from radiofix_host.simulation.channel import Floats

_CURVE_POINTS = 400
_UNCOVERED = "#d9dde3"


def error_scale(errors: Sequence[Floats]) -> LogNorm:
    """One colour scale for several maps."""
    finite = np.concatenate([each[np.isfinite(each) & (each > 0)] for each in errors])
    low, high = np.quantile(finite, [0.02, 0.98]) if len(finite) else (0.1, 10.0)
    return LogNorm(low, max(high, 2.5 * low))


def draw_map(axes: Axes, site: Site, grid: Grid, values: Floats, title: str, unit: str, **style: Any) -> None:
    """Cells with an infinite value are grey. An arrow shows where a directional node faces."""
    x0, y0, x1, y1 = site.floor.bounds
    colours = matplotlib.colormaps[style.pop("cmap", "viridis")].with_extremes(bad=_UNCOVERED)
    image = axes.imshow(
        np.ma.masked_invalid(values.reshape(grid.shape)),
        origin="lower",
        extent=(x0, x1, y0, y1),
        cmap=colours,
        interpolation="nearest",
        **style,
    )
    draw_floor(axes, site, labels=False)
    for node in site.nodes:
        if node.kind != "wifi":
            heading = np.radians(node.azimuth)
            tip = (22 * np.cos(heading), 22 * np.sin(heading))
            arrow = {"arrowstyle": "<-", "color": "#c2410c", "linewidth": 1.5, "shrinkA": 0}
            axes.annotate("", (node.x, node.y), tip, "data", "offset points", arrow, False)
    axes.set_title(title, fontsize=10, pad=8)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.05, 0, 0.035, 1)), label=unit)
    if isinstance(image.norm, LogNorm):
        bar.ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        bar.ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    elif unit == "count":
        bar.ax.yaxis.set_major_locator(MaxNLocator(integer=True))


def draw_errors(axes: Axes, site: Site, grid: Grid, errors_m: Floats, title: str, scale: LogNorm) -> None:
    draw_map(axes, site, grid, errors_m, title, "m", cmap="viridis_r", norm=scale)


def draw_cdf(axes: Axes, errors_m: NDArray[np.floating], label: str, longest_m: float, **style: Any) -> None:
    """The curve ends at the coverage, below 100%, where part of the floor is not localizable."""
    limits = np.linspace(0, longest_m, _CURVE_POINTS)
    axes.plot(limits, np.searchsorted(np.sort(errors_m), limits) / len(errors_m), label=label, **style)
    axes.set(xlim=(0, longest_m), ylim=(0, 1.02), xlabel="RMSE (m)", ylabel="share of the floor")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(True, alpha=0.3)
