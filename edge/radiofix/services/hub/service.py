"""Connects a hub to the world: the broker, serial ports, the page and systemd."""

import asyncio
import logging
import sqlite3
import sys
import threading
import time
from collections.abc import Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from radiofix.drivers import database
from radiofix.drivers.mqtt import MqttLink, topic
from radiofix.drivers.serial_link import SerialLink
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.model import Model
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import Site
from radiofix.services.hub import espresense
from radiofix.services.hub.access import is_loopback
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.hub import DATABASE_NAME, Hub
from radiofix.services.hub.intake import Arrival
from radiofix.services.hub.listeners import listener, serve_page, start_broker
from radiofix.services.hub.outputs import HOME_ASSISTANT_STATUS, Outputs, status_topic
from radiofix.services.hub.web import Routes
from radiofix.services.lifecycle import Heartbeat

log = logging.getLogger(__name__)

_IDLE_S = 0.2
# Nodes close their windows at the same moment. A short wait lets one write to disk serve them all.
_GATHER_S = 0.03
_BETWEEN_REPAIR_SLICES_S = 0.02


def run_hub(
    site: Site, model: Model, tracker: str, secrets: Secrets, state: Path, stop: threading.Event
) -> None:
    """Runs until `stop` is set."""
    _check_exposure(site, secrets)
    # The network's threads get one turn for each read or write, so they need turns often during a repair.
    sys.setswitchinterval(0.001)
    try:
        with ExitStack() as stack:
            hub = stack.enter_context(closing(Hub(site, model, tracker, secrets, state, SiteClock())))
            _Service(hub, secrets, stack).run(Heartbeat("hub", state), stop)
    except sqlite3.Error as error:
        if database.is_damage(error):
            database.set_aside(state / DATABASE_NAME, error)  # The next start then succeeds.
        raise RadiofixError(f"{state / DATABASE_NAME}: {error}") from None


def _check_exposure(site: Site, secrets: Secrets) -> None:
    settings = site.hub
    if not (settings.configured or settings.serial):
        log.warning("warning: %s has no hub.address or hub.broker, so its nodes send nothing", site.path)
    if is_loopback(settings.listen):
        if settings.address and not settings.broker and not is_loopback(settings.address):
            log.warning('warning: no node can reach %s while hub.listen is not "0.0.0.0"', settings.address)
        return
    needed = ["page_password", *([] if settings.broker else ["broker_username", "broker_password"])]
    if missing := [name for name in needed if not getattr(secrets, name)]:
        raise InputError(
            f"to listen on {settings.listen} the hub needs {' and '.join(missing)} "
            "in the site's secrets.toml, which `radiofix init` writes"
        )


@contextmanager
def _network_thread() -> Iterator[asyncio.AbstractEventLoop]:
    loop = asyncio.new_event_loop()
    loop.set_default_executor(ThreadPoolExecutor(3))
    # A peer's bad manners are not the hub's errors.
    loop.set_exception_handler(lambda _, context: log.debug("network: %s", context))
    logging.getLogger("aiohttp.server").addFilter(
        lambda record: "http_exceptions" not in repr(record.exc_info)
    )
    thread = threading.Thread(target=loop.run_forever, name="network", daemon=True)
    thread.start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()


class _Service:
    def __init__(self, hub: Hub, secrets: Secrets, stack: ExitStack) -> None:
        site, settings = hub.site, hub.site.hub
        self._hub = hub
        self._announce = threading.Event()
        self._serial = [SerialLink(port, self._from_serial) for port in dict.fromkeys(settings.serial)]
        self._loop = stack.enter_context(_network_thread())
        page = stack.enter_context(listener(settings.listen, settings.port, "port"))
        self._broker, endpoint = start_broker(site, secrets, stack, self._call)
        topics = [f"{topic(site, 'nodes')}/+/up", *([HOME_ASSISTANT_STATUS] * settings.home_assistant)]
        topics += espresense.TOPICS if hub.espresense else ()
        will = (status_topic(site), "offline")
        self._link = MqttLink(site, endpoint, secrets, topics, self._from_broker, self._announce.set, will)
        retain = partial(self._link.publish, retain=True)
        self._outputs = Outputs(site, list(secrets.enrolled), hub.store.note("topics", []), retain)
        self._link.start()
        stack.callback(self._link.close)
        for link in self._serial:
            link.start()
            stack.callback(link.close)
        stack.callback(retain, *will)
        application = Routes(hub, self.view).application(secrets.page_password, is_loopback(settings.listen))
        log.info("page at %s", serve_page(site, application, page, stack, self._call))

    def run(self, heartbeat: Heartbeat, stop: threading.Event) -> None:
        hub, published = self._hub, None
        while not stop.is_set():
            if hub.inbox.wait(_BETWEEN_REPAIR_SLICES_S if hub.busy else _IDLE_S):
                time.sleep(_GATHER_S)
            hub.work()
            if self._announce.is_set():
                self._announce.clear()
                self._outputs.announce()
                published = None
                with suppress(sqlite3.OperationalError), hub.store.transaction():
                    hub.store.set_note("topics", self._outputs.topics)
            if hub.view is not published:
                published = hub.view
                self._outputs.update(published)
            heartbeat.beat(self._status(self.view()))

    def _status(self, view: dict[str, Any]) -> dict[str, Any]:
        """For `radiofix fleet status`."""
        faulty = [node for node in view["nodes"] if node["fault"]]
        return {
            "nodes_online": sum(node["online"] for node in view["nodes"]),
            "node_faults": [{key: node[key] for key in ("id", "fault", "advice")} for node in faulty],
            "hub_connected": self._link.connected,
            **view["hub"],
        }

    def view(self) -> dict[str, Any]:
        """The hub's view, with what the links know."""
        view = self._hub.view
        dropped = {"damaged": 0, "wrong_password": 0, **view["hub"]["dropped"]}
        for link in self._serial:
            dropped["damaged"] += link.deframer.damaged
            dropped["oversized"] += link.deframer.oversized
        for reason, count in self._broker.dropped.items() if self._broker else ():
            dropped[reason] += count
        problems = [view["hub"]["problem"], self._link.problem, *(link.problem for link in self._serial)]
        problems.append(self._broker.problem if self._broker else "")
        extra = {"dropped": dropped, "problem": "; ".join(filter(None, problems))}
        return view | {"hub": view["hub"] | extra | {"broker_connected": self._link.connected}}

    def _from_broker(self, name: str, payload: bytes) -> None:
        if name == HOME_ASSISTANT_STATUS:
            if payload == b"online":
                self._announce.set()
        elif name.startswith(topic(self._hub.site, "nodes", "")) and name.endswith("/up"):
            reply = partial(self._link.publish, name.removesuffix("up") + "down")
            self._hub.inbox.put(Arrival(payload, time.monotonic(), reply, unquote(name.split("/")[-2])))
        elif self._hub.espresense and name.startswith(espresense.PREFIX):
            self._hub.espresense.receive(name, payload)

    def _from_serial(self, link: SerialLink, payload: bytes) -> None:
        self._hub.inbox.put(Arrival(payload, time.monotonic(), link.send))

    def _call(self, work: Coroutine[Any, Any, None], timeout_s: float | None = None) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result(timeout_s)
