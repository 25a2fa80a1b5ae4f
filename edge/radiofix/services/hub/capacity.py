"""Says when a zone, or the whole site, is over its capacity, and does not flap as the count hovers."""

import logging
from collections.abc import Iterable

from radiofix.formats.site import Site
from radiofix.pipeline.occupancy.hours import WHOLE_SITE

log = logging.getLogger(__name__)

# The alert starts once the count has been over the capacity for this long.
RAISE_AFTER_S = 30.0
# It ends once the count has been down to this share of the capacity for this long.
CLEAR_SHARE = 0.85
CLEAR_AFTER_S = 120.0


class CapacityAlerts:
    """`over` are the zones' ids, or WHOLE_SITE. A restart carries them over."""

    def __init__(self, site: Site, over: Iterable[str]) -> None:
        capacities = {WHOLE_SITE: site.capacity} | {zone.id: zone.capacity for zone in site.zones}
        self._capacity = {place: most for place, most in capacities.items() if most}
        self.over = self._capacity.keys() & set(over)
        self._changing_since: dict[str, float] = {}

    def judge(self, place: str, people: float | None, now: float, partial: bool = False) -> dict[str, object]:
        """An unknown count changes nothing, and one that lacks a zone cannot end an alert."""
        capacity = self._capacity.get(place)
        if capacity is None:
            return {"capacity": None, "over_capacity": None}
        over = place in self.over
        if people is None or not (
            people <= CLEAR_SHARE * capacity and not partial if over else people > capacity
        ):
            self._changing_since.pop(place, None)
        elif now - self._changing_since.setdefault(place, now) >= (CLEAR_AFTER_S if over else RAISE_AFTER_S):
            del self._changing_since[place]
            self.over ^= {place}
            name = f"zone {place!r}" if place else "the site"
            log.info("%s is %s its capacity of %d", name, "back under" if over else "over", capacity)
        return {"capacity": capacity, "over_capacity": place in self.over}
