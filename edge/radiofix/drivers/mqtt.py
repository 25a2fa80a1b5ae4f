"""A connection to an MQTT broker that mends itself, and the topics that radiofix uses."""

import logging
import os
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from radiofix.errors import InputError
from radiofix.formats.secrets import Secrets
from radiofix.formats.sections.hub import Endpoint
from radiofix.formats.site import Site

log = logging.getLogger(__name__)

_KEEPALIVE_S = 10
_LONGEST_RETRY_S = 4
# OpenSSL's X509_V_FLAG_NO_CHECK_TIME, which Python has no name for.
_NO_CHECK_TIME = 0x200000


def topic(site: Site, *levels: str) -> str:
    """A topic under the site's own. Names are percent-encoded, so that `a/#` stays one plain level."""
    return "/".join([site.hub.topic_prefix, *(quote(level, safe="") for level in (site.name, *levels))])


class _Client(paho.Client):
    """paho retries after an OSError alone. Any other exception ends its thread, for good and unnoticed.

    A host name that IDNA refuses is enough for that, as is an answer that is not MQTT.
    """

    def __init__(self, on_fault: Callable[[Exception], None]) -> None:
        # A random id, since a broker disconnects the first of two clients that share one.
        super().__init__(CallbackAPIVersion.VERSION2, f"radiofix{os.urandom(7).hex()}")
        self.closing = threading.Event()
        self._on_fault = on_fault

    def loop_forever(self, *arguments: Any, **options: Any) -> Any:
        while True:
            try:
                return super().loop_forever(*arguments, **options)
            except Exception as error:
                self._on_fault(error)
            if connection := self.socket():
                connection.close()
            if self.closing.wait(_LONGEST_RETRY_S):
                return None
            self.connect_async(self.host, self.port, self.keepalive)


class MqttLink:
    """The callbacks run on the connection's own thread.

    Nothing is queued while the broker is away. Nodes keep their data until the hub itself confirms it,
    which no quality of service can stand in for.
    """

    def __init__(
        self,
        site: Site,
        endpoint: Endpoint,
        secrets: Secrets | None,
        subscriptions: Sequence[str],
        on_message: Callable[[str, bytes], None],
        on_ready: Callable[[], None],
        will: tuple[str, str] | None = None,
    ) -> None:
        self.connected = False
        # Why there is no connection, in words for the user.
        self.problem = ""
        self._endpoint = endpoint
        self._subscriptions = subscriptions
        self._on_ready = on_ready
        client = self._client = _Client(self._faulted)
        if secrets and (secrets.broker_username or secrets.broker_password):
            client.username_pw_set(secrets.broker_username, secrets.broker_password)
        if endpoint.tls:
            client.tls_set_context(_tls_context(site, endpoint))
        if will:
            client.will_set(*will, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.on_connect = self._answered
        client.on_subscribe = self._subscribed
        client.on_connect_fail = self._failed
        client.on_disconnect = self._lost
        client.on_message = lambda _client, _data, message: on_message(message.topic, bytes(message.payload))

    def start(self) -> None:
        self._client.connect_async(self._endpoint.host, self._endpoint.port, _KEEPALIVE_S)
        self._client.loop_start()

    def close(self) -> None:
        self._client.closing.set()
        self._client.disconnect()
        # The thread clears its own handle as it ends, which can be between paho's check and its join.
        with suppress(AttributeError):
            self._client.loop_stop()

    def publish(self, name: str, payload: bytes | str, retain: bool = False) -> None:
        if self.connected:
            self._client.publish(name, payload, retain=retain)

    def _answered(self, client: paho.Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._report(f"refused the connection ({reason}); check the broker's user and password")
            return
        connection: Any = client.socket()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(name, 0) for name in self._subscriptions])

    def _subscribed(self, client: paho.Client, _data: Any, _id: int, reasons: Any, _properties: Any) -> None:
        if reasons[0].is_failure:
            self._report(f"does not allow a subscription to {self._subscriptions[0]}")
            # Only a new connection subscribes again.
            connection: Any = client.socket()
            connection.shutdown(socket.SHUT_RDWR)
            return
        if self.problem:
            log.info("connected to the broker at %s", self._endpoint)
        self.connected, self.problem = True, ""
        self._on_ready()

    def _failed(self, _client: paho.Client, _data: Any) -> None:
        # paho calls this while it handles the exception, and passes nothing on.
        error = sys.exception()
        if isinstance(error, ssl.SSLCertVerificationError):
            self._report(f"has a certificate that is not this site's ({error.verify_message})")
        else:
            self._report(f"cannot be reached ({getattr(error, 'strerror', None) or error})")

    def _lost(self, _client: paho.Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self.connected = False
        if not self._client.closing.is_set() and not self.problem:
            self._report("stopped answering" if reason == "Keep alive timeout" else "closed the connection")

    def _faulted(self, error: Exception) -> None:
        self.connected = False
        self._report(f"cannot be used ({type(error).__name__}: {error})")

    def _report(self, problem: str) -> None:
        problem = f"the broker at {self._endpoint} {problem}"
        if problem != self.problem:
            self.problem = problem
            log.warning("warning: %s; trying again", problem)


def _tls_context(site: Site, endpoint: Endpoint) -> ssl.SSLContext:
    key, name = ("certificate", site.hub.certificate) if endpoint.own else ("ca_file", site.hub.ca_file)
    trusted = site.path.parent / name if name else None
    try:
        context = ssl.create_default_context(cafile=trusted)
    except OSError as error:
        raise InputError(f"{site.path}: hub.{key}: {trusted}: {error.strerror or error}") from None
    if endpoint.own:
        context.check_hostname = False
        context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    if trusted:
        # A Pi wakes with the wrong date, and learns the right one from the hub, over this very connection.
        context.verify_flags |= _NO_CHECK_TIME
    return context
