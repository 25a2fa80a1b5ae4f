"""What the two chapters' experiments share: the room, one layout's results, and the comparison with print."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property
from types import ModuleType
from typing import NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes

from radiofix.core.site.geometry import Floor
from radiofix.formats.output import tidy, to_json
from radiofix.formats.site import Site
from radiofix.pipeline.radios import formula_model
from radiofix_host.drawing import Page
from radiofix_host.planning.bound import Bounds, bounds, cell_centres, quantile, scattered, share_within
from radiofix_host.planning.charts import draw_cdf
from radiofix_host.planning.plan import metres
from radiofix_host.planning.trials import estimator_rmse
from radiofix_host.simulation.channel import Floats
from radiofix_host.terminal import print_table, progress

T = TypeVar("T")

ROOM = Floor((0, 0, 8, 8), device_height=1.0)
GRID = cell_centres(ROOM, 0.05)
MAP_GRID = cell_centres(ROOM, 0.25)
# The dissertation does not give its noise.
SIGMA_DB = 1.0
ESTIMATORS = ("bound", "estimator")
_NOTE = (
    f"The dissertation does not give its noise. Ours is {SIGMA_DB:g} dB, and is not fitted. Coverage does "
    "not depend on it. Errors do, so they are not expected to match the printed ones."
)


class Case:
    """One layout. Each result is computed when first asked for."""

    def __init__(self, site: Site, places: int, trials: int) -> None:
        self.site = site
        self.model = formula_model(site, site.kinds[0])
        self._places, self._trials = places, trials

    @cached_property
    def bounds(self) -> Bounds:
        return bounds(self.model, GRID.x, GRID.y)

    @cached_property
    def rmse_m(self) -> Floats:
        """A sample of the floor, weighted so that as much of it is localizable as on the fine grid."""
        rmse_m = estimator_rmse(self.model, *scattered(ROOM, self._places), self._trials)
        found, coverage = rmse_m[np.isfinite(rmse_m)], share_within(self.bounds.bound_m)
        if not (len(found) and coverage):
            return rmse_m
        return np.append(found, np.full(round(len(found) * (1 / coverage - 1)), np.inf))

    def rmse_map(self) -> Floats:
        return estimator_rmse(self.model, MAP_GRID.x, MAP_GRID.y, self._trials)

    def coverage(self) -> float:
        """Equation 2.14: the share of the floor with enough measurements."""
        return float((self.bounds.measurements >= self.model.min_measurements).mean())

    def errors_m(self, of: str) -> Floats:
        return self.bounds.bound_m if of == "bound" else self.rmse_m

    def median_m(self, of: str) -> float:
        return quantile(self.errors_m(of), 0.5)

    def within_1m(self, of: str) -> float:
        return share_within(self.errors_m(of), 1.0)

    def draw_cdfs(self, axes: Axes, label: str, colour: str) -> None:
        for of, line in zip(ESTIMATORS, ("-", "--"), strict=True):
            draw_cdf(axes, self.errors_m(of), f"{label} {of}".strip(), 2.0, color=colour, linestyle=line)


class Row(NamedTuple):
    figure: str
    what: str
    printed: float
    ours: float
    # "%" or "m"
    unit: str

    def cells(self) -> list[str]:
        if self.unit == "m":
            return [f"{self.figure}  {self.what}", metres(self.printed), metres(self.ours)]
        return [f"{self.figure}  {self.what}", f"{self.printed:g}%", f"{self.ours:.1f}%"]


def cases(room_site: Callable[..., Site], places: int, trials: int) -> Callable[..., Case]:
    """Figures share layouts, so each is made once."""
    return cache(lambda *layout: Case(room_site(*layout), places, trials))


def _collect(label: str, items: Iterable[T], count: int) -> list[T]:
    done = []
    with progress(label, count) as show:
        for item in items:
            done.append(item)
            show(len(done))
    return done


def reproduce(study: ModuleType, plots: ModuleType, trials: int, output: str | None, as_json: bool) -> None:
    """Prints a chapter's rows, and writes its figures to `output`."""
    title, note = study.TITLE, study.NOTE
    case = cases(study.room_site, study.PLACES, trials)
    rows = _collect("computing", study.rows(case), study.ROWS)
    table = (["figure", "printed", "ours"], [row.cells() for row in rows])
    if output:
        page = Page(title)
        page.paragraph(f"{note} {_NOTE}")
        for caption, figure in _collect("drawing", plots.figures(case), plots.FIGURES):
            page.heading(caption)
            page.figure(figure, caption)
        page.heading("Printed values and ours")
        page.table(*table)
        page.save(output)
    if output == "-":
        return
    if as_json:
        values = [row._asdict() | {"ours": tidy(row.ours)} for row in rows]
        print(to_json({"sigma_db": SIGMA_DB, "rows": values}))
    else:
        print_table(title, *table)
        print(note, _NOTE, sep="\n")
