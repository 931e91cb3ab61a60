"""Position fixes from another system, as measurements.

fix = position of the antenna or of base_link + slow error, a little before or after its stamp
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import POSITIONS, PositionReading
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    ErrorJacobian,
    Errors,
    Key,
    Measurement,
    MeasurementModel,
    StateBlock,
)
from uwb_imu_fusion.models.measurements import PointPosition
from uwb_imu_fusion.models.strapdown import VELOCITY, NavState
from uwb_imu_fusion.rotations import Array, rotate
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

TIME_SHIFT: Key = ("fix time shift",)
_LEVEL: tuple[Key, Key] = (("fix error", "x"), ("fix error", "y"))
_HEIGHT: Key = ("fix height error",)
HEADING = "heading"  # a source


def blocks(settings: Settings) -> tuple[StateBlock, ...]:
    slow = (settings.multipath_time, settings.multipath_distance)
    return (
        StateBlock(
            [TIME_SHIFT], settings.latency_stddev, tuning.OFFSET_TIME, widest=tuning.WIDEST_LATENCY
        ),
        StateBlock(_LEVEL, settings.position_drift_stddev, *slow),
        StateBlock([_HEIGHT], tuning.FIX_HEIGHT_FACTOR * settings.position_drift_stddev, *slow),
    )


class Lag(NamedTuple):
    """How the located point has moved since it was measured."""

    bend: Array  # from where the IMU's present velocity would put it
    velocity: Array  # at that time. Zero while it is too uncertain to show a latency


class FixedPoint(MeasurementModel):
    def __init__(self, settings: Settings, point: Vector, lag: Lag) -> None:
        self.blocks, self._point, self._lag = blocks(settings), PointPosition(point), lag

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        place = self._point.predict(state) + errors.get(TIME_SHIFT, 0.0) * np.array(state.velocity)
        for axis, key in enumerate((*_LEVEL, _HEIGHT)):
            place[axis] += errors.get(key, 0.0) + self._lag.bend[axis]
        return place

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        H = np.zeros((3, VELOCITY.stop))
        H[:, : VELOCITY.start] = self._point.linearize(state)[1]
        H[:, VELOCITY] = errors.get(TIME_SHIFT, 0.0) * np.eye(3)
        return self.predict(state, errors), H

    def error_jacobian(self, state: NavState, errors: Errors) -> ErrorJacobian:
        columns = dict(zip((*_LEVEL, _HEIGHT), np.eye(3).tolist(), strict=True))
        columns[TIME_SHIFT] = list(self._lag.velocity)
        return {key: columns[key] for key in errors}


class HeadingError(MeasurementModel):
    """The expected minus the measured heading, wrapped."""

    def __init__(self, yaw: float) -> None:
        self._cos, self._sin = math.cos(yaw), math.sin(yaw)

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        x, y, _ = rotate(state.orientation, (1.0, 0.0, 0.0))
        return np.array([np.arctan2(self._cos * y - self._sin * x, self._cos * x + self._sin * y)])


def measurements(
    settings: Settings, fix: PositionReading, yaw_rate: float, t: float, lag: Lag
) -> Iterator[Measurement]:
    """`t` is the time of the state."""
    rows = [0, 1] if settings.planar or math.isnan(fix.position[2]) else [0, 1, 2]
    variances = (fix.variance, fix.variance, tuning.FIX_HEIGHT_FACTOR**2 * fix.variance)
    model, noise = FixedPoint(settings, fix.arm, lag), np.diag(variances[: len(rows)])
    yield Measurement(fix.t, POSITIONS, model, fix.position, noise, rows, whole=True)
    if fix.yaw is not None:
        heading = HeadingError(fix.yaw + yaw_rate * (t - fix.t))
        yield Measurement(t, HEADING, heading, [0.0], np.array([[fix.yaw_variance]]))
