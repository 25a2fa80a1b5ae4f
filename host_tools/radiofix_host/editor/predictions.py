"""The planner's answers for a draft, from the same code as `radiofix plan`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from radiofix.errors import InputError
from radiofix.formats.limits import MAX_NODES
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.radios import link_model
from radiofix_host.pages.ramps import error_ramp
from radiofix_host.planning.advice import Zoning, verdict
from radiofix_host.planning.bound import bounds, cell_centres, cell_for
from radiofix_host.planning.new_site import node_entry
from radiofix_host.planning.placing import Request, place_nodes
from radiofix_host.planning.plan import Summary, effort
from radiofix_host.terminal import Show, stage

# The shading follows a dragged node, so a large site gets a coarser one.
_CELLS, _FEWEST_CELLS, _EFFORT = 6000, 400, 3e5
# The page draws one path for each colour.
_COLOUR_STEP = 6

Answer = dict[str, Any]


def shading(site: Site, model: Model, kind: str, floor_id: str) -> Answer:
    """The bound on one floor, as a colour for each cell."""
    floor, ramp = site.floor_named(floor_id), error_ramp(kind)
    cells = np.clip(_EFFORT / effort(site, kind, model), _FEWEST_CELLS, _CELLS)
    grid = cell_centres(floor, cell_for(floor, cells))
    bound_m = bounds(link_model(site, kind, model, floor), grid.x, grid.y).bound_m
    painted = ramp.paint(bound_m) // _COLOUR_STEP * _COLOUR_STEP
    colours, values = np.unique(painted, axis=0, return_inverse=True)
    return {
        "bounds": floor.bounds,
        "columns": grid.shape[1],
        "values": values.ravel().tolist(),
        "colours": colours.tolist(),
        "ramp": [(ramp.pattern.format(stop), colour) for stop, colour in zip(*ramp[:2], strict=True)],
    } | Summary.of(bound_m, 1).as_json()


def zones(site: Site, model: Model, kind: str, show: Show, send: Callable[[Answer], None]) -> Answer:
    """The shares are sent first, since the advice takes longer."""
    zoning = Zoning(site, kind, model, unknown_power=False)
    answers = zoning.answers(stage(show, 0, 0.3))

    def answer() -> Answer:
        rows = [
            {"id": id, "floor": each.floor, "good": not each.weak} | each.as_json()
            for id, each in answers.items()
        ]
        return {"verdict": verdict(site, kind, answers), "zones": rows}

    send(answer())
    answers = zoning.advised(answers, stage(show, 0.3, 1))
    return answer()


def placed(site: Site, model: Model, kind: str, floor_id: str, wish: dict[str, Any], show: Show) -> Answer:
    """All of the floor's enabled nodes of that radio, as entries of the site file."""
    floor, count = site.floor_named(floor_id), wish["count"]
    if type(count) is not int or not 1 <= count <= MAX_NODES:
        raise InputError(f"give a whole number of nodes, from 1 to {MAX_NODES}")
    request = Request(kind, count, bool(wish["keep"]), bool(wish["on_walls"]), floor=floor)
    nodes = place_nodes(site, model, request, show).nodes
    return {"nodes": [node_entry(node) for node in nodes if node.floor == floor.id]}
