"""The error that the maximum-likelihood search really makes, by Monte Carlo."""

from collections.abc import Callable

import numpy as np

from radiofix.core.mle import SILENT, Search
from radiofix.core.radio.link_model import LinkModel
from radiofix_host.planning.bound import bounds
from radiofix_host.simulation.channel import Channel, Floats

# How many levels are searched at once.
_BATCH_LEVELS = 64000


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
