"""Windows to fixes for a whole site: one tracker for each kind of radio. Replay and the hub both use it."""

from collections.abc import Iterable

from radiofix.core.capture.windows import Heard, Link, Window
from radiofix.core.tracker import Fix
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.health.report import NodeReport
from radiofix.pipeline.radios import check_model, formula_model
from radiofix.pipeline.trackers import make_tracker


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
        self._kind_of_link = {link: kind for kind in self.kinds for link in formula_model(site, kind).links}
        self._offset_db = {node.id: node.offset_db for node in site.nodes if node.kind in self.kinds}
        self._left_out = {node.id for node in site.nodes + site.disabled_nodes} - self._offset_db.keys()

    def update(self, window: Window) -> list[Fix]:
        """One fix for each device heard. Windows must come in order of time."""
        return [fix for _, fixes in self.update_by_kind(window).values() for fix in fixes]

    def update_by_kind(self, window: Window) -> dict[str, tuple[Window, list[Fix]]]:
        """For each radio, its share of the window with the levels put right, and the fixes from it."""
        return {
            kind: (share, self.trackers[kind].update(share) if self.trackers else [])
            for kind, share in self._split(window).items()
        }

    def set_offline(self, node_ids: Iterable[str]) -> None:
        """Names all the nodes that are known to be off, as a hub knows from their missing messages."""
        self.down = frozenset(node_ids)

    def reports(self) -> list[NodeReport]:
        """How each node stands now, in the site's order."""
        return [NodeReport(id) for id in self._offset_db]

    def _split(self, window: Window) -> dict[str, Window]:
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
