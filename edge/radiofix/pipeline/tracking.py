"""Windows to fixes for a whole site: one tracker for each kind of radio. Replay and the hub both use it."""

from radiofix.core.capture.windows import Heard, Link, Window
from radiofix.core.tracker import Fix
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.radios import check_model, link_model
from radiofix.pipeline.trackers import make_tracker


class SiteTracker:
    def __init__(self, site: Site, model: Model | None = None, tracker: str = "bayes") -> None:
        if not site.nodes:
            raise InputError(f"{site.path}: there are no nodes; add them under [[nodes]]")
        model = model or Model()
        check_model(site, model)
        self.trackers = {kind: make_tracker(tracker, site, kind, model) for kind in site.kinds}
        self._kind_of_link = {link: kind for kind in site.kinds for link in link_model(site, kind).links}
        # Levels that were left out because the site has no such pair of antennas or sector.
        self.unknown_links = 0

    def update(self, window: Window) -> list[Fix]:
        """One fix for each device heard. Windows must come in order of time."""
        return [fix for _, fixes in self.update_by_kind(window).values() for fix in fixes]

    def update_by_kind(self, window: Window) -> dict[str, tuple[Window, list[Fix]]]:
        """For each of the site's radios, its share of the window and the fixes from it."""
        shares = {kind: Window(window.tick, {}) for kind in self.trackers}
        for device, heard in window.devices.items():
            kinds = {self._kind_of_link.get(link) for link in heard.levels}
            if len(kinds) == 1 and (only := kinds.pop()):
                shares[only].devices[device] = heard
                continue
            levels: dict[str, dict[Link, tuple[float, int]]] = {}
            for link, level in heard.levels.items():
                if link in self._kind_of_link:
                    levels.setdefault(self._kind_of_link[link], {})[link] = level
                else:
                    self.unknown_links += 1
            for kind, own in levels.items():
                shares[kind].devices[device] = Heard(own, heard.random)
        return {kind: (share, self.trackers[kind].update(share)) for kind, share in shares.items()}
