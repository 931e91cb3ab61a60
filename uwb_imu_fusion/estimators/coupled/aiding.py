"""What is known of the motion without any sensor, as measurements.

Each is made only when the one before has been fused, since some depend on the belief.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Observation
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    ErrorJacobian,
    Gaussian,
    Measurement,
    Prediction,
)
from uwb_imu_fusion.models.layout import Errors, Key, StateBlock
from uwb_imu_fusion.models.measurements import BodyTwist, PointPosition, Velocity
from uwb_imu_fusion.models.motion import ConstantTurn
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


def blocks(settings: Settings, epoch: Epoch) -> Sequence[StateBlock]:
    """An IMU feels a ramp, and the distance that is driven on it gives the rise."""
    follows_ramps = settings.planar and epoch.motion is not None and epoch.distance
    return _HeightAboveFloor.blocks if follows_ramps else ()


def ramp_variance(epoch: Epoch, belief: Gaussian) -> float:
    """What the floor's height gains while the robot drives up or down a slope."""
    x, y, rise = rotations.rotate(belief.state.orientation, (1.0, 0.0, 0.0))
    item = belief.P.item
    tilt_stddev = math.sqrt(
        max(y * y * item(3, 3) - 2 * x * y * item(3, 4) + x * x * item(4, 4), 0)
    )
    if abs(rise) < tuning.GENTLEST_RAMP + 2.0 * tilt_stddev:
        return 0.0
    return rise * rise * epoch.distance * tuning.RAMP_LENGTH


def constraints(
    settings: Settings, epoch: Epoch, now: Prediction, located: float
) -> Iterator[Measurement]:
    """`located` is when a source last said where the robot is."""
    (x, y, z), t = settings.imu_position, epoch.t
    if settings.planar and now.belief.P.item(2, 2) > 0.5 * tuning.HEIGHT_STDDEV**2:
        model, stddev = _HeightAboveFloor((-x, -y, -z)), tuning.HEIGHT_STDDEV
        on_floor = any(source.on_floor for source in epoch.inputs.values())
        if FLOOR in now.layout.index and not on_floor:  # wheels that are left out may be in the air
            floor = now.layout.values(model.blocks, now.belief.errors)
            rise = model.predict(now.belief.state, floor)[2] - settings.base_height
            stddev = min(max(stddev, rise**2 / (4 * stddev)), tuning.LIFT_HEIGHT)
        noise = np.array([[stddev**2]])
        height = (0.0, 0.0, settings.base_height)
        yield Measurement(t, "height", model, height, noise, [2], gated=False)
    if epoch.still:
        rate_variance = settings.gyro_noise_density**2 / epoch.dt
        noise = np.diag([tuning.REST_SPEED_STDDEV**2] * 3 + [rate_variance] * 3)
        twist = BodyTwist(_ZERO, now.gyro, _ZERO, now.belief.state.orientation)
        yield Measurement(t, "rest", twist, _ZERO * 2, noise)
    if now.motion.inertial:
        yield from _speed_limit(epoch, now.belief, located)
    elif isinstance(now.motion, ConstantTurn) and now.knows_heading and epoch.ranges:
        yield from _rolling(settings, epoch, now)


def _rolling(settings: Settings, epoch: Epoch, now: Prediction) -> Iterator[Measurement]:
    """A ground robot goes where it faces, which steadies a heading that only its tags show."""
    if settings.planar and settings.no_side_slip:
        state, (x, y, z) = now.belief.state, settings.imu_position
        forward = rotations.rotate(rotations.inverse(state.orientation), state.velocity)[0]
        sway = (tuning.CRAB_STDDEV * forward, tuning.AXLE_STDDEVS[1] * now.gyro[2])
        variance = math.hypot(settings.wheel_speed_stddev, *sway) ** 2
        twist = BodyTwist((-x, -y, -z), now.gyro, (forward, 0.0, 0.0), state.orientation)
        noise = np.array([[variance * max(tuning.CRAB_TIME / epoch.dt, 1.0)]])
        yield Measurement(epoch.t, "rolling", twist, _ZERO * 2, noise, [1], is_prior=True)


def _speed_limit(epoch: Epoch, belief: Gaussian, located: float) -> Iterator[Measurement]:
    """With next to no ranges, integration would reach speeds that no indoor robot has."""
    spread = belief.P.item(6, 6) + belief.P.item(7, 7) + belief.P.item(8, 8)
    blind = tuning.LONGEST_PAUSE < epoch.t - located < math.inf
    speed = tuning.FAST_SPEED if blind else tuning.TYPICAL_SPEED
    if spread >= tuning.VAGUE_SPEED_SHARE * speed**2:
        variance = speed**2 + math.hypot(*belief.state.velocity) ** 2 / 3.0  # for heavy tails
        noise = np.eye(3) * variance / epoch.dt
        yield Measurement(epoch.t, "speed", Velocity(), _ZERO, noise, gated=False, is_prior=True)


def side_limit(
    settings: Settings, arm: Vector, heights: Sequence[float], now: Prediction
) -> Iterator[Measurement]:
    """Keep to `tag_side`, by folding what lies beyond the anchors' plane back onto that side.

    In the plane itself ranges would show no height, and the filter could never leave it.
    """
    (lowest, highest), antenna = heights, PointPosition(arm)
    limit, sign = (highest, -1.0) if settings.tag_side == "below" else (lowest, 1.0)
    mean, variance = sign * (antenna.predict(now.belief.state)[2] - limit), now.belief.P.item(2, 2)
    ratio = mean / math.sqrt(2.0 * variance)
    if ratio < 2.0 and highest - lowest < tuning.THICKEST_PLANE and not settings.planar:
        folded = mean * math.erf(ratio) + math.sqrt(2 * variance / math.pi) * math.exp(-(ratio**2))
        gain = max((folded**2 - mean**2) / variance, 1e-3)  # which gives the folded variance
        value = (0.0, 0.0, limit + sign * (mean + (folded - mean) / gain))
        noise = np.array([[variance * (1.0 - gain) / gain]])
        yield Measurement(now.t, "side", antenna, value, noise, [2], gated=False, is_prior=True)


def height_prior(heights: Sequence[float], now: Prediction, dt: float) -> Iterator[Measurement]:
    """Sites are flat. Far anchors show no height, and a wild one would bend the track."""
    lowest, highest = heights
    if now.belief.P.item(2, 2) > tuning.VAGUE_VARIANCE and not now.motion.measured:
        variance = (0.5 * (highest - lowest) + tuning.SITE_HEIGHT) ** 2 * tuning.CLIMB_TIME / dt
        middle, origin = (0.0, 0.0, 0.5 * (lowest + highest)), PointPosition(_ZERO)
        noise = np.array([[variance]])
        yield Measurement(now.t, "site", origin, middle, noise, [2], gated=False, is_prior=True)


def height_span(span: Sequence[float], ends: Sequence[Observation]) -> tuple[float, float]:
    """Of the anchors heard so far."""
    heights = [*span, *(seen.anchor[2] for seen in ends)]
    return min(heights), max(heights)
