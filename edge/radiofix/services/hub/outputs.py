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

    def add(component: str, group: str, name: str, title: str, **options: object) -> None:
        key, state = f"{group}_{_identifier(name)}", topic(site, group, name)
        config = {"name": title, "unique_id": f"{hub}_{key}", "device": device, "state_topic": state}
        config |= {"availability_topic": status_topic(site)}
        entities[f"homeassistant/{component}/{hub}/{key}/config"] = json.dumps(config | options)

    for zone in site.floor.zones if "wifi" in site.kinds else ():
        measure = {"state_class": "measurement", "unit_of_measurement": "people"}
        shown = {"icon": "mdi:account-group", "suggested_display_precision": 0}
        template = "{{ value_json.people }}"
        add("sensor", "zones", zone.id, f"{zone.id} people", value_template=template, **measure, **shown)
    for name in enrolled:
        template = "{{ value_json.zone or 'not_home' }}"
        add("sensor", "devices", name, f"{name} zone", value_template=template, icon="mdi:map-marker")
    for node in site.nodes:
        template = "{{ 'ON' if value_json.online and not value_json.problem else 'OFF' }}"
        kind = {"device_class": "connectivity", "entity_category": "diagnostic"}
        add("binary_sensor", "nodes", node.id, f"Node {node.id}", value_template=template, **kind)
    return entities


class Outputs:
    """`earlier` are the topics that the last run retained. Those that no longer apply are cleared."""

    def __init__(
        self, site: Site, enrolled: Sequence[str], earlier: Sequence[str], retain: Callable[[str, str], None]
    ) -> None:
        self._site = site
        self._enrolled = enrolled
        self._retain = retain
        self._discovery = discovery(site, enrolled) if site.hub.home_assistant else {}
        names = {"zones": [zone.id for zone in site.floor.zones], "devices": enrolled}
        names["nodes"] = [node.id for node in site.nodes]
        self._topics = {(group, name): topic(site, group, name) for group in names for name in names[group]}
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
        for zone in view["zones"] if "wifi" in self._site.kinds else ():
            state = {key: zone[key] and round(zone[key], 1) for key in ("people", "low", "high")}
            self._put("zones", zone["id"], {"zone": zone["id"], **state}, view["time"])
        for node in view["nodes"]:
            state = {"node": node["id"], "online": node["online"], "problem": node["problem"]}
            self._put("nodes", node["id"], state, view["time"])
        found = {device["id"]: device for device in view["devices"]}
        for name in self._enrolled:
            state = {key: found.get(name, {}).get(key) for key in ("zone", "x", "y", "radius_m")}
            self._put("devices", name, {"device": name, **state}, view["time"])

    def _put(self, group: str, name: str, state: dict[str, Any], now: float) -> None:
        where = self._topics[group, name]
        sent, when = self._sent.get(where, (None, 0.0))
        if state != sent or abs(now - when) >= _REPEAT_S:
            self._sent[where] = (state, now)
            self._retain(where, json.dumps({"v": 1, "time": int(now), **state}))
