"""Whether the robot is at rest.

An IMU cannot tell rest from steady driving, so the ranges or the wheels must agree.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from uwb_imu_fusion.models.epoch import POSITIONS, Epoch, Link
from uwb_imu_fusion.samples import Vector

_SMOOTHING_TIME = 0.5  # s
_ACCEL_TOLERANCE = 0.12  # m/s², from the running mean
_SHAKING = 0.8  # m/s², the most that is put down to vibration
_GENTLE_START = 0.06  # m/s², by which the running mean may leave its value at rest
_RESTING_TIME = 5.0  # s
_GYRO_TOLERANCE = 0.015  # rad/s, from the running mean
_LARGEST_GYRO_BIAS = 0.1  # rad/s, unless the settings expect more
_WORST_GYRO = 0.4  # rad/s of bias, in an MPU6050 at the limit of its data sheet
_CHECK_PERIOD = 0.25  # s
_SHORTEST_WATCH = 1.5  # s of quiet, before the ranges are asked
_WHEEL_WATCH = 0.5  # s
_LONGEST_WATCH = 4.0  # s
_RANGE_RATE = 0.01  # m/s, on average over the links


class Stillness(NamedTuple):
    accel: Vector | None = None  # running means
    gyro: Vector = (0.0, 0.0, 0.0)
    quiet_since: float = math.inf
    checked: float = -math.inf
    resting_accel: Vector | None = None  # a slower mean, while at rest
    gyro_jitter: float = 0.0  # (rad/s)², of one sample: a running motor shakes a parked robot
    accel_jitter: float = 0.0  # (m/s²)², of an epoch's mean

    @property
    def still(self) -> bool:
        return self.resting_accel is not None

    @property
    def quiet(self) -> bool:
        return self.quiet_since < math.inf

    def step(
        self,
        recent: Sequence[Epoch],
        gyro_bias_stddev: float,
        range_noise: float,
        with_wheels: bool = True,
    ) -> Stillness:
        """Take in the last of the recent epochs."""
        epoch = recent[-1]
        if epoch.motion is None:
            return Stillness()
        accel, gyro = epoch.motion.mean_accel, epoch.motion.mean_gyro
        if self.accel is None:
            return Stillness(accel, gyro)
        share = min(epoch.dt / _SMOOTHING_TIME, 1.0)
        means = _blend(self.accel, accel, share), _blend(self.gyro, gyro, share)
        step = 0.5 * math.dist(epoch.imu[-1].gyro, epoch.imu[-2].gyro) ** 2
        jitter = self.gyro_jitter + share * (step - self.gyro_jitter)
        accel_step = 6.0 * epoch.motion.sampling_variance / epoch.dt**2
        accel_jitter = self.accel_jitter + share * (accel_step - self.accel_jitter)
        # The steps between samples show how far an epoch's mean scatters.
        accel_scatter = min(math.sqrt(accel_jitter), _SHAKING)
        gyro_scatter = min(math.sqrt(jitter / (len(epoch.imu) - 1)), 0.03)
        if (
            math.dist(accel, self.accel) > _ACCEL_TOLERANCE + 2.0 * accel_scatter
            or math.dist(gyro, self.gyro) > _GYRO_TOLERANCE + 2.0 * gyro_scatter
            or math.hypot(*gyro) > max(_LARGEST_GYRO_BIAS, 1.5 * gyro_bias_stddev)
            or math.dist(means[0], self.resting_accel or means[0])
            > max(_GENTLE_START, 0.8 * accel_scatter)
        ):
            return Stillness(*means, gyro_jitter=jitter, accel_jitter=accel_jitter)
        since = min(self.quiet_since, epoch.t)
        if with_wheels and _wheels_turn(epoch):
            return Stillness(*means, since, epoch.t, None, jitter, accel_jitter)
        resting = _blend(self.resting_accel or means[0], accel, epoch.dt / _RESTING_TIME)
        if epoch.t - self.checked < _CHECK_PERIOD:
            return Stillness(
                *means, since, self.checked, resting if self.still else None, jitter, accel_jitter
            )
        watched = [past for past in recent if past.t > max(since, epoch.t - _LONGEST_WATCH)]
        still = _at_rest(watched, epoch.t - since, self.still, range_noise, with_wheels)
        return Stillness(*means, since, epoch.t, resting if still else None, jitter, accel_jitter)


def steady_gyro(epochs: Sequence[Epoch]) -> Vector | None:
    """The gyroscope's reading, if it has been so constant that it is probably all bias."""
    if any(map(_wheels_turn, epochs)):
        return None
    readings = [epoch.motion.mean_gyro for epoch in epochs if epoch.motion is not None]
    if len(readings) < 3:
        return None
    x, y, z = map(fmean, zip(*readings, strict=True))
    steady = all(math.dist(reading, (x, y, z)) < _GYRO_TOLERANCE for reading in readings)
    return (x, y, z) if steady and math.hypot(x, y, z) < _WORST_GYRO else None


def _blend(mean: Vector, value: Vector, share: float) -> Vector:
    (x, y, z), (a, b, c) = mean, value
    return (x + share * (a - x), y + share * (b - y), z + share * (c - z))


def _wheels_turn(epoch: Epoch) -> bool:
    return any(reading.moves for reading in epoch.wheels)


def _at_rest(
    epochs: Sequence[Epoch], duration: float, was_still: bool, noise: float, with_wheels: bool
) -> bool:
    lately = [epoch for epoch in epochs if epoch.t > epochs[-1].t - _WHEEL_WATCH]
    if with_wheels and any(epoch.wheels for epoch in lately):
        return duration >= _WHEEL_WATCH and not any(map(_wheels_turn, lately))
    if duration < _SHORTEST_WATCH:
        return False
    series: dict[Link, list[tuple[float, float]]] = {}
    for epoch in epochs:
        for seen in epoch.ranges:
            series.setdefault(seen.link, []).append((seen.t, seen.range))
        for fix in epoch.positions:
            x, y, _ = fix.position
            for name, value in (("x", x), ("y", y), ("diagonal", (x + y) / math.sqrt(2.0))):
                series.setdefault((POSITIONS, name), []).append((fix.t, value))
    rates = [_rate(points) for points in series.values() if len(points) >= 6]
    if len(rates) < 3 or not any(epoch.ranges or epoch.positions for epoch in lately):
        return was_still  # many tags sleep at rest, and the IMU would have felt a start
    # What noise alone gives for that mean, which a slow radio cannot bring below the usual limit.
    chance = 4.0 * noise / _LONGEST_WATCH * math.sqrt(len(series) / sum(map(len, series.values())))
    limit = min(max(_RANGE_RATE, 1.2 * chance), 2.0 * _RANGE_RATE)
    return fmean(rates) < limit * (1.5 if was_still else 1.0)


def _rate(points: list[tuple[float, float]]) -> float:
    """How fast a range changes, from the medians of its two halves."""
    times, ranges = zip(*points, strict=True)
    half = len(points) // 2
    change = median(ranges[half:]) - median(ranges[:half])
    return float(abs(change) / (median(times[half:]) - median(times[:half])))
