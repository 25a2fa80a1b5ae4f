"""Logs a node's fault once, and its end. The trackers themselves keep quiet, since a repair replays them."""

import logging
from collections.abc import Iterable

from radiofix.pipeline.health.report import NodeReport

log = logging.getLogger(__name__)

# A fault that comes and goes is logged again only after this long.
_AGAIN_AFTER_S = 6 * 3600


class FaultLog:
    def __init__(self) -> None:
        self._faults: dict[str, str | None] = {}
        self._said: dict[tuple[str, str | None], float] = {}

    def note(self, reports: Iterable[NodeReport], now: float) -> None:
        news = []
        for report in reports:
            before, self._faults[report.id] = self._faults.get(report.id), report.fault
            if report.fault != before and now >= self._said.get((report.id, report.fault), now):
                self._said[report.id, report.fault] = now + _AGAIN_AFTER_S
                news.append(f"warning: {report.advice}" if report.fault else f"{report.id} is trusted again")
        # Two swapped nodes have one advice.
        for text in dict.fromkeys(news):
            log.warning("%s", text)
