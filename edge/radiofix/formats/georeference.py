"""Ties a site's metres to latitude and longitude, on a plane that touches the WGS 84 ellipsoid."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

Point = tuple[float, float]

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669437999014


@dataclass(frozen=True)
class Georeference:
    """The site's x, y lies at lat, lon. East is `east_rad` anticlockwise from +x."""

    lat: float
    lon: float
    x: float = 0.0
    y: float = 0.0
    east_rad: float = 0.0

    def _metres_per_degree(self) -> Point:
        """Northwards and eastwards."""
        lat_rad = math.radians(self.lat)
        squash = 1 - _ECCENTRICITY_SQUARED * math.sin(lat_rad) ** 2
        across_m = math.radians(_EQUATOR_M) / math.sqrt(squash)
        return across_m * (1 - _ECCENTRICITY_SQUARED) / squash, across_m * math.cos(lat_rad)

    def metres(self, lat: float, lon: float) -> Point:
        north_m, east_m = self._metres_per_degree()
        offset = complex(math.remainder(lon - self.lon, 360) * east_m, (lat - self.lat) * north_m)
        offset *= cmath.rect(1, self.east_rad)
        return self.x + offset.real, self.y + offset.imag

    def degrees(self, x: float, y: float) -> Point:
        """Latitude and longitude, to about a centimetre."""
        north_m, east_m = self._metres_per_degree()
        offset = complex(x - self.x, y - self.y) * cmath.rect(1, -self.east_rad)
        lon = math.remainder(self.lon + offset.real / east_m, 360)
        return round(self.lat + offset.imag / north_m, 7), round(lon, 7)


def fit_georeference(places: Sequence[Point], degrees: Sequence[Point]) -> Georeference:
    """The least-squares shift and turn between the same points in metres and in degrees."""
    plane = Georeference(*degrees[0])
    on_site = [complex(*place) for place in places]
    on_earth = [complex(*plane.metres(*each)) for each in degrees]
    site_mean, earth_mean = sum(on_site) / len(places), sum(on_earth) / len(places)
    turn = sum((a - site_mean) * (b - earth_mean).conjugate() for a, b in zip(on_site, on_earth, strict=True))
    origin = site_mean - earth_mean * cmath.rect(1, cmath.phase(turn))
    return replace(plane, x=origin.real, y=origin.imag, east_rad=cmath.phase(turn))
