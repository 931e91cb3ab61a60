"""Position fixes from another system, as measurements.

fix = position of the antenna or of base_link + slow error, a little before or after its stamp
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models import latency, tuning
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    ErrorJacobian,
    Measurement,
    MeasurementModel,
    Prediction,
)
from uwb_imu_fusion.models.latency import shows_latency
from uwb_imu_fusion.models.layout import Errors, Key, StateBlock
from uwb_imu_fusion.models.measurements import PointPosition
from uwb_imu_fusion.models.strapdown import VELOCITY, NavState
from uwb_imu_fusion.rotations import Array, cross, rotate
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

TIME_SHIFT: Key = ("fix time shift",)
_LEVEL: tuple[Key, Key] = (("fix error", "x"), ("fix error", "y"))
_HEIGHT: Key = ("fix height error",)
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


class Lag(NamedTuple):
    """How the located point has moved since it was measured."""

    bend: Array  # from where the IMU's present velocity would put it
    velocity: Array  # at that time. Zero while it is too uncertain to show a latency


class FixedPoint(MeasurementModel):
    def __init__(self, blocks: Sequence[StateBlock], point: Vector, lag: Lag) -> None:
        self.blocks, self._point, self._lag = blocks, PointPosition(point), lag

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
    settings: Settings, blocks: Sequence[StateBlock], fix: PositionReading, now: Prediction
) -> Iterator[Measurement]:
    belief, state = now.belief, now.belief.state
    shift = now.layout.values(blocks[:1], belief.errors).get(TIME_SHIFT, 0.0)
    bend, velocity = now.past.back_to(now.t + shift, state.velocity)
    rate = np.subtract(now.gyro, state.gyro_bias).tolist()
    swing = np.array(rotate(state.orientation, cross(rate, fix.arm)))
    timed = now.motion.measured and shows_latency(velocity, belief.P)
    lag = Lag(bend + swing * (shift + fix.t - now.t), (velocity + swing) * timed)
    rows = [0, 1] if settings.planar or math.isnan(fix.position[2]) else [0, 1, 2]
    variances = (fix.variance, fix.variance, tuning.FIX_HEIGHT_FACTOR**2 * fix.variance)
    model, noise = FixedPoint(blocks, fix.arm, lag), np.diag(variances[: len(rows)])
    axes = _AXES[: len(rows)]
    yield Measurement(fix.t, POSITIONS, model, fix.position, noise, rows, axes, whole=True)
    if fix.yaw is not None and now.knows_heading:
        heading = HeadingError(fix.yaw + rate[2] * (now.t - fix.t))
        noise = np.array([[fix.yaw_variance]])
        yield Measurement(now.t, POSITIONS, heading, [0.0], noise, channels=[HEADING])
