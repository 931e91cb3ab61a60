"""Whether the IMU feels nothing: no turning, and no change of speed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from uwb_imu_fusion.models.epoch import Inertia
from uwb_imu_fusion.samples import Vector

_SMOOTHING_TIME = 0.5  # s
_ACCEL_TOLERANCE = 0.12  # m/s², from the running mean
_SHAKING = (0.8, 0.03)  # m/s² and rad/s, the most that is put down to vibration
_RESTING_TIME = 5.0  # s, of a slower mean that exposes a gentle start
_GYRO_TOLERANCE = 0.015  # rad/s, from the running mean
_LARGEST_GYRO_BIAS = 0.1  # rad/s, unless more is expected
_WORST_GYRO = 0.4  # rad/s of bias, in an MPU6050 at the limit of its data sheet


class Quiet(NamedTuple):
    accel: Vector | None = None  # running means
    gyro: Vector = (0.0, 0.0, 0.0)
    gyro_jitter: float = 0.0  # (rad/s)², of one sample: a running motor shakes a parked robot
    accel_jitter: float = 0.0  # (m/s²)², of an epoch's mean
    since: float = math.inf
    resting_accel: Vector | None = None

    def after(self, felt: Inertia, expected_bias: float) -> Quiet:
        t, motion, samples = felt
        accel, gyro, dt = motion.mean_accel, motion.mean_gyro, motion.dt
        if self.accel is None:
            return Quiet(accel, gyro)
        share = min(dt / _SMOOTHING_TIME, 1.0)
        means = _blend(self.accel, accel, share), _blend(self.gyro, gyro, share)
        step = 0.5 * math.dist(samples[-1].gyro, samples[-2].gyro) ** 2
        jitter = self.gyro_jitter + share * (step - self.gyro_jitter)
        accel_step = 6.0 * motion.sampling_variance / dt**2
        accel_jitter = self.accel_jitter + share * (accel_step - self.accel_jitter)
        # The steps between samples show how far an epoch's mean scatters.
        accel_scatter = min(math.sqrt(accel_jitter), _SHAKING[0])
        gyro_scatter = min(math.sqrt(jitter / (len(samples) - 1)), _SHAKING[1])
        resting = self.resting_accel or means[0]
        if (
            math.dist(accel, self.accel) > _ACCEL_TOLERANCE + 2.0 * accel_scatter
            or math.dist(gyro, self.gyro) > _GYRO_TOLERANCE + 2.0 * gyro_scatter
            or math.hypot(*gyro) > max(_LARGEST_GYRO_BIAS, 1.5 * expected_bias)
            or math.dist(means[0], resting) > max(0.5 * _ACCEL_TOLERANCE, 0.8 * accel_scatter)
        ):
            return Quiet(*means, jitter, accel_jitter)
        since = min(self.since, t)
        settled = t - since > 2.0 * _SMOOTHING_TIME
        slow = _blend(resting, accel, dt / _RESTING_TIME) if settled else None
        return Quiet(*means, jitter, accel_jitter, since, slow)


def steady_rate(readings: Sequence[Vector]) -> Vector | None:
    """The gyroscope's reading, if it has been so constant that it is probably all bias."""
    if len(readings) < 3:
        return None
    x, y, z = map(fmean, zip(*readings, strict=True))
    steady = all(math.dist(reading, (x, y, z)) < _GYRO_TOLERANCE for reading in readings)
    return (x, y, z) if steady and math.hypot(x, y, z) < _WORST_GYRO else None


def _blend(mean: Vector, value: Vector, share: float) -> Vector:
    (x, y, z), (a, b, c) = mean, value
    return (x + share * (a - x), y + share * (b - y), z + share * (c - z))
