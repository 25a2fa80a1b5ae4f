"""Byte ports for the flight loop: UDP, TCP and serial. Once open they never block and never raise."""

import os
import re
import socket
from contextlib import suppress
from typing import Any

from radiofix.errors import InputError, RadiofixError

FORMS = "serial:DEVICE:BAUD, udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT"
_MAX_READS = 400
_MAX_PEERS = 4
_CONNECT_S = 5.0


class Port:
    """`problem` says why a port has died. What cannot go at once is dropped: late orders are dangerous."""

    problem = ""

    def read(self) -> list[bytes]:
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


def open_port(link: str, baud: int = 57600) -> Port:
    kind, _, place = link.partition(":")
    if kind == "serial" and place:
        return SerialPort(place, baud)
    host, _, number = place.rpartition(":")
    if kind not in ("udpin", "udpout", "tcp") or not (
        host and number.isdecimal() and 0 < int(number) < 65536
    ):
        raise InputError(f"{link!r} is not a link; write {FORMS}")
    try:
        return (_TcpPort if kind == "tcp" else _UdpPort)(kind, (host, int(number)))
    except (OSError, UnicodeError) as error:
        raise RadiofixError(f"{link}: {getattr(error, 'strerror', None) or error}") from None


class SerialPort(Port):
    def __init__(self, place: str, baud: int) -> None:
        """`place` is DEVICE, or DEVICE:BAUD."""
        import serial

        given = re.fullmatch(r"(.+):(\d{3,7})", place)
        self._device = given[1] if given else place
        try:
            # Exclusive, since two readers would each get half of the bytes. pyserial opens it non-blocking.
            self._serial = serial.Serial(self._device, int(given[2]) if given else baud, exclusive=True)
        except Exception as error:  # pyserial lets termios.error out, which is no OSError.
            raise RadiofixError(f"{self._device}: {error.args[-1] if error.args else error}") from None

    def read(self) -> list[bytes]:
        chunks: list[bytes] = []
        try:
            while not self.problem and len(chunks) < _MAX_READS and self._serial.in_waiting:
                chunks.append(os.read(self._serial.fileno(), 4096))
        except BlockingIOError:
            pass
        except OSError as error:
            self.problem = f"{self._device}: {error.strerror}"
        return chunks

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            os.write(self._serial.fileno(), data)

    def close(self) -> None:
        self._serial.close()


class _UdpPort(Port):
    def __init__(self, kind: str, address: tuple[str, int]) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._listens = kind == "udpin"
        self._peers: list[Any] = []
        if self._listens:
            self._socket.bind(address)
        else:
            self._peers.append((socket.gethostbyname(address[0]), address[1]))

    def read(self) -> list[bytes]:
        chunks: list[bytes] = []
        with suppress(OSError):
            while len(chunks) < _MAX_READS:
                data, peer = self._socket.recvfrom(65536)
                chunks.append(data)
                if self._listens and peer not in self._peers:
                    self._peers = [*self._peers[1 - _MAX_PEERS :], peer]
        return chunks

    def write(self, data: bytes) -> None:
        for peer in self._peers:
            with suppress(OSError):
                self._socket.sendto(data, peer)

    def close(self) -> None:
        self._socket.close()


class _TcpPort(Port):
    def __init__(self, kind: str, address: tuple[str, int]) -> None:
        self._socket = socket.create_connection(address, _CONNECT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)

    def read(self) -> list[bytes]:
        chunks: list[bytes] = []
        try:
            while not self.problem and len(chunks) < _MAX_READS:
                chunks.append(self._socket.recv(4096))
                self.problem = "" if chunks[-1] else "the connection was closed"
        except BlockingIOError:
            pass
        except OSError as error:
            self.problem = error.strerror or "the connection broke"
        return chunks

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            self._socket.send(data)

    def close(self) -> None:
        self._socket.close()
