"""What an epoch tells a filter besides ranges, as measurements.

Each is made only when the one before has been fused, since some depend on the belief.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from uwb_imu_fusion.estimators.coupled.kalman import Belief
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Link
from uwb_imu_fusion.models.interface import Measurement, StateBlock
from uwb_imu_fusion.models.measurements import (
    BearingError,
    BodyTwist,
    PointPosition,
    Ranges,
    Velocity,
)
from uwb_imu_fusion.models.wheels import WheelTwist, wheel_measurement
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_ZERO = (0.0, 0.0, 0.0)


def state_blocks(epoch: Epoch) -> Sequence[StateBlock]:
    """Those that the epoch's measurements need."""
    blocks = [block for measured in epoch.measurements for block in measured.model.blocks]
    return [*blocks, *WheelTwist.blocks] if epoch.wheels else blocks


def aids(
    settings: Settings, epoch: Epoch, gyro: Vector, belief: Belief, with_wheels: bool
) -> Iterator[Measurement]:
    x, y, z = settings.imu_position
    t, base = epoch.t, (-x, -y, -z)
    if (fix := epoch.relocation) is not None:
        place = fix.position.tolist()
        yield Measurement(t, "relocation", PointPosition(_ZERO), place, fix.covariance, gated=False)
    if settings.planar:
        height, noise = (0.0, 0.0, settings.base_height), np.array([[tuning.HEIGHT_STDDEV**2]])
        yield Measurement(t, "height", PointPosition(base), height, noise, [2], gated=False)
    if epoch.still:
        rate_variance = settings.gyro_noise_density**2 / epoch.dt
        noise = np.diag([tuning.REST_SPEED_STDDEV**2] * 3 + [rate_variance] * 3)
        twist = BodyTwist(_ZERO, gyro, _ZERO, belief.state.orientation)
        yield Measurement(t, "rest", twist, _ZERO * 2, noise)
    elif epoch.wheels and with_wheels:
        yield wheel_measurement(settings, epoch, base, gyro, belief.state.orientation)
    for observation in epoch.ranges:
        if observation.bearing is not None:
            error = BearingError(Ranges([observation], t, gyro))
            yield Measurement(
                t, "bearing", error, [0.0], np.array([[observation.bearing.variance]])
            )
    yield from epoch.measurements


def speed_limit(epoch: Epoch, heard: Mapping[Link, float], belief: Belief) -> Iterator[Measurement]:
    """With next to no ranges, integration would reach speeds that no indoor robot has."""
    spread = belief.P.item(6, 6) + belief.P.item(7, 7) + belief.P.item(8, 8)
    if spread < tuning.VAGUE_SPEED_SHARE * tuning.TYPICAL_SPEED**2:
        return
    blind = epoch.t - max(heard.values(), default=epoch.t) > tuning.LONGEST_PAUSE
    speed = tuning.FAST_SPEED if blind else tuning.TYPICAL_SPEED
    if spread >= tuning.VAGUE_SPEED_SHARE * speed**2:
        variance = speed**2 + math.hypot(*belief.state.velocity) ** 2 / 3.0  # for heavy tails
        noise = np.eye(3) * variance / epoch.dt
        yield Measurement(epoch.t, "speed", Velocity(), _ZERO, noise, gated=False, is_prior=True)


def side_limit(
    settings: Settings, epoch: Epoch, heights: Sequence[float], belief: Belief
) -> Iterator[Measurement]:
    """Keep to `tag_side`: near the anchors' plane, the height could drift to its mirror image."""
    (lowest, highest), antenna = heights, PointPosition(epoch.ranges[0].arm)
    limit, sign = (highest, 1.0) if settings.tag_side == "below" else (lowest, -1.0)
    beyond = sign * (antenna.predict(belief.state)[2] - limit)
    if beyond > 0.0 and highest - lowest < tuning.THICKEST_PLANE and not settings.planar:
        value, noise = (0.0, 0.0, limit), np.array([[tuning.SIDE_STDDEV**2]])
        yield Measurement(epoch.t, "side", antenna, value, noise, [2], gated=False, is_prior=True)


def height_span(span: Sequence[float], epoch: Epoch) -> tuple[float, float]:
    """Of the anchors heard so far."""
    heights = [*span, *(seen.anchor[2] for seen in epoch.ranges)]
    return min(heights), max(heights)
