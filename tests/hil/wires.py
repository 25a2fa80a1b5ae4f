"""The far ends of the companion's cables, and what its sensors would send down them."""

import math
import os
import select
import socket
import tty
from contextlib import suppress

from radiofix.drivers import lidar
from radiofix.drivers.ports import Port
from radiofix_host.simulation.sitl.bridge import sector_from_nose


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Terminal(Port):
    """A pseudo-terminal, whose `device` is a serial port to the companion."""

    def __init__(self):
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.device = os.ttyname(self._far)

    def read(self):
        chunks = []
        with suppress(OSError):
            while self._near is not None:
                chunks.append(os.read(self._near, 4096))
        return chunks

    def write(self, data):
        with suppress(OSError, TypeError):
            os.write(self._near, data)
            # The kernel delivers in its own time unless it is polled, and simulated flights must repeat.
            select.select([self._far], [], [], 0)

    def close(self):
        if self._near is not None:
            os.close(self._near)
            os.close(self._far)
            self._near = None


class TcpServer(Port):
    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._client = None
        self.number = self._server.getsockname()[1]

    def read(self):
        chunks = []
        with suppress(OSError):
            if self._client is None:
                self._client = self._server.accept()[0]
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._client.setblocking(False)
            while data := self._client.recv(4096):
                chunks.append(data)
        return chunks

    def write(self, data):
        with suppress(OSError, AttributeError):
            self._client.send(data)

    def close(self):
        for each in filter(None, (self._client, self._server)):
            each.close()


def send_sonar_ring(mav, scan, nose_rad):
    for side in range(8):
        nearest_m = min(
            scan.clear_m[sector_from_nose(nose_rad, side * 45 + off)] for off in range(-25, 26, 5)
        )
        mav.distance_sensor_send(0, 10, 800, round(nearest_m * 100), 1, side, side, 0, math.radians(45))


def lidar_turn(scan, nose_rad):
    """One turn of an LD19: 36 packets of 12 points."""
    packets = []
    for first_deg in range(0, 360, 10):
        points = []
        for index in range(12):
            k = sector_from_nose(nose_rad, first_deg + index * 10 / 12)
            points += [round(scan.clear_m[k] * 1000) * scan.solid[k], 200]
        body = lidar.PACKET.pack(lidar.START, 3600, first_deg * 100, *points, first_deg * 100 + 917, 0, 0)[
            :-1
        ]
        packets.append(body + bytes([lidar.crc8(body)]))
    return b"".join(packets)
