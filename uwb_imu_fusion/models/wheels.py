"""Wheel odometry as a measurement. A wheel speed reads (1 + scale error) times the true one."""

from __future__ import annotations

import math
from statistics import fmean

import numpy as np

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import WHEELS, Epoch
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    ErrorJacobian,
    Errors,
    Key,
    Measurement,
    StateBlock,
)
from uwb_imu_fusion.models.measurements import BodyTwist
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.settings.fusion import Settings

_SCALE: Key = ("wheel scale",)


class WheelTwist(BodyTwist):
    blocks = (StateBlock([_SCALE], tuning.WHEEL_SCALE_STDDEV, tuning.OFFSET_TIME),)

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        twist = super().predict(state)
        twist[0] += errors[_SCALE] * self.measured[0]
        twist[1] += errors[_SCALE] * self.measured[1]
        return twist

    def error_jacobian(self, state: NavState, errors: Errors) -> ErrorJacobian:
        return {_SCALE: (*self.measured[:2], 0.0, 0.0, 0.0, 0.0)}


def wheel_measurement(
    settings: Settings, epoch: Epoch, base: Vector, gyro: Vector, attitude: Quaternion
) -> Measurement:
    wheels = epoch.wheels
    forward = fmean([sample.forward_speed for sample in wheels])
    lateral = 0.0 if settings.no_side_slip else fmean([sample.lateral_speed for sample in wheels])
    yaw_rate = fmean([sample.yaw_rate for sample in wheels])
    speed_variance = settings.wheel_speed_stddev**2
    rate_stddev = math.hypot(settings.wheel_yaw_rate_stddev, tuning.SKID_SHARE * yaw_rate)
    # Averaging earns no smaller variance, since the errors of wheels are not white.
    noise = np.diag([speed_variance, speed_variance, 4.0 * speed_variance, rate_stddev**2])
    value = (forward, lateral, 0.0, 0.0, 0.0, yaw_rate)
    twist = WheelTwist(base, gyro, value[:3], attitude)
    # Without hysteresis, the growing variance would soon let a lasting slip in.
    return Measurement(epoch.t, WHEELS, twist, value, noise, [0, 1, 2, 5], hysteresis=True)
