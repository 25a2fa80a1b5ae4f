"""The M-step: each link's gain, slope and map, as a Gaussian process over what the start leaves out."""

import math
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.core.radio.radio_map import SurveyedModel, covariance, distances, seen_from
from radiofix.formats.model import MAX_SPOTS, LinkFit, Model, RadioFit
from radiofix.formats.site import Site
from radiofix.pipeline.cells import Cells, Floats
from radiofix.pipeline.radios import formula_models, link_models

_CELL_M2, _LEAST_CELLS, _MOST_CELLS, _CELLS_PER_SPOT = 0.7, 300, 2000, 4
# The prior of a map, which readings without places cannot fit: its spreads, and how far each part holds.
_NEAR_DB, _NEAR_M, _WEDGE_DB, _WEDGE_RAD, _FLOOR_DB, _NUGGET_DB = 2.5, 2.5, 3.0, 0.6, 4.0, 1.0
# The spreads of a link's gain and slope, and of the slope that all share. The last is held tightly, since a
# flatter law and a wider walk explain the same levels.
_GAIN_DB, _SLOPE, _SHARED_SLOPE = 8.0, 0.1, 0.025
# The share of a map's variance that an earlier model leaves to be learned.
_LEFT_BY_A_MODEL = 0.3
# A spot with less precision than this, in 1 / dB², was not visited.
_FAINT = 0.002
_REACH_M = 3.0
# No level shows how a learned map is bent between the nodes. This is that error, in their spacings.
_WARP_SPACINGS = 0.35


class Detail(IntEnum):
    """How much is learned. Each includes those before it."""

    SHARED = 0
    GAINS = 1
    MAPS = 2


class Correction(NamedTuple):
    """What is added to the start's levels. Arrays are by link, and then by spot or cell."""

    offset_db: Floats
    slope: Floats
    weights: Floats
    level_dbm: Floats


def cell_count(site: Site) -> int:
    area_m2 = sum(floor.width * floor.depth for floor in site.floors)
    return round(min(max(area_m2 / _CELL_M2, _LEAST_CELLS), _MOST_CELLS))


class MapFitter:
    def __init__(self, site: Site, kind: str, model: Model) -> None:
        self._site, self._kind = site, kind
        models = link_models(site, kind, model)
        self.old: RadioFit | None = models[0].fit if isinstance(models[0], SurveyedModel) else None
        self.has_map = bool(self.old and self.old.spots)
        formulas = formula_models(site, kind, self.old.parameters if self.old else None)
        self.links, self.device_spread_db = models[0].links, models[0].device_spread_db
        self.cells = Cells(site.floors, cell_count(site))
        self.start_dbm, self.prior = self.cells.tabulate(models)
        formula_dbm = self.cells.tabulate(formulas)[0]
        self._frame = self.old or self._blank(float(np.sort(formula_dbm, axis=0)[-8:].mean()))
        self._from_pivot_db = formula_dbm - self._frame.pivot_dbm
        # How much of the map's variance, and of a slope's, is still to be learned.
        self._unknown = _LEFT_BY_A_MODEL if self.has_map else 1.0
        self._spots = self._lay_spots()
        apart_m = _apart_m(self._spots, np.c_[self.cells.x, self.cells.y, self.cells.storey])
        self._spot_of_cell = apart_m.argmin(axis=0)
        self._near_to_cells = self._near(apart_m)
        self._near_to_spots = self._near(_apart_m(self._spots, self._spots))

    def unchanged(self) -> Correction:
        links = len(self.links)
        return Correction(
            np.zeros(links), np.zeros(links), np.zeros((links, len(self._spots))), self.start_dbm
        )

    def fit(self, precision: Floats, level_dbm: Floats, detail: Detail) -> Correction:
        """From a level and its precision, by link and cell."""
        weight, misfit_db, from_pivot_db = self._by_spot(precision, level_dbm - self.start_dbm)
        trust = weight / (1 + weight * _NUGGET_DB**2)
        _, slope, weights, _ = self.unchanged()
        design = np.stack([np.ones(trust.size), from_pivot_db.ravel()])
        normal = (design * trust.ravel()) @ design.T + np.diag(
            [1e-6, 1e9 if self.has_map else _SHARED_SLOPE**-2]
        )
        offset_db, slope = np.repeat(
            np.linalg.solve(normal, design @ (trust * misfit_db).ravel())[:, None], len(slope), 1
        )
        misfit_db -= offset_db[:, None] + slope[:, None] * from_pivot_db
        maps_db = np.zeros(level_dbm.shape)
        for link in range(len(self.links) if detail else 0):
            at = np.flatnonzero(weight[link] > _FAINT)
            seen = self._seen_from(link, *self._spots[at, :2].T)
            gram = self._near_to_spots[np.ix_(at, at)] + self._wedge(
                seen, seen, self._spots[at, 2], self._spots[at, 2]
            )
            slope_db = from_pivot_db[link, at] * _SLOPE
            gram = self._unknown * (gram + np.outer(slope_db, slope_db)) + _GAIN_DB**2
            solved = np.linalg.solve(gram + np.diag(1 / trust[link, at]), misfit_db[link, at])
            offset_db[link] += _GAIN_DB**2 * solved.sum()
            slope[link] += self._unknown * _SLOPE * slope_db @ solved
            if detail == Detail.MAPS:
                weights[link, at] = solved * self._unknown
                cells = self._seen_from(link, self.cells.x, self.cells.y)
                wedge = self._wedge(seen, cells, self._spots[at, 2], self.cells.storey)
                maps_db[link] = weights[link, at].astype(np.float32) @ (self._near_to_cells[at] + wedge)
        total_dbm = self.start_dbm + offset_db[:, None] + slope[:, None] * self._from_pivot_db + maps_db
        return Correction(offset_db, slope, weights, total_dbm)

    def radio_fit(
        self, correction: Correction, shadowing_db: float, fading_db: float, hearing_dbm: float
    ) -> RadioFit:
        """The start and the correction together. They share a kernel, so their weights add."""
        frame, site = self._frame, self._site
        kept = correction.weights.any(axis=0) | (np.arange(len(self._spots)) < len(frame.spots))
        old_fits = {(each.node, each.tx, each.sector): each for each in frame.links}
        links = []
        for link, offset_db, slope, weights in zip(self.links, *correction[:3], strict=True):
            old, count = old_fits.get(link) or LinkFit(*link), int(kept.sum())
            level_weights = (weights[kept] + _padded(old.level_weights, count)).round(5)
            links.append(
                LinkFit(
                    *link,
                    round(old.offset_db + float(offset_db), 3),
                    round(old.slope + float(slope), 4),
                    tuple(level_weights.tolist()) if level_weights.any() else (),
                    tuple(_padded(old.hearing_weights, count).tolist()) if old.hearing_weights else (),
                )
            )
        spots = self._spots[kept].tolist()
        fit = replace(
            frame,
            positions={
                node.id: (node.x, node.y, node.z + site.floor_named(node.floor).elevation)
                for node in site.nodes_of(self._kind)
            },
            links=tuple(links),
            spots=tuple((x, y) for x, y, _ in spots),
            spot_floors=tuple(site.floors[int(each[2])].id for each in spots) if site.lists_floors else (),
        )
        if self.has_map:
            return fit
        fit = replace(fit, shadowing_db=round(shadowing_db, 2), fading_db=round(fading_db, 2))
        return replace(fit, hearing_dbm=round(hearing_dbm, 1))

    def _blank(self, pivot_dbm: float) -> RadioFit:
        nodes = len(self._site.nodes_of(self._kind))
        spacing_m = self.cells.side_m * math.sqrt(_CELLS_PER_SPOT)
        return RadioFit(
            parameters={},
            positions={},
            links=(),
            spots=(),
            pivot_dbm=round(pivot_dbm, 2),
            reach_m=round(max(_REACH_M, spacing_m), 2),
            near_db=_NEAR_DB,
            near_m=round(max(_NEAR_M, spacing_m), 2),
            wedge_db=_WEDGE_DB,
            wedge_rad=_WEDGE_RAD,
            walking_likeness=0.35,
            skew=0.05,
            shadowing_db=4.0,
            fading_db=4.0,
            hearing_dbm=-92.0,
            hearing_edge_db=4.0,
            warp_m=round(_WARP_SPACINGS * self.cells.side_m * math.sqrt(len(self.cells) / nodes), 2),
            floor_db=_FLOOR_DB if self._site.upper_floors else 0.0,
        )

    def _lay_spots(self) -> Floats:
        """Rows of x, y and floor number: the start's own spots, and then a grid wherever it has none."""
        frame, number = self._frame, {floor.id: storey for storey, floor in enumerate(self._site.floors)}
        storeys = [number[id] for id in frame.spot_floors] or [0] * len(frame.spots)
        old = np.c_[np.reshape(frame.spots, (-1, 2)), storeys]
        grid = Cells(self._site.floors, len(self.cells) // _CELLS_PER_SPOT)
        new = np.c_[grid.x.round(3), grid.y.round(3), grid.storey]
        return np.r_[old, new[_apart_m(old, new).min(axis=0, initial=np.inf) > grid.side_m]][:MAX_SPOTS]

    def _by_spot(self, precision: Floats, misfit_db: Floats) -> tuple[Floats, Floats, Floats]:
        def summed(by_cell: Floats) -> Floats:
            return np.array([np.bincount(self._spot_of_cell, row, len(self._spots)) for row in by_cell])

        weight = summed(precision) + 1e-12
        return (
            weight,
            summed(precision * misfit_db) / weight,
            summed(precision * self._from_pivot_db) / weight,
        )

    def _near(self, apart_m: Floats) -> Floats:
        near = covariance(apart_m, self._frame.near_db, self._frame.near_m)
        return (near + self._frame.floor_db**2 * np.isfinite(apart_m)).astype(np.float32)

    def _seen_from(self, link: int, x: Floats, y: Floats) -> list[Floats]:
        return [part.astype(np.float32) for part in seen_from(self._site.node(self.links[link][0]), x, y)]

    def _wedge(
        self, rows: list[Floats], columns: list[Floats], row_storeys: Floats, storeys: NDArray[Any]
    ) -> Floats:
        wedge = covariance(distances(rows, columns), self._frame.wedge_db, self._frame.wedge_rad)
        return wedge * (row_storeys[:, None] == storeys)


def _apart_m(rows: Floats, columns: Floats) -> Floats:
    """Infinite between floors, whose maps have nothing in common."""
    along = np.hypot(rows[:, 0, None] - columns[:, 0], rows[:, 1, None] - columns[:, 1])
    return np.where(rows[:, 2, None] == columns[:, 2], along, np.inf)


def _padded(weights: tuple[float, ...], count: int) -> Floats:
    return np.r_[weights, np.zeros(count - len(weights))]
