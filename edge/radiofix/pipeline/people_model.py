"""A site's people model: the default one, and whether a fitted one belongs to the site."""

import math

from radiofix.core.counting.head_count import (
    EVIDENCE,
    HABITS,
    NINETY_PERCENT,
    PHONE_LIMITS,
    UNCALIBRATED_SPREAD,
    HeadCount,
)
from radiofix.core.counting.presence import FIXED_AFTER_S
from radiofix.core.site.geometry import Floor
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.people import VERSION, PeopleModel
from radiofix.formats.site import Site

# Room below the weakest level expected on the floor, for pockets, bodies and quiet phones.
_LEVEL_MARGIN_DB = 15.0
_MOVED_M = 1.0
_AGAIN = "run `radiofix calibrate --people` again"


def default_people_model(site: Site, method: str = "rate") -> PeopleModel:
    """What the site's `[count]` table says, with no head counts."""
    settings = site.count
    each = 1 / settings.devices_per_person
    weights = {"lasting_addresses": each, "stable_devices": each}
    if method == "rate":
        weights["smoothed_bursts"] = each * settings.burst_every_s / 60
    weakest_dbm = settings.min_dbm or min(_weakest_on(floor, site) for floor in site.floors)
    return PeopleModel(
        weakest_dbm,
        settings.stay_s,
        settings.grace_s,
        settings.fixed_after_s or FIXED_AFTER_S,
        NINETY_PERCENT,
        unheard=0.0,
        weights=weights,
        version=VERSION,
        habits=HABITS,
        scale_spread=UNCALIBRATED_SPREAD,
        phone_limits=PHONE_LIMITS,
        site=site.name,
        nodes={node.id: (node.x, node.y) for node in site.nodes_of("wifi")},
        frames=site.sniffer.frames,
    )


def head_count_of(people: PeopleModel) -> HeadCount:
    weights, phone_weights = (
        [named.get(name, 0.0) for name in EVIDENCE] if named else []
        for named in (people.weights, people.phone_weights)
    )
    spreads = people.interval, people.unheard, people.habits, people.scale_spread
    return HeadCount(weights, phone_weights, people.zones, *spreads, people.phone_limits)


def mismatches(site: Site, model: Model) -> list[str]:
    """Refuses another site's people model, and says in sentences what has changed since it was fitted."""
    people = model.people
    if people is None:
        return []
    name = people.site or model.site
    here = {node.id: (node.x, node.y) for node in site.nodes_of("wifi")}
    same = {
        id for id in here.keys() & people.nodes.keys() if math.dist(here[id], people.nodes[id]) <= _MOVED_M
    }
    zones = {zone.id for zone in site.zones}
    renamed = bool(name) and name != site.name
    strange_nodes = people.nodes and (not here.keys() & people.nodes.keys() or (renamed and not same))
    if strange_nodes or (renamed and people.zones and not zones & people.zones.keys()):
        raise InputError(
            f"the people model was fitted for {name!r}, whose {'nodes' if strange_nodes else 'zones'} are "
            f"not those of {site.path}; count without it, or {_AGAIN}"
        )
    found = []
    if renamed:
        found.append(f"the people model was fitted for {name!r}, and this site is {site.name!r}")
    if people.nodes and (changed := sorted((here.keys() | people.nodes.keys()) - same)):
        found.append(
            f"nodes were added, moved or removed since the people model was fitted: {', '.join(changed)}"
        )
    if people.zones and (lost := sorted(people.zones.keys() - zones)):
        found.append(f"the people model has zones that the site lacks: {', '.join(lost)}")
    if people.frames != site.sniffer.frames:
        found.append(f'the people model was fitted with sniffer.frames = "{people.frames}"')
    if people.version < VERSION:
        found.append("the people model is of the first kind, which counts addresses and not bursts")
    return [f"{each}; {_AGAIN}" for each in found]


def _weakest_on(floor: Floor, site: Site) -> float:
    """The level below which a device is taken to be outside: from the spot that is furthest from any node."""
    nodes = site.nodes_seen_from(floor, "wifi")
    nodes = [node for node in nodes if node.slabs == min(each.slabs for each in nodes)]
    x0, y0, _, _ = floor.bounds
    losses = []
    for x, y in ((x0 + floor.width * i / 8, y0 + floor.depth * j / 8) for i in range(9) for j in range(9)):
        spot = (x, y, floor.device_height)
        range_m, _, node = min((math.dist(spot, (n.x, n.y, n.z)), n.id, n) for n in nodes)
        walls_db = (
            floor.walls_between(node.x, node.y, x, y) * floor.wall_loss_db + node.slabs * floor.slab_loss_db
        )
        losses.append(10 * site.wifi.exponent * math.log10(max(range_m, 1.0)) + walls_db)
    return float(min(max(round(site.wifi.p0_dbm - max(losses) - _LEVEL_MARGIN_DB), -127), -20))
