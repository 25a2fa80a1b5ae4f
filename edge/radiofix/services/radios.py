"""Builds a site's link models, from its settings and from what calibration found."""

from collections.abc import Mapping

from radiofix.core.link_model import LinkModel
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.site import Site


def formula_model(site: Site, kind: str, fitted: Mapping[str, float] | None = None) -> LinkModel:
    """The radio's own formula, with the site's settings, except for the `fitted` parameters."""
    nodes = site.nodes_of(kind)
    if not nodes:
        raise InputError(f"{site.path}: there is no {kind} node; add one under [[nodes]]")
    return getattr(site, kind).link_model(site.floor, nodes, site.path.parent, **(fitted or {}))


def link_model(site: Site, kind: str, model: Model | None = None) -> LinkModel:
    """The best that is known of one radio: the surveyed model if there is one, or else the formula."""
    fit = model.radios.get(kind) if model else None
    return formula_model(site, kind, fit.parameters if fit else None)
