"""The map's place on Earth: a plane that touches the WGS 84 ellipsoid at the map's origin."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from uwb_imu_fusion.samples import Vector

_RADIUS = 6378137.0  # m, at the equator
_FLATTENING = 1.0 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2.0 - _FLATTENING)


class Place(NamedTuple):
    """Points in the map are complex numbers. Height is altitude less that of the origin."""

    latitude: float  # °
    longitude: float
    altitude: float = 0.0  # m
    yaw: float = 0.0  # rad from east to the map's x axis

    def to_map(self, latitude: float, longitude: float) -> complex:
        """Of the point at the origin's altitude, so that no error in height leaks in."""
        origin = _centred(self.latitude, 0.0, self.altitude)
        x, east, z = _centred(latitude, longitude - self.longitude, self.altitude)
        angle = math.radians(self.latitude)
        north = (z - origin[2]) * math.cos(angle) - (x - origin[0]) * math.sin(angle)
        return complex(east, north) * cmath.rect(1.0, -self.yaw)

    def to_earth(self, point: complex) -> tuple[float, float]:
        """The inverse of `to_map`, by Newton's method."""
        latitude, longitude = self.latitude, self.longitude
        for _ in range(5):
            miss = (point - self.to_map(latitude, longitude)) * cmath.rect(1.0, self.yaw)
            latitude += math.degrees(miss.imag / _RADIUS)
            longitude += math.degrees(miss.real / _centred(latitude, 0.0, self.altitude)[0])
        return latitude, math.remainder(longitude, 360.0)

    def moved(self, origin: complex, turn: float) -> Place:
        """That of a map whose origin is at this point of ours, and whose axes are turned."""
        latitude, longitude = self.to_earth(origin)
        # North is another way there, by the convergence of the meridians.
        eastward = math.radians(math.remainder(longitude - self.longitude, 360.0))
        yaw = self.yaw + turn - eastward * math.sin(math.radians(latitude))
        return Place(latitude, longitude, self.altitude, math.remainder(yaw, math.tau))


def _centred(latitude: float, longitude: float, altitude: float) -> Vector:
    """In Earth-centred axes."""
    sin, cos = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    normal = _RADIUS / math.sqrt(1.0 - _ECCENTRICITY_SQUARED * sin * sin)
    level = cmath.rect((normal + altitude) * cos, math.radians(longitude))
    return level.real, level.imag, (normal * (1.0 - _ECCENTRICITY_SQUARED) + altitude) * sin
