"""Where the hub meets the network: its own broker and the page's port, with TLS if it has a certificate."""

import asyncio
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Callable, Coroutine
from contextlib import ExitStack, suppress
from typing import Any, Protocol

from aiohttp import web

from radiofix.drivers.mosquitto import Listener, Mosquitto, find_mosquitto
from radiofix.errors import InputError, RadiofixError
from radiofix.formats.secrets import Login, Secrets, is_login_name
from radiofix.formats.sections.hub import Endpoint
from radiofix.formats.site import Site

log = logging.getLogger(__name__)

# Runs a coroutine on the network's thread and waits for it, for so many seconds at most.
Call = Callable[[Coroutine[Any, Any, None], float | None], None]

_CLOSE_WITHIN_S = 3.0
_FIRST_BYTE_WITHIN_S = 10.0
_MAX_UNDECIDED = 256
_TLS_HANDSHAKE = b"\x16"


class Broker(Protocol):
    dropped: Counter[str]
    problem: str


def listener(host: str, port: int, key: str) -> socket.socket:
    """`key` is the port's name in the site file."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=512, dualstack_ipv6=host == "::")
    except (OSError, ValueError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        other = "" if key == "port" else ", or name the broker that runs there in hub.broker"
        raise RadiofixError(
            f"cannot listen on {Endpoint(host, port)}: {reason}; change hub.listen or hub.{key}{other}"
        ) from None


def local_host(site: Site) -> str:
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(site.hub.listen, site.hub.listen)


def start_broker(
    site: Site, secrets: Secrets, stack: ExitStack, call: Call
) -> tuple[Broker | None, Endpoint]:
    """The hub's own broker, unless the site names another, and where the hub itself connects."""
    settings = site.hub
    if settings.broker:
        return None, settings.node_endpoint()
    listeners = _broker_listeners(site, secrets)
    for each in listeners:
        listener(each.host, each.port, "broker_tls_port" if each.pem else "broker_port").close()
    endpoint = Endpoint(local_host(site), listeners[0].port, bool(listeners[0].pem), own=True)
    program, essential = find_mosquitto(), bool(settings.certificate or secrets.logins)
    if program and all(is_login_name(name) for each in listeners for name in each.logins):
        try:
            broker = Mosquitto(program, listeners)
            stack.callback(broker.close)
            return broker, endpoint
        except RadiofixError as error:
            if essential:
                raise
            log.warning("warning: %s; the built-in broker stands in, and speaks only MQTT 3.1.1", error)
    if essential:
        lacks = "a broker_username with no space and none of : # + /" if program else "Mosquitto 2 installed"
        raise RadiofixError(f"for TLS and a login for each node, the hub needs {lacks}")
    from radiofix.drivers.broker import EmbeddedBroker  # It is large, and often not needed.

    embedded = EmbeddedBroker(secrets.broker_username, secrets.broker_password)
    call(embedded.start(listener(settings.listen, settings.broker_port, "broker_port")), None)
    stack.callback(_finish, call, embedded.close)
    return embedded, endpoint


def _broker_listeners(site: Site, secrets: Secrets) -> list[Listener]:
    settings, logins = site.hub, dict(secrets.logins)
    if secrets.broker_password:
        shared = Login(secrets.broker_password, ("#",), ("#",), plain=settings.allow_plain)
        logins.setdefault(secrets.broker_username, shared)
    if not settings.certificate:
        return [Listener(settings.listen, settings.broker_port, logins)]
    tls_context(site)
    pem = (site.path.parent / settings.certificate).read_bytes()
    listeners = [Listener(settings.listen, settings.broker_tls_port, logins, pem)]
    plain = {name: login for name, login in logins.items() if login.plain}
    if plain or (settings.allow_plain and not logins):
        listeners.append(Listener(settings.listen, settings.broker_port, plain))
    return listeners


def tls_context(site: Site) -> ssl.SSLContext:
    path = site.path.parent / site.hub.certificate
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(path, password="")
    except OSError as error:
        wrong = "it must hold a certificate and its unencrypted key, as PEM"
        cause = wrong if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"{site.path}: hub.certificate: {path}: {cause}") from None
    return context


def serve_page(
    site: Site, application: web.Application, port: socket.socket, stack: ExitStack, call: Call
) -> str:
    """Serves on the bound socket `port` until `stack` closes, and gives the page's address."""
    settings = site.hub
    if settings.certificate and not settings.allow_plain:
        application.middlewares.insert(0, _to_https)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    call(runner.setup(), None)
    stack.callback(_finish, call, runner.cleanup)
    if settings.certificate:
        shared = _SharedPort(port, runner, tls_context(site))
        call(shared.start(), None)
        stack.callback(_finish, call, shared.close)
    else:
        call(web.SockSite(runner, port).start(), None)
    local = local_host(site)
    host = settings.address if local != settings.listen and settings.address else local
    return f"http{'s' if settings.certificate else ''}://{Endpoint(host, settings.port)}/"


@web.middleware
async def _to_https(request: web.Request, handler: Any) -> web.StreamResponse:
    if request.secure:
        return await handler(request)
    address = f"https://{request.host}{request.raw_path}"
    return web.json_response({"error": f"use {address}"}, status=307, headers={"Location": address})


class _SharedPort:
    """Takes TLS and plain HTTP on one port, told apart by the first byte, so that old addresses work."""

    def __init__(self, port: socket.socket, runner: web.AppRunner, context: ssl.SSLContext) -> None:
        self._port = port
        self._runner = runner
        self._context = context
        # Oldest first.
        self._undecided: dict[asyncio.Task[None], None] = {}

    async def start(self) -> None:
        self._port.setblocking(False)
        self._accepting = asyncio.create_task(self._accept())

    async def close(self) -> None:
        tasks = (self._accepting, *self._undecided)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _accept(self) -> None:
        while True:
            try:
                connection, _ = await asyncio.get_running_loop().sock_accept(self._port)
            except OSError:
                await asyncio.sleep(0.1)  # Out of descriptors, or a peer that has left already.
                continue
            if len(self._undecided) >= _MAX_UNDECIDED:
                next(iter(self._undecided)).cancel()
            task = asyncio.create_task(self._hand_over(connection))
            self._undecided[task] = None
            task.add_done_callback(self._undecided.pop)
            await asyncio.sleep(0)

    async def _hand_over(self, connection: socket.socket) -> None:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        with suppress(OSError), ExitStack() as unless_served:
            unless_served.callback(connection.close)
            async with asyncio.timeout(_FIRST_BYTE_WITHIN_S):
                loop.add_reader(connection, readable.set)
                try:
                    await readable.wait()
                finally:
                    loop.remove_reader(connection)
                tls = self._context if connection.recv(1, socket.MSG_PEEK) == _TLS_HANDSHAKE else None
                unless_served.pop_all()
                assert self._runner.server
                await loop.connect_accepted_socket(self._runner.server, connection, ssl=tls)


def _finish(call: Call, closer: Callable[[], Coroutine[Any, Any, None]]) -> None:
    with suppress(TimeoutError):
        call(closer(), _CLOSE_WITHIN_S)
