"""Another odometry's poses as one continuous path, without its jumps and restarts."""

from __future__ import annotations

import logging

import numpy as np
from scipy.ndimage import binary_dilation, find_objects, label, median_filter
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import rotations
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.rotations import Array

WIDTH = 8  # of a pose: t, position and quaternion; and of the path
_WINDOW = 7  # steps, whose median stands in for a jump
_SIGMAS = 8.0
_HARDEST = 5.0  # m/s² and rad/s², by which a step may depart from its neighbours
_LEAST_JUMP = 0.03  # m or rad
_STEEPEST = 0.8  # the cosine of the mean tilt, beyond which the odometry's z axis is not up

_log = logging.getLogger(__name__)


def continuous_path(poses: Array, sensor: Pose) -> Array:
    """Rows of t, x, y, z, yaw, roll and pitch of base_link, and the time so far that was guessed.

    `poses` are those of a `sensor` in base_link.
    """
    poses = poses[np.isfinite(poses).all(axis=1) & (np.abs(poses[:, 1:4]) < 1e8).all(axis=1)]
    poses = poses[np.abs(np.log(np.linalg.norm(poses[:, 4:], axis=1) + 1e-9)) < 0.7]
    poses = poses[np.unique(poses[:, 0], return_index=True)[1]]
    if len(poses) < _WINDOW:
        return np.zeros((0, WIDTH))
    to_base = sensor.inverse()
    t, attitude = poses[:, 0], Rotation.from_quat(poses[:, 4:])
    position = poses[:, 1:4] + attitude.apply(to_base.position)
    attitude = attitude * Rotation.from_quat(to_base.orientation)
    if (up := attitude.apply((0.0, 0.0, 1.0)).mean(axis=0))[2] < _STEEPEST:
        level = Rotation.from_quat(rotations.from_gravity(up.tolist()))
        position, attitude = level.apply(position), level * attitude
    roll, pitch, yaw = attitude.as_euler("xyz").T

    yaw, dt = np.unwrap(yaw), np.diff(t)
    chord = np.diff(position[:, :2] @ (1.0, 1j)) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))
    steps = np.column_stack([chord.real, chord.imag, np.diff(position[:, 2]), np.diff(yaw)])
    steps, jumps = _without_jumps(steps, dt[:, None])

    heading = _summed(steps[:, 3])
    way = _summed(steps[:, :2] @ (1.0, 1j) * np.exp(0.5j * (heading[1:] + heading[:-1])))
    rise, guessed = _summed(steps[:, 2]), _summed(jumps * dt)
    return np.column_stack([t, way.real, way.imag, rise, heading, np.unwrap(roll), pitch, guessed])


def _without_jumps(steps: Array, dt: Array) -> tuple[Array, Array]:
    """And which steps were guessed. A stray pose is no jump, since the next step takes it back."""
    usual = median_filter(steps / dt, (_WINDOW, 1), mode="mirror") * dt
    excess = steps - usual
    limit = _SIGMAS * np.percentile(np.abs(excess), 75, axis=0) + _HARDEST * dt**2 + _LEAST_JUMP
    jumps, count = np.zeros(len(steps), bool), 0
    for (run,) in find_objects(label(binary_dilation((np.abs(excess) > limit).any(axis=1)))[0]):
        is_jump = bool((np.abs(excess[run].sum(axis=0)) > limit[run].max(axis=0)).any())
        excess[run] = 0.0 if is_jump else excess[run].mean(axis=0)
        jumps[run], count = is_jump, count + is_jump
    if count:
        _log.info("Jumps of the odometry that were left out: %d.", count)
    return usual + excess, jumps


def _summed(steps: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(steps)])
