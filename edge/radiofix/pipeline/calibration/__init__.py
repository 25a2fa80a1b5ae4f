"""Fits a site's link models to readings taken at known places."""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from radiofix.errors import InputError
from radiofix.formats.model import Model, RadioFit
from radiofix.formats.readings import Reading, possible_level
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.pipeline.calibration.checks import held_out_errors_m, misplaced_nodes
from radiofix.pipeline.calibration.formula import fit_formula
from radiofix.pipeline.calibration.radio import fit_radio
from radiofix.pipeline.calibration.spots import SpotGatherer, Spots
from radiofix.pipeline.radios import formula_model, formula_models, tunables

# A reading, and the x and y where its device was. Its floor's id is a fourth value, or the attribute `floor`.
SurveyRow = tuple[Reading, float, float] | tuple[Reading, float, float, str]

MIN_SPOTS = 3
# A spot may lie this share of the floor's longer side outside it.
_OUTSIDE_SHARE = 0.25


@dataclass
class Calibration:
    model: Model
    # Sentences on the fit's quality, and on what should be checked.
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def calibrate(site: Site, rows: Iterable[SurveyRow], problems: Problems | None = None) -> Calibration:
    """Fits every radio that the rows cover."""
    survey = Survey(site, Problems() if problems is None else problems)
    for row in rows:
        survey.add(row)
    return survey.calibrate()


class Survey:
    """Gathers rows into each radio's spots."""

    def __init__(self, site: Site, problems: Problems) -> None:
        self.gatherers = {kind: SpotGatherer(formula_model(site, kind).links) for kind in site.kinds}
        self.rows = 0
        self._site, self._problems = site, problems
        self._gatherer_of = {link: each for each in self.gatherers.values() for link in each.links}
        self._storeys = _Storeys(site)
        self._offsets_db = {node.id: node.offset_db for node in site.nodes}
        self._disabled = {node.id for node in site.disabled_nodes}

    def add(self, row: SurveyRow) -> None:
        reading, x, y = row[:3]
        storey = self._storeys.number(row[3] if len(row) == 4 else getattr(row, "floor", ""))
        link, floor, note = reading.link, self._site.floors[storey], self._problems.note
        self.rows += 1
        if not (possible_level(reading.rssi) and math.isfinite(x + y)):
            note("readings with an impossible level or place skipped", f"from {reading.node!r}")
        elif link not in self._gatherer_of:
            if reading.node not in self._disabled:
                note("readings from unknown nodes skipped", repr(reading.node))
        elif math.dist((x, y), floor.clamp(x, y)) > max(floor.width, floor.depth) * _OUTSIDE_SHARE:
            note("readings far outside the site's bounds skipped", f"x = {x:g}, y = {y:g}")
        else:
            self._gatherer_of[link].add(link, reading.rssi - self._offsets_db[link[0]], x, y, storey)

    def calibrate(self, kinds: Iterable[str] | None = None) -> Calibration:
        site, problems = self._site, self._problems
        result = Calibration(Model(site.name))
        for kind in site.kinds if kinds is None else kinds:
            if len(self.gatherers[kind]) >= MIN_SPOTS:
                result.model.radios[kind] = _calibrate_radio(site, kind, self.gatherers[kind].spots(), result)
            else:
                result.warnings.append(
                    f"the survey has too few {kind} spots, so that radio stays uncalibrated"
                )
        if not result.model.radios:
            found = max(map(len, self.gatherers.values()), default=0)
            skipped = f" ({problems.summary()})" if problems.counts else ""
            raise InputError(
                f"the survey has readings at {found} places, and needs {MIN_SPOTS} or more{skipped}"
            )
        return result


class _Storeys:
    """Numbers the floors that a survey names. Spots of two floors must never pass for one floor's."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._numbers = {"": 0} if not site.upper_floors else {}

    def number(self, id: str) -> int:
        if id not in self._numbers:
            self._numbers[id] = self._first_met(id)
        return self._numbers[id]

    def _first_met(self, id: str) -> int:
        site = self._site
        if not id:
            raise InputError(f"{site.path} has several floors, so each row of the survey needs its `floor`")
        if site.lists_floors:
            return site.floors.index(site.floor_named(id))
        if other := next((known for known in self._numbers if known), ""):
            raise InputError(
                f"the survey has floors {other!r} and {id!r}, and {site.path} has one; "
                "list them under [[floors]], and give each node its floor"
            )
        return 0


def _calibrate_radio(site: Site, kind: str, spots: Spots, result: Calibration) -> RadioFit:
    parameters = fit_formula(lambda values: formula_models(site, kind, values), tunables(site, kind), spots)
    formulas = formula_models(site, kind, parameters)
    fitted = fit_radio(formulas, parameters, spots)
    errors_m = held_out_errors_m(formulas, fitted, spots)
    settings = ", ".join(f"{name} {value:.3g}" for name, value in parameters.items())
    with_map = (
        f"{fitted.map_error_db:.1f} dB with the radio map" if fitted.has_map else "a radio map adds nothing"
    )
    result.lines += [
        f"{kind}: {spots.count.sum():,.0f} readings at {len(spots.x)} spots; {settings or 'offsets only'}",
        f"cross-validated level error: {fitted.formula_error_db:.1f} dB with the formula; {with_map}",
        f"cross-validated position error: mean {errors_m.mean():.1f} m, "
        f"nine in ten within {np.quantile(errors_m, 0.9):.1f} m",
    ]
    heard = {link[0] for link, counts in zip(spots.links, spots.count, strict=True) if counts.any()}
    for node in formulas[0].nodes:
        if node not in heard:
            result.warnings.append(f"node {node!r} heard nothing in the survey, so it stays uncalibrated")
    for storey, floor in enumerate(site.floors):
        own = spots.subset(spots.storey == storey)
        if not len(own.x):
            result.warnings.append(f"floor {floor.id!r} has no {kind} spots, so it has no radio map")
        open_floor = copy(floor)
        open_floor.wall_loss_db = 0.0
        unwalled = formula_model(site, kind, parameters, open_floor)
        for node, x, y in misplaced_nodes(unwalled, formulas[storey], own):
            stated = site.node(node)
            result.warnings.append(
                f"node {node!r} looks misplaced: the site file has it at {stated.x:.1f}, {stated.y:.1f}, "
                f"but its levels fit {x:.1f}, {y:.1f} far better"
            )
    return fitted.fit
