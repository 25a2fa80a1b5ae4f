"""The site's time. It is the hub's wall clock, except that it does not run back over stored data.

A Pi with no real-time clock wakes up in the past. Until NTP puts it right, time goes on from the last
moment that the database or the nodes know of.
"""

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

# A wall clock that is further behind is believed: the stored times are then the likelier mistake.
MAX_LEAD_S = 86400.0
# While it leads, time runs this much slow, so that the wall clock catches up.
_SLEW = 0.02
# For this long after a start, nodes that kept the site's time through the outage may bring it back.
_ASK_NODES_S = 60.0
_NOTABLE_S = 2.0


class SiteClock:
    """Any thread may read it."""

    def __init__(
        self, wall: Callable[[], float] = time.time, monotonic: Callable[[], float] = time.monotonic
    ) -> None:
        self.monotonic = monotonic
        self._wall = wall
        self._started = monotonic()
        # A moment that has been reached, and when.
        self._reached = (wall(), self._started)

    def now(self) -> float:
        reached, when = self._reached
        wall, carried = self._wall(), reached + (self.monotonic() - when) * (1 - _SLEW)
        return carried if 0 < carried - wall < MAX_LEAD_S else wall

    def now_ms(self) -> int:
        return round(self.now() * 1000)

    def lead_s(self) -> float:
        return max(self.now() - self._wall(), 0.0)

    def tick(self) -> None:
        """Call it often, from one thread, so that a step back of the wall clock is noticed."""
        self._reached = (self.now(), self.monotonic())

    def has_reached(self, moment: float) -> None:
        """Evidence, at the start, that the site's time has passed `moment`."""
        starting = self.monotonic() - self._started < _ASK_NODES_S
        if starting and moment > self.now() + _NOTABLE_S and moment - self._wall() < MAX_LEAD_S:
            self._reached = (moment, self.monotonic())
            log.warning("warning: this computer's clock is %.0f s behind the site's data", self.lead_s())
