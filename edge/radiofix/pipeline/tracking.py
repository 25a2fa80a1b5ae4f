"""Windows to fixes for a whole site: one tracker for each kind of radio. Replay and the hub both use it."""

import logging
from collections.abc import Iterable

from radiofix.core.capture.windows import Heard, Link, Window
from radiofix.core.counting.bursts import pool_bursts
from radiofix.core.tracker import Fix, Tracker
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.health.monitor import NodeMonitor
from radiofix.pipeline.health.report import NodeReport
from radiofix.pipeline.radios import check_model, formula_model
from radiofix.pipeline.trackers import make_tracker

log = logging.getLogger(__name__)

_REMEDIES = {
    "loud": "Its levels are being corrected.",
    "soft": "Its levels are being corrected.",
    "silent": "It counts as down until it is heard.",
}


class SiteTracker:
    """Follows the radios in `kinds`, or all. With `place` off it only corrects levels, and gives no fixes."""

    def __init__(
        self,
        site: Site,
        model: Model | None = None,
        tracker: str = "bayes",
        kinds: Iterable[str] | None = None,
        place: bool = True,
    ) -> None:
        if not site.nodes:
            raise InputError(f"{site.path}: there are no nodes; add them under [[nodes]]")
        model = model or Model()
        check_model(site, model)
        self.kinds = site.kinds if kinds is None else tuple(kind for kind in kinds if kind in site.kinds)
        self.trackers = {kind: make_tracker(tracker, site, kind, model) for kind in self.kinds if place}
        # The nodes that are not being listened to, so that their silence says nothing.
        self.down: frozenset[str] = frozenset()
        # Levels that were left out because the site has no such pair of antennas or sector.
        self.unknown_links = 0
        # Whether faults go unlogged.
        self.quiet = False
        self.monitors = {kind: NodeMonitor(site, kind, model) for kind in self.kinds}
        self._offline: frozenset[str] = frozenset()
        # Each node's fault as last logged, and every fault and recovery that has been.
        self._faults: dict[str, str | None] = {}
        self._said: set[tuple[str, str | None]] = set()
        self._kind_of_link = {link: kind for kind in self.kinds for link in formula_model(site, kind).links}
        self._offset_db = {node.id: node.offset_db for node in site.nodes if node.kind in self.kinds}
        self._left_out = {node.id for node in site.nodes + site.disabled_nodes} - self._offset_db.keys()

    def update(self, window: Window) -> list[Fix]:
        """One fix for each device heard. Windows must come in order of time."""
        return [fix for _, fixes in self.update_by_kind(window).values() for fix in fixes]

    def update_by_kind(self, window: Window) -> dict[str, tuple[Window, list[Fix]]]:
        """For each radio, its share of the window with the levels put right, and the fixes from it."""
        results = {}
        for kind, share in self.split(window).items():
            if share.devices and self.monitors[kind].observe(share):
                self._take_stock()
                if self.trackers and self.monitors[kind].gains_have_leapt():
                    _drop_tracks(self.trackers[kind])
            share = self.monitors[kind].corrected(share)
            results[kind] = (share, self.trackers[kind].update(pool_bursts(share)) if self.trackers else [])
        return results

    def set_offline(self, node_ids: Iterable[str]) -> None:
        """Names all the nodes that are known to be off, as a hub knows from their missing messages."""
        if (offline := frozenset(node_ids)) != self._offline:
            self._offline = offline
            self._take_stock()

    def reports(self) -> list[NodeReport]:
        """How each node stands now, in the site's order."""
        by_id = {report.id: report for monitor in self.monitors.values() for report in monitor.reports()}
        return [by_id[id] for id in self._offset_db]

    def look_back(self) -> None:
        """At the end of a recording: judges the nodes again, on all that was heard."""
        for monitor in self.monitors.values():
            monitor.look_back()
        self._take_stock()

    def _take_stock(self) -> None:
        self.down = self._offline.union(*(monitor.down for monitor in self.monitors.values()))
        for tracker in self.trackers.values():
            tracker.set_down(self.down)
        told = set()
        for id, fault, advice, _, _ in self.reports():
            if fault != self._faults.get(id) and (id, fault) not in self._said and not self.quiet:
                self._said.add((id, fault))
                if not fault:
                    log.warning("%s reads as it should again, and is trusted", id)
                elif advice not in told:
                    told.add(advice)
                    meanwhile = "It is not listened to meanwhile." if id in self.down else ""
                    log.warning("warning: %s %s", advice, _REMEDIES.get(fault, meanwhile))
            self._faults[id] = fault

    def split(self, window: Window) -> dict[str, Window]:
        """Each radio's share, with only the gains that the site file knows taken off."""
        shares = {kind: Window(window.tick, {}) for kind in self.kinds}
        offset_db = self._offset_db
        as_heard = not any(offset_db.values())
        for device, heard in window.devices.items():
            kinds = {self._kind_of_link.get(link) for link in heard.levels}
            if as_heard and len(kinds) == 1 and (only := kinds.pop()):
                shares[only].devices[device] = heard
                continue
            levels: dict[str, dict[Link, tuple[float, int]]] = {}
            for link, (level, count) in heard.levels.items():
                if link in self._kind_of_link:
                    own = levels.setdefault(self._kind_of_link[link], {})
                    own[link] = (level - offset_db[link[0]], count)
                elif self._left_out.isdisjoint(link[:2]):
                    self.unknown_links += 1
            for kind, own in levels.items():
                shares[kind].devices[device] = Heard(own, heard.random)
        return shares


def _drop_tracks(tracker: Tracker) -> None:
    """A track remembers its levels, and one that settled on wrong ones can stay wrong for minutes."""
    for_want_of_room = tracker.evicted
    while len(tracker):
        tracker.evict()
    tracker.evicted = for_want_of_room
