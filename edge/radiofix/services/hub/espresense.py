"""ESPresense's nodes as inputs: their MQTT messages become windows, sent to the hub as any node's are.

A room is the site's `ble` node of that name. Only enrolled devices are taken, and nothing of the others is
kept. Messages carry no time, so each is stamped as it arrives.
"""

import json
import logging
import os
import re
from collections import Counter, deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from radiofix.core.capture.windows import Windower, plain_link
from radiofix.core.sender import MemoryBacklog, Sender
from radiofix.drivers.beacon_book import BeaconBook
from radiofix.formats.site import Site
from radiofix.pipeline.replay import tick_of
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.intake import Arrival

log = logging.getLogger(__name__)

PREFIX = "espresense/"
TOPICS = (f"{PREFIX}devices/+/+", f"{PREFIX}rooms/+/status", f"{PREFIX}rooms/+/telemetry")
MAX_WAITING = 10_000
MAX_PAYLOAD_BYTES = 2048
_MAX_STRANGE_ROOMS = 20
_BACKLOG_BYTES = 1_000_000
# A node sends telemetry every 15 s.
_SILENT_AFTER_S = 60.0


def _slug(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


class _Room:
    def __init__(self, node: str, window_s: float) -> None:
        self.backlog = MemoryBacklog(_BACKLOG_BYTES)
        self.sender = Sender(node, os.urandom(6).hex(), window_s * 1000, self.backlog)
        self.windower = Windower()
        self.alive_until = 0.0
        self.closed_tick = 0
        self.tally = Counter({"frames": 0, "strangers": 0, "no_level": 0})


class Espresense:
    """`receive` is for the broker's thread, and `work` for the hub's."""

    def __init__(
        self, site: Site, enrolled: Mapping[str, str], clock: SiteClock, deliver: Callable[[Arrival], None]
    ) -> None:
        # Rooms that report enrolled devices, but are no node of the site.
        self.strange_rooms: list[str] = []
        self.overflowed = 0
        self._window_s = site.tracking.window_s
        self._clock = clock
        self._deliver = deliver
        self._book = BeaconBook(enrolled)
        self._nodes = {_slug(node.id): node.id for node in site.nodes_of("ble")}
        self._disabled = {_slug(node.id) for node in site.disabled_nodes}
        self._rooms: dict[str, _Room] = {}
        self._waiting: deque[tuple[float, str, bytes]] = deque()

    def receive(self, topic: str, payload: bytes) -> None:
        if len(self._waiting) >= MAX_WAITING:
            self.overflowed += 1
        elif len(payload) <= MAX_PAYLOAD_BYTES:
            self._waiting.append((self._clock.now(), topic, payload))

    def work(self) -> None:
        now, uptime = self._clock.now(), self._clock.monotonic()
        for _ in range(len(self._waiting)):
            self._take(*self._waiting.popleft())
        tick, uptime_ms = tick_of(now, self._window_s), round(uptime * 1000)
        for room in self._rooms.values():
            sender = room.sender
            sender.set_time(round(now * 1000), uptime_ms, synced=True)
            if tick != room.closed_tick:
                windows, room.closed_tick = room.windower.close_before(tick), tick
                if windows or uptime < room.alive_until:
                    sender.add(windows, tick, uptime_ms, {"interface": "ESPresense", **room.tally})
            if (uptime < room.alive_until or len(room.backlog)) and (
                message := sender.next_message(uptime_ms)
            ):
                self._deliver(Arrival(message, uptime, partial(sender.take_reply, uptime_ms=uptime_ms)))

    def _take(self, time_s: float, topic: str, payload: bytes) -> None:
        match topic.split("/")[1:]:
            case ["rooms", name, "status" | "telemetry"]:
                if (room := self._room(name)) and payload == b"offline":
                    room.alive_until = 0.0
            case ["devices", id, name]:
                device, level = self._read(id, payload)
                if not (room := self._room(name)):
                    if device:
                        self._note_strange(name)
                elif device and level:
                    room.tally["frames"] += 1
                    tick = max(tick_of(time_s, self._window_s), room.closed_tick)
                    room.windower.add(tick, plain_link(room.sender.name), device, level, False)
                else:
                    room.tally["no_level" if device else "strangers"] += 1

    def _read(self, id: str, payload: bytes) -> tuple[str | None, float | None]:
        """The enrolled name and the level. ESPresense has applied its own `rx_adj_rssi` already."""
        fields = {}
        with suppress(ValueError, RecursionError):
            fields = found if isinstance(found := json.loads(payload), dict) else {}
        level = fields.get("rssi")
        sound = type(level) in (int, float) and -127 <= (level or 0) <= -1
        device = self._book.name_of_espresense(str(fields.get("id", id)), str(fields.get("mac", "")))
        return device, level if sound else None

    def _room(self, name: str) -> _Room | None:
        """The room that a message came from, which is thereby alive."""
        node = self._nodes.get(_slug(name))
        if node is None:
            return None
        room = self._rooms.get(node) or self._rooms.setdefault(node, _Room(node, self._window_s))
        room.alive_until = self._clock.monotonic() + _SILENT_AFTER_S
        return room

    def _note_strange(self, name: str) -> None:
        name = name[:60]
        known = name in self.strange_rooms or _slug(name) in self._disabled
        if not known and len(self.strange_rooms) < _MAX_STRANGE_ROOMS:
            self.strange_rooms = [*self.strange_rooms, name]
            log.warning("warning: %s", strange_room_advice(name))


def strange_room_advice(name: str) -> str:
    return (
        f'the ESPresense room {name!r} is left out; add a node with that id and kind = "ble" to the site file'
    )
