"""What an epoch tells a filter besides ranges: rest, height, wheels, bearings and fixes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimators.coupled.kalman import Belief
from uwb_imu_fusion.estimators.interface import Epoch, Link
from uwb_imu_fusion.models.measurements import (
    BearingError,
    BodyTwist,
    Measurement,
    PointPosition,
    Ranges,
    Velocity,
)
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.settings.fusion import Settings

_ZERO = (0.0, 0.0, 0.0)
_REST_SPEED_STDDEV = 0.01  # m/s
_HEIGHT_STDDEV = 0.02  # m: floors are not flat
_SKID_SHARE = 0.2  # of the yaw rate: the track width is never quite what the driver assumes
_THICKEST_PLANE = 1.0  # m between the lowest and the highest anchor
_SIDE_STDDEV = 0.3  # m
_VAGUE_SHARE = 0.5  # of the squared speed
_LONGEST_PAUSE = 5.0  # s between the ranges of a slow radio
_FAST_SPEED = 4.0  # m/s
_TYPICAL_SPEED = 1.0  # m/s, which keeps its direction for about a second


class Aid(NamedTuple):
    measurement: Measurement
    value: Sequence[float]
    noise: Array  # over the rows in use
    rows: slice | list[int] = slice(None)
    gated: bool = True
    from_wheels: bool = False
    is_prior: bool = False  # only some hypotheses need it, so it must not count in their contest


def aids(settings: Settings, epoch: Epoch, gyro: Vector, belief: Belief) -> Iterator[Aid]:
    x, y, z = settings.imu_position
    base = (-x, -y, -z)
    if epoch.fix is not None:
        yield Aid(
            PointPosition(_ZERO), epoch.fix.position.tolist(), epoch.fix.covariance, gated=False
        )
    if settings.planar:
        height = (0.0, 0.0, settings.base_height)
        yield Aid(PointPosition(base), height, np.array([[_HEIGHT_STDDEV**2]]), [2], gated=False)
    if epoch.still:
        rate_variance = settings.gyro_noise_density**2 / epoch.dt
        noise = np.diag([_REST_SPEED_STDDEV**2] * 3 + [rate_variance] * 3)
        yield Aid(BodyTwist(_ZERO, gyro, _ZERO, belief.state.orientation), _ZERO * 2, noise)
    elif epoch.wheels and epoch.motion is not None:
        yield _wheels(settings, epoch, base, gyro, belief.state.orientation)
    for observation in epoch.ranges:
        if observation.bearing is not None:
            error = BearingError(Ranges([observation], epoch.t, gyro))
            yield Aid(error, [0.0], np.array([[observation.bearing.variance]]))


def speed_limit(epoch: Epoch, heard: Mapping[Link, float], belief: Belief) -> Iterator[Aid]:
    """With next to no ranges, integration would reach speeds that no indoor robot has."""
    doubt = belief.P.item(6, 6) + belief.P.item(7, 7) + belief.P.item(8, 8)
    if epoch.motion is None or doubt < _VAGUE_SHARE * _TYPICAL_SPEED**2:
        return
    # In a blackout nothing would correct a prior that is too slow.
    blind = epoch.t - max(heard.values(), default=epoch.t) > _LONGEST_PAUSE
    speed = _FAST_SPEED if blind else _TYPICAL_SPEED
    if doubt >= _VAGUE_SHARE * speed**2:
        variance = speed**2 + math.hypot(*belief.state.velocity) ** 2 / 3.0  # for heavy tails
        yield Aid(Velocity(), _ZERO, np.eye(3) * variance / epoch.dt, gated=False, is_prior=True)


def side_limit(
    settings: Settings, heights: tuple[float, float], arm: Vector, belief: Belief
) -> Iterator[Aid]:
    """Keep to `tag_side`: near the anchors' plane, the height could drift to its mirror image."""
    (lowest, highest), antenna = heights, PointPosition(arm)
    limit, sign = (highest, 1.0) if settings.tag_side == "below" else (lowest, -1.0)
    beyond = sign * (antenna.predict(belief.state)[2] - limit)
    if beyond > 0.0 and highest - lowest < _THICKEST_PLANE and not settings.planar:
        noise = np.array([[_SIDE_STDDEV**2]])
        yield Aid(antenna, (0.0, 0.0, limit), noise, [2], gated=False, is_prior=True)


def _wheels(
    settings: Settings, epoch: Epoch, base: Vector, gyro: Vector, attitude: Quaternion
) -> Aid:
    wheels = epoch.wheels
    forward = fmean([sample.forward_speed for sample in wheels])
    lateral = 0.0 if settings.no_side_slip else fmean([sample.lateral_speed for sample in wheels])
    yaw_rate = fmean([sample.yaw_rate for sample in wheels])
    speed_variance = settings.wheel_speed_stddev**2
    rate_stddev = math.hypot(settings.wheel_yaw_rate_stddev, _SKID_SHARE * yaw_rate)
    # Averaging earns no smaller variance, since the errors of wheels are not white.
    noise = np.diag([speed_variance, speed_variance, 4.0 * speed_variance, rate_stddev**2])
    value = (forward, lateral, 0.0, 0.0, 0.0, yaw_rate)
    twist = BodyTwist(base, gyro, value[:3], attitude)
    return Aid(twist, value, noise, [0, 1, 2, 5], from_wheels=True)
