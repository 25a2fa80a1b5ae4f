"""Chooses the nodes' positions and angles, by SciPy's differential evolution on the bound."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import differential_evolution

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Node
from radiofix.formats.model import Model, RadioFit
from radiofix.formats.site import Site
from radiofix.pipeline.radios import link_model
from radiofix_host.planning.bound import bound_from, bounds, cell_centres, cell_for, information, scattered
from radiofix_host.planning.mounts import Anywhere, OnWalls
from radiofix_host.planning.plan import DEFAULT_TARGET_M
from radiofix_host.simulation.channel import Floats

# A few nodes are first moved all at once, since overlapping beams must move together. Then each moves alone.
_MOST_TOGETHER = 6
_TOGETHER_POPULATION, _TOGETHER_GENERATIONS = 40, 60
_ALONE_POPULATION, _ALONE_GENERATIONS = 16, 10
_SWEEPS = 2
_PLACES, _PLACES_PER_NODE = 1024, 64
_CHECK_CELLS = 6400


def merit(bound_m: Floats, target_m: float) -> float:
    """The share of the floor under the target, blurred so that any gain in bound or coverage counts."""
    ratio = (bound_m / target_m) ** 2
    return float(np.mean(0.5 / (1 + ratio**4) + 0.4 / (1 + ratio) + 0.1 * np.isfinite(ratio)))


class Optimizer:
    """Places `movable` for the one floor that they are on, while `fixed` stay. Heights are kept.

    The default target is 1 m, or the median bound of evenly spread nodes where that is larger.
    """

    def __init__(
        self,
        site: Site,
        fixed: Sequence[Node],
        movable: Sequence[Node],
        on_walls: bool = True,
        fit: RadioFit | None = None,
        unknown_power: bool = False,
        target_m: float | None = None,
        seed: int = 0,
    ) -> None:
        self._site, self._fixed, self._movable = site, list(fixed), list(movable)
        self._kind, self._floor = movable[0].kind, site.floor_named(movable[0].floor)
        # A survey's fitted formula, noise and sensitivity hold for a moved node. Its radio map does not.
        self._surveyed = Model(
            radios={self._kind: replace(fit, links=(), spots=fit.spots[:1], spot_floors=fit.spot_floors[:1])}
            if fit
            else {}
        )
        self._unknown_power = unknown_power
        self._rng = np.random.default_rng(seed)
        self._mount = (OnWalls if on_walls else Anywhere)(self._floor, self._kind)
        self._shares = np.array([self._mount.spread(index, len(movable)) for index in range(len(movable))])
        count = max(
            _PLACES, _PLACES_PER_NODE * sum(node.floor == movable[0].floor for node in (*fixed, *movable))
        )
        self._x, self._y = scattered(self._floor, count)
        model = self._model(self._layout())
        start_m = bounds(model, self._x, self._y, unknown_power).bound_m
        covered = start_m[np.isfinite(start_m)]
        usual_m = float(f"{np.median(covered):.2g}") if len(covered) else 0.0
        self.target_m = target_m or max(DEFAULT_TARGET_M, usual_m)

    def run(self, show: Callable[[float], None] = lambda share: None) -> list[Node]:
        """The fixed nodes, and then the placed ones."""
        everyone = list(range(len(self._movable)))
        rounds = [([index], _ALONE_POPULATION, _ALONE_GENERATIONS) for index in everyone * _SWEEPS]
        if len(everyone) <= _MOST_TOGETHER:
            rounds.insert(0, (everyone, _TOGETHER_POPULATION, _TOGETHER_GENERATIONS))
        total = sum(
            len(moving) * population * (generations + 1) for moving, population, generations in rounds
        )
        done = 0

        def count(nodes: int) -> None:
            nonlocal done
            done += nodes
            show(done / total)

        for moving, population, generations in rounds:
            self._improve(moving, population, generations, count)
        return self._layout()

    def merit_of(self, nodes: Sequence[Node]) -> float:
        """On a grid that the search did not use."""
        grid = cell_centres(self._floor, cell_for(self._floor, _CHECK_CELLS))
        return merit(bounds(self._model(nodes), grid.x, grid.y, self._unknown_power).bound_m, self.target_m)

    def _improve(
        self, moving: list[int], population: int, generations: int, count: Callable[[int], None]
    ) -> None:
        layout = self._layout()
        ids = {self._movable[index].id for index in moving}
        model = self._model(layout)
        changing = [link for link in model.links if ids.intersection(link[:2])]
        steady = [link for link in model.links if not ids.intersection(link[:2])]
        steady_sums = information(model, steady, self._x, self._y)

        def loss(shares: Floats) -> float:
            for index, own in zip(moving, shares.reshape(len(moving), -1), strict=True):
                layout[len(self._fixed) + index] = self._mount.place(self._movable[index], own.tolist())
            model = self._model(layout)
            sums = steady_sums + information(model, changing, self._x, self._y)
            count(len(moving))
            return -merit(bound_from(sums, model, self._unknown_power), self.target_m)

        now = self._shares[moving].ravel()
        # The layout so far is a candidate, so no round makes it worse. Half of the others lie near it.
        first = self._rng.random((population, len(now)))
        first[::2] = np.clip(self._rng.normal(now, 0.08, first[::2].shape), 0, 1)
        first[0] = now
        best = differential_evolution(
            loss,
            [(0, 1)] * len(now),
            maxiter=generations,
            init=first,
            mutation=(0.3, 0.8),
            tol=0,
            polish=False,
            seed=self._rng,
        )
        self._shares[moving] = best.x.reshape(len(moving), -1)

    def _layout(self) -> list[Node]:
        pairs = zip(self._movable, self._shares.tolist(), strict=True)
        return self._fixed + [self._mount.place(node, shares) for node, shares in pairs]

    def _model(self, nodes: Sequence[Node]) -> LinkModel:
        return link_model(replace(self._site, nodes=tuple(nodes)), self._kind, self._surveyed, self._floor)
