"""From a filter's belief to an estimate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models import strapdown, tuning
from uwb_imu_fusion.models.interface import MotionModel
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.strapdown import YAW, NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class UnseenTurning(NamedTuple):
    """Uncertainty in the attitude that is too wide for one Gaussian, and so is kept out of P."""

    yaw_variance: float
    without_imu: float  # s
    blind: float  # s in which nothing has measured the turning
    level: bool = False  # the wheels vouch for the tilt

    @classmethod
    def at(cls, start: Start) -> UnseenTurning:
        excess = max(start.yaw_variance - tuning.WIDEST_YAW_VARIANCE, 0.0)
        if start.accel:
            return cls(excess, 0.0, 0.0)
        return cls(excess, math.inf, -tuning.SENSOR_START_TIME, start.on_wheels)

    def after(self, motion: MotionModel, dt: float, speed: float) -> UnseenTurning:
        variance, without_imu, blind, _ = self
        if motion.inertial or motion.measures_tilt:
            return UnseenTurning(variance, 0.0, 0.0) if without_imu else self
        if motion.measures_turning:
            return UnseenTurning(variance, without_imu + dt, 0.0, motion.level)
        if blind >= 0.0 or speed > 0.5 * tuning.TYPICAL_SPEED:
            blind = max(blind, 0.0)
            growth = tuning.UNSEEN_TURN_RATE**2 * dt * (2.0 * blind + dt)
            variance = min(variance + growth, tuning.UNKNOWN_ANGLE_VARIANCE)
        return UnseenTurning(variance, without_imu + dt, blind + dt)

    def added_to(self, covariance: Array, settings: Settings) -> Array:
        covariance[YAW, YAW] += self.yaw_variance
        if self.without_imu:
            rate = settings.wheel_yaw_rate_stddev if self.level else tuning.UNSEEN_TURN_RATE
            tilt = (tuning.UNSEEN_TURN_RATE * self.without_imu) ** 2
            tilt = min(tilt, tuning.TILT_STDDEV**2 if self.level else tuning.UNKNOWN_ANGLE_VARIANCE)
            covariance[3, 3] += tilt
            covariance[4, 4] += tilt
            covariance[9, 9] = covariance[10, 10] = covariance[11, 11] = rate * rate
        return covariance


def output_covariance(settings: Settings, P: Array) -> Array:
    """The covariance of an `Estimate`, from that of the error state."""
    covariance = np.zeros((12, 12))
    covariance[:9, :9] = P[:9, :9]
    rate_noise = settings.gyro_noise_density**2 * 100.0  # one reading, at a typical bandwidth
    for axis in range(3):
        covariance[9 + axis, 9 + axis] = P.item(12 + axis, 12 + axis) + rate_noise
    return covariance


def add_unseen_lag(covariance: Array, lag: float, state: NavState) -> None:
    """With no motion sensor, the track is as late as the radio, unnoticed."""
    x, y, z = (lag * speed for speed in state.velocity)
    bend = tuning.UNSEEN_TURN_RATE**2 * (x * x + y * y + z * z)
    rows = (x * x + bend, x * y, x * z), (x * y, y * y + bend, y * z), (x * z, y * z, z * z + bend)
    covariance[:3, :3] += rows


def extrapolate(
    state: NavState, covariance: Array, t: float, ahead: Increment, gyro: Vector
) -> Estimate:
    position, orientation, velocity, _, bias = (
        strapdown.propagate(state, ahead) if ahead.dt else state
    )
    rate = (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2])
    return Estimate(t, position, orientation, velocity, rate, covariance)
