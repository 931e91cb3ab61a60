"""The measurement models that every 3D filter shares.

`predict` takes a state of floats or of sigma points. `linearize` takes floats, and adds the
Jacobian in the error state of `strapdown`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.models.interface import NO_ERRORS, ErrorJacobian, MeasurementModel, Prediction
from uwb_imu_fusion.models.latency import shows_latency
from uwb_imu_fusion.models.layout import Errors, Key
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.rotations import Array, cross, inverse, rotate, skew, to_matrix
from uwb_imu_fusion.samples import Quaternion, Vector


def _rate(state: NavState, gyro: Vector) -> Vector:
    bias = state.gyro_bias
    return (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2])


@dataclass(slots=True)
class Distances(MeasurementModel):
    """The distances from antennas to anchors, each at its own stamp shortly before `t`."""

    observations: Sequence[Observation]
    t: float
    gyro: Vector
    bend: Vector = (0.0, 0.0, 0.0)  # from the straight way back in time to the way that was taken

    def sight_lines(self, state: NavState) -> list[tuple[float, ...]]:
        """For each range: the line from anchor to antenna, the lever arm in the map, the lag."""
        (px, py, pz), q, (vx, vy, vz), _, _ = state
        px, py, pz = px + self.bend[0], py + self.bend[1], pz + self.bend[2]
        lines: list[tuple[float, ...]] = []
        body_arm, t = None, self.t
        for observation in self.observations:
            if observation.arm is not body_arm:
                body_arm = observation.arm
                ax, ay, az = rotate(q, body_arm)
                sx, sy, sz = rotate(q, cross(self.gyro, body_arm))
            lag = observation.t - t
            x, y, z = observation.anchor
            lx, ly, lz = ax + sx * lag, ay + sy * lag, az + sz * lag
            x, y, z = px + lx + vx * lag - x, py + ly + vy * lag - y, pz + lz + vz * lag - z
            lines.append((x, y, z, lx, ly, lz, lag))
        return lines

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        lines = np.array([line[:3] for line in self.sight_lines(state)])
        return np.asarray(np.linalg.norm(lines, axis=1))

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        flat: list[float] = []
        for x, y, z, ax, ay, az, lag in self.sight_lines(state):
            distance = math.hypot(x, y, z) + 1e-12
            x, y, z = x / distance, y / distance, z / distance
            flat += (distance, x, y, z, ay * z - az * y, az * x - ax * z, ax * y - ay * x)
            flat += (x * lag, y * lag, z * lag)
        table = np.fromiter(flat, float, len(flat)).reshape(-1, 10)
        return table[:, 0], table[:, 1:]


def when_measured(now: Prediction, key: Key) -> tuple[float, Vector, Vector, Vector | None]:
    """The `t`, `gyro` and `bend` of `Distances` for a source whose time shift is `key`.

    The last is the velocity then, if it shows that shift.
    """
    belief = now.belief
    timed = now.layout.index.get(key) if now.motion.measured else None
    shift = belief.errors.item(timed) if timed else 0.0
    bend, velocity = now.past.back_to(now.t + shift, belief.state.velocity)
    shown = velocity if timed and shows_latency(velocity, belief.P) else None
    return now.t - shift, now.gyro, bend, shown


def curvature(distances: Array, sight: Array, P: Array) -> tuple[Array, Array]:
    """What a position's covariance P adds to the mean and covariance of ranges, to second order."""
    across = (np.eye(3) - sight[:, :, None] * sight[:, None, :]) @ P
    spread = np.einsum("kii->k", across)
    # The series holds only while the spread is small beside the distance.
    bend = across / np.sqrt(distances**2 + spread)[:, None, None]
    return 0.5 * np.einsum("kii->k", bend), 0.5 * np.einsum("kij,lji->kl", bend, bend)


@dataclass(slots=True)
class BearingError(MeasurementModel):
    """The expected minus the measured bearing, wrapped, so that sigma points average properly."""

    ranges: Distances  # one observation, with a bearing

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        bearing = self.ranges.observations[0].bearing
        assert bearing is not None
        x, y, _ = self._direction(state, bearing.at_tag)
        cos, sin = math.cos(bearing.angle), math.sin(bearing.angle)
        return np.array([np.arctan2(cos * y - sin * x, cos * x + sin * y)])

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        bearing = self.ranges.observations[0].bearing
        assert bearing is not None
        *line_and_arm, lag = self.ranges.sight_lines(state)[0]
        line, arm = line_and_arm[:3], line_and_arm[3:]
        x, y, _ = self._direction(state, bearing.at_tag)
        gradient = np.array([-y, x, 0.0]) / max(x * x + y * y, 1e-6)
        H = np.zeros((1, model.SIZE))
        if bearing.at_tag:
            gradient = -to_matrix(state.orientation) @ gradient
            H[0, model.ATTITUDE] = gradient @ skew(line)
        H[0, model.POSITION], H[0, model.VELOCITY] = gradient, gradient * lag
        H[0, model.ATTITUDE] -= gradient @ skew(arm)
        return self.predict(state, errors), H

    def _direction(self, state: NavState, at_tag: bool) -> Vector:
        x, y, z = self.ranges.sight_lines(state)[0][:3]
        return rotate(inverse(state.orientation), (-x, -y, -z)) if at_tag else (x, y, z)


@dataclass(slots=True)
class BodyTwist(MeasurementModel):
    """The velocity of a point on the body, then the angular velocity, both in body axes.

    The velocities are compared in the map, and only then turned into the axes of `estimated`. The
    heading thus acts on the measured velocity, which is known even while the estimated one is not.
    """

    point: Vector  # from the IMU
    gyro: Vector
    measured: Vector
    estimated: Quaternion

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        (vx, vy, vz), (x, y, z) = state.velocity, self._implied(state)
        x, y, z = rotate(inverse(self.estimated), (vx - x, vy - y, vz - z))
        mx, my, mz = self.measured
        return np.array([mx + x, my + y, mz + z, *_rate(state, self.gyro)])

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        to_body = to_matrix(self.estimated).T
        H = np.zeros((6, model.SIZE))
        H[:3, model.ATTITUDE] = to_body.dot(skew(self._implied(state)))
        H[:3, model.VELOCITY] = to_body
        H[:3, model.GYRO_BIAS] = skew(self.point)
        H[3, 12] = H[4, 13] = H[5, 14] = -1.0
        return self.predict(state, errors), H

    def _implied(self, state: NavState) -> Vector:
        """The IMU's velocity in the map, according to the measurement."""
        (mx, my, mz), (x, y, z) = self.measured, cross(_rate(state, self.gyro), self.point)
        return rotate(state.orientation, (mx - x, my - y, mz - z))


@dataclass(slots=True)
class PointPosition(MeasurementModel):
    """Where a point on the body is in the map."""

    point: Vector  # from the IMU

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        return np.asarray(np.add(state.position, rotate(state.orientation, self.point)))

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        H = np.eye(3, 6)
        H[:, model.ATTITUDE] = -skew(rotate(state.orientation, self.point))
        return self.predict(state, errors), H


class Velocity(MeasurementModel):
    """The IMU's velocity in the map."""

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        return np.array(state.velocity)

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        return self.predict(state, errors), np.eye(3, 9, 6)


class Earlier(MeasurementModel):
    """Another model, at a stamp shortly before the state's. `lag` is negative."""

    def __init__(self, inner: MeasurementModel, lag: float) -> None:
        self._inner, self._lag, self.blocks = inner, lag, inner.blocks

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        return self._inner.predict(model.coast(state, self._lag), errors)

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        value, H = self._inner.linearize(model.coast(state, self._lag), errors)
        return value, H.dot(model.coasting_transition(self._lag)[: H.shape[1]])

    def error_jacobian(self, state: NavState, errors: Errors) -> ErrorJacobian:
        return self._inner.error_jacobian(model.coast(state, self._lag), errors)
