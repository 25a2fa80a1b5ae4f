"""The hub's view on MQTT: retained states, and Home Assistant's discovery of them."""

import hashlib
import json
import re
from collections.abc import Callable, Sequence
from typing import Any

from radiofix import __version__
from radiofix.drivers.mqtt import topic
from radiofix.formats.site import Site

HOME_ASSISTANT_STATUS = "homeassistant/status"
# A state that has not changed is repeated this often, so that its `time` shows that it is current.
_REPEAT_S = 60.0
_TOTAL = ("total",)
_PEOPLE = {
    "state_class": "measurement",
    "unit_of_measurement": "people",
    "icon": "mdi:account-group",
    "suggested_display_precision": 0,
}
_OVER = "{{ 'ON' if value_json.over_capacity else 'OFF' }}"
_ONLINE = "{{ 'ON' if value_json.online and not value_json.problem else 'OFF' }}"
_FAULTY = "{{ 'ON' if value_json.fault else 'OFF' }}"
# Home Assistant reads None as unknown. A device that is in none of the zones is still at home.
_WHERE = (
    "{{ (value_json.zone or 'home') if value_json.presence == 'present' "
    "else 'not_home' if value_json.presence == 'away' else None }}"
)


def status_topic(site: Site) -> str:
    return topic(site, "status")


def _identifier(name: str) -> str:
    """Home Assistant allows few characters. The hash keeps names apart that differ only in the others."""
    plain = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40]
    return f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("_")


def discovery(site: Site, enrolled: Sequence[str]) -> dict[str, str]:
    """Each entity's topic and configuration."""
    hub = f"radiofix_{_identifier(site.name)}"
    device = {"identifiers": [hub], "name": site.name, "model": "radiofix hub", "sw_version": __version__}
    entities = {}

    def add(
        component: str,
        levels: tuple[str, ...],
        title: str,
        template: str,
        suffix: str = "",
        /,
        **options: object,
    ) -> None:
        key = "_".join([levels[0], *map(_identifier, levels[1:])]) + suffix
        config = {"name": title, "unique_id": f"{hub}_{key}", "device": device, "value_template": template}
        config |= {"state_topic": topic(site, *levels), "availability_topic": status_topic(site)}
        entities[f"homeassistant/{component}/{hub}/{key}/config"] = json.dumps(config | options)

    for levels, capacity in _counted_places(site).items():
        name = levels[1] if levels[1:] else "Whole site"
        # A floor with no zones is a zone of its own name.
        name = f"Floor {name}" if levels[0] == "floors" else name
        add("sensor", levels, f"{name} people", "{{ value_json.people }}", **_PEOPLE)
        if capacity:
            add("binary_sensor", levels, f"{name} over capacity", _OVER, "_over", device_class="problem")
    if "wifi" in site.kinds:
        rate = _PEOPLE | {"unit_of_measurement": "people/h", "icon": "mdi:walk"}
        add("sensor", _TOTAL, "Passers-by", "{{ value_json.passers_by }}", "_passers", **rate)
    for name in enrolled:
        add("sensor", ("devices", name), f"{name} zone", _WHERE, icon="mdi:map-marker")
    for node in site.nodes:
        levels, aside = ("nodes", node.id), {"entity_category": "diagnostic"}
        add("binary_sensor", levels, f"Node {node.id}", _ONLINE, device_class="connectivity", **aside)
        add(
            "binary_sensor",
            levels,
            f"Node {node.id} fault",
            _FAULTY,
            "_fault",
            device_class="problem",
            **aside,
        )
    return entities


def _counted_places(site: Site) -> dict[tuple[str, ...], int]:
    """The levels of each one's topic, and its capacity."""
    if "wifi" not in site.kinds:
        return {}
    floors: dict[tuple[str, ...], int] = {("floors", floor.id): 0 for floor in site.floors if floor.id}
    return {_TOTAL: site.capacity, **floors, **{("zones", zone.id): zone.capacity for zone in site.zones}}


def _rounded(place: dict[str, Any]) -> dict[str, Any]:
    return {
        key: round(each, 1) if type(each) is float else each for key, each in place.items() if key != "id"
    }


class Outputs:
    """`earlier` are the topics that the last run retained. Those that no longer apply are cleared."""

    def __init__(
        self, site: Site, enrolled: Sequence[str], earlier: Sequence[str], retain: Callable[[str, str], None]
    ) -> None:
        self._site = site
        self._retain = retain
        self._discovery = discovery(site, enrolled) if site.hub.home_assistant else {}
        places = [*_counted_places(site), *(("devices", name) for name in enrolled)]
        places += [("nodes", node.id) for node in site.nodes]
        self._topics = {levels: topic(site, *levels) for levels in places}
        self.topics = [*self._topics.values(), *self._discovery]
        self._stale = sorted(set(earlier) - set(self.topics))
        self._sent: dict[str, tuple[dict[str, Any], float]] = {}

    def announce(self) -> None:
        """For a new connection, and for a Home Assistant that has just started."""
        for name in self._stale:
            self._retain(name, "")
        for name, config in self._discovery.items():
            self._retain(name, config)
        self._retain(status_topic(self._site), "online")
        self._sent.clear()

    def update(self, view: dict[str, Any]) -> None:
        now = view["time"]
        if "wifi" in self._site.kinds:
            self._put(_TOTAL, _rounded(view["total"]), now)
            for group, key in (("floors", "floor"), ("zones", "zone")):
                for place in view[group]:
                    self._put((group, place["id"]), {key: place["id"], **_rounded(place)}, now)
        for node in view["nodes"]:
            state = {key: node[key] for key in ("online", "problem", "fault")}
            self._put(("nodes", node["id"]), {"node": node["id"], **state}, now)
        for device in view["enrolled"]:
            state = {key: value for key, value in device.items() if key != "id"}
            self._put(("devices", device["id"]), {"device": device["id"], **state}, now)

    def _put(self, levels: tuple[str, ...], state: dict[str, Any], now: float) -> None:
        where = self._topics[levels]
        sent, when = self._sent.get(where, (None, 0.0))
        if state != sent or abs(now - when) >= _REPEAT_S:
            self._sent[where] = (state, now)
            self._retain(where, json.dumps({"v": 1, "time": int(now), **state}))
