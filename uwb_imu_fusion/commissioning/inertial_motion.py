"""A body moved by its IMU, on the filters' strapdown model.

A keyframe is a `NavState` of the IMU, in the axes of base_link, flattened into 16 numbers.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import rotations
from uwb_imu_fusion.commissioning.constants import Constants
from uwb_imu_fusion.commissioning.drive import PERIOD, Drive, resampled, unseen_time
from uwb_imu_fusion.commissioning.solver import Factors
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment, extend
from uwb_imu_fusion.models import strapdown
from uwb_imu_fusion.models.strapdown import (
    ACCEL_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    POSITION,
    VELOCITY,
    NavState,
)
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample
from uwb_imu_fusion.settings.fusion import Settings

_SPEED_STDDEV = 4.0  # m/s at each keyframe, which alone keeps a track without ranges level
_HEIGHT_STDDEV = 0.03  # m, of a floor
_UNSEEN = 1.0  # m/s or rad per √s, in a gap of the data
_LEVELLING = 0.1  # the share of the tilt error that each keyframe corrects, at the start
_KNEE = 5.0


class InertialMotion:
    size, pose_size, stride = 15, 6, 16
    hold = np.repeat([0.3, 0.02, 0.2, 0.02, 0.001], 3)

    def __init__(self, drive: Drive, settings: Settings, constants: Constants) -> None:
        self._settings = settings
        self.looseness = dict.fromkeys(range(2), 1.0)
        self.scale = constants.add(0.02)  # of the accelerometer, gravity aside
        gravity = float(np.median(np.linalg.norm(drive.imu[:, 1:4], axis=1)))
        if not 0.8 < gravity / STANDARD_GRAVITY < 1.2:
            raise InputError(f"The IMU reads {gravity:.2g} for gravity: it must give m/s².")
        if not drive.imu[:, 4:].any():
            raise InputError("The gyroscope reads zero throughout: check it, or record the wheels.")
        rows, marks = resampled(drive.imu, drive.times)
        mounting = rotations.to_matrix(rotations.from_rpy(*settings.imu_rpy))
        rows[:, 1:] = (rows[:, 1:].reshape(-1, 3) @ mounting.T).reshape(-1, 6)
        self._increments = np.array([_summed(rows[a : b + 1]) for a, b in pairwise(marks)])

        unseen = _UNSEEN**2 * unseen_time(drive.imu[:, 0], drive.times)
        turn = 2.0 * np.linalg.norm(self._increments[:, 1:4], axis=1)
        self._velocity_stddev = np.sqrt(
            settings.accel_noise_density**2 * PERIOD + self._increments[:, -1] + unseen
        )
        self._attitude_stddev = np.sqrt(
            settings.gyro_noise_density**2 * PERIOD
            + (settings.gyro_motion_noise * turn) ** 2 / PERIOD
            + unseen
        )

    def levelled(self, count: int) -> Array:
        """Keyframes in one place, which turn with the gyroscope while gravity stays down."""
        attitude, states = rotations.from_gravity(self._increments[0, 5:8].tolist()), []
        for row in self._increments[:count].tolist():
            states.append(_row(NavState((0.0, 0.0, self._floor), attitude)))
            x, y, _ = rotations.rotate(attitude, row[5:8])
            gain = _LEVELLING / (STANDARD_GRAVITY * PERIOD)
            level = rotations.from_rotation_vector(gain * y, -gain * x, 0.0)
            attitude = rotations.multiply(level, rotations.multiply(attitude, tuple(row[1:5])))
        return np.array([*states, states[-1]][:count])

    def predicted(self, state: Array, first: int, count: int, values: Array) -> Array:
        now, states = _state(state.tolist()), []
        for row in self._increments[first : first + count].tolist():
            now = strapdown.propagate(now, _increment(row))
            states.append(_row(now))
        return np.array(states)

    def factors(self, states: Array, first: int, values: Array) -> list[Factors]:
        count, settings = len(states) - 1, self._settings
        part = slice(first, first + count)
        before = _state(states[:-1].T)
        expected = strapdown.propagate(before, _increment(self._increments[part].T))
        error = strapdown.difference(_state(states[1:].T), expected).T
        travel = np.diff(states[:, :3], axis=0)
        gain = np.exp(values[self.scale])
        error[:, POSITION] += (gain - 1.0) * travel

        # The Jacobian in both keyframes, then the scale. Each row is then whitened with the error.
        J = np.zeros((count, 15, 32))
        J[:, :, :15], J[:, :, 15:30] = (
            -self._transition(states, expected, self._increments[part, 5:8]),
            np.eye(15),
        )
        J[:, POSITION, 0:3] *= gain
        J[:, POSITION, 15:18] *= gain
        J[:, POSITION, 30], J[:, :, 31] = gain * travel, error
        J[:, POSITION] -= 0.5 * PERIOD * J[:, VELOCITY]  # which leaves the two uncorrelated
        velocity = self._velocity_stddev[part, None, None] * self.looseness[0]
        J[:, POSITION] /= velocity * PERIOD / 12.0**0.5
        J[:, VELOCITY] /= velocity
        J[:, ATTITUDE] /= self._attitude_stddev[part, None, None] * self.looseness[1]
        J[:, ACCEL_BIAS] /= max(settings.accel_bias_walk, 1e-4) * PERIOD**0.5
        J[:, GYRO_BIAS] /= max(settings.gyro_bias_walk, 1e-5) * PERIOD**0.5

        factors = []
        for rows in (np.r_[POSITION, VELOCITY], np.r_[ATTITUDE], np.r_[ACCEL_BIAS, GYRO_BIAS]):
            block = J[:, rows].reshape(-1, 32)
            used = np.flatnonzero(block[:, :30].any(axis=0))
            columns = np.repeat(self.size * np.arange(count), len(rows))[:, None] + used
            by_scale = [(self.scale, block[:, 30])]
            factors.append(Factors(block[:, 31], [(columns, block[:, used])], by_scale, _KNEE))
        return factors + self._priors(states)

    def poses(self, states: Array) -> tuple[Array, Array]:
        return states[:, :3], Rotation.from_quat(states[:, 3:7]).as_matrix()

    def by_pose(self, sight: Array, arm: Array) -> Array:
        return np.column_stack([sight, np.cross(arm, sight)])

    def moved(self, states: Array, step: Array) -> Array:
        return np.column_stack(_row(strapdown.corrected(_state(states.T), list(step.T))))

    def difference(self, state: Array, reference: Array) -> Array:
        return strapdown.difference(_state(state), _state(reference))

    def turned(self, states: Array, angle: Array | float) -> Array:
        """`angle` may differ between the keyframes."""
        half = np.broadcast_to(0.5 * angle, len(states))
        turn: Any = (0.0, 0.0, np.sin(half), np.cos(half))
        position, attitude, velocity, *biases = _state(states.T)
        position, velocity = rotations.rotate(turn, position), rotations.rotate(turn, velocity)
        state = NavState(position, rotations.multiply(turn, attitude), velocity, *biases)
        return np.column_stack(_row(state))

    def mirrored(self, states: Array) -> Array:
        """The attitudes stay, since no body can take their mirror image."""
        image = states.copy()
        image[:, [1, 8]] *= -1.0
        return image

    @property
    def _floor(self) -> float:
        return self._settings.base_height + self._settings.imu_position[2]

    def _transition(self, states: Array, expected: NavState, read: Array) -> Array:
        """`strapdown.transition` for all intervals at once. `read` is their raw velocity."""
        rotation = self.poses(states)[1]
        bias = -0.5 * PERIOD * (rotation[1:] + rotation[:-1])
        force = np.transpose(expected.velocity) - states[:-1, 7:10]
        force[:, 2] += STANDARD_GRAVITY * PERIOD
        tilt = np.cross(force[:, None, :], np.eye(3))
        F = np.tile(strapdown.coasting_transition(PERIOD), (len(force), 1, 1))
        F[:, VELOCITY, ATTITUDE] = tilt
        F[:, VELOCITY, ACCEL_BIAS] = F[:, ATTITUDE, GYRO_BIAS] = bias
        F[:, VELOCITY, GYRO_BIAS] = (
            -0.5 * PERIOD * rotation[:-1] @ np.cross(read[:, None], np.eye(3))
        )
        lift = np.transpose(expected.position) - states[:-1, :3] - PERIOD * states[:-1, 7:10]
        lift[:, 2] += 0.5 * STANDARD_GRAVITY * PERIOD**2
        F[:, POSITION, ATTITUDE] = np.cross(lift[:, None, :], np.eye(3))
        F[:, POSITION, ACCEL_BIAS] = 0.5 * PERIOD * bias
        F[:, POSITION, GYRO_BIAS] = 0.5 * PERIOD * F[:, VELOCITY, GYRO_BIAS]
        return F

    def _priors(self, states: Array) -> list[Factors]:
        settings, at = self._settings, self.size * np.arange(len(states))
        weights = 1.0 / np.repeat([settings.accel_bias_stddev, settings.gyro_bias_stddev], 3)
        speeds = (at[:, None] + np.r_[VELOCITY]).ravel()
        priors = [
            Factors(states[0, 10:] * weights, [(np.r_[ACCEL_BIAS, GYRO_BIAS], weights)]),
            Factors(states[:, 7:10].ravel() / _SPEED_STDDEV, [(speeds, 1.0 / _SPEED_STDDEV)]),
        ]
        if settings.planar:
            height = (states[:, 2] - self._floor) / _HEIGHT_STDDEV
            priors.append(Factors(height, [(at + 2, 1.0 / _HEIGHT_STDDEV)]))
        return priors


def _summed(rows: Array) -> list[float]:
    increment = NO_MOTION
    samples = [ImuSample(t, (a, b, c), (x, y, z)) for t, a, b, c, x, y, z in rows.tolist()]
    for before, now in pairwise(samples):
        increment = extend(increment, before, now)
    dt, rotation, velocity, position, roughness = increment
    return [dt, *rotation, *velocity, *position, roughness]


def _increment(row: Any) -> Increment:
    return Increment(row[0], row[1:5], row[5:8], row[8:11], row[11])


def _state(row: Any) -> NavState:
    return NavState(row[:3], row[3:7], row[7:10], row[10:13], row[13:16])


def _row(state: NavState) -> list[float]:
    return [value for field in state for value in field]
