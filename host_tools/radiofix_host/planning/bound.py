"""The one Cramér-Rao bound, for any link model (equations 2.18 and 3.14).

No unbiased estimator does better from one level on each link that hears the device.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.capture.windows import Link
from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Floor
from radiofix.formats.limits import MAX_SIDE_M
from radiofix_host.simulation.channel import Floats

# A chunk's arrays stay in the processor's cache.
_CHUNK = 8192
# Below this ratio of the weaker direction's information to the whole, what is left is rounding.
_SINGULAR = 1e-10
_SUMS = 7


class Grid(NamedTuple):
    """The centres of equal cells that tile the floor, row by row."""

    x: Floats
    y: Floats
    shape: tuple[int, int]


class Bounds(NamedTuple):
    # The least RMSE at each place; infinite where a device is not localizable.
    bound_m: Floats
    # How many independent measurements are heard there.
    measurements: Floats
    # `bound_m` with each node out of service, where that was asked for.
    without: dict[str, NDArray[np.float32]]


def grid_shape(floor: Floor, cell_m: float) -> tuple[int, int]:
    return max(1, round(floor.depth / cell_m)), max(1, round(floor.width / cell_m))


def cell_for(floor: Floor, cells: float) -> float:
    """The side of a cell that gives about so many."""
    return max(math.sqrt(floor.width * floor.depth / cells), max(floor.width, floor.depth) / cells)


def cell_centres(floor: Floor, cell_m: float) -> Grid:
    rows, columns = grid_shape(floor, cell_m)
    x, y = np.meshgrid(
        floor.bounds[0] + (np.arange(columns) + 0.5) * floor.width / columns,
        floor.bounds[1] + (np.arange(rows) + 0.5) * floor.depth / rows,
    )
    return Grid(x.ravel(), y.ravel(), (rows, columns))


def scattered(floor: Floor, count: int) -> tuple[Floats, Floats]:
    """Evenly spread places that, unlike a coarse grid, line up with no wall, beam or null."""
    # A Fibonacci lattice: even steps along one side, and golden-ratio steps along the other.
    steps = np.arange(count) + 0.5
    across, up = steps / count, steps * (math.sqrt(5) - 1) / 2 % 1
    return floor.bounds[0] + across * floor.width, floor.bounds[1] + up * floor.depth


def information(model: LinkModel, links: Iterable[Link], x: Floats, y: Floats) -> Floats:
    """Sums over the links that hear each place. Those of different nodes add.

    With (a, b) a link's gradient, the rows are Σa², Σab, Σb², Σa, Σb, the links and the measurements.
    """
    sums = np.zeros((_SUMS, len(x)))
    measured: dict[Link, NDArray[np.bool_]] = {}
    for link in links:
        heard = model.margin_db(link, x, y) >= 0
        if not heard.any():
            continue
        a, b = (slope * heard for slope in model.gradient(link, x, y))
        for row, term in zip(sums, (a * a, a * b, b * b, a, b, heard), strict=False):
            row += term
        key = model.measurement(link)
        measured[key] = heard | measured.get(key, False)
    sums[-1] = sum(measured.values())
    return sums


def bound_from(sums: Floats, model: LinkModel, unknown_power: bool = False) -> Floats:
    xx, xy, yy, a, b, links, measurements = sums
    whole = xx + yy
    if unknown_power:
        # The power is a third unknown, with a slope of 1 on every link: take the Schur complement.
        links = np.maximum(links, 1)
        xx, xy, yy = xx - a * a / links, xy - a * b / links, yy - b * b / links
    determinant, trace = xx * yy - xy * xy, xx + yy
    usable = (measurements >= model.min_measurements) & (trace > _SINGULAR * whole)
    usable &= determinant > _SINGULAR * whole * trace
    # RMSE ≥ √tr(J⁻¹), where J = Σ ∇p ∇pᵀ / σ²
    variance = np.divide(trace, determinant, out=np.full(len(xx), np.inf), where=usable)
    bound_m = model.sigma_db * np.sqrt(np.abs(variance))
    return np.where(bound_m <= MAX_SIDE_M, bound_m, np.inf)


def bounds(
    model: LinkModel,
    x: Floats,
    y: Floats,
    unknown_power: bool = False,
    failures: bool = False,
    show: Callable[[float], None] = lambda share: None,
) -> Bounds:
    groups: dict[frozenset[str], list[Link]] = {}
    for link in model.links:
        groups.setdefault(frozenset((link[0], link[1] or link[0])), []).append(link)
    without = {node: np.empty(len(x), np.float32) for node in model.nodes if failures}
    result = Bounds(np.empty(len(x)), np.empty(len(x)), without)
    for first in range(0, len(x), _CHUNK):
        part = slice(first, first + _CHUNK)
        at_x, at_y = x[part], y[part]
        total = np.zeros((_SUMS, len(at_x)))
        lost = {node: np.zeros_like(total) for node in without}
        for nodes, links in groups.items():
            sums = information(model, links, at_x, at_y)
            total += sums
            for node in nodes & lost.keys():
                lost[node] += sums
        result.bound_m[part], result.measurements[part] = bound_from(total, model, unknown_power), total[-1]
        for node, sums in lost.items():
            without[node][part] = bound_from(total - sums, model, unknown_power)
        show((first + len(at_x)) / len(x))
    return result


def strongest_dbm(model: LinkModel, x: Floats, y: Floats) -> Floats:
    strongest = np.full(len(x), -np.inf)
    for link in model.links:
        strongest = np.maximum(strongest, model.mean_dbm(link, x, y))
    return strongest


def quantile(errors_m: NDArray[np.floating], share: float) -> float:
    """Over all places, so it is infinite unless that share of them is localizable."""
    return float(np.quantile(errors_m, share, method="inverted_cdf")) if len(errors_m) else math.inf


def share_within(errors_m: NDArray[np.floating], limit_m: float = math.inf) -> float:
    """With no limit, this is the coverage."""
    return float(np.mean(errors_m < limit_m)) if len(errors_m) else 0.0
