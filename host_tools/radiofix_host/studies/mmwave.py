"""Chapter 3: one station in the middle of a wall, by its number of elements. Figures 3.4 to 3.6.

Where the link model departs from the print, and why:
- (3.2) doubles every term. Here it is the logarithm of (3.1).
- (3.5) misplaces β, and (3.17) drops the halves. |A| is the sum (3.4).
- The gain is |A| in print and in this study. A site's default is |A|²/N, as power is the field squared.
- The sectors' angles are not given. Even steps in cos φ give the printed coverage.
- (3.16) lacks the 1/G of a logarithm's derivative. It is derived anew, and agrees with finite differences.
- (3.11) is not a Newton step, and side lobes make local minima, so the search of core/mle.py is used.
- Nulls are infinitely deep, where the bound is far too hopeful; a site may set `null_depth_db`.
- The array is as strong behind as in front. A real one has a ground plane: `front_to_back_db`.
"""

from collections.abc import Callable, Iterator

from matplotlib.figure import Figure

from radiofix.core.site.geometry import Node
from radiofix.formats.sections.mmwave import MmwaveSettings
from radiofix.formats.site import Site
from radiofix_host.drawing import new_figure
from radiofix_host.planning.bound import strongest_dbm
from radiofix_host.planning.charts import draw_errors, draw_map, error_scale
from radiofix_host.studies.room import ESTIMATORS, GRID, MAP_GRID, ROOM, SIGMA_DB, Case, Row

TITLE = "Chapter 3: mmWave sector sweeps"
NOTE = "One constant is fitted, to the printed coverage: the loss L = 30 dB."
PLACES = 610
FIGURES = 3
_ELEMENTS = (3, 4, 6, 8, 12, 16, 24, 32)
_COVERAGE = {8: 68, 16: 81, 32: 90}
# The bound's value, and the estimator's.
_MEDIANS = {4: (0.74, 0.87), 8: (0.11, 0.17)}
_WITHIN_1M = {
    ("3.5", 3): (55, 55),
    ("3.5", 32): (93, 80),
    ("3.6", 8): (65, 58),
    ("3.6", 16): (76, 73),
    ("3.6", 32): (84, 81),
}
ROWS = len(_COVERAGE) + 2 * len(_MEDIANS) + 2 * len(_WITHIN_1M)

Cases = Callable[[int], Case]


def room_site(elements: int) -> Site:
    """Table 3.1."""
    station = Node("station", 4, 0, ROOM.device_height, "mmwave", azimuth=90, elements=elements)
    radio = MmwaveSettings(
        frequency_mhz=60000,
        power_dbm=30,
        loss_db=30,
        gain="amplitude",
        sensitivity_dbm=-80,
        sigma_db=SIGMA_DB,
    )
    return Site("wall", ROOM, (station,), mmwave=radio)


def coverage_rows(case: Cases) -> Iterator[Row]:
    for elements, printed in _COVERAGE.items():
        yield Row("3.6", f"coverage, N = {elements}", printed, 100 * case(elements).coverage(), "%")


def rows(case: Cases) -> Iterator[Row]:
    yield from coverage_rows(case)
    for elements, medians in _MEDIANS.items():
        for of, median in zip(ESTIMATORS, medians, strict=True):
            yield Row("3.5", f"{of}'s median, N = {elements}", median, case(elements).median_m(of), "m")
    for (figure, elements), shares in _WITHIN_1M.items():
        for of, share in zip(ESTIMATORS, shares, strict=True):
            yield Row(
                figure, f"{of} within 1 m, N = {elements}", share, 100 * case(elements).within_1m(of), "%"
            )


def figures(case: Cases) -> Iterator[tuple[str, Figure]]:
    yield "Figure 3.4: level, bound and RMSE with 32 elements", _maps(case(32))
    yield "Figure 3.5: accuracy against the number of elements", _by_elements(case)
    figure = new_figure(11, 3.6)
    for axes, elements in zip(figure.subplots(1, 3), _COVERAGE, strict=True):
        case(elements).draw_cdfs(axes, "", "C0")
        axes.set_title(f"N = {elements}")
        axes.legend(fontsize=8)
    yield "Figure 3.6: distribution of the RMSE", figure


def _maps(case: Case) -> Figure:
    figure = new_figure(11, 3.3)
    level, bound, rmse = figure.subplots(1, 3)
    strongest = strongest_dbm(case.model, GRID.x, GRID.y)
    draw_map(level, case.site, GRID, strongest, "Strongest level", "dBm", cmap="GnBu", vmax=-50)
    rmse_m = case.rmse_map()
    scale = error_scale([case.bounds.bound_m, rmse_m])
    draw_errors(bound, case.site, GRID, case.bounds.bound_m, "Bound", scale)
    draw_errors(rmse, case.site, MAP_GRID, rmse_m, "Estimator's RMSE", scale)
    return figure


def _by_elements(case: Cases) -> Figure:
    figure = new_figure(11, 3.8)
    median, within = figure.subplots(1, 2)
    for of, line in zip(ESTIMATORS, ("o-", "s--"), strict=True):
        median.plot(_ELEMENTS, [case(n).median_m(of) for n in _ELEMENTS], line, ms=4, label=of)
        within.plot(_ELEMENTS, [100 * case(n).within_1m(of) for n in _ELEMENTS], line, ms=4, label=of)
    median.set(xlabel="elements", ylabel="median RMSE (m)", xlim=(0, 33), ylim=(0, None))
    within.set(xlabel="elements", ylabel="floor within 1 m (%)", xlim=(0, 33), ylim=(0, 100))
    median.legend()
    return figure
