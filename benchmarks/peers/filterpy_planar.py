"""The textbook ground robot's EKF on FilterPy: wheels predict x, y and yaw, and ranges correct.

Vectors in the plane are complex numbers.
"""

from __future__ import annotations

import itertools

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from scipy.spatial.transform import Rotation

from .recording import Recording

RANGE_STDDEVS = (0.15, 0.5, 1.0, 3.0)  # m
GATE = 4.0  # standard deviations


def best_track(recording: Recording) -> np.ndarray:
    """The range noise is picked for each recording by its result, which flatters this peer."""
    tracks = (track(recording, stddev) for stddev in RANGE_STDDEVS)
    return min(tracks, key=lambda rows: recording.rmse(rows)[0])


def track(recording: Recording, range_stddev: float) -> np.ndarray:
    ekf = ExtendedKalmanFilter(3, 1)
    ekf.x = _start_pose(recording)
    ekf.P, ekf.R = np.diag([0.3, 0.3, 0.2]) ** 2, np.array([[range_stddev**2]])
    index, rows = np.searchsorted(recording.t, recording.wheels[0, 0]), []
    for before, (t, forward, left, turn) in itertools.pairwise(recording.wheels):
        dt = t - before[0]
        v = complex(forward, left) * np.exp(1j * (ekf.x[2] + turn * dt / 2))
        F = np.array([[1, 0, -v.imag * dt], [0, 1, v.real * dt], [0, 0, 1]])
        Q = np.diag([0.05**2 * abs(v) + 1e-5] * 2 + [0.03**2 * (abs(turn) + 0.1 * abs(v)) + 1e-6])
        ekf.x, ekf.P = ekf.x + np.array([v.real, v.imag, turn]) * dt, F @ ekf.P @ F.T + Q * dt
        while index < len(recording.t) and recording.t[index] <= t:
            _correct(ekf, recording, index, v * (recording.t[index] - t))
            index += 1
        rows.append([t, *ekf.x[:2], 0.0])
    return np.array(rows)


def _correct(ekf: ExtendedKalmanFilter, recording: Recording, index: int, shift: complex) -> None:
    """`shift` leads from the filter's position to that at the range's stamp."""
    x, y, height = recording.lever_arm[index]
    arm = complex(x, y) * np.exp(1j * ekf.x[2])
    antenna = complex(*ekf.x[:2]) + arm + shift
    line = (antenna.real, antenna.imag, height) - recording.anchors[recording.anchor[index]]
    distance, measured = np.linalg.norm(line), recording.range[index]
    H = np.array([[line[0], line[1], line[1] * arm.real - line[0] * arm.imag]]) / distance
    if (measured - distance) ** 2 < GATE**2 * (H @ ekf.P @ H.T + ekf.R)[0, 0]:
        ekf.update(np.array([measured]), lambda _: H, lambda _: np.array([distance]))


def _start_pose(recording: Recording) -> np.ndarray:
    """Where the truth has no attitude, the heading is that of the first move."""
    row = np.searchsorted(recording.truth_t, recording.wheels[0, 0])
    path = recording.truth_position[row:, :2]
    if len(recording.truth_quaternion):
        x, y, _ = Rotation.from_quat(recording.truth_quaternion[row]).apply((1.0, 0.0, 0.0))
    else:
        x, y = path[np.argmax(np.linalg.norm(path - path[0], axis=1) > 0.15)] - path[0]
    return np.append(path[0], np.arctan2(y, x))
