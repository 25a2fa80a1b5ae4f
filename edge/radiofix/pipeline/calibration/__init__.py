"""Fits a site's link models to readings taken at known places."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.model import Model, RadioFit
from radiofix.formats.readings import Reading
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.pipeline.calibration.checks import held_out_errors_m, misplaced_nodes
from radiofix.pipeline.calibration.formula import fit_formula
from radiofix.pipeline.calibration.radio import fit_radio
from radiofix.pipeline.calibration.spots import SpotGatherer, Spots
from radiofix.pipeline.radios import formula_model

MIN_SPOTS = 3
# A spot may lie this share of the floor's longer side outside it.
_OUTSIDE_SHARE = 0.25


@dataclass
class Calibration:
    model: Model
    # Sentences on the fit's quality, and on what should be checked.
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def calibrate(
    site: Site, rows: Iterable[tuple[Reading, float, float]], problems: Problems | None = None
) -> Calibration:
    """Fits every radio that the rows cover. A row is a reading, and the x and y where its device was."""
    problems = Problems() if problems is None else problems
    gatherers = _gather(site, rows, problems)
    result = Calibration(Model(site.name))
    for kind, gatherer in gatherers.items():
        if len(gatherer) >= MIN_SPOTS:
            result.model.radios[kind] = _calibrate_radio(site, kind, gatherer.spots(), result)
        else:
            result.warnings.append(f"the survey has too few {kind} spots, so that radio stays uncalibrated")
    if not result.model.radios:
        found = max(map(len, gatherers.values()), default=0)
        skipped = f" ({problems.summary()})" if problems.counts else ""
        raise InputError(f"the survey has readings at {found} places, and needs {MIN_SPOTS} or more{skipped}")
    return result


def _gather(
    site: Site, rows: Iterable[tuple[Reading, float, float]], problems: Problems
) -> dict[str, SpotGatherer]:
    gatherers = {kind: SpotGatherer(formula_model(site, kind).links) for kind in site.kinds}
    gatherer_of = {link: gatherer for gatherer in gatherers.values() for link in gatherer.links}
    slack_m = max(site.floor.width, site.floor.depth) * _OUTSIDE_SHARE
    for reading, x, y in rows:
        link = reading.link
        if link not in gatherer_of:
            problems.note("readings from unknown nodes skipped", repr(reading.node))
        elif math.dist((x, y), site.floor.clamp(x, y)) > slack_m:
            problems.note("readings far outside the site's bounds skipped", f"x = {x:g}, y = {y:g}")
        else:
            gatherer_of[link].add(link, reading.rssi, x, y)
    return gatherers


def _calibrate_radio(site: Site, kind: str, spots: Spots, result: Calibration) -> RadioFit:
    parameters = fit_formula(lambda values: formula_model(site, kind, values), spots)
    formula = formula_model(site, kind, parameters)
    fitted = fit_radio(formula, parameters, spots)
    errors_m = held_out_errors_m(formula, fitted, spots)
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
    for node in formula.nodes:
        if node not in heard:
            result.warnings.append(f"node {node!r} heard nothing in the survey, so it stays uncalibrated")
    open_site = replace(site, floor=Floor(site.floor.bounds, site.floor.device_height))
    for node, x, y in misplaced_nodes(formula_model(open_site, kind, parameters), formula, spots):
        stated = site.node(node)
        result.warnings.append(
            f"node {node!r} looks misplaced: the site file has it at {stated.x:.1f}, {stated.y:.1f}, "
            f"but its levels fit {x:.1f}, {y:.1f} far better"
        )
    return fitted.fit
