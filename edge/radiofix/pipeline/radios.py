"""Builds a site's link models, from its settings and from what calibration found."""

import logging
import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

from radiofix.core.radio.link_model import LinkModel, Tunable
from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.model import Model, RadioFit
from radiofix.formats.site import Site

log = logging.getLogger(__name__)

# A node further than this from where it was surveyed has another radio map.
_MOVED_M = 0.5
_SLAB = "slab_loss_db"


def formula_model(
    site: Site, kind: str, fitted: Mapping[str, float] | None = None, floor: Floor | None = None
) -> LinkModel:
    """The radio's own formula on one floor, with the site's settings, except for the `fitted` parameters."""
    floor = floor or site.floor
    nodes = site.nodes_seen_from(floor, kind)
    if not nodes:
        raise InputError(f"{site.path}: there is no {kind} node; add one under [[nodes]]")
    fitted = dict(fitted or {})
    if _SLAB in fitted:
        floor = copy(floor)
        floor.slab_loss_db = fitted.pop(_SLAB)
    return getattr(site, kind).link_model(floor, nodes, site.path.parent, **fitted)


def formula_models(site: Site, kind: str, fitted: Mapping[str, float] | None = None) -> list[LinkModel]:
    return [formula_model(site, kind, fitted, floor) for floor in site.floors]


def tunables(site: Site, kind: str) -> list[Tunable]:
    """What calibration fits: the radio's own parameters, and the loss through a slab."""
    slab = Tunable(_SLAB, site.floor.slab_loss_db, 10.0, 0.0, 100.0)
    return formula_model(site, kind).tunables() + [slab] * bool(site.upper_floors)


def link_models(site: Site, kind: str, model: Model | None = None) -> list[LinkModel]:
    """One for each floor, from the lowest up. All have the same links."""
    return [link_model(site, kind, model, floor) for floor in site.floors]


def link_model(site: Site, kind: str, model: Model | None = None, floor: Floor | None = None) -> LinkModel:
    """The best that is known of one radio on a floor: its surveyed model, or else the formula."""
    fit = model.radios.get(kind) if model else None
    if fit is None:
        return formula_model(site, kind, floor=floor)
    from radiofix.core.radio.radio_map import SurveyedModel  # It needs numpy, which a sniffer does without.

    known = {tunable.name for tunable in tunables(site, kind)} | {_SLAB}
    if unknown := sorted(fit.parameters.keys() - known):
        raise InputError(f"the model sets {unknown[0]!r}, which the {kind} radio of {site.path} lacks")
    surveyed = _surveyed_nodes(site, kind, fit)
    fit = replace(
        fit, links=tuple(link for link in fit.links if {link.node, link.tx or link.node} <= surveyed)
    )
    if site.lists_floors and not fit.spot_floors:
        # Surveyed before the site listed floors: on the floor where its nodes are.
        own = next((site.node(id).floor for id in sorted(surveyed)), "")
        fit = replace(fit, spot_floors=(own,) * len(fit.spots))
    return SurveyedModel(formula_model(site, kind, fit.parameters, floor), fit)


def check_model(site: Site, model: Model) -> None:
    """Refuses another site's model, and warns of nodes that were added or moved since the survey."""
    if model.radios and not any(
        node.id in model.radios[node.kind].positions for node in site.nodes if node.kind in model.radios
    ):
        raise InputError(f"the model was made for {model.site!r}, and knows none of the nodes in {site.path}")
    for kind, fit in model.radios.items():
        if lost := sorted(set(fit.spot_floors) - {floor.id for floor in site.floors}):
            raise InputError(
                f"the model has a map of floor {lost[0]!r}, which {site.path} lacks; calibrate again"
            )
        if changed := sorted({node.id for node in site.nodes_of(kind)} - _surveyed_nodes(site, kind, fit)):
            log.warning("warning: new or moved since the survey, so uncalibrated: %s", ", ".join(changed))


def _surveyed_nodes(site: Site, kind: str, fit: RadioFit) -> set[str]:
    return {
        node.id
        for node in site.nodes_of(kind)
        if node.id in fit.positions
        and math.dist(
            fit.positions[node.id], (node.x, node.y, node.z + site.floor_named(node.floor).elevation)
        )
        <= _MOVED_M
    }
