"""How an IMU sits on a robot that drives on a level floor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.commissioning.drive import PERIOD, Drive, unseen_time
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.solver import Factors
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import STANDARD_GRAVITY

_STEP, _SMOOTHING = 0.02, 0.3  # s
_LEAST_ANGLE_STDDEV = 0.01  # rad, since no floor is level and no IMU's axes are square
_SIDE_SLIP = 0.02  # m/s
_LEAST_TURN_RATE = 0.05  # rad/s RMS, at which the axis of turning shows


class Tilt(NamedTuple):
    rotation: Rotation  # the given mounting, tilted as little as makes it level
    stddev: float


class Heading(NamedTuple):
    """Of a levelled IMU, with its place in the plane of base_link."""

    yaw: float
    yaw_stddev: float
    position: Array
    position_stddev: Array


def tilt(drive: Drive, given: Rotation, accel_bias: float) -> Tilt:
    """From the axis about which the robot turns, or else from gravity, which the bias bends."""
    imu = _smoothed(_on_grid(drive.imu, drive))
    up = imu[:, :3].mean(axis=0) / np.linalg.norm(imu[:, :3].mean(axis=0))
    stddev = accel_bias / STANDARD_GRAVITY
    variances, axes = np.linalg.eigh(np.cov(imu[:, 3:].T))
    axis = axes[:, 2] * np.sign(axes[:, 2] @ up)
    if variances[2] > _LEAST_TURN_RATE**2 and axis @ up > math.cos(5.0 * stddev):
        independent = len(imu) * _STEP / (4.0 * _SMOOTHING)
        up, stddev = axis, math.sqrt(abs(variances[1]) / (variances[2] * independent))
    up = given.apply(up)
    hinge = np.cross(up, (0.0, 0.0, 1.0))
    sine = float(np.linalg.norm(hinge))
    turn = math.atan2(sine, up[2]) * (hinge / sine if sine > 1e-9 else np.array([1.0, 0.0, 0.0]))
    return Tilt(Rotation.from_rotvec(turn) * given, math.hypot(stddev, _LEAST_ANGLE_STDDEV))


def heading_by_wheels(drive: Drive, level: Rotation, speed_scale: float) -> Heading:
    """A regression of the IMU's specific force on the acceleration that the wheels imply.

    In the complex plane: force = exp(-i yaw) (dv/dt + i ω v + (i dω/dt - ω²) position) + bias.
    """
    imu, wheels = _on_grid(drive.imu, drive), _on_grid(drive.wheels, drive)
    force, rate = level.apply(imu[:, :3]) @ (1.0, 1j, 0.0), level.apply(imu[:, 3:])[:, 2]
    velocity = wheels[:, :2] @ (1.0, 1j) / speed_scale
    accel = np.gradient(velocity, _STEP) + 1j * rate * velocity
    swing = 1j * np.gradient(rate, _STEP) - rate**2
    force, accel, swing = map(_smoothed, (force, accel, swing))
    grid = np.arange(len(rate) + 1) * _STEP
    seen = unseen_time(drive.imu[:, 0], grid) + unseen_time(drive.wheels[:, 0], grid) < _STEP / 2
    design = np.column_stack([accel, swing, np.ones(len(rate))])[seen]
    inverse = np.linalg.inv(design.conj().T @ design + 1e-9 * np.eye(3))
    turn, arm, _ = fit = inverse @ design.conj().T @ force[seen]
    variance = np.var(force[seen] - design @ fit) / 2.0 * 4.0 * _SMOOTHING / _STEP
    yaw_stddev, arm_stddev, _ = np.sqrt(variance * np.diag(inverse).real)
    if not 0.5 < abs(turn) < 2.0:  # the accelerometer does not feel what the wheels say
        return Heading(0.0, math.inf, np.zeros(2), np.full(2, math.inf))
    position = np.array([(arm / turn).real, (arm / turn).imag])
    yaw_stddev = math.hypot(yaw_stddev, _LEAST_ANGLE_STDDEV)
    return Heading(-float(np.angle(turn)), yaw_stddev, position, np.full(2, arm_stddev))


def direction_of_travel(problem: Problem, solution: Solution) -> float:
    """In the axes of an inertial fit's keyframes. A robot is taken to go mostly forwards."""
    x, y, _ = _body_velocity(problem, solution)[0].mean(axis=0)
    return math.atan2(y, x)


class Rolling:
    """A base that cannot slide sideways, for an inertial fit: this shows where its axle is."""

    def __init__(self, problem: Problem, yaw: float) -> None:
        """The keyframes' axes are those of the levelled IMU, taken to be mounted at `yaw`."""
        self._problem, self._yaw = problem, yaw
        self.travel = problem.constants.add(0.3)  # the direction, in the keyframes' axes
        self.ahead = problem.constants.add(1.0, problem.origin[0])  # the IMU, of the axle

    def __call__(self, solution: Solution) -> Factors:
        velocity, rotation = _body_velocity(self._problem, solution)
        travel, ahead = solution.values[self.travel], solution.values[self.ahead]
        forward = np.array([math.cos(travel), math.sin(travel), 0.0]) / _SIDE_SLIP
        left = np.array([-math.sin(travel), math.cos(travel), 0.0]) / _SIDE_SLIP
        yaw = np.unwrap(np.arctan2(rotation[:, 1, 0], rotation[:, 0, 0]))
        rate = np.gradient(yaw, PERIOD) / _SIDE_SLIP
        at = self._problem.motion.size * np.arange(len(yaw))[:, None] + np.arange(3)
        side = rotation @ left
        return Factors(
            velocity @ left - ahead * rate,
            [(at + 3, np.cross(side, solution.states[:, 7:10])), (at + 6, side)],
            [(self.travel, -velocity @ forward), (self.ahead, -rate)],
            2.0,
        )

    def result(self, solution: Solution, joint: Array) -> tuple[Heading, Array, Array]:
        """The IMU's heading, then the tags' places in base_link and their standard deviations."""
        arms, ahead, values = self._problem.radio.arms, self.ahead, solution.values
        travel, stddevs = float(values[self.travel]), np.sqrt(np.diag(joint))
        origin = np.array([values[ahead], *self._problem.origin[1:]])
        places = Rotation.from_euler("z", -travel).apply(values[arms]) + origin
        errors, x = stddevs[arms], arms[:, 0]
        errors[:, 0] = np.sqrt(joint[x, x] + 2.0 * joint[x, ahead] + joint[ahead, ahead])
        spread = np.array([stddevs[ahead], math.inf])
        heading = Heading(self._yaw - travel, float(stddevs[self.travel]), origin[:2], spread)
        return heading, places, errors


def squared_up(rotation: Rotation, stddev: float) -> Rotation:
    """The nearest mounting at right angles, if the drive cannot tell the two apart."""
    square = Rotation.create_group("O")
    angles = (square * rotation.inv()).magnitude()
    return square[int(np.argmin(angles))] if angles.min() < 2.5 * stddev else rotation


def _body_velocity(problem: Problem, solution: Solution) -> tuple[Array, Array]:
    rotation = problem.motion.poses(solution.states)[1]
    return np.einsum("nji,nj->ni", rotation, solution.states[:, 7:10]), rotation


def _smoothed(values: Array) -> Array:
    return np.asarray(gaussian_filter1d(values, _SMOOTHING / _STEP, axis=0))


def _on_grid(table: Array, drive: Drive) -> Array:
    """Each point is the mean over its step, so that vibration does not alias."""
    grid = np.arange(0.0, drive.times[-1], _STEP)
    steps = 0.5 * (table[1:, 1:] + table[:-1, 1:]) * np.diff(table[:, :1], axis=0)
    sums = np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)])
    times = np.clip(grid, table[0, 0], table[-1, 0] - _STEP)
    means = [
        (np.interp(times + _STEP, table[:, 0], s) - np.interp(times, table[:, 0], s)) / _STEP
        for s in sums.T
    ]
    return np.transpose(means)
