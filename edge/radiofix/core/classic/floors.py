"""The dissertation has one floor. On several, a device is on the floor of the node that hears it loudest."""

from radiofix.core.capture.windows import Heard
from radiofix.core.tracker import Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from radiofix.core.classic.trackers import RawTracker


class LoudestFloorTracker(Tracker):
    """Each floor's tracker hears only its own nodes. `by_node` gives the tracker of each node's floor."""

    def __init__(
        self, by_node: "dict[str, RawTracker]", window_s: float, forget_s: float, max_tracks: int
    ) -> None:
        super().__init__(window_s, forget_s, max_tracks)
        self._by_node = by_node

    def start(self) -> "dict[str, list[Any]]":
        """For each floor on which the device has been, its track there and the windows since."""
        return {}

    def step(self, state: "dict[str, list[Any]]", ticks: int, heard: Heard) -> "tuple[Any, ...]":
        for entry in state.values():
            entry[1] += ticks
        levels = heard.levels
        tracker = self._by_node[max(levels, key=lambda link: levels[link][0])[0]]
        track, since = state.get(tracker.floor.id) or (tracker.start(), 0)
        state[tracker.floor.id] = [track, 0]
        own = {link: levels[link] for link in levels if self._by_node[link[0]] is tracker}
        return tracker.step(track, since, Heard(own, heard.random)) + (tracker.floor.id,)
