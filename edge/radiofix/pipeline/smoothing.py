"""A recording's windows to fixes, as they were known at the time or with hindsight."""

from collections import deque
from collections.abc import Iterable, Iterator

from radiofix.core.capture.windows import Window
from radiofix.core.tracker import Fix, Tracker
from radiofix.errors import InputError
from radiofix.formats.model import Model
from radiofix.formats.problems import Problems
from radiofix.formats.site import Site
from radiofix.pipeline.radios import link_models
from radiofix.pipeline.tracking import SiteTracker


class SiteSmoother:
    """Gives the rows that a SiteTracker would, in its order, but later. `finish` gives the last of them."""

    def __init__(self, site: Site, model: Model | None = None, kinds: Iterable[str] | None = None) -> None:
        from radiofix.core.bayes.smoother import Smoother  # It needs numpy, which a sniffer does without.

        self.site_tracker = SiteTracker(site, model, kinds=kinds, place=False)
        settings = site.tracking
        self.smoothers = {
            kind: Smoother(
                link_models(site, kind, model), settings.window_s, settings.forget_s, settings.max_devices
            )
            for kind in self.site_tracker.kinds
        }
        # The radio of each fix that is still due, and each radio's fixes that wait for an earlier one.
        self._due: deque[str] = deque()
        self._ready: dict[str, deque[Fix]] = {kind: deque() for kind in self.smoothers}

    def update(self, window: Window) -> list[Fix]:
        for kind, (share, _) in self.site_tracker.update_by_kind(window).items():
            self._due.extend([kind] * len(share.devices))
            self.smoothers[kind].set_down(self.site_tracker.down)
            self._ready[kind].extend(self.smoothers[kind].update(share))
        return self._in_order()

    def finish(self) -> list[Fix]:
        for kind, smoother in self.smoothers.items():
            self._ready[kind].extend(smoother.finish())
        return self._in_order()

    def _in_order(self) -> list[Fix]:
        fixes = []
        while self._due and self._ready[self._due[0]]:
            fixes.append(self._ready[self._due.popleft()].popleft())
        return fixes


def fixes_of(
    site: Site,
    model: Model | None,
    windows: Iterable[Window],
    problems: Problems,
    tracker: str = "bayes",
    smooth: bool = False,
) -> Iterator[Fix]:
    """A fix for each device in each window. What was left out is noted in `problems` at the end."""
    trackers: Iterable[Tracker]
    if not smooth:
        site_tracker = SiteTracker(site, model, tracker)
        trackers = site_tracker.trackers.values()
        for window in windows:
            yield from site_tracker.update(window)
    elif tracker == "bayes":
        smoother = SiteSmoother(site, model)
        site_tracker, trackers = smoother.site_tracker, smoother.smoothers.values()
        for window in windows:
            yield from smoother.update(window)
        yield from smoother.finish()
    else:
        raise InputError(f"only the bayes tracker can smooth, and {tracker} was chosen")
    problems.note("levels skipped whose node, tx or sector the site lacks", "", site_tracker.unknown_links)
    evicted = sum(each.evicted for each in trackers)
    problems.note("tracks dropped early, for tracking.max_devices or for memory", "", evicted)
