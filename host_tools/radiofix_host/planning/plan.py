"""What a planner wants to know of one radio on a site: by zone, by floor, and with a node down."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Floor, Node
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.output import tidy
from radiofix.formats.site import Site
from radiofix.pipeline.radios import link_model, link_models
from radiofix_host.names import isolated
from radiofix_host.planning.advice import ZoneAnswer, Zoning, right_zone, verdict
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
from radiofix_host.planning.trials import ShadedFloor, estimator_rmse
from radiofix_host.planning.zoning import zone_numbers
from radiofix_host.simulation.channel import Floats
from radiofix_host.terminal import Show, stage

MAX_CELLS = 4_000_000
MAX_CELLS_TIMES_NODES = 50_000_000
DEFAULT_TARGET_M = 1.0
# The default grids, and the effort (cells × the cost of one) above which they get coarser.
_CELLS, _FEWEST_CELLS, _EFFORT = 25600, 1600, 6e6
_TRIAL_PLACES, _FEWEST_TRIAL_PLACES, _TRIAL_EFFORT = 400, 25, 6400
ZONES_TITLE = "How often the zone is right"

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
    grid: Grid
    rmse_m: Floats
    bound_m: Floats


def metres(value: float) -> str:
    return f"{value:.3g} m" if np.isfinite(value) else "not localizable"


def node_table(nodes: Sequence[Node]) -> Table:
    floors = any(node.floor for node in nodes)
    rows = [
        [n.id, *[n.floor] * floors, *(f"{value:.10g}" for value in (n.x, n.y, n.z, n.azimuth, n.downtilt))]
        for n in nodes
    ]
    return ["node", *["floor"] * floors, "x", "y", "z", "azimuth", "downtilt"], rows


class FloorPlan(NamedTuple):
    floor: Floor
    model: LinkModel
    grid: Grid
    bounds: Bounds
    trials: Trials | None


@dataclass(frozen=True)
class Plan:
    """The cells of all floors are of one size, so each counts alike."""

    site: Site
    kind: str
    calibrated: bool
    unknown_power: bool
    target_m: float
    runs: int
    floors: list[FloorPlan]
    answers: dict[str, ZoneAnswer]

    @property
    def bound_m(self) -> Floats:
        return np.concatenate([each.bounds.bound_m for each in self.floors])

    def without(self, node: str) -> NDArray[np.floating]:
        return np.concatenate([each.bounds.without[node] for each in self.floors])

    def tried(self) -> tuple[Floats, Floats]:
        """The bound and the estimator's RMSE, at the places where it ran."""
        trials = [each.trials for each in self.floors if each.trials]
        return np.concatenate([t.bound_m for t in trials]), np.concatenate([t.rmse_m for t in trials])

    def overall(self) -> Summary:
        return Summary.of(self.bound_m, self.target_m)

    def by_floor(self) -> dict[str, Summary]:
        return {each.floor.id: Summary.of(each.bounds.bound_m, self.target_m) for each in self.floors}

    def zones(self) -> dict[str, Summary]:
        summaries = {}
        for floor, model, grid, found, _ in self.floors:
            numbers = zone_numbers(floor, grid.x, grid.y)
            for number, zone in enumerate(floor.zones):
                errors_m = found.bound_m[numbers == number]
                if not len(errors_m):
                    # It is smaller than a cell, or off the floor.
                    x, y = np.mean(zone.polygon, axis=0).reshape(2, 1)
                    errors_m = bounds(model, x, y, self.unknown_power).bound_m
                summaries[zone.id] = Summary.of(errors_m, self.target_m)
        return summaries

    def failures(self) -> dict[str, Summary]:
        """The site with each node down, the worst loss first."""
        down = {node: Summary.of(self.without(node), self.target_m) for node in self.floors[0].model.nodes}
        return dict(sorted(down.items(), key=lambda item: (item[1].coverage, -item[1].median_m)))

    def verdict(self) -> str:
        return verdict(self.site, self.kind, self.answers)

    def advice(self) -> dict[str, str]:
        return {zone: answer.advice for zone, answer in self.answers.items() if answer.advice}

    def assumptions(self) -> str:
        model, (rows, columns) = self.floors[0].model, self.floors[0].grid.shape
        cells = f"{len(self.floors)} floors" if self.site.upper_floors else f"{columns} × {rows} cells"
        return (
            f"{len(model.nodes)} {self.kind} node{'s' * (len(model.nodes) > 1)}, "
            f"{'calibrated' if self.calibrated else 'uncalibrated'} channel, "
            f"{model.sigma_db:.3g} dB of noise, "
            f"device power {'unknown' if self.unknown_power else 'known'}, {cells}"
        )

    def tables(self) -> dict[str, Table]:
        overall, zones, floors = self.overall(), self.zones(), self.by_floor()
        columns = ["coverage", "median", "90th percentile", f"under {self.target_m:.3g} m"]
        by_area = [("whole site" if self.site.upper_floors else "whole floor", overall)]
        by_area += [(f"floor {isolated(id)}", each) for id, each in floors.items() if self.site.upper_floors]
        tables = {}
        if list(zones) != ["all"]:
            tables[ZONES_TITLE] = self._zone_table()
            by_area += [(id, each) for id, each in zones.items() if floors.get(id) != each]
        tables["Bound on the error of one fix"] = (
            ["area", *columns],
            [[name, *summary.cells()] for name, summary in by_area],
        )
        tables["If one node fails"] = (
            ["node down", *columns, "coverage lost"],
            [
                [node, *summary.cells(), f"{overall.coverage - summary.coverage:.1%}"]
                for node, summary in self.failures().items()
            ],
        )
        if self.runs:
            pairs = list(zip(("bound", "estimator's RMSE"), self.tried(), strict=True))
            tables[f"Maximum likelihood, {self.runs} runs at each of {len(pairs[0][1])} places"] = (
                ["", *columns],
                [[name, *Summary.of(errors_m, self.target_m).cells()] for name, errors_m in pairs],
            )
        return tables

    def _zone_table(self) -> Table:
        floors = bool(self.site.upper_floors)
        rows = [
            [
                zone,
                f"{each.right_zone:.0%}",
                *[f"{each.right_floor:.0%}"] * floors,
                f"{each.unheard:.0%}",
                f"{isolated(each.mistaken_for)}, {each.mistaken:.0%}" if each.mistaken_for else "",
            ]
            for zone, each in self.answers.items()
        ]
        return ["zone", "right zone", *["right floor"] * floors, "not heard", "most often taken for"], rows

    def as_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            "site": self.site.name,
            "kind": self.kind,
            "right_zone": tidy(right_zone(self.answers)),
            **self.overall().as_json(),
            "target_m": tidy(self.target_m),
            "sigma_db": tidy(self.floors[0].model.sigma_db),
            "calibrated": self.calibrated,
            "unknown_power": self.unknown_power,
            "cells": len(self.bound_m),
            "zones": {id: each.as_json() | self.answers[id].as_json() for id, each in self.zones().items()},
            "without_node": {node: summary.as_json() for node, summary in self.failures().items()},
        }
        if self.site.lists_floors:
            document["floors"] = {id: summary.as_json() for id, summary in self.by_floor().items()}
        if self.runs:
            rmse_m = self.tried()[1]
            summary = Summary.of(rmse_m, self.target_m).as_json("rmse")
            document["estimator"] = {"runs": self.runs, "places": len(rmse_m), **summary}
        return document


def effort(site: Site, kind: str, model: Model | None) -> float:
    """About how many evaluations of a bare link one place costs."""
    fit = model.radios.get(kind) if model else None
    return len(link_model(site, kind).links) * (1 + (len(fit.spots) / len(site.floors) / 3 if fit else 0))


def make_plan(
    site: Site,
    kind: str,
    model: Model | None = None,
    unknown_power: bool = False,
    cell_m: float | None = None,
    target_m: float = DEFAULT_TARGET_M,
    trials: int = 0,
    show: Show = lambda share: None,
) -> Plan:
    cost = effort(site, kind, model)
    cell_m = cell_m or _cell_for(site, min(_CELLS, max(_FEWEST_CELLS, _EFFORT / cost)))
    cells = sum(math.prod(grid_shape(floor, cell_m)) for floor in site.floors)
    most = min(MAX_CELLS, MAX_CELLS_TIMES_NODES // len(site.nodes_of(kind)))
    if cells > most:
        raise InputError(
            f"{site.path}: cells of {cell_m:g} m would number {cells:,}, "
            f"past the limit of {most:,}; use {_cell_for(site, most) * 1.06:.2g} m or more"
        )
    trial_cell_m = _cell_for(site, min(_TRIAL_PLACES, max(_FEWEST_TRIAL_PLACES, _TRIAL_EFFORT / cost)))
    zones_end = 0.15 if trials else 0.6
    zoning = Zoning(site, kind, model, unknown_power)
    answers = zoning.advised(
        zoning.answers(stage(show, 0, zones_end / 3)), stage(show, zones_end / 3, zones_end)
    )
    floors, steps = [], np.linspace(zones_end, 1, len(site.floors) + 1).tolist()
    for radio, start, end in zip(link_models(site, kind, model), steps, steps[1:], strict=False):
        floor, tried = radio.floor, None
        if trials:
            places = cell_centres(floor, trial_cell_m)
            quick, part = link_model(site, kind, model, ShadedFloor(floor)), stage(show, start, end)
            rmse_m = estimator_rmse(quick, places.x, places.y, trials, unknown_power=unknown_power, show=part)
            tried = Trials(places, rmse_m, bounds(radio, places.x, places.y, unknown_power).bound_m)
        grid = cell_centres(floor, cell_m)
        part = stage(show, end if trials else start, end)
        floors.append(
            FloorPlan(floor, radio, grid, bounds(radio, grid.x, grid.y, unknown_power, True, part), tried)
        )
    return Plan(
        site, kind, bool(model and kind in model.radios), unknown_power, target_m, trials, floors, answers
    )


def _cell_for(site: Site, cells: float) -> float:
    area = sum(floor.width * floor.depth for floor in site.floors)
    return max(cell_for(floor, cells * floor.width * floor.depth / area) for floor in site.floors)
