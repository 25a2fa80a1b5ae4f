"""The range sensor, wherever it is plugged in."""

from collections.abc import Iterable

from radiofix.core.seek.scan import RangeTable, Scan
from radiofix.drivers import lidar
from radiofix.drivers.mavlink import Link, Message
from radiofix.drivers.ports import Port, SerialPort, open_port
from radiofix.drivers.range_messages import range_beams
from radiofix.services.seek.frame import SiteFrame


class Ranging:
    def __init__(self, sensor: str) -> None:
        """`sensor` is `autopilot`, `ld19:DEVICE`, or a MAVLink link of its own."""
        self._table = RangeTable()
        self._port: Port | None = None
        self._lidar: lidar.LidarParser | None = None
        self.link: Link | None = None
        if sensor.startswith("ld19:"):
            self._port, self._lidar = (
                SerialPort(sensor.removeprefix("ld19:"), lidar.BAUD),
                lidar.LidarParser(),
            )
        elif sensor != "autopilot":
            self._port = open_port(sensor)
            self.link = Link(self._port)

    def scan(self, from_autopilot: Iterable[Message], frame: SiteFrame, now_s: float) -> Scan:
        if self._lidar and self._port:
            for beams in self._lidar.feed(b"".join(self._port.read()), frame.nose_rad):
                self._table.update("lidar", beams, now_s)
        else:
            for message in self.link.receive() if self.link else from_autopilot:
                if seen := range_beams(message, frame.nose_rad, frame.north_rad):
                    self._table.update(*seen, now_s)
        return self._table.scan(now_s)

    def close(self) -> None:
        if self._port:
            self._port.close()
