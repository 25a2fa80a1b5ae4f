"""Places a site's nodes of one radio, floor by floor. `plan --optimize` and the editor both come here."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from radiofix.core.site.geometry import Floor, Node
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix_host.planning.mounts import OnWalls
from radiofix_host.planning.new_site import new_nodes
from radiofix_host.planning.optimize import Optimizer
from radiofix_host.terminal import Show, stage

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    kind: str
    # How many to place. With `keep` they join the site's own, which stay put.
    count: int
    keep: bool = False
    # None is on walls if the site's own nodes all are.
    on_walls: bool | None = None
    unknown_power: bool = False
    target_m: float | None = None
    seed: int = 0
    # Where given, `count` is for this floor, and the others stay as they are.
    floor: Floor | None = None


class Placed(NamedTuple):
    # All of the radio's nodes.
    nodes: list[Node]
    target_m: float


def place_nodes(site: Site, model: Model, request: Request, show: Show) -> Placed:
    kind, own = request.kind, site.nodes_of(request.kind)
    fixed, movable = _chosen(site, request)
    own_on_walls = all(OnWalls(site.floor_named(node.floor), kind).holds(node) for node in own)
    on_walls = own_on_walls if request.on_walls is None else request.on_walls
    # The floors above are taken as they stand until their turn comes.
    layout = {node.id: node for node in (*fixed, *movable)}
    optimizers: list[Optimizer] = []
    target_m, done = request.target_m, 0
    for floor in site.floors:
        moving = [node for node in movable if node.floor == floor.id]
        if not moving:
            continue
        others = [node for node in layout.values() if node not in moving]
        fit = model.radios.get(kind)
        optimizer = Optimizer(
            site, others, moving, on_walls, fit, request.unknown_power, target_m, request.seed
        )
        target_m = optimizer.target_m
        log.info(
            "placing %d %s%s, for the most floor with a bound under %g m",
            *(len(moving), "on walls" if on_walls else "anywhere", floor.id and f" on {floor.id}", target_m),
        )
        part = stage(show, done / len(movable), (done + len(moving)) / len(movable))
        layout |= {node.id: node for node in optimizer.run(part)}
        optimizers.append(optimizer)
        done += len(moving)

    def merit_of(nodes: Sequence[Node]) -> float:
        return sum(optimizer.merit_of(nodes) for optimizer in optimizers)

    nodes = list(layout.values())
    merit = merit_of(nodes)
    if not merit:
        raise InputError(
            f"{site.path}: no layout of {len(nodes)} {kind} nodes locates a device anywhere; "
            f"place more, or check the power and the sensitivity under [{kind}]"
        )
    if len(nodes) == len(own) and (own_on_walls or not on_walls) and merit_of(own) >= merit:
        log.info("no layout that was tried beats the site's own, which is kept")
        nodes = own
    return Placed(nodes, optimizers[0].target_m)


def _chosen(site: Site, request: Request) -> tuple[list[Node], list[Node]]:
    """The nodes that stay, and those to place. A new one goes to the floor that has fewest for its area."""
    floors = [request.floor] if request.floor else site.floors
    ids, own = [floor.id for floor in floors], site.nodes_of(request.kind)
    fixed = [node for node in own if request.keep or node.floor not in ids]
    movable = [node for node in own if node not in fixed]
    if not request.count:
        raise InputError(f"{site.path}: there is no {request.kind} node; say how many to place with --nodes")

    def count_on(floor: Floor) -> int:
        return sum(node.floor == floor.id for node in (*fixed, *movable))

    while len(movable) > request.count:
        fullest = max(floors, key=lambda floor: count_on(floor) / (floor.width * floor.depth))
        movable.remove([node for node in movable if node.floor == fullest.id][-1])
    added: list[Node] = []
    while len(movable) < request.count:
        emptiest = min(floors, key=lambda floor: (count_on(floor) + 0.5) / (floor.width * floor.depth))
        added += new_nodes(replace(site, nodes=(*site.nodes, *added)), request.kind, 1, emptiest)
        movable.append(added[-1])
    return fixed, movable
