"""What a planner wants to know of one radio on a site: overall, by zone, and with a node down."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Node
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.output import tidy
from radiofix.formats.site import Site
from radiofix.pipeline.radios import link_model
from radiofix_host.planning.bound import (
    Bounds,
    Grid,
    bounds,
    cell_centres,
    cell_for,
    grid_shape,
    quantile,
    share_within,
)
from radiofix_host.planning.trials import estimator_rmse
from radiofix_host.simulation.channel import Floats

MAX_CELLS = 4_000_000
MAX_CELLS_TIMES_NODES = 50_000_000
DEFAULT_TARGET_M = 1.0
# The default grids, and the effort (cells × the cost of one) above which they get coarser.
_CELLS, _FEWEST_CELLS, _EFFORT = 25600, 1600, 6e6
_TRIAL_PLACES, _FEWEST_TRIAL_PLACES, _TRIAL_EFFORT = 400, 25, 15000

Table = tuple[list[str], list[list[str]]]


class Summary(NamedTuple):
    coverage: float
    median_m: float
    p90_m: float
    within_target: float

    @classmethod
    def of(cls, errors_m: NDArray[np.floating], target_m: float) -> "Summary":
        median_m, p90_m = quantile(errors_m, 0.5), quantile(errors_m, 0.9)
        return cls(share_within(errors_m), median_m, p90_m, share_within(errors_m, target_m))

    def as_json(self, what: str = "bound") -> dict[str, float]:
        names = ("coverage", f"median_{what}_m", f"p90_{what}_m", "within_target")
        return {name: tidy(value, 6) for name, value in zip(names, self, strict=True)}

    def cells(self) -> list[str]:
        return [
            f"{self.coverage:.1%}",
            metres(self.median_m),
            metres(self.p90_m),
            f"{self.within_target:.1%}",
        ]


class Trials(NamedTuple):
    repeats: int
    grid: Grid
    rmse_m: Floats
    bound_m: Floats


def metres(value: float) -> str:
    return f"{value:.3g} m" if np.isfinite(value) else "not localizable"


def node_table(nodes: Iterable[Node]) -> Table:
    rows = [[n.id, *(f"{value:.10g}" for value in (n.x, n.y, n.z, n.azimuth, n.downtilt))] for n in nodes]
    return ["node", "x", "y", "z", "azimuth", "downtilt"], rows


def effort(model: LinkModel, spots: int = 0) -> float:
    """About how many evaluations of a bare link one place costs."""
    return len(model.links) * (1 + math.sqrt(len(model.floor.walls)) / 7 + spots / 3)


@dataclass(frozen=True)
class Plan:
    site: Site
    kind: str
    model: LinkModel
    calibrated: bool
    unknown_power: bool
    target_m: float
    grid: Grid
    bounds: Bounds
    trials: Trials | None

    def overall(self) -> Summary:
        return Summary.of(self.bounds.bound_m, self.target_m)

    def zones(self) -> dict[str, Summary]:
        """Where zones overlap, a place belongs to the first, as a fix does."""
        free = np.ones(len(self.grid.x), bool)
        summaries = {}
        for zone in self.site.floor.zones:
            inside = zone.contains(self.grid.x, self.grid.y) & free
            free &= ~inside
            errors_m = self.bounds.bound_m[inside]
            if not inside.any():
                # It is smaller than a cell, or off the floor.
                x, y = np.mean(zone.polygon, axis=0).reshape(2, 1)
                errors_m = bounds(self.model, x, y, self.unknown_power).bound_m
            summaries[zone.id] = Summary.of(errors_m, self.target_m)
        return summaries

    def failures(self) -> dict[str, Summary]:
        """The floor with each node down, the worst loss first."""
        down = {node: Summary.of(bound_m, self.target_m) for node, bound_m in self.bounds.without.items()}
        return dict(sorted(down.items(), key=lambda item: (item[1].coverage, -item[1].median_m)))

    def assumptions(self) -> str:
        rows, columns = self.grid.shape
        return (
            f"{len(self.model.nodes)} {self.kind} node{'s' * (len(self.model.nodes) > 1)}, "
            f"{'calibrated' if self.calibrated else 'uncalibrated'} channel, "
            f"{self.model.sigma_db:.3g} dB of noise, "
            f"device power {'unknown' if self.unknown_power else 'known'}, "
            f"{columns} × {rows} cells"
        )

    def tables(self) -> dict[str, Table]:
        overall, zones = self.overall(), self.zones()
        columns = ["coverage", "median", "90th percentile", f"under {self.target_m:.3g} m"]
        by_area = [("whole floor", overall), *(zones.items() if list(zones) != ["all"] else ())]
        tables = {
            "Bound on the error of one fix": (
                ["area", *columns],
                [[name, *summary.cells()] for name, summary in by_area],
            ),
            "If one node fails": (
                ["node down", *columns, "coverage lost"],
                [
                    [node, *summary.cells(), f"{overall.coverage - summary.coverage:.1%}"]
                    for node, summary in self.failures().items()
                ],
            ),
        }
        if self.trials:
            pairs = (("bound", self.trials.bound_m), ("estimator's RMSE", self.trials.rmse_m))
            tables[f"Maximum likelihood, {self.trials.repeats} runs at each of {len(pairs[0][1])} places"] = (
                ["", *columns],
                [[name, *Summary.of(errors_m, self.target_m).cells()] for name, errors_m in pairs],
            )
        return tables

    def as_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            "site": self.site.name,
            "kind": self.kind,
            **self.overall().as_json(),
            "target_m": tidy(self.target_m),
            "sigma_db": tidy(self.model.sigma_db),
            "calibrated": self.calibrated,
            "unknown_power": self.unknown_power,
            "cells": len(self.grid.x),
            "zones": {zone: summary.as_json() for zone, summary in self.zones().items()},
            "without_node": {node: summary.as_json() for node, summary in self.failures().items()},
        }
        if self.trials:
            summary = Summary.of(self.trials.rmse_m, self.target_m).as_json("rmse")
            document["estimator"] = {
                "runs": self.trials.repeats,
                "places": len(self.trials.rmse_m),
                **summary,
            }
        return document


def make_plan(
    site: Site,
    kind: str,
    model: Model | None = None,
    unknown_power: bool = False,
    cell_m: float | None = None,
    target_m: float = DEFAULT_TARGET_M,
    trials: int = 0,
    show: Callable[[float], None] = lambda share: None,
) -> Plan:
    radio = link_model(site, kind, model)
    fit = model.radios.get(kind) if model else None
    cost = effort(radio, len(fit.spots) if fit else 0)
    cell_m = cell_m or cell_for(site.floor, min(_CELLS, max(_FEWEST_CELLS, _EFFORT / cost)))
    rows, columns = grid_shape(site.floor, cell_m)
    most = min(MAX_CELLS, MAX_CELLS_TIMES_NODES // len(radio.nodes))
    if rows * columns > most:
        raise InputError(
            f"{site.path}: cells of {cell_m:g} m would number {rows * columns:,}, "
            f"past the limit of {most:,}; use {cell_for(site.floor, most) * 1.06:.2g} m or more"
        )
    grid = cell_centres(site.floor, cell_m)
    tried = None
    if trials:
        count = min(_TRIAL_PLACES, max(_FEWEST_TRIAL_PLACES, _TRIAL_EFFORT / cost))
        places = cell_centres(site.floor, cell_for(site.floor, count))
        rmse_m = estimator_rmse(radio, places.x, places.y, trials, unknown_power=unknown_power, show=show)
        tried = Trials(trials, places, rmse_m, bounds(radio, places.x, places.y, unknown_power).bound_m)
    result = bounds(radio, grid.x, grid.y, unknown_power, failures=True)
    return Plan(site, kind, radio, fit is not None, unknown_power, target_m, grid, result, tried)
