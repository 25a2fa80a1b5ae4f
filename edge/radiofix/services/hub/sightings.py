"""Where the enrolled devices and the tags are, and whether one that is silent has really left.

Silence means that a device is away only if somebody was listening: a node that last heard it, for the whole
of `tracking.forget_s`. After a restart or an outage its place is unknown, which is not away.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from radiofix.core.capture.windows import Heard
from radiofix.formats.beacons import is_beacon
from radiofix.formats.fixes import Position, stamp
from radiofix.formats.radios import RADIOS
from radiofix.formats.site import Site
from radiofix.services.hub.pipeline import Step

PRESENT, AWAY, UNKNOWN = "present", "away", "unknown"
MAX_SHOWN_TAGS = 500


class _Sighting(NamedTuple):
    kind: str
    fix: Position
    # Empty for one from before the hub started.
    heard_by: frozenset[str] = frozenset()


class Sightings:
    def __init__(self, site: Site, enrolled: Mapping[str, str], stored: Iterable[Position]) -> None:
        self._site = site
        self._kind_of = {name: "ble" if is_beacon(text) else "wifi" for name, text in enrolled.items()}
        floors = {floor.id for floor in site.floors}
        self._last = {
            fix.device: _Sighting(self._kind_of[fix.device], fix) for fix in stored if fix.floor in floors
        }
        self._away: set[str] = set()
        self._listening_since: dict[str, float] = {}

    def hear(self, step: Step) -> None:
        """Takes steps of the live pipeline, and of repairs, which bring what came late."""
        for kind, fixes in step.fixes.items():
            for fix in fixes:
                if fix.device in self._kind_of or RADIOS[kind].shows_strangers:
                    self._note(
                        kind, stamp(fix, self._site.tracking.window_s), step.window.devices.get(fix.device)
                    )
        for tag in [name for name in list(self._last)[:-MAX_SHOWN_TAGS] if name not in self._kind_of]:
            del self._last[tag]

    def _note(self, kind: str, fix: Position, heard: Heard | None) -> None:
        last = self._last.get(fix.device)
        if last is None or last.fix.time <= fix.time:
            self._last.pop(fix.device, None)
            links = heard.levels if heard else ()
            self._last[fix.device] = _Sighting(kind, fix, frozenset(link[0] for link in links))

    def forget_after(self, now: float) -> None:
        """For a clock that was put back."""
        self._last = {name: last for name, last in self._last.items() if last.fix.time <= now}
        self._listening_since = {}

    def in_range(self, now: float) -> list[dict[str, Any]]:
        return [
            {"id": name, "kind": kind, **self._place(fix), "time": fix.time}
            for name, (kind, fix, _) in self._last.items()
            if now - fix.time <= self._site.tracking.forget_s
        ]

    def enrolled(
        self, now: float, listening: Collection[str], ever_seen: Collection[str]
    ) -> list[dict[str, Any]]:
        """Each one's presence. While that is unknown it keeps the place where it was last known to be."""
        self._listening_since = {node: self._listening_since.get(node, now) for node in listening}
        states = []
        for name in self._kind_of:
            presence, last = self._presence(name, now, ever_seen), self._last.get(name)
            known = last.fix if last and name not in self._away else None
            states.append({"id": name, "presence": presence, **self._place(known)})
        return states

    def _presence(self, name: str, now: float, ever_seen: Collection[str]) -> str:
        forget_s, last = self._site.tracking.forget_s, self._last.get(name)
        if last and now - last.fix.time <= forget_s:
            self._away.discard(name)
            return PRESENT
        if not self._listening_since:
            return UNKNOWN
        watched = {node for node, since in self._listening_since.items() if now - since >= forget_s}
        if last and last.heard_by:
            gone = bool(last.heard_by & watched)
        else:  # It could be beside any node.
            nodes = {node.id for node in self._site.nodes_of(self._kind_of[name]) if node.id in ever_seen}
            gone = bool(nodes) and nodes <= watched
        if gone:
            self._away.add(name)
        return AWAY if name in self._away else UNKNOWN

    def _place(self, fix: Position | None) -> dict[str, Any]:
        keys = ("zone", "x", "y", "radius_m", *["floor"] * self._site.lists_floors)
        return {key: getattr(fix, key, None) for key in keys}
