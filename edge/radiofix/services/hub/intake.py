"""Takes nodes' messages: checks them, drops duplicates, corrects clocks, stores, and only then replies."""

import json
import logging
import sqlite3
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from radiofix.core.capture.messages import BadMessage, Message, compact, decode_message, encode_reply
from radiofix.drivers.store import Store
from radiofix.formats.limits import MAX_NODES
from radiofix.formats.site import Site
from radiofix.pipeline.ignored import IgnoredDevices
from radiofix.services.hub.clock import SiteClock

log = logging.getLogger(__name__)

REASONS = ("malformed", "oversized", "version", "unknown_node", "replayed", "overloaded", "not_stored")
WINDOW_REASONS = ("duplicate", "expired", "future")
# A message cannot take less than the first or more than the second, so the sender's clock must be wrong.
_TRANSIT_MS = (-5_000, 600_000)
_FUTURE_MS = 120_000
_WARN_EVERY_S = 300.0


class Arrival(NamedTuple):
    payload: bytes
    # The monotonic time at which it came.
    when: float
    reply: Callable[[bytes], None]
    # The sender that the topic names. A serial port names none.
    sender: str | None = None


@dataclass
class SenderState:
    nodes: list[str]
    seen_ms: int = 0
    # It has sent every window before this.
    closed_ms: int = 0
    clock_error_s: float = 0.0
    caught_up: bool = False
    status: dict[str, Any] = field(default_factory=dict)


class Intake:
    def __init__(
        self, site: Site, store: Store, clock: SiteClock, ignored: IgnoredDevices | None = None
    ) -> None:
        self.messages = 0
        self.windows_stored = 0
        self.dropped_messages = Counter(dict.fromkeys(REASONS, 0))
        self.dropped_windows = Counter(dict.fromkeys(WINDOW_REASONS, 0))
        self._store = store
        self._clock = clock
        self._known = {node.id for node in site.nodes + site.disabled_nodes}
        self._ignored = ignored or IgnoredDevices(None)
        self._warned: dict[str, float] = {}
        seen_ms, self._carried = store.last_seen_ms(), store.note("senders", {})
        self.senders = {
            name: SenderState(nodes, seen_ms.get(name, 0)) for name, nodes in self._carried.items()
        }
        clock.has_reached(max(seen_ms.values(), default=0) / 1000)

    def take(self, arrivals: Sequence[Arrival]) -> int | None:
        """Stores a batch in one write, and gives the time of its earliest new window."""
        checked = [(arrival, message) for arrival in arrivals if (message := self._check(arrival))]
        if not checked:
            return None
        stored: list[int] = []
        try:
            accepted = self._store_messages(checked, stored)
        except sqlite3.OperationalError:
            # The nodes are sound, and the page must not blame them.
            for _, message in checked:
                self._note_alive(message, self._clock.now_ms())
            self.dropped_messages["not_stored"] += len(checked)
            raise
        self.messages += len(accepted)
        self.windows_stored += len(stored)
        for arrival, message, untimely in accepted:
            self._reply(arrival, message, untimely=untimely)
        return min(stored, default=None)

    def drop(self, reason: str, what: str) -> None:
        self.dropped_messages[reason] += 1
        self._warn(reason, f"dropped a message ({reason.replace('_', ' ')}): {what}")

    def _check(self, arrival: Arrival) -> Message | None:
        try:
            message = decode_message(arrival.payload)
            if arrival.sender not in (None, message.sender):
                raise BadMessage("malformed", "its topic names another sender")
        except BadMessage as error:
            self.drop(error.reason, f"from {(arrival.sender or 'a serial port')[:128]!r}: {error.detail}")
            return None
        unknown = [node for node in message.nodes if node not in self._known]
        crowded = message.sender not in self.senders and len(self.senders) >= 4 * MAX_NODES
        if unknown or crowded or not message.nodes:
            refusal = f"the hub's site file has no node {(unknown or [message.sender])[0]!r}"
            self.drop("unknown_node", refusal)
            self._reply(arrival, message, refusal)
            return None
        return message

    def _store_messages(
        self, checked: list[tuple[Arrival, Message]], stored: list[int]
    ) -> list[tuple[Arrival, Message, int]]:
        """Those that were accepted, each with the number of its windows that were too old or too new."""
        accepted, untimely = [], self._untimely()
        with self._store.transaction(durable=any(message.records for _, message in checked)):
            for arrival, message in checked:
                if self._store_message(arrival, message, stored):
                    accepted.append((arrival, message, self._untimely() - untimely))
                    untimely = self._untimely()
            if stored and min(stored) < self._store.note("settled_ms", float("inf")):
                self._store.set_note("settled_ms", min(stored))
            if (carried := {name: each.nodes for name, each in self.senders.items()}) != self._carried:
                self._store.set_note("senders", carried)
        self._carried = carried
        return accepted

    def _untimely(self) -> int:
        return self.dropped_windows["expired"] + self.dropped_windows["future"]

    def _without_ignored(self, rows: str, time_ms: int) -> str:
        names = self._ignored.names_at(time_ms / 1000)
        return compact([row for row in json.loads(rows) if row[0] not in names]) if names else rows

    def _store_message(self, arrival: Arrival, message: Message, stored: list[int]) -> bool:
        sender = message.sender
        number, _ = self._store.progress(sender, message.boot)
        if message.number <= number:
            self.drop("replayed", f"from {sender!r}")
            return False
        if message.synced:
            self._clock.has_reached(message.clock_ms / 1000)
        now_ms = self._clock.now_ms()
        skew_ms = now_ms - self._held_ms(arrival) - message.clock_ms
        shift_ms = 0 if message.synced and _TRANSIT_MS[0] < skew_ms < _TRANSIT_MS[1] else skew_ms
        kept_from_ms = self._store.kept_from_ms(now_ms)
        progress = {message.boot: [message.number, self._store.progress(sender, message.boot)[1]]}
        fresh = []
        for boot, seq, time_ms, rows in message.records:
            if boot not in progress:
                progress[boot] = list(self._store.progress(sender, boot))
            if seq <= progress[boot][1]:
                self.dropped_windows["duplicate"] += 1
                continue
            progress[boot][1] = seq
            if kept_from_ms <= time_ms + shift_ms <= now_ms + _FUTURE_MS:
                fresh.append((boot, seq, time_ms + shift_ms, self._without_ignored(rows, time_ms + shift_ms)))
            else:
                reason = "expired" if time_ms + shift_ms < kept_from_ms else "future"
                self.dropped_windows[reason] += 1
                self._warn(reason, f"dropped {reason} windows from {sender!r}")
        self._store.add_windows(sender, fresh)
        for boot, (number, seq) in progress.items():
            self._store.set_progress(sender, boot, number, seq, now_ms)
        stored += [record[2] for record in fresh]
        self._update_sender(message, now_ms, shift_ms)
        return True

    def _note_alive(self, message: Message, now_ms: int) -> SenderState:
        state = self.senders.setdefault(message.sender, SenderState([]))
        state.nodes, state.seen_ms, state.status = message.nodes, now_ms, message.status or state.status
        return state

    def _update_sender(self, message: Message, now_ms: int, shift_ms: int) -> None:
        state = self._note_alive(message, now_ms)
        state.caught_up = bool(message.closed_ms)
        if message.closed_ms:
            state.closed_ms = message.closed_ms + shift_ms
        reported = state.status.get("clock_error_s", 0.0)
        own_error_s = reported if isinstance(reported, int | float) else 0.0
        state.clock_error_s = round(-shift_ms / 1000 if shift_ms else own_error_s, 1)

    def _held_ms(self, arrival: Arrival) -> int:
        return round((self._clock.monotonic() - arrival.when) * 1000)

    def _reply(self, arrival: Arrival, message: Message, refusal: str = "", untimely: int = 0) -> None:
        arrival.reply(encode_reply(message, self._clock.now_ms(), self._held_ms(arrival), refusal, untimely))

    def _warn(self, reason: str, text: str) -> None:
        now = self._clock.monotonic()
        if now >= self._warned.get(reason, 0.0):
            self._warned[reason] = now + _WARN_EVERY_S
            log.warning("warning: %s", text)
