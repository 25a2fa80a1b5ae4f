"""Where a simulated vehicle really is on the site, from its simulator's HIL_STATE_QUATERNION."""

import math

from radiofix.drivers.mavlink import Message
from radiofix_host.simulation.flight.phone import Point

# PX4's earth is a sphere.
EARTH_M = 6371000.0


class Truth:
    """The vehicle first stands at `start`, with its nose `heading_deg` anticlockwise from +x."""

    def __init__(self, start: Point, heading_deg: float) -> None:
        self._start, self._heading_rad = start, math.radians(heading_deg)
        self._first: Message | None = None
        self._north_rad = 0.0
        self.place = start
        self.north_m = self.east_m = self.height_m = self.speed_mps = self.nose_rad = 0.0

    @property
    def is_known(self) -> bool:
        return self._first is not None

    @property
    def start_deg(self) -> Point:
        assert self._first
        return self._first.lat / 1e7, self._first.lon / 1e7

    def follow(self, state: Message) -> None:
        w, x, y, z = state.attitude_quaternion
        yaw_rad = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        if self._first is None:
            self._first, self._north_rad = state, self._heading_rad + yaw_rad
        first = self._first
        self.north_m, self.east_m = self._from_start_m(state.lat / 1e7, state.lon / 1e7)
        self.place = self.on_site(state.lat / 1e7, state.lon / 1e7)
        self.height_m, self.nose_rad = (state.alt - first.alt) / 1000, self._north_rad - yaw_rad
        self.speed_mps = math.hypot(state.vx, state.vy) / 100

    def on_site(self, lat: float, lon: float) -> Point:
        north_m, east_m = self._from_start_m(lat, lon)
        away_m, azimuth_rad = math.hypot(north_m, east_m), self._north_rad - math.atan2(east_m, north_m)
        return self._start[0] + away_m * math.cos(azimuth_rad), self._start[1] + away_m * math.sin(
            azimuth_rad
        )

    def _from_start_m(self, lat: float, lon: float) -> Point:
        first_lat, first_lon = self.start_deg
        east_m = math.radians(lon - first_lon) * EARTH_M * math.cos(math.radians(first_lat))
        return math.radians(lat - first_lat) * EARTH_M, east_m
