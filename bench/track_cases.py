"""Simulated cases that users will meet and no recording holds. Each gives one figure."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from radiofix.core.bayes import BayesTracker
from radiofix.core.bayes.parameters import Parameters
from radiofix.core.capture.windows import Heard, Window
from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.site.geometry import Floor, Node, Zone
from radiofix.core.tracker import Fix
from radiofix_host.simulation.channel import Channel, Floats

Case = Callable[[Parameters], float]

_SEEDS = range(12)
_FLOOR = Floor(
    (0, 0, 30, 20),
    zones=[
        Zone("west", [(0, 0), (15, 0), (15, 20), (0, 20)]),
        Zone("east", [(15, 0), (30, 0), (30, 20), (15, 20)]),
    ],
)
_NODES = [Node(f"n{x}-{y}", x, y, 2.5) for x in (2, 11, 19, 28) for y in (2, 18)]


def walker(parameters: Parameters) -> float:
    return _mean_error_m(parameters, _line((3, 5), (27, 15), 1.4), skip=3)


def along_a_wall(parameters: Parameters) -> float:
    return _mean_error_m(parameters, _line((2, 0.5), (28, 0.5), 0.7), skip=3)


def carried_off(parameters: Parameters) -> float:
    return _mean_error_m(parameters, np.array([(3, 3)] * 40 + [(27, 17)] * 5), skip=40)


def wild_levels(parameters: Parameters) -> float:
    return _mean_error_m(parameters, _line((3, 5), (27, 15), 0.7), skip=3, wild=0.05)


def noisy(parameters: Parameters) -> float:
    return _mean_error_m(parameters, np.array([(8, 6)] * 40), skip=20, fading_db=1.0)


def stale_survey(parameters: Parameters) -> float:
    path = _line((3, 5), (27, 15), 0.7)
    tracks = [_track(parameters, path, seed, offsets_db=6.0) for seed in _SEEDS]
    radii_m = [[fix.radius_m for fix in fixes] for fixes in tracks]
    return float(np.mean(np.less([_errors_m(fixes, path) for fixes in tracks], radii_m)))


def changes_of_zone(parameters: Parameters) -> float:
    path = np.array([(14.7, 8)] * 300)
    tracks = (_track(parameters, path, seed)[30:] for seed in _SEEDS)
    return sum(a.zone != b.zone for fixes in tracks for a, b in pairwise(fixes))


def _line(start: tuple[float, float], end: tuple[float, float], speed_m_s: float) -> Floats:
    return np.linspace(start, end, round(math.dist(start, end) / speed_m_s))


def _mean_error_m(parameters: Parameters, path: Floats, skip: int, **trouble: float) -> float:
    errors = [_errors_m(_track(parameters, path, seed, **trouble), path)[skip:] for seed in _SEEDS]
    return float(np.mean(errors))


def _errors_m(fixes: Iterable[Fix], path: Floats) -> list[float]:
    return [math.dist((fix.x, fix.y), place) for fix, place in zip(fixes, path, strict=True)]


def _track(
    parameters: Parameters,
    path: Floats,
    seed: int,
    wild: float = 0.0,
    offsets_db: float = 0.0,
    fading_db: float = 3.0,
) -> list[Fix]:
    """One device, heard once a second, on a floor whose model is as good as a survey would make it."""
    model, rng = PathLoss(_FLOOR, _NODES), np.random.default_rng(seed)
    model.budget_spread_db, model.lasting_share = 0.0, 0.3
    model.shadowing_db, model.fading_db = 2.0, fading_db
    channel = Channel(model, rng, shadowing_db=2.0, shadowing_m=2.0, noise_db=3.0)
    gain_db, count = rng.normal(0, 3), len(path)
    levels = {
        link: channel.levels(link, path[:, 0], path[:, 1], rng.normal(gain_db, offsets_db))
        + rng.choice([-30, 30], count) * (rng.random(count) < wild)
        for link in model.links
    }
    tracker = BayesTracker(model, parameters=parameters)
    heard = ({link: (own[tick], 1) for link, own in levels.items() if own[tick] < 0} for tick in range(count))
    return [tracker.update(Window(tick, {"d": Heard(own)}))[0] for tick, own in enumerate(heard)]
