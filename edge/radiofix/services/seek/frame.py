"""Ties PX4's local frame (north, east, down) to the site's (x, y, up)."""

import math
from collections.abc import Sequence

from radiofix.core.seek.odometer import Odometer
from radiofix.drivers.px4 import Px4
from radiofix.formats.georeference import Georeference
from radiofix.formats.site import Site

Vector = tuple[float, float]

# How far off a plain GPS receiver is, nine times in ten.
GPS_ERROR_M = 2.5


class SiteFrame:
    """Indoors PX4's north is arbitrary, so the tie is where the vehicle stands and where its nose points.

    With no heading, x is PX4's east and y its north.
    """

    def __init__(self, vehicle: Px4, start: Vector, heading_deg: float | None, site: Site) -> None:
        self._settings = site.seek
        # West, south, east and north, as x and y.
        self.fence: Sequence[float] = site.floor.bounds
        self.earth: Georeference | None = None
        self._vehicle = vehicle
        self._start = start
        self._heading_deg = heading_deg
        self.anchor()

    def anchor(self) -> None:
        """The vehicle is at the start now."""
        self._origin = self._vehicle.position
        self._jumps = self._vehicle.jumps
        self._odometer = Odometer(self._settings.drift)
        self.north_rad = math.pi / 2
        if self._heading_deg is not None:
            self.north_rad = math.radians(self._heading_deg) + self._vehicle.yaw_rad

    def follow(self, on_the_ground: bool, now_s: float) -> None:
        """Keeps the drift and the tie to the earth up to date. A fence in degrees is laid before take-off."""
        self._odometer.update(*self.position)
        if not self._vehicle.has_gps(now_s):
            return
        self._odometer.drift_m = GPS_ERROR_M
        lat, lon, north, east = self._vehicle.on_earth
        self.earth = Georeference(lat, lon, *self._on_site(north, east), self.north_rad - math.pi / 2)
        if on_the_ground and (corners := self._settings.fence_deg):
            self.fence = (*self.earth.metres(*corners[:2]), *self.earth.metres(*corners[2:]))

    @property
    def drift_m(self) -> float:
        return self._odometer.drift_m

    @property
    def inside_fence_m(self) -> float:
        """Negative outside it."""
        (x, y), (x0, y0, x1, y1) = self.position, self.fence
        return min(x - x0, y - y0, x1 - x, y1 - y)

    def swap(self, vector: Vector) -> Vector:
        """North and east to x and y, or back: the change is a reflection, and so its own inverse."""
        cos, sin = math.cos(self.north_rad), math.sin(self.north_rad)
        return vector[0] * cos + vector[1] * sin, vector[0] * sin - vector[1] * cos

    @property
    def position(self) -> Vector:
        return self._on_site(*self._vehicle.position[:2])

    def _on_site(self, north: float, east: float) -> Vector:
        dx, dy = self.swap((north - self._origin[0], east - self._origin[1]))
        return self._start[0] + dx, self._start[1] + dy

    @property
    def velocity(self) -> Vector:
        return self.swap(self._vehicle.velocity[:2])

    @property
    def height_m(self) -> float:
        return self._origin[2] - self._vehicle.position[2]

    def down_m(self, height_m: float) -> float:
        return self._origin[2] - height_m

    @property
    def nose_rad(self) -> float:
        return self.north_rad - self._vehicle.yaw_rad

    @property
    def has_jumped(self) -> bool:
        """The estimate has leapt since it was anchored, so the fence and the map no longer fit it."""
        return self._vehicle.jumps != self._jumps
