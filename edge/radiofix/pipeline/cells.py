"""A site as coarse cells, with the level that each link should show in each, for checks and learning."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Floor

Floats = NDArray[np.floating]


class Cells:
    """Numbered floor by floor from the lowest, and on each floor row by row."""

    def __init__(self, floors: Sequence[Floor], about: int) -> None:
        self.side_m = math.sqrt(sum(floor.width * floor.depth for floor in floors) / about)
        # For each floor, its columns' x and its rows' y.
        self.axes = []
        for floor in floors:
            x0, y0, _, _ = floor.bounds
            columns, rows = (
                min(max(round(m / self.side_m), 2), about // 2) for m in (floor.width, floor.depth)
            )
            along, across = (np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows
            self.axes.append((x0 + along * floor.width, y0 + across * floor.depth))
        self.x = np.concatenate([np.tile(x, len(y)) for x, y in self.axes])
        self.y = np.concatenate([np.repeat(y, len(x)) for x, y in self.axes])
        self.storey = np.repeat(np.arange(len(floors)), [len(x) * len(y) for x, y in self.axes])

    def __len__(self) -> int:
        return len(self.x)

    def tabulate(self, models: Sequence[LinkModel]) -> tuple[Floats, Floats]:
        """From each floor's model: the level by link and cell, and each cell's prior chance."""
        tables = [
            model.tabulate(self.x[self.storey == storey], self.y[self.storey == storey])
            for storey, model in enumerate(models)
        ]
        prior = np.concatenate([table[2] for table in tables])
        return np.concatenate([np.array(table[0]) for table in tables], axis=1), prior / prior.sum()

    def nearest(self, storey: int, x: float, y: float) -> int:
        return int(np.argmin(np.where(self.storey == storey, np.hypot(self.x - x, self.y - y), np.inf)))


def variety_db(levels_dbm: Floats) -> float:
    """How far a typical column's level varies from sample to sample, glitches aside."""
    columns = (np.sort(column[~np.isnan(column)]) for column in levels_dbm.T)
    ranges = [each[len(each) * 3 // 4] - each[len(each) // 4] for each in columns if len(each) > 1]
    return float(np.median(ranges or [0.0])) / 1.35
