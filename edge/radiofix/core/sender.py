"""A node's side of the protocol, with no I/O. The caller passes in its uptime, which never steps.

Rules:
- A window goes to the backlog first, and leaves it only when the hub replies that it is stored.
- One message is in flight. With no reply after RETRY_MS, the oldest windows are sent again.
- Each reply carries the hub's time. Windows wait for the first, and are then re-stamped with it.
"""

from radiofix.core.capture import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from typing import Any

    from radiofix.core.capture.messages import Record
    from radiofix.core.capture.windows import Window

RETRY_MS = 2000
# A quiet node stores an empty window this often, which tells silence from an outage.
ALIVE_MS = 10000
_BATCH_BYTES = 32768
_STATUS_EVERY_MS = 5000
_MAX_IN_FLIGHT = 16
_CLOCK_SLACK_MS = 20
_RECORD_OVERHEAD_BYTES = 60


class Backlog:
    """Windows that the hub has not stored yet, oldest first."""

    def append(self, records: "Sequence[tuple[Record, int | None]]") -> None:
        """Each record comes with the uptime of its middle, if the hub's time was not known."""
        raise NotImplementedError

    def oldest(self, max_bytes: int, max_records: int) -> "tuple[list[Record], int, bool]":
        """Some records, the key of the last of them, and whether they are all that there is."""
        raise NotImplementedError

    def remove_through(self, key: int) -> None:
        raise NotImplementedError

    def set_clock(self, offset_ms: int) -> None:
        """The hub's time is the uptime plus `offset_ms`: re-stamps the records that were made without it."""
        raise NotImplementedError


class MemoryBacklog(Backlog):
    """For a board with no disk. When it is full the oldest windows are dropped, and counted."""

    def __init__(self, max_bytes: int = 40000) -> None:
        self.dropped = 0
        self.bytes = 0
        self._max_bytes = max_bytes
        self._entries: "list[tuple[Record, int | None]]" = []

    def __len__(self) -> int:
        return len(self._entries)

    def append(self, records: "Sequence[tuple[Record, int | None]]") -> None:
        for entry in records:
            self._entries.append(entry)
            self.bytes += record_bytes(entry[0])
        while self.bytes > self._max_bytes:
            self.bytes -= record_bytes(self._entries.pop(0)[0])
            self.dropped += 1

    def oldest(self, max_bytes: int, max_records: int) -> "tuple[list[Record], int, bool]":
        # A message is built in memory, beside the backlog itself.
        room = min(max_bytes, self._max_bytes // 8)
        records: "list[Record]" = []
        for record, _ in self._entries[:max_records]:
            if room <= 0:
                break
            records.append(record)
            room -= record_bytes(record)
        return records, records[-1][1] if records else 0, len(records) == len(self._entries)

    def remove_through(self, key: int) -> None:
        while self._entries and self._entries[0][0][1] <= key:
            self.bytes -= record_bytes(self._entries.pop(0)[0])

    def set_clock(self, offset_ms: int) -> None:
        for index, (record, uptime_ms) in enumerate(self._entries):
            if uptime_ms is not None:
                self._entries[index] = ((record[0], record[1], uptime_ms + offset_ms, record[3]), None)


def record_bytes(record: "Record") -> int:
    return len(record[3]) + _RECORD_OVERHEAD_BYTES


class Sender:
    """`boot` is random, and new at each start. `nodes` are those that it speaks for, if not itself."""

    def __init__(
        self, name: str, boot: str, window_ms: float, backlog: Backlog, nodes: "Sequence[str] | None" = None
    ) -> None:
        self.name = name
        self.synced = False
        # Why the hub turned the last message down, if it did.
        self.refused = ""
        # How many windows the hub has dropped, as expired or as in the future.
        self.untimely = 0
        self.replied_ms: "int | None" = None
        self._boot = boot
        self._window_ms = window_ms
        self._backlog = backlog
        self._nodes = nodes
        self._offset_ms = 0
        # The last change of the clock: when, and by how much.
        self._step = (0, 0)
        self._seq = self._number = self._closed_ms = 0
        self._status: "dict[str, Any]" = {}
        self._alive_due_ms = self._status_due_ms = self._send_due_ms = 0
        self._news = True
        # Message number -> when it left, and the key of its last record.
        self._in_flight: "dict[int, tuple[int, int]]" = {}

    def time_ms(self, uptime_ms: int) -> int:
        return uptime_ms + self._offset_ms

    def set_time(self, time_ms: int, uptime_ms: int, synced: bool = False) -> None:
        """Sets the clock: to the hub's time if `synced`, or else to the node's own best guess."""
        change_ms = time_ms - self.time_ms(uptime_ms)
        if abs(change_ms) > self._window_ms:
            self._step = (uptime_ms, change_ms)
            self._closed_ms = 0
        self._offset_ms += change_ms
        self.synced = synced
        if synced:
            self._backlog.set_clock(self._offset_ms)

    def add(
        self,
        windows: "Sequence[Window]",
        tick: int,
        uptime_ms: int,
        status: "Mapping[str, Any] | None" = None,
    ) -> None:
        """Takes the windows that just closed, if any. No more will come before `tick`."""
        self._status = messages.plain_status(dict(status or {}))
        half_ms = int(self._window_ms / 2)
        self._closed_ms = self._on_present_clock(int(tick * self._window_ms), uptime_ms)
        stamped = [
            (self._on_present_clock(int(window.tick * self._window_ms) + half_ms, uptime_ms), rows)
            for window in windows
            if window.devices
            for rows in messages.encode_rows(window, self.name)
        ]
        if not stamped and uptime_ms >= self._alive_due_ms and not self._status.get("problem"):
            stamped = [(self._closed_ms - half_ms, "[]")]
        records = []
        for time_ms, rows in stamped:
            self._seq += 1
            record = (self._boot, self._seq, max(time_ms, 0), rows)
            records.append((record, None if self.synced else time_ms - self._offset_ms))
        if records:
            self._alive_due_ms = uptime_ms + ALIVE_MS
            self._backlog.append(records)
        self._news = True

    def next_message(self, uptime_ms: int) -> "bytes | None":
        """The message to send now, if there is one."""
        if uptime_ms < self._send_due_ms:
            return None
        if not (self._news or self._in_flight or uptime_ms >= self._status_due_ms):
            return None
        self._number += 1
        fields: "dict[str, Any]" = {"from": self.name, "boot": self._boot, "number": self._number}
        fields["clock_ms"] = max(self.time_ms(uptime_ms), 0)
        if self._nodes:
            fields["nodes"] = list(self._nodes)
        if uptime_ms >= self._status_due_ms:
            self._status_due_ms = uptime_ms + (_STATUS_EVERY_MS if self._status else RETRY_MS)
            fields["status"] = self._status
        records: "list[Record]" = []
        key, complete = 0, False
        if self.synced:
            fields["synced"] = True
            records, key, complete = self._backlog.oldest(_BATCH_BYTES, messages.MAX_RECORDS)
            if complete:
                fields["closed_ms"] = self._closed_ms or 1
        self._news = not complete
        self._in_flight.pop(self._number - _MAX_IN_FLIGHT, None)
        self._in_flight[self._number] = (uptime_ms, key)
        self._send_due_ms = uptime_ms + RETRY_MS
        return messages.encode_message(fields, records)

    def take_reply(self, payload: bytes, uptime_ms: int) -> None:
        """Anything but a reply to a message in flight is ignored."""
        try:
            reply = messages.decode_reply(payload)
        except messages.BadMessage:
            return
        if reply.boot != self._boot or reply.number not in self._in_flight:
            return
        sent_ms, key = self._in_flight[reply.number]
        self.refused = reply.refused
        if reply.refused:
            return
        self.replied_ms = uptime_ms
        self.untimely += reply.untimely
        self._in_flight = {number: sent for number, sent in self._in_flight.items() if number > reply.number}
        if key:
            self._backlog.remove_through(key)
        if not self._in_flight:
            self._send_due_ms = 0
        # hub's time = its stamp + half the round trip, give or take that half
        doubt_ms = max(uptime_ms - sent_ms - reply.held_ms, 0) // 2
        error_ms = abs(reply.time_ms + doubt_ms - self.time_ms(uptime_ms))
        if doubt_ms < RETRY_MS and (not self.synced or error_ms > doubt_ms + _CLOCK_SLACK_MS):
            self.set_time(reply.time_ms + doubt_ms, uptime_ms, True)

    def reconnected(self) -> None:
        """What was in flight is lost, so there is no reply to wait for."""
        self._send_due_ms = self._status_due_ms = 0

    def _on_present_clock(self, time_ms: int, uptime_ms: int) -> int:
        """A window that was open while the clock stepped has the old clock's time."""
        stepped_ms, change_ms = self._step
        age_ms = self.time_ms(uptime_ms) - time_ms
        recent = uptime_ms - stepped_ms < 2 * self._window_ms + RETRY_MS
        nearer = abs(age_ms - change_ms - self._window_ms / 2) < abs(age_ms - self._window_ms / 2)
        return time_ms + change_ms if recent and nearer else time_ms
