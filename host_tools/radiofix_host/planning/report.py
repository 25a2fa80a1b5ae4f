"""A plan as one HTML page."""

import numpy as np
from numpy.typing import NDArray

from radiofix_host.names import isolated
from radiofix_host.pages.charts import Series, lines, round_axis
from radiofix_host.pages.floor_map import FloorMap
from radiofix_host.pages.page import Page
from radiofix_host.pages.ramps import RIGHT_ZONE, Ramp, error_ramp
from radiofix_host.planning.bound import strongest_dbm
from radiofix_host.planning.plan import ZONES_TITLE, Plan, metres, node_table

_CURVE_POINTS = 200
_ZONES = (
    "These shares are simulated, for one burst or window alone. A tracker does better with a device that "
    "keeps its address. Most wrong answers are near a border."
)
_BOUND = (
    "The bound is the least root-mean-square error that an unbiased estimator can have, given one level from "
    "each link that hears the device. Use it to compare layouts. A real site adds multipath that the model "
    "lacks. Grey cells are not localizable."
)
_AMBIGUITY = (
    " Where the estimator's error is far above the bound, two distant places give nearly the same levels, "
    "which the bound cannot see."
)


def plan_page(plan: Plan, warning: str = "") -> Page:
    page, tables, overall = Page(f"Plan for {isolated(plan.site.name)}"), plan.tables(), plan.overall()
    maps = [FloorMap(page, plan.site, each.floor, plan.kind) for each in plan.floors]
    page.paragraph(plan.verdict(), "lead")
    page.paragraph(f"{plan.assumptions()}.", "note")
    if warning:
        page.paragraph(f"Warning: {warning}.", "warning")
    if ZONES_TITLE in tables:
        page.heading(ZONES_TITLE)
        shares = {zone: answer.right_zone for zone, answer in plan.answers.items()}
        page.chart(*(each.by_zone("Put in the right zone", shares, RIGHT_ZONE) for each in maps))
        page.table(*tables.pop(ZONES_TITLE))
        page.paragraph(_ZONES, "note")
    if plan.advice():
        page.heading("What would help")
        page.remarks(plan.advice().items())
    page.heading("The error of a position")
    page.paragraph(
        f"A device can be located on {overall.coverage:.1%} of the floor. "
        f"Median bound: {metres(overall.median_m)}."
    )
    ramp, errors = error_ramp(plan.kind), []
    for drawn, each in zip(maps, plan.floors, strict=True):
        errors.append(drawn.shaded("Bound", each.bounds.bound_m.reshape(each.grid.shape), ramp))
        if each.trials:
            rmse_m = each.trials.rmse_m.reshape(each.trials.grid.shape)
            errors.append(drawn.shaded("Estimator's RMSE", rmse_m, ramp))
    page.chart(*errors)
    page.paragraph(_BOUND + _AMBIGUITY * bool(plan.runs), "note")
    page.chart(_distribution(plan))
    for title, table in tables.items():
        page.heading(title)
        page.table(*table)
    page.heading("Nodes and signal")
    page.chart(*_signal_maps(plan, maps))
    page.table(*node_table(plan.site.nodes_of(plan.kind)))
    return page


def _distribution(plan: Plan) -> str:
    """A curve ends at the coverage, below 100%, where part of the floor is not localizable."""
    finite = plan.bound_m[np.isfinite(plan.bound_m)]
    across = round_axis(
        1.6 * float(np.quantile(finite, 0.9)) if len(finite) else plan.target_m, name="RMSE (m)"
    )
    limits = np.linspace(0, across.end, _CURVE_POINTS)

    def curve(label: str, errors_m: NDArray[np.floating], tone: str) -> Series:
        return Series(label, limits, np.searchsorted(np.sort(errors_m), limits) / len(errors_m), tone)

    worst = next(iter(plan.failures()))
    curves = [
        curve("bound", plan.bound_m, "first"),
        curve(f"without {worst}", plan.without(worst), "grey dashed"),
    ]
    if plan.runs:
        curves.append(curve("estimator", plan.tried()[1], "second"))
    return lines("Share of the floor within each error", curves, across, round_axis(1, "{:.0%}".format))


def _signal_maps(plan: Plan, maps: list[FloorMap]) -> list[str]:
    levels = [strongest_dbm(each.model, each.grid.x, each.grid.y) for each in plan.floors]
    low, high = np.quantile(np.concatenate(levels), [0.01, 0.99])
    most = max(each.bounds.measurements.max() for each in plan.floors)
    level_ramp, count_ramp = (
        Ramp.between(low, high, "{:.0f} dBm"),
        Ramp.between(0, 4 * np.ceil(most / 4) or 4, "{:g}"),
    )
    figures = []
    for drawn, each, strongest in zip(maps, plan.floors, levels, strict=True):
        figures.append(drawn.shaded("Strongest level", strongest.reshape(each.grid.shape), level_ramp))
        figures.append(
            drawn.shaded("Measurements", each.bounds.measurements.reshape(each.grid.shape), count_ramp)
        )
    return figures
