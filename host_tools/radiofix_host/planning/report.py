"""A plan as one HTML page."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from radiofix_host.drawing import Page, new_figure
from radiofix_host.planning.bound import strongest_dbm
from radiofix_host.planning.charts import draw_cdf, draw_errors, draw_map, error_scale, name_nodes
from radiofix_host.planning.plan import Plan, metres, node_table

_MEANING = (
    "The bound is the least root-mean-square error that an unbiased estimator can have, given one level from "
    "each link that hears the device. Use it to compare layouts. A real site adds multipath that the model "
    "lacks, and a tracker gains by joining fixes over time. Grey cells are not localizable."
)
_AMBIGUITY = (
    "Where the estimator's error is far above the bound, two distant places give nearly the same levels, "
    "which the bound cannot see."
)


def plan_page(plan: Plan, warning: str = "") -> Page:
    plan = replace(plan, site=replace(plan.site, nodes=tuple(plan.site.nodes_of(plan.kind))))
    overall = plan.overall()
    page = Page(f"Plan for {plan.site.name}")
    page.paragraph(
        f"A device can be located on {overall.coverage:.1%} of the floor. "
        f"Median bound: {metres(overall.median_m)}. {plan.assumptions()}."
    )
    if warning:
        page.paragraph(f"Warning: {warning}.")
    page.figure(_error_maps(plan), "Map of the bound on the position error")
    page.paragraph(_MEANING + (f" {_AMBIGUITY}" if plan.trials else ""))
    page.figure(_distribution(plan), "Share of the floor within each error")
    for title, table in plan.tables().items():
        page.heading(title)
        page.table(*table)
    page.heading("Nodes and signal")
    page.figure(_signal_maps(plan), "Maps of the strongest level and of the number of measurements")
    page.table(*node_table(plan.site.nodes))
    return page


def _panels(plan: Plan, count: int) -> Figure:
    """Side by side, or stacked for a long floor."""
    shape = min(plan.site.floor.depth / plan.site.floor.width, 1.6)
    stacked = shape < 0.5 or count == 1
    figure = new_figure(9, count * (min(7.2 * shape, 5) + 1.1) if stacked else 3 * shape + 1)
    figure.subplots(*((count, 1) if stacked else (1, count)))
    return figure


def _error_maps(plan: Plan) -> Figure:
    figure = _panels(plan, 2 if plan.trials else 1)
    panels = list(figure.axes)
    scale = error_scale([plan.bounds.bound_m, *([plan.trials.rmse_m] if plan.trials else [])])
    draw_errors(panels[0], plan.site, plan.grid, plan.bounds.bound_m, "Bound", scale)
    if plan.trials:
        draw_errors(panels[1], plan.site, plan.trials.grid, plan.trials.rmse_m, "Estimator's RMSE", scale)
    return figure


def _distribution(plan: Plan) -> Figure:
    figure = new_figure(9, 3.6)
    axes = figure.subplots()
    finite = plan.bounds.bound_m[np.isfinite(plan.bounds.bound_m)]
    longest_m = 2 * float(np.quantile(finite, 0.9)) if len(finite) else plan.target_m
    draw_cdf(axes, plan.bounds.bound_m, "bound", longest_m, linewidth=2)
    if plan.trials:
        draw_cdf(axes, plan.trials.rmse_m, "estimator", longest_m)
    worst = next(iter(plan.failures()))
    draw_cdf(axes, plan.bounds.without[worst], f"bound without {worst}", longest_m, linestyle="--")
    axes.legend(loc="lower right")
    return figure


def _signal_maps(plan: Plan) -> Figure:
    figure = _panels(plan, 2)
    left, right = figure.axes
    strongest = strongest_dbm(plan.model, plan.grid.x, plan.grid.y)
    low, high = np.quantile(strongest, [0.01, 0.99])
    draw_map(
        left, plan.site, plan.grid, strongest, "Strongest level", "dBm", cmap="GnBu", vmin=low, vmax=high
    )
    name_nodes(left, plan.site)
    heard = plan.bounds.measurements
    draw_map(
        right,
        plan.site,
        plan.grid,
        heard,
        "Measurements",
        "count",
        cmap="Blues",
        vmin=0,
        vmax=max(heard.max(), 1),
    )
    return figure
