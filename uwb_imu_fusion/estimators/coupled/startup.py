"""Beliefs for when a filter knows little: at the start, and after a gap or a jump."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.coupled.kalman import Belief
from uwb_imu_fusion.estimators.coupled.smoother import Trail
from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models.interface import Measurement
from uwb_imu_fusion.models.layout import Layout
from uwb_imu_fusion.models.measurements import PointPosition
from uwb_imu_fusion.models.range_errors import SCALE, SLOPE
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.strapdown import SIZE, NavState
from uwb_imu_fusion.models.tuning import (
    FAULT_STDDEVS,
    LEVEL_STDDEV,
    LONGEST_SILENCE,
    MISPLACED_STDDEV,
    SPEED_STDDEV,
    TILT_STDDEV,
    WIDEST_YAW_VARIANCE,
)
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


def first_belief(settings: Settings, start: Start, fix: Fix) -> Belief:
    level = rotations.from_gravity(start.accel) if start.accel else rotations.IDENTITY
    orientation = rotations.multiply(rotations.from_rpy(0.0, 0.0, start.yaw), level)
    x, y, z = (fix.position - rotations.rotate(orientation, start.arm)).tolist()
    # Without an IMU the body is taken to be level, since ranges would teach it a false tilt.
    stddevs = [0.0, TILT_STDDEV if start.accel else LEVEL_STDDEV, SPEED_STDDEV]
    stddevs += [settings.accel_bias_stddev, settings.gyro_bias_stddev]
    P = np.diag(np.repeat(stddevs, 3) ** 2)
    P[model.POSITION, model.POSITION] = fix.covariance
    P[model.YAW, model.YAW] = min(start.yaw_variance, WIDEST_YAW_VARIANCE)
    trail = Trail() if start.for_smoothing else None
    return Belief(
        NavState((x, y, z), orientation, gyro_bias=start.gyro_bias), np.zeros(SIZE), P, trail
    )


def turned(state: NavState, angle: float, pivot: Vector) -> NavState:
    """The body with another heading, turned about a point on it that the ranges have located."""
    orientation = rotations.multiply(rotations.from_rpy(0.0, 0.0, angle), state.orientation)
    shift = np.subtract(
        rotations.rotate(state.orientation, pivot), rotations.rotate(orientation, pivot)
    )
    x, y, z = (state.position + shift).tolist()
    return state._replace(position=(x, y, z), orientation=orientation)


def turn(belief: Belief, angle: float, pivot: Vector, yaw_variance: float) -> None:
    """Move to a `turned` state, whose heading owes nothing to the old one."""
    state, size = turned(belief.state, angle, pivot), len(belief.P)
    F, swing = np.eye(size), np.zeros(size)
    F[3:5, 3:5] = rotations.to_matrix(rotations.from_rpy(0.0, 0.0, angle))[:2, :2]
    # The pivot's error must not change, or the next ranges would seem to show the heading.
    (old_x, old_y, _), (x, y, _) = (
        rotations.rotate(one.orientation, pivot) for one in (belief.state, state)
    )
    F[[0, 1, model.YAW], model.YAW] = -old_y, old_x, 0.0
    swing[[0, 1, model.YAW]] = y, -x, 1.0
    belief.move(state, belief.errors, F, yaw_variance * np.outer(swing, swing))


def level_again(belief: Belief, accel: Vector, gap: float) -> None:
    """After a gap in the IMU's data: take the tilt from gravity, unless the gap was brief."""
    stddev = min(0.5 * gap, 2.0 * TILT_STDDEV)
    state = belief.state
    if stddev >= 2.0 * TILT_STDDEV:
        x, y, z = rotations.rotate(state.orientation, np.subtract(accel, state.accel_bias).tolist())
        across = math.hypot(x, y)
        axis = (y / across, -x / across) if across > 1e-9 else (1.0, 0.0)
        angle = math.atan2(across, z)
        tilt = rotations.from_rotation_vector(axis[0] * angle, axis[1] * angle, 0.0)
        state = state._replace(orientation=rotations.multiply(tilt, state.orientation))
    Q = np.zeros_like(belief.P)
    Q[3, 3] = Q[4, 4] = stddev**2
    belief.move(state, belief.errors, np.eye(len(Q)), Q)


def admit_jump(belief: Belief, settings: Settings, t: float, fix: Fix, arm: Vector) -> Measurement:
    """If drift cannot explain the way to `fix`, loosen the motion, lest a bias be blamed.

    Gives the measurement that takes the antenna there.
    """
    antenna = PointPosition(arm)
    jump = fix.position - antenna.predict(belief.state)
    S = belief.P[model.POSITION, model.POSITION] + fix.covariance
    if jump @ np.linalg.solve(S, jump) > 0.5 * settings.innovation_threshold:
        position, tilt = 2.0 * math.sqrt(jump @ jump), 0.5 * TILT_STDDEV
        belief.widen(np.diag(np.repeat([position, tilt, SPEED_STDDEV], 3) ** 2))
    return Measurement(t, "fix", antenna, fix.position.tolist(), fix.covariance, gated=False)


def admit_silence(belief: Belief, settings: Settings, duration: float) -> None:
    """All sensors paused, or only the clocks stepped: the robot stays put, but may have moved."""
    duration, speed = min(duration, LONGEST_SILENCE), math.hypot(*belief.state.velocity)
    gained = settings.motion_noise_density**2 * duration
    position = (speed**2 + gained / 3.0) * duration**2
    yaw = max(WIDEST_YAW_VARIANCE * min(speed, 1.0) - belief.P.item(model.YAW, model.YAW), 0.0)
    height = 0.0 if settings.planar else 0.1 * position
    belief.widen(np.diag([position, position, height, 0.0, 0.0, yaw, gained, gained, 0.1 * gained]))


def admit_fault(belief: Belief, settings: Settings, forget_biases: bool) -> None:
    """A slow fault has pulled the pose off for a while before any test shows it."""
    position, yaw = FAULT_STDDEVS
    belief.widen(np.diag([position, position, 0.0, 0.0, 0.0, yaw]) ** 2)
    if forget_biases:
        fresh, zero = np.zeros(len(belief.P)), (0.0, 0.0, 0.0)
        fresh[model.ACCEL_BIAS] = settings.accel_bias_stddev**2
        fresh[model.GYRO_BIAS] = settings.gyro_bias_stddev**2
        belief.renew(belief.state._replace(accel_bias=zero, gyro_bias=zero), belief.errors, fresh)


def forget(belief: Belief, layout: Layout, states: Sequence[int]) -> None:
    """Put these sensor errors back to their priors."""
    fresh = np.zeros(layout.size)
    fresh[states] = layout.variances[states]
    belief.renew(belief.state, belief.errors * (fresh == 0.0), fresh)


def admit_misplaced(belief: Belief, layout: Layout) -> None:
    """The position and the radio's calibration have so far made up for the anchors' shifts."""
    lasting = (k for k in layout.index if k[0] in ("tag", "anchor") or k in (SLOPE, SCALE))
    forget(belief, layout, layout.indices(lasting))
    belief.widen(MISPLACED_STDDEV**2 * np.eye(3))
