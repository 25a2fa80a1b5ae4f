"""A node's way to the hub: windows go to the spool, and from there over MQTT until the hub has them."""

import logging
import os
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self
from urllib.parse import quote

from radiofix import __version__
from radiofix.core.capture.windows import Window
from radiofix.core.sender import Sender
from radiofix.drivers.spool import Spool, uptime_ms
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site

log = logging.getLogger(__name__)

_HUB_SILENT_MS = 10_000
_RETRY_CHECK_S = 0.5


def spool_path(state: Path, sender: str) -> Path:
    return state / f"spool-{quote(sender, safe='')[:200]}.db"


class Uplink:
    """With no hub in the site file, windows simply stay in the spool. Any thread may call any method."""

    def __init__(
        self,
        site: Site,
        sender: str,
        secrets: Secrets | None,
        state: Path,
        nodes: Sequence[str] | None = None,
    ) -> None:
        settings = site.hub
        self._spool = Spool(
            spool_path(state, sender), sender, int(settings.spool_mb * 1e6), settings.keep_days * 86400
        )
        self._sender = Sender(sender, os.urandom(6).hex(), site.tracking.window_s * 1000, self._spool, nodes)
        self._changed = threading.Condition()
        self._closed = False
        self._link = None
        if not settings.configured:
            return
        from radiofix.drivers.mqtt import MqttLink, topic  # A lone node spares the memory.

        if (offset_ms := self._spool.known_offset_ms()) is not None:
            self._sender.set_time(uptime_ms() + offset_ms, uptime_ms(), synced=True)
        self._topic = topic(site, "nodes", sender, "up")
        replies = [topic(site, "nodes", sender, "down")]
        login = secrets.of_node(sender) if secrets else None
        self._link = MqttLink(site, settings.node_endpoint(), login, replies, self._replied, self._ready)
        self._link.start()
        threading.Thread(target=self._retry, name="uplink", daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        if self._link:
            self._link.close()
        self._spool.close()

    @property
    def untimely(self) -> int:
        """How many windows the hub has dropped, as expired or as in the future."""
        return self._sender.untimely

    def now(self) -> float:
        """Unix seconds on the hub's clock, or on the node's own until the hub has answered."""
        return self._sender.time_ms(uptime_ms()) / 1000 if self._sender.synced else time.time()

    def wait_for_time(self, timeout_s: float) -> bool:
        with self._changed:
            return bool(self._link) and self._changed.wait_for(lambda: self._sender.synced, timeout_s)

    def drain(self, timeout_s: float) -> bool:
        """Waits until the hub has stored every window."""
        with self._changed:
            return bool(self._link) and self._changed.wait_for(lambda: not self._spool.windows(), timeout_s)

    def send(self, windows: Sequence[Window], tick: int, status: Mapping[str, object] | None = None) -> None:
        """Call it at each new `tick`, with the windows that closed, or none. It never blocks."""
        with self._changed:
            self._follow_own_clock()
            report = {**self.status(), **(status or {}), "radiofix": __version__}
            self._sender.add(windows, tick, uptime_ms(), report)
            self._transmit()
            self._spool.keep_house()

    def status(self) -> dict[str, object]:
        with self._changed:
            replied_ms = self._sender.replied_ms
            answering = replied_ms is not None and uptime_ms() - replied_ms < _HUB_SILENT_MS
            return {
                "spool_windows": self._spool.windows(),
                "spool_bytes": self._spool.bytes(),
                "spool_dropped": self._spool.dropped,
                "untimely": self.untimely,
                "hub_connected": answering and bool(self._link and self._link.connected),
                "hub_problem": self._link.problem if self._link else "",
                "clock_error_s": round(time.time() - self.now(), 1) + 0.0,
            }

    def _follow_own_clock(self) -> None:
        if not self._sender.synced:
            self._sender.set_time(round(time.time() * 1000), uptime_ms())

    def _transmit(self) -> None:
        if self._link and self._link.connected and not self._closed:
            self._follow_own_clock()
            if message := self._sender.next_message(uptime_ms()):
                self._link.publish(self._topic, message)

    def _ready(self) -> None:
        with self._changed:
            self._sender.reconnected()
            self._transmit()

    def _replied(self, _topic: str, payload: bytes) -> None:
        arrived_ms = uptime_ms()
        with self._changed:
            refused, untimely = self._sender.refused, self.untimely
            self._sender.take_reply(payload, arrived_ms)
            if self._sender.refused not in ("", refused):
                log.warning("warning: the hub refuses this node's data: %s", self._sender.refused)
            if self.untimely and not untimely:
                log.warning("warning: the hub drops windows that are past hub.keep_days, or in the future")
            self._transmit()
            self._changed.notify_all()

    def _retry(self) -> None:
        with self._changed:
            while not self._changed.wait_for(lambda: self._closed, _RETRY_CHECK_S):
                self._transmit()
