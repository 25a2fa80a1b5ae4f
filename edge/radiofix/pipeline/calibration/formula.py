"""Fits the parameters of a radio's formula to a survey."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from radiofix.core.radio.link_model import LinkModel, Tunable
from radiofix.pipeline.calibration.spots import Floats, Spots

# How far one receiver's gain is expected to be from the others'.
LINK_OFFSET_DB = 5.0
_NOISE_DB = 4.0
_ITERATIONS = 30

# From fitted parameters to a link model for each floor.
Builder = Callable[[Mapping[str, float]], Sequence[LinkModel]]


def formula_levels(models: Sequence[LinkModel], spots: Spots) -> Floats:
    levels = np.zeros(spots.count.shape)
    for storey in np.unique(spots.storey):
        on = spots.storey == storey
        x, y = spots.x[on], spots.y[on]
        levels[:, on] = [models[storey].mean_dbm(link, x, y) for link in spots.links]
    return levels


def fit_formula(build: Builder, tunables: Sequence[Tunable], spots: Spots) -> dict[str, float]:
    """The most probable tunables, by Levenberg-Marquardt, with an offset per link and heavy-tailed noise."""
    if not tunables:
        return {}
    names = [tunable.name for tunable in tunables]
    prior, spread, low, high = np.array([(t.value, t.spread, t.low, t.high) for t in tunables]).T
    heard = spots.count > 0

    def residuals(values: Floats) -> Floats:
        models = build(dict(zip(names, map(float, values), strict=True)))
        misfit = (spots.level_dbm - formula_levels(models, spots)) * heard
        offsets = misfit.sum(axis=1) / (heard.sum(axis=1) + (_NOISE_DB / LINK_OFFSET_DB) ** 2)
        z = (misfit - offsets[:, None])[heard] / _NOISE_DB
        # The squares of these sum to the pseudo-Huber loss, 8 (√(1 + z² / 4) − 1).
        softened = z * np.sqrt(2 / (1 + np.sqrt(1 + z * z / 4)))
        return np.concatenate([softened, offsets / LINK_OFFSET_DB, (values - prior) / spread])

    values, damping = prior.clip(low, high), 0.01
    current = residuals(values)
    for _ in range(_ITERATIONS):
        nudges = spread * np.where(values + spread * 1e-3 > high, -1e-3, 1e-3)
        jacobian = np.array([residuals(values + nudge) - current for nudge in np.diag(nudges)]).T / nudges
        normal = jacobian.T @ jacobian
        step = np.linalg.solve(normal + damping * np.diag(np.diag(normal)), -jacobian.T @ current)
        trial_values = (values + step).clip(low, high)
        trial = residuals(trial_values)
        gain = current @ current - trial @ trial
        if gain > 0:
            values, current = trial_values, trial
        damping *= 0.2 if gain > 0 else 10
        if 0 <= gain < 1e-3:
            break
    return {name: round(float(value), 4) for name, value in zip(names, values, strict=True)}
