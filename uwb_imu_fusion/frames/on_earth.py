"""The map's place on Earth as the user meets it: in fixes, and in the parameter file."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.gnss.earth import Place

# Enough for a millimetre, at a kilometre from the origin too.
_DECIMALS = {"map_latitude": 9, "map_longitude": 9, "map_altitude": 3, "map_yaw": 6}
_MUCH_SURER = 3.0
_SIGMAS = 3.0
_SITE_RADIUS = 20.0  # m, at which an error of the yaw is weighed against one of the origin


def learnt_text(name: str, value: float, usual: str = ".4g") -> str:
    """A value of `Status.learnt`. Four digits of a latitude would be a kilometre off."""
    return format(value, f".{_DECIMALS[name]}f" if name in _DECIMALS else usual)


class KnownPlace(NamedTuple):
    place: Place
    position_stddev: float  # m, of the origin
    yaw_stddev: float
    altitude_stddev: float  # infinite if the altitude is unknown

    @classmethod
    def learnt(cls, learnt: Mapping[str, float]) -> KnownPlace | None:
        """From `Status.learnt`."""
        if "map_latitude" not in learnt:
            return None
        place = Place(*(learnt.get(f"map_{name}", 0.0) for name in Place._fields))
        vertical = learnt.get("map_altitude_stddev", math.inf) if place.altitude else math.inf
        return cls(place, learnt["map_position_stddev"], learnt["map_yaw_stddev"], vertical)

    @classmethod
    def given(cls, settings: Settings) -> KnownPlace | None:
        if not (settings.map_latitude or settings.map_longitude):
            return None
        place = Place(*(getattr(settings, f"map_{name}") for name in Place._fields))
        stddev = settings.map_position_stddev
        return cls(place, stddev, settings.map_yaw_stddev, stddev if place.altitude else math.inf)

    def fix(self, estimate: Estimate) -> tuple[Place, Array]:
        """Where base_link is, with NaN for no altitude, and its covariance in east, north, up."""
        point = complex(*estimate.position[:2])
        there = self.place.moved(point, 0.0)
        across = np.array([-math.sin(cmath.phase(point)), math.cos(cmath.phase(point)), 0.0])
        # The errors of the origin and of the yaw are correlated, so at worst they add.
        sideways = self.position_stddev + self.yaw_stddev * abs(point)
        has_altitude = math.isfinite(self.altitude_stddev)
        vertical = self.altitude_stddev if has_altitude else 1e3
        P = estimate.covariance[:3, :3] + np.diag([self.position_stddev] * 2 + [vertical]) ** 2
        P += (sideways**2 - self.position_stddev**2) * np.outer(across, across)
        R = rotations.to_matrix(rotations.from_rpy(0.0, 0.0, there.yaw))
        altitude = there.altitude + estimate.position[2] if has_altitude else math.nan
        return there._replace(altitude=altitude), R @ P @ R.T

    def supersedes(self, told: KnownPlace) -> bool:
        """Whether it is much surer than an earlier one, or shows that one to be wrong."""
        shift = abs(told.place.to_map(self.place.latitude, self.place.longitude))
        shift += _SITE_RADIUS * abs(rotations.wrap(self.place.yaw - told.place.yaw))
        is_surer = _MUCH_SURER * self._spread < told._spread
        return is_surer or shift > _SIGMAS * math.hypot(self._spread, told._spread)

    def parameter_lines(self) -> list[str]:
        """The filter would trust a given altitude as it does the origin, so a vague one goes."""
        values = {f"map_{name}": value for name, value in self.place._asdict().items()}
        if self.altitude_stddev > 2.0 * self.position_stddev:
            del values["map_altitude"]
        return [
            *(f"{name}: {learnt_text(name, value)}" for name, value in values.items()),
            f"map_position_stddev: {min(max(self.position_stddev, 1e-3), 100.0):.3f}",
            f"map_yaw_stddev: {max(self.yaw_stddev, 1e-6):.6f}",
        ]

    def announcement(self) -> str:
        lines = "".join(f"\n    {line}" for line in self.parameter_lines())
        return f"The map's place on Earth was learnt. To keep it, add to the parameter file:{lines}"

    @property
    def _spread(self) -> float:
        return self.position_stddev + _SITE_RADIUS * self.yaw_stddev
