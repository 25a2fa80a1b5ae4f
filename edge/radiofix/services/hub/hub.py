"""The hub's own thread: takes messages, closes windows, keeps the store in bounds, and says what it sees."""

import logging
import sqlite3
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from radiofix import __version__
from radiofix.drivers.store import Store
from radiofix.formats.fixes import Position, stamp
from radiofix.formats.model import Model
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix.services.hub.checkpoints import Checkpoints
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.history import History
from radiofix.services.hub.inbox import Inbox
from radiofix.services.hub.intake import Intake, SenderState
from radiofix.services.hub.pipeline import DOWN_AFTER_S, Setup, Step
from radiofix.services.hub.survey import Survey

log = logging.getLogger(__name__)

DATABASE_NAME = "hub.db"
# How long after its end a window waits for a node that has been keeping up.
PATIENCE_S = 3.0
MAX_SHOWN_DEVICES = 500
_FLUSH_EVERY_S = 5.0
_TRIM_EVERY_S = 1.0
_WARN_EVERY_S = 60.0


class Hub:
    """Other threads put messages in `inbox`, read `view`, and use `survey`. The rest is for one thread."""

    def __init__(
        self, site: Site, model: Model, tracker: str, secrets: Secrets, state: Path, clock: SiteClock
    ) -> None:
        self.site = site
        self.clock = clock
        self.inbox = Inbox()
        self.survey = Survey(site, model, list(secrets.enrolled), state, clock)
        setup = Setup(site, self.survey.model, tracker)
        max_bytes = int(site.hub.database_mb * 1e6)
        self.store = Store(state / DATABASE_NAME, max_bytes, site.hub.keep_days * 86400)
        self.intake = Intake(site, self.store, clock)
        checkpoints = Checkpoints(state / "hub-checkpoints", setup, secrets, max_bytes // 10)
        self.history = History(setup, self.store, checkpoints, setup.tick_at(clock.now_ms()), clock.monotonic)
        self._enrolled = set(secrets.enrolled)
        self._shown: dict[str, tuple[str, Position]] = {}
        self._started = clock.monotonic()
        self._flush_due = self._trim_due = self._warn_due = self._view_due = 0.0
        self._problem = ""
        self.view = self._look()

    def close(self) -> None:
        try:
            self.history.flush()
            if self.history.settled:
                self.history.checkpoint(self.history.live, 0)
        finally:
            self.store.close()

    def work(self) -> None:
        """Does whatever is due. Call it when messages arrive, and several times a second."""
        self.clock.tick()
        shown = (self.history.live.tick, self.history.repairs)
        try:
            self._take_messages()
            self._close_windows()
            self._keep_house()
        except sqlite3.OperationalError as error:
            self._survive(error)
        now = self.clock.monotonic()
        if shown != (self.history.live.tick, self.history.repairs) or now >= self._view_due:
            self._view_due = now + 1.0
            self.view = self._look()

    def _take_messages(self) -> None:
        arrivals = self.inbox.take()
        try:
            earliest_ms = self.intake.take(arrivals)
        except sqlite3.OperationalError:
            self.intake.dropped_messages["not_stored"] += len(arrivals)
            raise
        if earliest_ms is not None:
            self.history.note_window(earliest_ms)
            self._problem = ""

    def _close_windows(self) -> None:
        history = self.history
        if self.survey.model is not history.setup.model:
            history.adopt(replace(history.setup, model=self.survey.model))
        setup, now_ms = history.setup, self.clock.now_ms()
        if setup.tick_at(now_ms + PATIENCE_S * 1000) < history.live.tick:
            log.warning("warning: this computer's clock stepped back by over a day; following it")
            history.restart(setup.tick_at(now_ms))
        overdue = setup.tick_at(now_ms - PATIENCE_S * 1000)
        closed = [setup.tick_at(sender.closed_ms) for sender in self.intake.senders.values()]
        awaited = [tick for tick in closed if tick >= overdue]
        until = min(*awaited, setup.tick_at(now_ms + 100)) if awaited else overdue
        nodes_of = self._nodes_of()
        if left_behind := [tick for tick in closed if history.live.tick <= tick < until]:
            history.advance(min(left_behind), nodes_of, self._note_step)
            history.before_a_gap()
        history.advance(until, nodes_of, self._note_step)

    def _keep_house(self) -> None:
        history, now, now_ms = self.history, self.clock.monotonic(), self.clock.now_ms()
        if not history.settled:
            history.repair(self._nodes_of(), self.store.kept_from_ms(now_ms))
        if now >= self._flush_due:
            self._flush_due = now + _FLUSH_EVERY_S
            history.flush()
        if now >= self._trim_due:
            self._trim_due = now + _TRIM_EVERY_S
            self.store.trim(now_ms, history.setup.start_ms(history.live.tick))
            history.expire(self.store.kept_from_ms(now_ms))

    def _survive(self, error: sqlite3.OperationalError) -> None:
        """Nothing was confirmed, so the nodes keep their windows. Results that were lost are replayed."""
        history = self.history
        self._problem = f"the database cannot be written: {error}"
        if self.clock.monotonic() >= self._warn_due:
            self._warn_due = self.clock.monotonic() + _WARN_EVERY_S
            log.warning("warning: %s: %s; the nodes keep their data meanwhile", self.store.path, error)
        self.store.free_log()
        history.note_window(self.store.note("settled_ms", 0))
        with suppress(sqlite3.OperationalError):
            self.store.trim(self.clock.now_ms(), history.setup.start_ms(history.live.tick))

    def _nodes_of(self) -> dict[str, list[str]]:
        return {name: sender.nodes for name, sender in self.intake.senders.items()}

    def _note_step(self, step: Step) -> None:
        self.survey.hear(step.window)
        for kind, fixes in step.fixes.items():
            for fix in fixes:
                if kind != "wifi" or fix.device in self._enrolled:
                    self._shown.pop(fix.device, None)
                    self._shown[fix.device] = (kind, stamp(fix, self.site.tracking.window_s))
        for device in [name for name in list(self._shown)[:-MAX_SHOWN_DEVICES] if name not in self._enrolled]:
            del self._shown[device]

    def _look(self) -> dict[str, Any]:
        """What /api/v1/live gives. It is replaced whole, never changed."""
        now, live = self.clock.now(), self.history.live
        counts = {count.zone: count for count in live.counter.live()} if live.counter else {}
        fresh_from = now - self.site.tracking.forget_s
        return {
            "time": round(now, 3),
            "calibrated": bool(live.counter and live.counter.calibrated),
            "zones": [
                {"id": zone.id}
                | {key: getattr(counts.get(zone.id), key, None) for key in ("people", "low", "high")}
                for zone in self.site.floor.zones
            ],
            "devices": [
                {"id": fix.device, "kind": kind, "x": fix.x, "y": fix.y}
                | {"radius_m": fix.radius_m, "zone": fix.zone, "time": fix.time}
                for kind, fix in self._shown.values()
                if fix.time >= fresh_from
            ],
            "nodes": self._node_health(now),
            "hub": {
                "radiofix": __version__,
                "uptime_s": round(self.clock.monotonic() - self._started),
                "problem": self._problem,
                "lag_s": round(max(now - self.history.setup.start_ms(live.tick) / 1000, 0), 2),
                "clock_lead_s": round(self.clock.lead_s(), 1),
                "messages": self.intake.messages,
                "windows_stored": self.intake.windows_stored,
                "dropped": {**self.intake.dropped_messages, "overloaded": self.inbox.overflowed},
                "dropped_windows": {**self.intake.dropped_windows, "no_room": self.store.dropped_for_space},
                "tracks": sum(len(tracker) for tracker in live.tracker.trackers.values()),
                "settled": self.history.settled,
                "repairs": self.history.repairs,
                "database_bytes": self.store.used_bytes(),
            },
        }

    def _node_health(self, now: float) -> list[dict[str, Any]]:
        senders = sorted(self.intake.senders.values(), key=lambda sender: sender.seen_ms)
        sender_of = {node: sender for sender in senders for node in sender.nodes}
        health = []
        for node in self.site.nodes:
            sender = sender_of.get(node.id) or SenderState([])
            health.append(
                {
                    "id": node.id,
                    "online": now - sender.seen_ms / 1000 <= DOWN_AFTER_S,
                    "seen": sender.seen_ms / 1000 or None,
                    "problem": str(sender.status.get("problem") or ""),
                    "clock_error_s": sender.clock_error_s,
                    "status": sender.status,
                }
            )
        return health
