"""What an epoch tells a filter besides ranges, as measurements.

Each is made only when the one before has been fused, since some depend on the belief.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.coupled.kalman import Belief
from uwb_imu_fusion.models import positions, tuning, wheels
from uwb_imu_fusion.models.epoch import Epoch, Link
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    ErrorJacobian,
    Errors,
    Key,
    Measurement,
    StateBlock,
)
from uwb_imu_fusion.models.layout import Layout
from uwb_imu_fusion.models.measurements import (
    BearingError,
    BodyTwist,
    PointPosition,
    Ranges,
    Velocity,
)
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_ZERO = (0.0, 0.0, 0.0)


FLOOR: Key = ("floor",)  # above base_height, which only a ramp changes


class _HeightAboveFloor(PointPosition):
    blocks = (StateBlock([FLOOR], 1e-3),)

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        place = super().predict(state)
        place[2] -= errors.get(FLOOR, 0.0)
        return place

    def error_jacobian(self, state: NavState, errors: Errors) -> ErrorJacobian:
        return dict.fromkeys(errors, (0.0, 0.0, -1.0))


def state_blocks(settings: Settings, epoch: Epoch) -> Sequence[StateBlock]:
    """Those that the epoch's measurements need."""
    blocks = [block for measured in epoch.measurements for block in measured.model.blocks]
    if epoch.positions:
        blocks += positions.blocks(settings)
    if epoch.wheels and epoch.motion is not None:
        blocks += wheels.BLOCKS
        blocks += _HeightAboveFloor.blocks if settings.planar else ()
    return blocks


def ramp_variance(epoch: Epoch, belief: Belief) -> float:
    """What the floor's height gains while the wheels drive up or down a slope."""
    if epoch.travel is None:
        return 0.0
    x, y, rise = rotations.rotate(belief.state.orientation, (1.0, 0.0, 0.0))
    item = belief.P.item
    tilt_stddev = math.sqrt(
        max(y * y * item(3, 3) - 2 * x * y * item(3, 4) + x * x * item(4, 4), 0)
    )
    if abs(rise) < tuning.GENTLEST_RAMP + 2.0 * tilt_stddev:
        return 0.0
    return rise * rise * abs(epoch.travel.shift) * tuning.RAMP_LENGTH


def aids(
    settings: Settings,
    epoch: Epoch,
    gyro: Vector,
    belief: Belief,
    layout: Layout,
    with_wheels: bool,
) -> Iterator[Measurement]:
    x, y, z = settings.imu_position
    t, base = epoch.t, (-x, -y, -z)
    if (fix := epoch.relocation) is not None:
        place = fix.position.tolist()
        yield Measurement(t, "relocation", PointPosition(_ZERO), place, fix.covariance, gated=False)
    if settings.planar:
        height, noise = (0.0, 0.0, settings.base_height), np.array([[tuning.HEIGHT_STDDEV**2]])
        yield Measurement(t, "height", _HeightAboveFloor(base), height, noise, [2], gated=False)
    if epoch.still:
        rate_variance = settings.gyro_noise_density**2 / epoch.dt
        noise = np.diag([tuning.REST_SPEED_STDDEV**2] * 3 + [rate_variance] * 3)
        twist = BodyTwist(_ZERO, gyro, _ZERO, belief.state.orientation)
        yield Measurement(t, "rest", twist, _ZERO * 2, noise)
    elif epoch.wheels and with_wheels:
        errors = layout.values(wheels.BLOCKS, belief.errors)
        yield wheels.wheel_measurement(settings, epoch, gyro, belief.state.orientation, errors)
    for observation in epoch.ranges:
        if observation.bearing is not None:
            error = BearingError(Ranges([observation], t, gyro))
            yield Measurement(
                t, "bearing", error, [0.0], np.array([[observation.bearing.variance]])
            )
    yield from epoch.measurements


def rolling(
    settings: Settings, epoch: Epoch, gyro: Vector, belief: Belief
) -> Iterator[Measurement]:
    """A ground robot goes where it faces, which steadies a heading that only its tags show."""
    if settings.planar and settings.no_side_slip:
        q, (x, y, z) = belief.state.orientation, settings.imu_position
        forward = rotations.rotate(rotations.inverse(q), belief.state.velocity)[0]
        sway = (tuning.CRAB_STDDEV * forward, tuning.AXLE_STDDEVS[1] * gyro[2])
        variance = math.hypot(settings.wheel_speed_stddev, *sway) ** 2
        twist = BodyTwist((-x, -y, -z), gyro, (forward, 0.0, 0.0), q)
        noise = np.array([[variance * max(tuning.CRAB_TIME / epoch.dt, 1.0)]])
        yield Measurement(epoch.t, "rolling", twist, _ZERO * 2, noise, [1], is_prior=True)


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
