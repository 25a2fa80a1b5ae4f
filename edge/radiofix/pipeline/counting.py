"""Builds a site's people counter. Replay, a lone sniffer and the hub all use it, so it needs no numpy."""

import logging
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

from radiofix.core.capture.windows import Heard, Window
from radiofix.core.counting.counter import Count, Counter
from radiofix.core.counting.head_count import EVIDENCE, HeadCount
from radiofix.core.counting.presence import Presence
from radiofix.core.tracker import Fix
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.people import PeopleModel
from radiofix.formats.site import Site
from radiofix.pipeline.radios import check_model

log = logging.getLogger(__name__)

METHODS = ("rate", "tracks")
UNCALIBRATED = (
    "the count is uncalibrated: it rests on default probe rates and can be out by a factor of two; "
    "fit it to head counts with `radiofix calibrate --people`"
)
FIXED_AFTER_S = 3600
# Room below the weakest level expected on the floor, for pockets, bodies and quiet phones.
_LEVEL_MARGIN_DB = 15.0


def make_counter(site: Site, model: Model | None = None, every_s: int = 300, method: str = "rate") -> Counter:
    """`rate` counts people from bursts and tracks. `tracks` is the dissertation's count of devices."""
    nodes = site.nodes_of("wifi")
    if not nodes:
        raise InputError(
            f"{site.path}: there is no wifi node; people are counted by their phones, not by tags"
        )
    fitted = model.people if model and method == "rate" else None
    people = fitted or default_people_model(site, method)
    window_s = Fraction(site.tracking.window_s).limit_denominator(10**9)
    return Counter(
        site.floor,
        nodes,
        Presence(people.grace_s, people.stay_s, people.fixed_after_s, site.tracking.max_devices),
        head_count_of(people),
        (window_s.numerator, window_s.denominator),
        int(every_s),
        people.min_dbm,
        site.count.silence_s,
        calibrated=fitted is not None,
    )


def head_count_of(people: PeopleModel) -> HeadCount:
    weights, phone_weights = (
        [named.get(name, 0.0) for name in EVIDENCE] if named else []
        for named in (people.weights, people.phone_weights)
    )
    return HeadCount(weights, phone_weights, people.zones, people.interval, people.unheard)


def default_people_model(site: Site, method: str = "rate") -> PeopleModel:
    """What the site's `[count]` table says, with no head counts."""
    settings = site.count
    each = 1 / settings.devices_per_person
    weights = {"lasting_addresses": each, "stable_devices": each}
    if method == "rate":
        weights["recent_bursts"] = each * settings.burst_every_s / 60
    return PeopleModel(
        min_dbm=_weakest_on_floor(site) if settings.min_dbm is None else settings.min_dbm,
        stay_s=settings.stay_s,
        grace_s=settings.grace_s,
        fixed_after_s=settings.fixed_after_s or FIXED_AFTER_S,
        weights=weights,
        interval=(2.5, 2.5),
        unheard=0.0,
    )


def _weakest_on_floor(site: Site) -> float:
    """The level below which a device is taken to be outside: from the spot that is furthest from any node."""
    floor, nodes = site.floor, site.nodes_of("wifi")
    x0, y0, _, _ = floor.bounds
    losses = []
    for x, y in ((x0 + floor.width * i / 8, y0 + floor.depth * j / 8) for i in range(9) for j in range(9)):
        spot = (x, y, floor.device_height)
        range_m, _, node = min((math.dist(spot, (n.x, n.y, n.z)), n.id, n) for n in nodes)
        walls_db = floor.walls_between(node.x, node.y, x, y) * floor.wall_loss_db
        losses.append(10 * site.wifi.exponent * math.log10(max(range_m, 1.0)) + walls_db)
    return float(min(max(round(site.wifi.p0_dbm - max(losses) - _LEVEL_MARGIN_DB), -127), -20))


def placed_windows(
    site: Site, model: Model | None, windows: Iterable[Window], tracker: str = "bayes"
) -> Iterator[tuple[Window, list[Fix]]]:
    """The WiFi share of each window that has one, with its fixes where the floor has zones to choose from."""
    model = model or Model()
    check_model(site, model)
    ids = {node.id for node in site.nodes_of("wifi")}
    place = None
    if not _is_one_zone(site):
        from radiofix.pipeline.trackers import make_tracker

        place = make_tracker(tracker, site, "wifi", model)
    for window in windows:
        devices = {}
        for device, heard in window.devices.items():
            levels = {
                link: at for link, at in heard.levels.items() if link[0] in ids and link[1:] == ("", -1)
            }
            if levels:
                devices[device] = Heard(levels, heard.random)
        if devices:
            share = Window(window.tick, devices)
            yield share, [] if place is None else place.update(share)


def _is_one_zone(site: Site) -> bool:
    x0, y0, x1, y1 = site.floor.bounds
    first, *others = site.floor.zones
    return not others and set(first.polygon) == {(x0, y0), (x1, y0), (x1, y1), (x0, y1)}


def count_windows(
    site: Site,
    model: Model | None,
    windows: Iterable[Window],
    every_s: int = 300,
    method: str = "rate",
    tracker: str = "bayes",
) -> Iterator[Count]:
    """The rows of a recording."""
    counter = make_counter(site, model, every_s, method)
    for window, fixes in placed_windows(site, model, windows, tracker):
        yield from counter.update(window, fixes)
    yield from counter.flush()
    if counter.presence.evicted:
        log.warning(
            "warning: more devices stayed than tracking.max_devices (%d), so the count is too low",
            site.tracking.max_devices,
        )
