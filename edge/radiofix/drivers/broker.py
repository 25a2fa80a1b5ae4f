"""The MQTT broker of a hub that has no Mosquitto: amqtt, behind a door that adds what it lacks.

amqtt takes packets of any size, never drops a silent peer, and ends a client's session before it checks
the password of a newcomer with the same id. So connections are accepted and checked here first.
"""

import asyncio
import hmac
import logging
import socket
from collections import Counter
from contextlib import suppress

from amqtt.adapters import BufferReader, ReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import AMQTTError, MQTTError, NoDataError
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket
from amqtt.session import Session

from radiofix.core.capture.messages import MAX_MESSAGE_BYTES

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 512
# Room for the topic beside the largest message.
MAX_PACKET_BYTES = MAX_MESSAGE_BYTES + 4096
_MAX_UNSENT_BYTES = 4_000_000
_CONNECT_WITHIN_S = 10.0
_PEER_DEAD_S = 30
_MQTT_3_1_1, _MQTT_5 = 4, 5
# CONNACK packets that say "unsupported protocol version", as MQTT 5 and as MQTT 3 spell it.
_NOT_MQTT_5, _NOT_MQTT_3 = b"\x20\x03\x00\x84\x00", b"\x20\x02\x00\x01"
_CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "session_expiry_interval": 600,
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class _PacketReader(ReaderAdapter):
    """Hands amqtt whole packets, and skips those past the limit without holding them."""

    def __init__(self, stream: asyncio.StreamReader, dropped: Counter[str]) -> None:
        self.pending = bytearray()
        self._stream = stream
        self._dropped = dropped
        self._header = b""

    async def fill(self) -> None:
        while not self.pending:
            # amqtt cancels a read that waits too long, so the header must survive that.
            while len(self._header) < 2 or self._header[-1] & 0x80:
                if len(self._header) == 5:
                    raise ConnectionResetError
                self._header += await self._stream.readexactly(1)
            length = sum((byte & 0x7F) << (7 * place) for place, byte in enumerate(self._header[1:]))
            if length <= MAX_PACKET_BYTES:
                self.pending += self._header + await self._stream.readexactly(length)
            else:
                self._dropped["oversized"] += 1
                while length:
                    length -= len(await self._stream.readexactly(min(length, 65536)))
            self._header = b""

    async def read(self, n: int = -1) -> bytes:
        if n:
            await self.fill()
        taken = bytes(self.pending[:n] if n >= 0 else self.pending)
        del self.pending[: len(taken)]
        return taken

    def feed_eof(self) -> None:
        self._stream.feed_eof()


class _BoundedWriter(StreamWriterAdapter):
    def write(self, data: bytes) -> None:
        transport = self._writer.transport
        if transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
            transport.abort()  # A subscriber that has stopped reading.
        if not transport.is_closing():
            super().write(data)

    async def drain(self) -> None:
        """Never waits: amqtt would pile up a task for each message meanwhile."""

    async def close(self) -> None:
        self._writer.close()


class _Broker(Broker):
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt 0.12 sends a new client what is retained for everybody's subscriptions, and drops that
        # client if anybody subscribes meanwhile.
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


class EmbeddedBroker:
    """With an empty password anyone may connect."""

    def __init__(self, username: str, password: str) -> None:
        self.dropped: Counter[str] = Counter(oversized=0, wrong_password=0)
        # Why a client was last turned away though it did nothing wrong, in words for the user.
        self.problem = ""
        self._credentials = (username, password)
        self._connections: set[asyncio.StreamWriter] = set()
        for library in ("amqtt", "transitions"):
            logging.getLogger(library).setLevel(logging.CRITICAL)

    async def start(self, listener: socket.socket) -> None:
        self._broker = _Broker(_CONFIG)
        await self._broker.start()
        self._server = await asyncio.start_server(self._serve, sock=listener)

    async def close(self) -> None:
        self._server.close()
        for writer in list(self._connections):
            writer.close()
        await self._broker.shutdown()

    async def _serve(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections.add(writer)
        reader = _PacketReader(stream, self.dropped)
        expected = (OSError, EOFError, ValueError, AMQTTError, MQTTError, NoDataError, asyncio.CancelledError)
        with suppress(*expected):
            try:
                if len(self._connections) <= MAX_CONNECTIONS and await self._admit(reader, writer):
                    _watch_peer(writer.get_extra_info("socket"))
                    await self._broker.external_connected(reader, _BoundedWriter(writer), "default")
            finally:
                self._connections.discard(writer)
                writer.close()

    async def _admit(self, reader: _PacketReader, writer: asyncio.StreamWriter) -> bool:
        await asyncio.wait_for(reader.fill(), _CONNECT_WITHIN_S)
        if (level := _protocol_level(reader.pending)) != _MQTT_3_1_1:
            self._refuse_version(level, writer)
            return False
        connect = await ConnectPacket.from_stream(BufferReader(bytes(reader.pending)))
        given = (connect.username or "", connect.password or "")
        if not self._credentials[1] or hmac.compare_digest(ascii(given), ascii(self._credentials)):
            return True
        self.dropped["wrong_password"] += 1
        writer.write(ConnackPacket.build(0, NOT_AUTHORIZED).to_bytes())
        return False

    def _refuse_version(self, level: int, writer: asyncio.StreamWriter) -> None:
        writer.write(_NOT_MQTT_5 if level == _MQTT_5 else _NOT_MQTT_3)
        version = "5" if level == _MQTT_5 else "3.1" if level == 3 else "of an unknown version"
        problem = (
            f"a client asked for MQTT {version}, and the built-in broker speaks only 3.1.1: "
            "install Mosquitto and restart the hub, or set that client to 3.1.1"
        )
        if not self.problem:
            log.warning("warning: %s", problem)
        self.problem = problem


def _protocol_level(packet: bytearray) -> int:
    """The version that a CONNECT packet asks for. It follows the packet's length and the protocol's name."""
    for name in (b"\x00\x04MQTT", b"\x00\x06MQIsdp"):
        start = packet.find(name, 2, 5 + len(name))
        if packet[0] == 0x10 and 0 < start < len(packet) - len(name):
            return packet[start + len(name)]
    raise ValueError("not MQTT")


def _watch_peer(connection: socket.socket) -> None:
    """Has the kernel end the connection of a node that lost its power."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    options = {
        "TCP_NODELAY": 1,
        "TCP_KEEPIDLE": 15,
        "TCP_KEEPINTVL": 5,
        "TCP_USER_TIMEOUT": _PEER_DEAD_S * 1000,
    }
    for name, value in options.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
