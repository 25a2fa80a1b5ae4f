"""Builds a site's people counter, for replay, the hub and a lone sniffer, which does without numpy."""

import logging
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from radiofix.core.capture.windows import Window
from radiofix.core.counting.bursts import BURST_S, Coincidences
from radiofix.core.counting.counter import Count, Counter
from radiofix.core.counting.estimator import Estimator
from radiofix.core.counting.presence import Presence
from radiofix.core.counting.tally import Tally
from radiofix.core.site.geometry import Floor, Node, Zone
from radiofix.core.tracker import Fix
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.health import report
from radiofix.pipeline.people_model import default_people_model, head_count_of, mismatches

if TYPE_CHECKING:
    from radiofix.core.counting.places import Places

log = logging.getLogger(__name__)

METHODS = ("rate", "tracks")
UNCALIBRATED = (
    "the count is uncalibrated: it rests on default probe rates and can be out by a factor of two; "
    "fit it to head counts with `radiofix calibrate --people`"
)
# A passer-by is within earshot along the site's longer side and this much more.
_EARSHOT_M = 20.0
_WALKING_MPS = 1.3
# A sound adapter never gives so many devices in a row the same level.
_ENOUGH_TO_BE_STUCK = 200
# Version 1 let a room's computers count by taking this long, or longer, to call anything fixed.
_WORKING_SPELL_S = 6 * 3600


def make_counter(
    site: Site, model: Model | None = None, every_s: int = 300, method: str = "rate", only_node: str = ""
) -> Counter:
    """`rate` counts people from bursts and tracks. `tracks` is the dissertation's count of devices.

    With `only_node` the counter will hear no other, so a level alone tells inside from outside.
    """
    nodes = site.nodes_of("wifi")
    if not nodes:
        raise InputError(
            f"{site.path}: there is no wifi node; people are counted by their phones, not by tags"
        )
    fitted = model.people if model and method == "rate" else None
    changes = mismatches(site, model) if model and fitted else []
    people = fitted or default_people_model(site, method)
    by_bursts = method == "rate" and people.version > 1
    presence = Presence(
        people.grace_s,
        people.stay_s,
        people.fixed_after_s,
        site.tracking.max_devices,
        # Joined phones keep their link alive by the clock.
        site.sniffer.frames == "probes" and (people.version > 1 or people.fixed_after_s < _WORKING_SPELL_S),
        whole_stays=by_bursts,
    )
    can_place = not only_node and (len(nodes) > 1 or len(site.zones) > 1)
    tally = Tally(
        presence,
        Coincidences(site.tracking.window_s, BURST_S if by_bursts else 0),
        [_zone_near(site.floor_named(node.floor), node) for node in nodes],
        people.min_dbm,
        _places(site, model) if by_bursts and can_place else None,
    )
    passing_s = (max(site.floor.width, site.floor.depth) + _EARSHOT_M) / _WALKING_MPS
    hears_joined = by_bursts and site.sniffer.frames == "stations"
    estimator = Estimator(
        head_count_of(people),
        fitted is not None,
        site.count.burst_every_s,
        passing_s,
        hears_joined,
        by_bursts,
    )
    watchers = [
        (zone.id, _watchers(zone, site.nodes_seen_from(floor, "wifi")))
        for floor in site.floors
        for zone in floor.zones
    ]
    window_s = Fraction(site.tracking.window_s).limit_denominator(10**9)
    fraction = (window_s.numerator, window_s.denominator)
    ids = [node.id for node in nodes]
    return Counter(ids, watchers, tally, estimator, fraction, int(every_s), site.count.silence_s, changes)


def _places(site: Site, model: Model | None) -> "Places":
    from radiofix.core.counting.place_map import PlaceMap
    from radiofix.core.counting.places import Places
    from radiofix.pipeline.radios import link_models

    return Places(PlaceMap(link_models(site, "wifi", model)))


def _distance_to(zone: Zone, node: Node) -> float:
    middle = [sum(corner[axis] for corner in zone.polygon) / len(zone.polygon) for axis in (0, 1)]
    return math.dist(middle, (node.x, node.y))


def _zone_near(floor: Floor, node: Node) -> str:
    x, y = floor.clamp(node.x, node.y)
    return floor.zone_at(x, y) or min(floor.zones, key=lambda zone: _distance_to(zone, node)).id


def _watchers(zone: Zone, nodes: Sequence[Node]) -> set[str]:
    """The nodes inside a zone, or else the nearest."""
    inside = {node.id for node in nodes if not node.slabs and zone.contains(node.x, node.y)}
    return inside or {min(nodes, key=lambda node: (node.slabs, _distance_to(zone, node))).id}


class Placed(tuple[Window, list[Fix]]):
    """A window and its fixes. The nodes that are listening are an attribute, so that it unpacks into two."""

    up: frozenset[str]


def placed_windows(
    site: Site, model: Model | None, windows: Iterable[Window], tracker: str = "bayes"
) -> Iterator[Placed]:
    """Each window's WiFi share, put right, with its fixes where there are zones to choose from."""
    if len(site.nodes) == 1 and not site.nodes[0].offset_db and _is_one_zone(site):
        yield from _from_one_node(site.nodes[0].id, windows)
        return
    from radiofix.pipeline.tracking import SiteTracker

    ids = frozenset(node.id for node in site.nodes_of("wifi"))
    follower = SiteTracker(site, model, tracker, ["wifi"], place=not _is_one_zone(site))
    for window in windows:
        placed = Placed(follower.update_by_kind(window)["wifi"])
        if placed[0].devices:
            placed.up = ids - follower.down if follower.down else ids
            yield placed


def _from_one_node(id: str, windows: Iterable[Window]) -> Iterator[Placed]:
    """With nothing to place and no other node to judge it by, the windows need no tracker."""
    up, heard = frozenset([id]), 0
    levels: set[float] = set()
    for window in windows:
        if len(levels) < 2:
            heard += len(window.devices)
            levels.update(level for each in window.devices.values() for level, _ in each.levels.values())
        placed = Placed((window, []))
        placed.up = up
        yield placed
    if len(levels) == 1 and heard >= _ENOUGH_TO_BE_STUCK:
        log.warning("warning: %s", report.stuck(id, levels.pop()).advice)


def _is_one_zone(site: Site) -> bool:
    x0, y0, x1, y1 = site.floor.bounds
    first, *others = site.zones
    return not others and set(first.polygon) == {(x0, y0), (x1, y0), (x1, y1), (x0, y1)}


def count_placed(counter: Counter, placed: Placed) -> list[Count]:
    counter.listen_to(placed.up)
    return counter.update(*placed)


def count_windows(
    site: Site,
    model: Model | None,
    windows: Iterable[Window],
    every_s: int = 300,
    method: str = "rate",
    tracker: str = "bayes",
) -> Iterator[Count]:
    """The rows of a recording. What is doubtful about them is logged at the end."""
    counter = make_counter(site, model, every_s, method)
    yield from count_all(counter, placed_windows(site, model, windows, tracker))
    warn_of_doubts(counter)


def count_all(counter: Counter, windows: Iterable[Placed]) -> Iterator[Count]:
    for placed in windows:
        yield from count_placed(counter, placed)
    yield from counter.flush()


def warn_of_doubts(counter: Counter, unmarked: Collection[str] = ()) -> None:
    for doubt in counter.doubts(unmarked):
        log.warning("warning: %s", doubt)
