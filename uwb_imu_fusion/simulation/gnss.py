"""A model of a satellite receiver."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import GnssFix, Vector
from uwb_imu_fusion.simulation.motion import Motion
from uwb_imu_fusion.simulation.noise import Noise
from uwb_imu_fusion.simulation.sensors import ZERO
from uwb_imu_fusion.sources.gnss.earth import Place

_RTK, _PLAIN = 2, 0  # as in NavSatStatus
_WHITE_SHARE = 0.2  # of the standard deviation
_HEIGHT_FACTOR = 2.0


@dataclass(frozen=True, kw_only=True)
class GnssModel:
    """With RTK by default. It states its error truly, but knows nothing of reflections."""

    rate: float = 5.0
    position: Vector = ZERO  # of the antenna, in base_link
    place: Place = Place(48.0, 11.0, 500.0, 0.6)  # noqa: RUF009  # of the map, and a tuple
    stddev: float = 0.015  # m, east and north
    drift_time: float = 40.0  # s for which most of that error lasts
    status: int = _RTK

    def plain(self) -> GnssModel:
        return replace(self, stddev=1.5, status=_PLAIN)

    def measure(
        self,
        t: Array,
        motion: Motion,
        noise: Noise,
        start_time: float,
        reflection: Array | None = None,
    ) -> list[GnssFix]:
        """`reflection` adds a row of errors in the map to each fix."""
        return self.fixes(t + start_time, motion.position_of(self.position), noise, reflection)

    def fixes(
        self, t: Array, antenna: Array, noise: Noise, reflection: Array | None = None
    ) -> list[GnssFix]:
        slow = math.sqrt(1.0 - _WHITE_SHARE**2)
        errors = noise["white"].white(_WHITE_SHARE, len(t), 3)
        for axis, name in enumerate("xyz"):
            errors[:, axis] += noise[name].gauss_markov(
                slow, self.drift_time, 1 / self.rate, len(t)
            )
        places = antenna + errors * self.stddev * (1.0, 1.0, _HEIGHT_FACTOR)
        rows = np.column_stack([t, places if reflection is None else places + reflection])
        return [self.fix_at(stamp, (x, y, z)) for stamp, x, y, z in rows.tolist()]

    def fix_at(self, t: float, point: Vector) -> GnssFix:
        latitude, longitude = self.place.to_earth(complex(*point[:2]))
        altitude, vertical = self.place.altitude + point[2], _HEIGHT_FACTOR * self.stddev
        return GnssFix(t, latitude, longitude, altitude, self.stddev, vertical, self.status)
