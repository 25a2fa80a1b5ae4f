"""Where the devices of a recording were, with hindsight: each fix uses later readings too."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from radiofix.core.capture.windows import Window
from radiofix.core.counting.estimator import Count
from radiofix.core.tracker import Fix
from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.pipeline.occupancy.activity import Activity, ActivityHour
from radiofix.pipeline.smoothing import SiteSmoother
from radiofix.pipeline.tracking import SiteTracker

MAX_TAGS = 100_000
# With fewer nodes a fix says which zone at best, and a heat map would only draw the nodes.
FEWEST_NODES_TO_PLACE = 3


class _Follower:
    """The smoother, or the tracker that was chosen in its place."""

    def __init__(
        self, site: Site, model: Model, tracker: str, kinds: Sequence[str], place: bool = True
    ) -> None:
        self._smoother = SiteSmoother(site, model, kinds) if place and tracker == "bayes" else None
        self.site_tracker = (
            self._smoother.site_tracker if self._smoother else SiteTracker(site, model, tracker, kinds, place)
        )

    def _fixes(self, window: Window | None) -> list[Fix]:
        """None is the end of the recording."""
        if window is None:
            return self._smoother.finish() if self._smoother else []
        return (self._smoother or self.site_tracker).update(window)


class _Counted(NamedTuple):
    tick: int
    rows: list[Count]
    # What the counter took each device for at the time.
    kinds: dict[str, str]


class Crowd(_Follower):
    """Heat and stays, as the hub makes them. A smoothed fix comes late, so the counts wait for it."""

    def __init__(self, site: Site, model: Model, tracker: str, every_s: int) -> None:
        self.placed = len(site.nodes_of("wifi")) >= FEWEST_NODES_TO_PLACE
        super().__init__(site, model, tracker, ["wifi"], self.placed)
        self.site_tracker.quiet = True  # The counter's own tracker tells of faults.
        self.hours: list[ActivityHour] = []
        self._site, self._activity = site, Activity(site, every_s)
        self._waiting: deque[_Counted] = deque()
        self._now: _Counted | None = None

    def counted(
        self, window: Window, fixes: list[Fix], rows: list[Count], kind_of: Callable[[str], str]
    ) -> None:
        """Takes a window as the counter had it, with the rows that it ended."""
        self._waiting.append(_Counted(window.tick, rows, {id: kind_of(id) for id in window.devices}))
        if not self.placed:
            floor = self._site.floor
            self._hear(
                fixes or [Fix(window.tick, id, *floor.centre, 0, floor.zones[0].id) for id in window.devices]
            )

    def follow(self, window: Window) -> None:
        """Takes each window as it was read, after `counted` has had it."""
        self._hear(self._fixes(window))

    def finish(self, rows: list[Count]) -> None:
        self._hear(self._fixes(None))
        waiting = [row for each in self._waiting for row in each.rows]
        self.hours += self._activity.count(waiting + rows) + self._activity.finish()

    def _hear(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            while self._waiting and (self._now is None or self._now.tick != fix.tick):
                self._now = self._waiting.popleft()
                self.hours += self._activity.count(self._now.rows)
            if self._now and (kind := self._now.kinds.get(fix.device)) is not None:
                time_s = fix.tick * self._site.tracking.window_s
                self._activity.hear(time_s, [fix], {fix.device: kind}.__getitem__)


class Tags(_Follower):
    """How much of the time tags and beacons were placed in each zone."""

    def __init__(self, site: Site, model: Model, tracker: str) -> None:
        super().__init__(site, model, tracker, [kind for kind in site.kinds if kind != "wifi"])
        self.fixes = Counter[str]()
        self.seen: dict[str, set[str]] = {zone: set() for zone in [*(each.id for each in site.zones), ""]}

    def follow(self, window: Window | None) -> None:
        """None is the end of the recording."""
        for fix in self._fixes(window):
            self.fixes[fix.zone] += 1
            if len(self.seen[fix.zone]) < MAX_TAGS:
                self.seen[fix.zone].add(fix.device)
