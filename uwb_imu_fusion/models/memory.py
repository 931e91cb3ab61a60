"""What one run of the localizer hands on to the next."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from uwb_imu_fusion.models.layout import Key
from uwb_imu_fusion.samples import Vector

# The value and the standard deviation of each error that is a property of its sensor.
Calibration = Mapping[Key, tuple[float, float]]


class Memory(NamedTuple):
    """The pose is that of base_link."""

    t: float
    position: Vector
    position_stddev: Vector
    yaw: float
    yaw_stddev: float
    at_rest: bool  # or else it has gone on, by an unknown way
    calibration: Calibration
    is_current: bool = False  # the pose has been brought up to the present, so it holds in motion
