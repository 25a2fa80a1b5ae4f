"""The error that the maximum-likelihood search really makes, by Monte Carlo."""

from collections.abc import Callable
from typing import Any

import numpy as np

from radiofix.core.mle import SILENT, Search
from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Floor
from radiofix_host.planning.bound import bounds, cell_centres, cell_for
from radiofix_host.simulation.channel import Channel, Floats

# How many levels are searched at once.
_BATCH_LEVELS = 64000
_SHADOW_CELLS = 40_000


class ShadedFloor(Floor):
    """A floor whose walls are counted once for each node and each cell of a fine grid, and then looked up.

    The search asks about each node thousands of times. The simulated levels come from the same grid.
    """

    def __init__(self, floor: Floor) -> None:
        vars(self).update(vars(floor))
        self._exact = floor
        self._grid = cell_centres(floor, cell_for(floor, _SHADOW_CELLS))
        self._counts: dict[tuple[float, float], Any] = {}

    def walls_between(self, from_x: float, from_y: float, x: Any, y: Any) -> Any:
        if not self.walls:
            return x * 0.0
        if (from_x, from_y) not in self._counts:
            counts = self._exact.walls_between(from_x, from_y, self._grid.x, self._grid.y)
            # A further row and column take the far edges.
            self._counts[from_x, from_y] = np.pad(counts.reshape(self._grid.shape), (0, 1), "edge").astype(
                np.uint16
            )
        rows, columns = self._grid.shape
        row = ((y - self.bounds[1]) * (rows / self.depth)).astype(np.intp)
        column = ((x - self.bounds[0]) * (columns / self.width)).astype(np.intp)
        return self._counts[from_x, from_y].take(row * (columns + 1) + column, mode="clip").astype(float)


def estimator_rmse(
    model: LinkModel,
    x: Floats,
    y: Floats,
    trials: int,
    seed: int = 0,
    unknown_power: bool = False,
    mean: bool = False,
    show: Callable[[float], None] = lambda share: None,
) -> Floats:
    """The RMSE at each place, with the model's `sigma_db` of noise; infinite where the bound is.

    Noise can push a link over or under its sensitivity. A trial in which no link hears gives no fix.
    """
    places = np.repeat(np.flatnonzero(np.isfinite(bounds(model, x, y, unknown_power).bound_m)), trials)
    channel = Channel(model, np.random.default_rng(seed), noise_db=model.sigma_db)
    search = Search(model, unknown_power, mean=mean)
    squares, fixes = np.zeros(len(x)), np.zeros(len(x))
    batch = max(64, _BATCH_LEVELS // len(model.links))
    for first in range(0, len(places), batch):
        at = places[first : first + batch]
        true_x, true_y = x[at], y[at]
        levels = np.array([channel.levels(link, true_x, true_y) for link in model.links])
        fixed = np.isfinite(levels).any(axis=0)
        found_x, found_y = search.locate_many(list(np.nan_to_num(levels, nan=SILENT)))
        np.add.at(squares, at, ((found_x - true_x) ** 2 + (found_y - true_y) ** 2) * fixed)
        np.add.at(fixes, at, fixed)
        show((first + len(at)) / len(places))
    return np.sqrt(np.divide(squares, fixes, out=np.full(len(x), np.inf), where=fixes > 0))
