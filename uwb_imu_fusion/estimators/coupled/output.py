"""From a filter's belief to an estimate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.interface import Start
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models import strapdown
from uwb_imu_fusion.models.interface import MotionModel
from uwb_imu_fusion.models.strapdown import YAW, NavState
from uwb_imu_fusion.models.tuning import (
    UNKNOWN_ANGLE_VARIANCE,
    UNSEEN_TURN_RATE,
    WIDEST_YAW_VARIANCE,
)
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class UnseenTurning(NamedTuple):
    """Uncertainty in the attitude that is too wide for one Gaussian, and so is kept out of P."""

    yaw_variance: float
    duration: float  # s without an IMU

    @classmethod
    def at(cls, start: Start) -> UnseenTurning:
        excess = max(start.yaw_variance - WIDEST_YAW_VARIANCE, 0.0)
        return cls(excess, 0.0 if start.accel else math.inf)

    def after(self, motion: MotionModel, dt: float) -> UnseenTurning:
        variance, duration = self
        if motion.inertial:
            return UnseenTurning(variance, 0.0) if duration else self
        if duration < math.inf:
            growth = UNSEEN_TURN_RATE**2 * dt * (2.0 * duration + dt)
            variance = min(variance + growth, UNKNOWN_ANGLE_VARIANCE)
        return UnseenTurning(variance, duration + dt)

    def added_to(self, covariance: Array) -> Array:
        covariance[YAW, YAW] += self.yaw_variance
        if self.duration:
            tilt = min((UNSEEN_TURN_RATE * self.duration) ** 2, UNKNOWN_ANGLE_VARIANCE)
            covariance[[3, 4], [3, 4]] += tilt
            covariance[[9, 10, 11], [9, 10, 11]] = UNSEEN_TURN_RATE**2
        return covariance


def output_covariance(settings: Settings, P: Array) -> Array:
    """The covariance of an `Estimate`, from that of the error state."""
    covariance = np.zeros((12, 12))
    covariance[:9, :9] = P[:9, :9]
    rate_noise = settings.gyro_noise_density**2 * 100.0  # one reading, at a typical bandwidth
    for axis in range(3):
        covariance[9 + axis, 9 + axis] = P.item(12 + axis, 12 + axis) + rate_noise
    return covariance


def extrapolate(
    state: NavState, covariance: Array, t: float, ahead: Increment, gyro: Vector
) -> Estimate:
    position, orientation, velocity, _, bias = (
        strapdown.propagate(state, ahead) if ahead.dt else state
    )
    rate = (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2])
    return Estimate(t, position, orientation, velocity, rate, covariance)
