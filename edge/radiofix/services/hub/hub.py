"""The hub's own thread: takes messages, closes windows, keeps the store in bounds, and says what it sees."""

import logging
import sqlite3
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from radiofix import __version__
from radiofix.drivers.database import Unwritable
from radiofix.drivers.store import Store, disk_is_full
from radiofix.formats.model import Model
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix.pipeline.ignored import IgnoredDevices
from radiofix.services.hub import view
from radiofix.services.hub.capacity import CapacityAlerts
from radiofix.services.hub.checkpoints import Checkpoints
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.espresense import Espresense, strange_room_advice
from radiofix.services.hub.fault_log import FaultLog
from radiofix.services.hub.history import History
from radiofix.services.hub.inbox import Inbox
from radiofix.services.hub.intake import Intake
from radiofix.services.hub.models import Models
from radiofix.services.hub.pipeline import Setup, Step
from radiofix.services.hub.sightings import Sightings
from radiofix.services.hub.summaries import note_era, sum_hours

log = logging.getLogger(__name__)

DATABASE_NAME = "hub.db"
# How long after its end a window waits for a node that has been keeping up.
PATIENCE_S = 3.0
_FLUSH_EVERY_S = 5.0
_TRIM_EVERY_S = 1.0
_REOPEN_EVERY_S = 3.0
_WARN_EVERY_S = 60.0
# With no window to prove it, writing works again once it has not failed for this long.
_MENDED_AFTER_S = 15.0


def open_store(site: Site, state: Path, stand_in: bool = False) -> Store:
    return Store(state / DATABASE_NAME, int(site.hub.database_mb * 1e6), site.hub.keep_days * 86400, stand_in)


class Hub:
    """Other threads put messages in `inbox`, read `view`, and use `models`. The rest is for one thread."""

    def __init__(
        self, site: Site, model: Model, tracker: str, secrets: Secrets, state: Path, clock: SiteClock
    ) -> None:
        self.site = site
        self.clock = clock
        self.inbox = Inbox()
        self.models = Models(site, model, list(secrets.enrolled), state / DATABASE_NAME, clock)
        self.espresense = (
            Espresense(site, secrets.enrolled, clock, self.inbox.put) if "ble" in site.kinds else None
        )
        self._secrets, self._state = secrets, state
        self._given = Setup(site, model, tracker)
        self._fault_log = FaultLog()
        self._started = clock.monotonic()
        self._flush_due = self._trim_due = self._warn_due = self._view_due = self._failed = 0.0
        self._problem = ""
        self._summing = False
        self._begin(self._open() or open_store(site, state, stand_in=True))
        self.view = self._look()
        for text in self.view["warnings"]:
            log.warning("warning: %s", text)

    @property
    def busy(self) -> bool:
        """Whether there is work for spare time."""
        return self.history.repairing or self._summing

    def close(self) -> None:
        try:
            self.models.learner.close()
            with suppress(sqlite3.OperationalError):  # The next start replays what was not written.
                self.history.flush()
                if self.history.settled:
                    self.history.checkpoint(self.history.live, 0)
        finally:
            self.store.close()

    def work(self) -> None:
        """Does whatever is due. Call it when messages arrive, and several times a second."""
        self.clock.tick()
        shown, now = (self.history.live.tick, self.history.repairs), self.clock.monotonic()
        if self.espresense:
            self.espresense.work()
        if self.store.stand_in:
            self._wait_for_room(now)
        else:
            try:
                self._take_messages()
                self._close_windows()
                self._keep_house()
            except sqlite3.OperationalError as error:
                self._survive(error)
            if now - self._failed > _MENDED_AFTER_S:
                self._problem = ""
        if shown != (self.history.live.tick, self.history.repairs) or now >= self._view_due:
            self._view_due = now + 1.0
            self.view = self._look()

    def _open(self) -> Store | None:
        try:
            return open_store(self.site, self._state)
        except (Unwritable, OSError) as error:
            self._note_failure(
                str(error).rpartition(": ")[2] if isinstance(error, Unwritable) else str(error)
            )
            return None

    def _begin(self, store: Store) -> None:
        site, secrets = self.site, self._secrets
        setup = replace(self._given, model=self.models.current())
        self.store = store
        self.intake = Intake(site, store, self.clock, IgnoredDevices(secrets))
        checkpoints = Checkpoints(
            self._state / "hub-checkpoints", self._given, secrets, int(site.hub.database_mb * 1e5)
        )
        self.history = History(
            setup, store, checkpoints, setup.tick_at(self.clock.now_ms()), self.clock.monotonic
        )
        last_fixes = store.last_fixes(list(secrets.enrolled), site.tracking.forget_s)
        self._sightings = Sightings(site, secrets.enrolled, last_fixes)
        self._alerts = CapacityAlerts(site, store.note("over_capacity", []))
        self._era_noted = False

    def _wait_for_room(self, now: float) -> None:
        """Until the database opens, messages only tell which nodes are there."""
        with suppress(sqlite3.OperationalError):
            self.intake.take(self.inbox.take())
        if now - self._failed >= _REOPEN_EVERY_S and (store := self._open()):
            self.store.close()
            self._begin(store)

    def _take_messages(self) -> None:
        earliest_ms = self.intake.take(self.inbox.take())
        if earliest_ms is not None:
            self.history.note_window(earliest_ms)
            self._problem = ""

    def _close_windows(self) -> None:
        history = self.history
        if (model := self.models.current()) is not history.setup.model:
            history.adopt(replace(history.setup, model=model))
            self._view_due = 0.0
        setup, now_ms = history.setup, self.clock.now_ms()
        if setup.tick_at(now_ms + PATIENCE_S * 1000) < history.live.tick:
            log.warning("warning: this computer's clock stepped back by over a day; following it")
            history.restart(setup.tick_at(now_ms))
            self._sightings.forget_after(now_ms / 1000)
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
            history.repair(self._nodes_of(), self.store.kept_from_ms(now_ms), self._sightings.hear)
        if now >= self._flush_due:
            self._flush_due = now + _FLUSH_EVERY_S
            history.flush()
            self._keep_notes()
            self.models.learner.work()
        if now >= self._trim_due:
            self._trim_due = now + _TRIM_EVERY_S
            self.store.trim(now_ms, history.setup.start_ms(history.live.tick))
            history.expire(self.store.kept_from_ms(now_ms))
            self._summing = self._era_noted
        if self._summing:
            self._summing = sum_hours(self.store, self.site, now_ms / 1000)

    def _keep_notes(self) -> None:
        every_s = self.site.hub.every_s
        with self.store.transaction():
            if not self._era_noted:
                note_era(self.store, self.site, int(self.clock.now()) // every_s * every_s, every_s)
            if sorted(self._alerts.over) != self.store.note("over_capacity", []):
                self.store.set_note("over_capacity", sorted(self._alerts.over))
        self._era_noted = True

    def _survive(self, error: sqlite3.OperationalError) -> None:
        """Nothing was confirmed, so the nodes keep their windows. Results that were lost are replayed."""
        history = self.history
        self._note_failure(str(error))
        self._summing = False
        self.store.free_log()
        history.note_window(self.store.note("settled_ms", 0))
        with suppress(sqlite3.OperationalError):
            self.store.trim(self.clock.now_ms(), history.setup.start_ms(history.live.tick))

    def _note_failure(self, cause: str) -> None:
        self._failed = self.clock.monotonic()
        cause = f"the disk that holds {self._state} is full" if disk_is_full(self._state) else cause
        self._problem = f"the database cannot be written: {cause}; the nodes keep their data meanwhile"
        if self._failed >= self._warn_due:
            self._warn_due = self._failed + _WARN_EVERY_S
            log.warning("warning: %s: %s", self._state / DATABASE_NAME, self._problem)

    def _nodes_of(self) -> dict[str, list[str]]:
        return {name: sender.nodes for name, sender in self.intake.senders.items()}

    def _note_step(self, step: Step) -> None:
        self.models.survey.hear(step.window)
        self._sightings.hear(step)

    def _look(self) -> dict[str, Any]:
        """What /api/v1/live gives. It is replaced whole, never changed."""
        now, live, storing = self.clock.now(), self.history.live, not self._problem
        # What cannot be stored is not counted, and the count would sink as if people had left.
        counts = live.counter.live() if live.counter and storing else []
        reports, self.models.clicker.live = live.tracker.reports(), counts
        self._fault_log.note(reports, self.clock.monotonic())
        nodes = view.nodes(self.site, self.intake.senders, reports, now)
        listening = [node["id"] for node in nodes if storing and node["online"] and not node["problem"]]
        listening = [node for node in listening if node not in live.tracker.down]
        strange_rooms = self.espresense.strange_rooms if self.espresense else []
        return {
            "time": round(now, 3),
            "calibrated": bool(live.counter and live.counter.calibrated),
            **view.people(self.site, counts, self._alerts, self.clock.monotonic()),
            "devices": self._sightings.in_range(now),
            "enrolled": self._sightings.enrolled(
                now, listening, [node["id"] for node in nodes if node["seen"]]
            ),
            "nodes": nodes,
            "warnings": [
                *map(strange_room_advice, strange_rooms),
                *(live.counter.doubts() if live.counter else ()),
            ],
            "learning": self.models.learner.describe(),
            "hub": self._own_state(now),
        }

    def _own_state(self, now: float) -> dict[str, Any]:
        live = self.history.live
        overloaded = self.inbox.overflowed + (self.espresense.overflowed if self.espresense else 0)
        return {
            "radiofix": __version__,
            "uptime_s": round(self.clock.monotonic() - self._started),
            "problem": self._problem,
            "storing": not self._problem,
            "lag_s": round(max(now - self.history.setup.start_ms(live.tick) / 1000, 0), 2),
            "clock_lead_s": round(self.clock.lead_s(), 1),
            "messages": self.intake.messages,
            "windows_stored": self.intake.windows_stored,
            "dropped": {**self.intake.dropped_messages, "overloaded": overloaded},
            "dropped_windows": {**self.intake.dropped_windows, "no_room": self.store.dropped_for_space},
            "tracks": sum(len(tracker) for tracker in live.tracker.trackers.values()),
            "settled": self.history.settled,
            "repairs": self.history.repairs,
            "database_bytes": self.store.used_bytes(),
        }
