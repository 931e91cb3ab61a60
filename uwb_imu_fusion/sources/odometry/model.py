"""Another odometry: a motion model while it is the only one, and otherwise a measurement.

    shift = (1 + scale error) reading + mounting error × reading
    turn  = reading + veer · distance

As a measurement it has four more states: the gap between the way that the filter has predicted and
the way that the odometry has reported. The gap takes up the odometry's drift as process noise, and
each pose measures it as zero. Unlike a velocity, that does not add up the poses' own noise.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.models import latency, strapdown, tuning
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    ErrorJacobian,
    Measurement,
    MeasurementModel,
    MotionModel,
    Prediction,
    Transition,
)
from uwb_imu_fusion.models.layout import Errors, Key, StateBlock
from uwb_imu_fusion.models.strapdown import ATTITUDE, POSITION, VELOCITY, YAW, NavState
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.rotations import Array, multiply, rotate, skew
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.odometry.track import Sizes, Twist

ODOMETRY = "odometry"
SCALE: Key = ("odometry scale",)
VEER: Key = ("odometry veer",)
TIME_SHIFT: Key = ("odometry time shift",)
_PITCH, _YAW = ("odometry mounting", "pitch"), ("odometry mounting", "yaw")
_GAP: list[Key] = [*(("odometry gap", axis) for axis in "xyz"), ("odometry yaw gap",)]
_POSE = [0, 1, 2, YAW]  # the states that the gap follows

_HEIGHT_FACTOR = 2.0  # by which the height drifts more
_TURN_PER_DRIFT = (0.1, 0.3)  # rad for each metre of drift, from driving and from turning
_TILT_SHARE = 0.3  # of the heading's drift
_LEVEL_STDDEV = 0.012  # rad by which the odometry's frame is tilted

BLOCKS = (
    StateBlock([SCALE], 0.008, tuning.GRIP_TIME, widest=0.05),
    StateBlock([VEER], 5e-5, tuning.OFFSET_TIME, widest=0.002),
    StateBlock([_PITCH, _YAW], 0.01, tuning.OFFSET_TIME, lasts=True),
)
GAP_BLOCKS = (StateBlock(_GAP[:3], 1.0), StateBlock(_GAP[3:], 0.3))


class Step(NamedTuple):
    """The way of the IMU's origin in one epoch."""

    t: float
    dt: float
    way: Pose  # in the body's axes at its start
    twist: Twist
    distance: float  # m, without the noise
    guessed: Sizes  # the variance of what stands in for jumps
    noise: Sizes  # of its end, as standard deviations
    up: Vector  # in the body's axes at its end
    is_first: bool = False  # the odometry said nothing of the epoch before
    is_fresh: bool = False  # a pose has come in it

    def shift(self, errors: Errors) -> Vector:
        return _corrected(self.way.position, errors)

    def shift_jacobian(self, attitude: Quaternion) -> dict[Key, Vector]:
        """In the map. At rest it is zero, or the noise would seem to show these errors."""
        x, y, z = self.way.position if self.distance else (0.0, 0.0, 0.0)
        columns = {SCALE: (x, y, z), _PITCH: (z, 0.0, -x), _YAW: (-y, x, 0.0)}
        return {key: rotate(attitude, column) for key, column in columns.items()}

    def variances(self, settings: Settings) -> tuple[float, float, float, float]:
        """Of the drift along x, y and z, and of that in the heading."""
        variance, (by_way, by_turn) = settings.odometry_drift**2, _TURN_PER_DRIFT
        way = self.distance + tuning.CREEP * self.dt
        turn = math.hypot(*self.twist.rate) * self.dt
        level = variance * way + self.guessed[0]
        yaw = variance * (by_way**2 * way + by_turn**2 * turn) + self.guessed[1]
        return level, level, _HEIGHT_FACTOR**2 * level, yaw


def _corrected(vector: Vector, errors: Errors) -> Vector:
    (x, y, z), scale, pitch, yaw = vector, 1.0 + errors[SCALE], errors[_PITCH], errors[_YAW]
    return scale * x + pitch * z - yaw * y, scale * y + yaw * x, scale * z - pitch * x


@dataclass(slots=True)
class OdometryDriven(MotionModel):
    blocks = BLOCKS
    measures_tilt = True

    settings: Settings
    step: Step

    def propagate(self, state: NavState, errors: Errors) -> NavState:
        (x, y, z), q, _, accel_bias, gyro_bias = state
        errors = {**{key: errors[key] for key in (SCALE, VEER, _YAW)}, _PITCH: 0.0}
        dx, dy, dz = rotate(q, self.step.shift(errors))
        veer = rotations.from_rotation_vector(0.0, 0.0, errors[VEER] * self.step.distance)
        q = multiply(veer, multiply(q, self.step.way.orientation))
        velocity = rotate(q, _corrected(self.step.twist.velocity, errors))
        return NavState((x + dx, y + dy, z + dz), q, velocity, accel_bias, gyro_bias)

    def transition(self, before: NavState, after: NavState, errors: Errors) -> Array:
        F = strapdown.coasting_transition(0.0)
        F[VELOCITY, VELOCITY] = 0.0
        if self.step.distance:
            F[POSITION, ATTITUDE] = skew(np.subtract(before.position, after.position))
            F[VELOCITY, ATTITUDE] = -skew(after.velocity)
        return F

    def error_jacobian(self, before: NavState, errors: Errors) -> ErrorJacobian:
        veer = (0.0,) * YAW + (self.step.distance,)
        columns = {**self.step.shift_jacobian(before.orientation), VEER: veer}
        del columns[_PITCH]  # the tilt is then the odometry's own, so no mounting makes it climb
        return columns

    def noise(self, state: NavState) -> Array:
        step, Q = self.step, strapdown.process_noise(self.settings, 0.0, 0.0, self.step.dt)
        x, y, z, yaw = step.variances(self.settings)
        Q[range(9), range(9)] = (
            x,
            y,
            z,
            *[_TILT_SHARE**2 * yaw] * 2,
            yaw,
            *[(10.0 * step.noise[0]) ** 2] * 3,
        )
        return Q

    def gyro(self, state: NavState, errors: Errors) -> Vector:
        (x, y, z), (a, b, c) = state.gyro_bias, self.step.twist.rate
        return (x + a, y + b, z + c)


def evolve_gap(settings: Settings, step: Step, now: Prediction, whole: Transition) -> None:
    layout, before = now.layout, now.belief.state
    gap, (after, errors, F, Q) = layout.indices(_GAP), whole
    if step.is_first or not _is_compared(now):
        whole.renew(gap, layout)
        return
    own = layout.values(BLOCKS, errors)
    # The odometry's own heading is the filter's less the gap, which allows for a latency.
    attitude = multiply(rotations.from_rotation_vector(0, 0, -errors[gap[3]]), before.orientation)
    shift = rotate(attitude, step.shift(own))
    turn = strapdown.yaw_between(multiply(attitude, step.way.orientation), attitude)
    turn += own[VEER] * step.distance
    errors[gap[:3]] += np.subtract(after.position, before.position) - shift
    errors[gap[3]] += strapdown.yaw_between(after.orientation, before.orientation) - turn
    F[gap] += F[_POSE]
    F[gap, _POSE] -= 1.0
    if step.distance:
        F[gap[:3], ATTITUDE] += (by_attitude := skew(shift))
        F[gap[:3], gap[3]] -= by_attitude[:, 2]
    for key, column in step.shift_jacobian(attitude).items():
        F[gap[:3], layout.index[key]] -= column
    F[gap[3], layout.index[VEER]] -= step.distance
    Q[gap] += Q[_POSE]
    Q[:, gap] += Q[:, _POSE]
    Q[gap, gap] += step.variances(settings)


def _is_compared(now: Prediction) -> bool:
    return now.knows_heading and not isinstance(now.motion, OdometryDriven)


@dataclass(slots=True)
class Gap(MeasurementModel):
    """The gap as it was when the odometry's pose was true."""

    blocks = (*GAP_BLOCKS, StateBlock([TIME_SHIFT], 0.0))

    bend: Vector
    rate: float
    by_shift: tuple[float, ...]

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        shift, rates = errors.get(TIME_SHIFT, 0.0), (*state.velocity, self.rate)
        rows = zip(_GAP, rates, (*self.bend, 0.0 * state.velocity[0]), strict=True)
        return np.array([errors[key] + shift * rate + bend for key, rate, bend in rows])

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        H = np.zeros((4, VELOCITY.stop))
        H[0, 6] = H[1, 7] = H[2, 8] = errors.get(TIME_SHIFT, 0.0)
        return self.predict(state, errors), H

    def error_jacobian(self, state: NavState, errors: Errors) -> ErrorJacobian:
        return {key: _UNITS.get(key, self.by_shift) for key in errors}


_UNITS = dict(zip(_GAP, np.eye(4).tolist(), strict=True))


@dataclass(slots=True)
class Tilt(MeasurementModel):
    """The level part in the map of what the odometry takes for the way up."""

    up: Vector

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        return np.array(rotate(state.orientation, self.up)[:2])


def measurements(step: Step, now: Prediction) -> Iterator[Measurement]:
    belief, state = now.belief, now.belief.state
    if isinstance(now.motion, OdometryDriven):
        # Its frame's tilt does not average out, so it only bounds the variance.
        if belief.P.item(3, 3) + belief.P.item(4, 4) > 4.0 * _LEVEL_STDDEV**2:
            noise = 2.0 * _LEVEL_STDDEV**2 * np.eye(2)
            yield Measurement(now.t, ODOMETRY, Tilt(step.up), (0.0, 0.0), noise, is_prior=True)
    elif step.is_fresh and now.knows_heading:
        shift = now.layout.values(Gap.blocks, belief.errors).get(TIME_SHIFT, 0.0)
        bend, velocity = now.past.back_to(now.t + shift, state.velocity)
        rate = rotate(state.orientation, np.subtract(now.gyro, state.gyro_bias).tolist())[2]
        shown = latency.shows_latency(velocity, belief.P)
        gap = Gap(bend, rate, tuple(value * shown for value in (*velocity, rate)))
        rows = [0, 1, 3] if now.motion.level else [0, 1, 2, 3]
        noise = np.diag([step.noise[row == 3] ** 2 for row in rows])
        yield Measurement(
            now.t, ODOMETRY, gap, (0.0,) * 4, noise, rows, whole=True, hysteresis=True
        )
