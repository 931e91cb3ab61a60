"""Position fixes from another system, as measurements.

fix = position of the antenna or of base_link + slow error, a little before or after its stamp
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.models import latency, tuning
from uwb_imu_fusion.models.fixed_point import FixedPoint
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    Measurement,
    MeasurementModel,
    Prediction,
)
from uwb_imu_fusion.models.layout import Errors, Key, StateBlock
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.rotations import Array, rotate
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

TIME_SHIFT: Key = ("fix time shift",)
_LEVEL: tuple[Key, Key] = (("fix error", "x"), ("fix error", "y"))
_HEIGHT: Key = ("fix height error",)
_COLUMNS = dict(zip((*_LEVEL, _HEIGHT), np.eye(3).tolist(), strict=True))
POSITIONS = "position"
HEADING = ("heading",)  # a channel
_AXES = [(POSITIONS, axis) for axis in "xyz"]


@dataclass(slots=True)
class PositionReading:
    t: float
    position: Vector
    arm: Vector  # from the IMU to the point that was located
    variance: float
    yaw: float | None
    yaw_variance: float


def blocks(settings: Settings) -> tuple[StateBlock, ...]:
    slow = (settings.multipath_time, settings.multipath_distance)
    return (
        latency.block(TIME_SHIFT, settings.latency_stddev),
        StateBlock(_LEVEL, settings.position_drift_stddev, *slow),
        StateBlock([_HEIGHT], tuning.FIX_HEIGHT_FACTOR * settings.position_drift_stddev, *slow),
    )


class HeadingError(MeasurementModel):
    """The expected minus the measured heading, wrapped."""

    def __init__(self, yaw: float) -> None:
        self._cos, self._sin = math.cos(yaw), math.sin(yaw)

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        x, y, _ = rotate(state.orientation, (1.0, 0.0, 0.0))
        return np.array([np.arctan2(self._cos * y - self._sin * x, self._cos * x + self._sin * y)])


def measurements(
    settings: Settings, blocks: Sequence[StateBlock], fix: PositionReading, now: Prediction
) -> Iterator[Measurement]:
    rows = [0, 1] if settings.planar or math.isnan(fix.position[2]) else [0, 1, 2]
    variances = (fix.variance, fix.variance, tuning.FIX_HEIGHT_FACTOR**2 * fix.variance)
    model = FixedPoint.at(now, fix.t, fix.arm, blocks, _COLUMNS)
    noise = np.diag(variances[: len(rows)])
    axes = _AXES[: len(rows)]
    yield Measurement(fix.t, POSITIONS, model, fix.position, noise, rows, axes, whole=True)
    if fix.yaw is not None and now.knows_heading:
        rate = now.gyro[2] - now.belief.state.gyro_bias[2]
        heading = HeadingError(fix.yaw + rate * (now.t - fix.t))
        noise = np.array([[fix.yaw_variance]])
        yield Measurement(now.t, POSITIONS, heading, [0.0], noise, channels=[HEADING])
