"""Figures 2.3 to 2.9."""

from collections.abc import Iterator
from itertools import product

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radiofix_host.drawing import new_figure
from radiofix_host.planning.bound import strongest_dbm
from radiofix_host.planning.charts import draw_errors, draw_map, error_scale
from radiofix_host.studies.rfid import (
    DOWNTILTS,
    FIGURE_OF_ANGLE,
    MODES,
    POWERS_MW,
    SIDE_AND_CORNER,
    Cases,
)
from radiofix_host.studies.room import GRID, MAP_GRID

FIGURES = 7
_ESTIMATOR_POWERS_MW = (1000, 1400, 2000, 3000)


def figures(case: Cases) -> Iterator[tuple[str, Figure]]:
    yield "Figure 2.3: level and measurements (side, θ = π/4, 1000 mW)", _coverage_maps(case)
    yield "Figure 2.4: coverage against power", _coverage_curves(case)
    yield "Figure 2.5: the estimator's RMSE and the bound (side, θ = π/4, 1000 mW)", _error_maps(case)
    for angle, number in FIGURE_OF_ANGLE.items():
        yield f"Figure {number}: accuracy at θ = {angle}", _accuracy(case, angle)
    figure = new_figure(11, 3.6)
    for axes, angle in zip(figure.subplots(1, 3), DOWNTILTS, strict=True):
        _draw_cdfs(axes, case, "array", angle)
    yield "Figure 2.9: accuracy of the array placement", figure


def _coverage_maps(case: Cases) -> Figure:
    figure = new_figure(11, 3.3)
    first, *others = figure.subplots(1, 3)
    both = [case(mode, "side", "π/4", 1000) for mode in MODES]
    strongest = strongest_dbm(both[1].model, GRID.x, GRID.y)
    draw_map(first, both[1].site, GRID, strongest, "Strongest level", "dBm", cmap="GnBu", vmin=-90)
    for axes, mode, each in zip(others, MODES, both, strict=True):
        title = f"{mode}: {each.coverage():.1%} covered"
        draw_map(axes, each.site, GRID, each.bounds.measurements, title, "count", cmap="Blues")
    return figure


def _coverage_curves(case: Cases) -> Figure:
    figure = new_figure(11, 4)
    for axes, mode in zip(figure.subplots(1, 2), MODES, strict=True):
        for (colour, angle), placement in product(enumerate(DOWNTILTS), SIDE_AND_CORNER):
            coverage = [100 * case(mode, placement, angle, power).coverage() for power in POWERS_MW]
            line = "o-" if placement == "side" else "s--"
            axes.plot(POWERS_MW, coverage, line, color=f"C{colour}", ms=4, label=f"{placement}, {angle}")
        axes.set(title=mode, xlabel="power (mW)", ylabel="coverage (%)", ylim=(0, 102))
        axes.legend(fontsize=8, ncols=3)
    return figure


def _error_maps(case: Cases) -> Figure:
    figure = new_figure(9, 7.6)
    both = [case(mode, "side", "π/4", 1000) for mode in MODES]
    scale = error_scale([each.bounds.bound_m for each in both])
    for (upper, lower), mode, each in zip(figure.subplots(2, 2).T, MODES, both, strict=True):
        draw_errors(upper, each.site, MAP_GRID, each.rmse_map(), f"{mode} estimator", scale)
        draw_errors(lower, each.site, GRID, each.bounds.bound_m, f"{mode} bound", scale)
    return figure


def _accuracy(case: Cases, angle: str) -> Figure:
    figure = new_figure(11, 3.6)
    medians, *others = figure.subplots(1, 3)
    for axes, placement, colour in zip(others, SIDE_AND_CORNER, ("C2", "C3"), strict=True):
        for of, powers, line in (("bound", POWERS_MW, "-"), ("estimator", _ESTIMATOR_POWERS_MW, "o--")):
            values = [case("bistatic", placement, angle, power).median_m(of) for power in powers]
            medians.plot(powers, values, line, color=colour, ms=4, label=f"{placement} {of}")
        _draw_cdfs(axes, case, placement, angle)
    medians.set(title="bistatic", xlabel="power (mW)", ylabel="median RMSE (m)", ylim=(0, None))
    medians.legend(fontsize=8)
    return figure


def _draw_cdfs(axes: Axes, case: Cases, placement: str, angle: str) -> None:
    for colour, mode in enumerate(MODES):
        case(mode, placement, angle, 3000).draw_cdfs(axes, mode, f"C{colour}")
    axes.set_title(f"{placement}, θ = {angle}, 3000 mW")
    axes.legend(fontsize=8)
