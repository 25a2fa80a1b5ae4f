"""What a sniffer with no hub prints: its own count, and fixes from its one node."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import IO

from radiofix.core.capture.windows import Heard, Window
from radiofix.core.counting.counter import Count
from radiofix.core.site.geometry import Node
from radiofix.formats.counts import CountsWriter
from radiofix.formats.fixes import FixesWriter
from radiofix.formats.model import Model
from radiofix.formats.radios import RADIOS
from radiofix.formats.site import Site
from radiofix.pipeline.classic_tracking import make_classic_tracker
from radiofix.pipeline.counting import UNCALIBRATED, make_counter

log = logging.getLogger(__name__)

MAX_TRACKS = 500
SAY_EVERY_S = 10.0


class StandaloneOutput:
    """Writes `table`, which is "fixes" or "counts", as CSV. Beside fixes, the count is logged in words."""

    def __init__(
        self, site: Site, node: Node, model: Model | None, table: str, stream: IO[str], is_live: bool
    ) -> None:
        self._node = node.id
        self._offset_db = node.offset_db
        self._stream = stream
        self._is_live = is_live
        counts_people = RADIOS[node.kind].counts_strangers
        self._counter = (
            make_counter(site, model, site.hub.every_s, only_node=node.id) if counts_people else None
        )
        self._started = False
        self._say_at = time.monotonic() + SAY_EVERY_S
        self._counts = CountsWriter(stream) if table == "counts" else None
        window_s = site.tracking.window_s
        self._fixes = FixesWriter(stream, window_s, site.lists_floors) if table == "fixes" else None
        tracking = replace(site.tracking, max_devices=min(site.tracking.max_devices, MAX_TRACKS))
        # A surveyed model would bring numpy in, and tells little where there is one node.
        own = replace(site, nodes=(node,), tracking=tracking)
        self._tracker = make_classic_tracker("imm", own, node.kind, None)
        if self._counter and not self._counter.calibrated:
            log.warning("warning: %s", UNCALIBRATED)

    def take(self, windows: Sequence[Window], tick: int, listening: bool) -> None:
        for window in map(self._without_offset, windows):
            if self._counter:
                self._show(self._counter.update(window))
            if self._fixes:
                for fix in self._tracker.update(window):
                    self._fixes.write(fix)
        if self._is_live or not self._started:
            if self._counter:  # Zones that other nodes watch get no row.
                self._show(self._counter.advance(tick, [self._node] if listening else []))
            self._started = True
            self._stream.flush()
        if self._is_live and self._counter and self._fixes and time.monotonic() >= self._say_at:
            self._say_at = time.monotonic() + SAY_EVERY_S
            self._say(self._counter.live(), "now")

    def finish(self) -> None:
        if self._counter:
            self._show(self._counter.flush())

    def _without_offset(self, window: Window) -> Window:
        if not self._offset_db:
            return window
        devices = {}
        for name, heard in window.devices.items():
            levels = {link: (level - self._offset_db, count) for link, (level, count) in heard.levels.items()}
            devices[name] = Heard(levels, heard.random)
        return Window(window.tick, devices)

    def _show(self, counts: Sequence[Count]) -> None:
        if self._counts:
            for count in counts:
                self._counts.write(count)
        elif counts:
            self._say(counts, time.strftime("period from %Y-%m-%d %H:%M:%S UTC", time.gmtime(counts[0].time)))

    def _say(self, counts: Sequence[Count], when: str) -> None:
        doubt = "" if self._counter and self._counter.calibrated else ", uncalibrated"
        for each in counts:
            figures = f"{each.people:.1f} people ({each.low:.1f} to {each.high:.1f}{doubt})"
            log.info("%s, zone %s: %s", when, each.zone, figures)
