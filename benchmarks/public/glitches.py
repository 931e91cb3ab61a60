"""Drops the samples of a motion capture that the IMU contradicts. The ranges play no part.

`imu` has the columns of imu.csv, and the poses are those of the IMU's frame.
"""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter
from scipy.spatial.transform import Rotation, Slerp

from uwb_imu_fusion.rotations import Array

from .poses import Poses, resample

_ATTITUDE_JUMP, _ATTITUDE_WINDOW = math.radians(4.0), 351  # the window is in samples
_POSITION_JUMP, _POSITION_WINDOW = 0.04, 15  # m, and samples
_DISAGREEMENT = 1.5  # m/s²
_STEP, _SMOOTHING, _MARGIN = 0.005, 0.1, 0.25  # s
_GRAVITY = (0.0, 0.0, 9.81)


def without_jumps(poses: Poses, imu: Array) -> Poses:
    """Drops single samples whose attitude leaves the gyroscope's, or whose position jumps."""
    t, rate = imu[:, 0], imu[:, 4:]
    steps = Rotation.from_rotvec(0.5 * (rate[1:] + rate[:-1]) * np.diff(t)[:, None])
    integral = Rotation.from_matrix([*accumulate(steps.as_matrix(), np.matmul, initial=np.eye(3))])
    # This changes only as slowly as the gyroscope drifts, unless the motion capture jumps.
    offset = poses.attitude * Slerp(t, integral)(np.clip(poses.t, t[0], t[-1])).inv()
    turn = _from_median((offset * offset[0].inv()).as_rotvec(), _ATTITUDE_WINDOW)
    shift = _from_median(poses.position, _POSITION_WINDOW)
    return poses.select((turn < _ATTITUDE_JUMP) & (shift < _POSITION_JUMP))


def without_false_accelerations(poses: Poses, imu: Array) -> Poses:
    """Drops the stretches where the track accelerates and the accelerometer does not agree."""
    t = np.arange(max(poses.t[0], imu[0, 0]), min(poses.t[-1], imu[-1, 0]), _STEP)
    velocity = np.gradient(_smooth(resample(t, poses.t, poses.position)), _STEP, axis=0)
    felt = Slerp(poses.t, poses.attitude)(t).apply(resample(t, imu[:, 0], imu[:, 1:4]))
    error = np.gradient(velocity, _STEP, axis=0) + _GRAVITY - _smooth(felt)
    wrong = np.linalg.norm(error - np.median(error, axis=0), axis=1) > _DISAGREEMENT
    wrong &= np.minimum(t - t[0], t[-1] - t) > 3.0 * _SMOOTHING  # smoothing bends the two ends
    near = maximum_filter1d(wrong.astype(float), 2 * round(_MARGIN / _STEP) + 1)
    return poses.select(np.interp(poses.t, t, near) == 0.0)


def _from_median(columns: Array, window: int) -> Array:
    medians = [median_filter(column, window, mode="nearest") for column in columns.T]
    return np.asarray(np.linalg.norm(columns - np.transpose(medians), axis=1))


def _smooth(columns: Array) -> Array:
    return np.asarray(gaussian_filter1d(columns, _SMOOTHING / _STEP, axis=0, mode="nearest"))
