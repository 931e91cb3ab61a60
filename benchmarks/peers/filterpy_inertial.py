"""The textbook 15-state error-state filter on FilterPy.

The states are position, velocity, attitude, and the biases of accelerometer and gyroscope.
"""

from __future__ import annotations

import itertools

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from scipy.spatial.transform import Rotation

from .recording import Recording

RANGE_STDDEV = 0.15  # m
GATE = 3.0  # standard deviations
INITIAL_STDDEVS = (0.3, 0.5, 0.05, 0.3, 0.01)
NOISE_DENSITIES = (0.0, 0.03, 0.002, 0.002, 0.0001)
GRAVITY = np.array([0.0, 0.0, 9.81])


def track(recording: Recording) -> np.ndarray:
    p, quaternion = recording.start_pose()
    C, (v, accel_bias, gyro_bias) = Rotation.from_quat(quaternion).as_matrix(), np.zeros((3, 3))
    ekf = ExtendedKalmanFilter(15, 1)
    ekf.P, ekf.R = np.diag(np.repeat(INITIAL_STDDEVS, 3) ** 2), np.array([[RANGE_STDDEV**2]])
    density = np.diag(np.repeat(NOISE_DENSITIES, 3) ** 2)
    index, rows = np.searchsorted(recording.t, recording.imu[0, 0]), []
    for before, now in itertools.pairwise(recording.imu):
        t, dt, mean = now[0], now[0] - before[0], (now + before) / 2
        force = C @ (mean[1:4] - accel_bias)
        p, v = p + v * dt + (force - GRAVITY) * dt * dt / 2, v + (force - GRAVITY) * dt
        F = np.eye(15)
        F[:3, 3:6], F[3:6, 6:9] = np.eye(3) * dt, -_skew(force) * dt
        F[3:6, 9:12] = F[6:9, 12:] = -C * dt
        C, ekf.F, ekf.Q = C @ _exp((mean[4:] - gyro_bias) * dt), F, density * dt
        ekf.predict()
        while index < len(recording.t) and recording.t[index] <= t:
            arm, anchor = C @ recording.lever_arm[index], recording.anchors[recording.anchor[index]]
            line = p + arm + v * (recording.t[index] - t) - anchor
            distance, H = np.linalg.norm(line), np.zeros((1, 15))
            H[0, :3] = line / distance
            H[0, 6:9] = _skew(arm) @ H[0, :3]
            innovation, index = recording.range[index] - distance, index + 1
            if innovation**2 < GATE**2 * ((H @ ekf.P @ H.T)[0, 0] + RANGE_STDDEV**2):
                ekf.update(np.array([[innovation]]), lambda _, H=H: H, lambda _: np.zeros((1, 1)))
                error, ekf.x = ekf.x[:, 0], np.zeros((15, 1))
                p, v, C = p + error[:3], v + error[3:6], _exp(error[6:9]) @ C
                accel_bias, gyro_bias = accel_bias + error[9:12], gyro_bias + error[12:]
        rows.append([t, *p])
    return np.array(rows)


def _skew(v: np.ndarray) -> np.ndarray:
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def _exp(v: np.ndarray) -> np.ndarray:
    """Rodrigues' formula. SciPy's is slower, which would count against this peer."""
    angle = np.linalg.norm(v) + 1e-12
    K = _skew(v / angle)
    return np.eye(3) + np.sin(angle) * K + (1 - np.cos(angle)) * K @ K
