"""The posterior Cramér-Rao bound of the six-state filters, as a mean error."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ellipe

from uwb_imu_fusion.estimators.baselines.planar.six_states import jerk_noise, transition
from uwb_imu_fusion.rotations import Array


def least_mean_error(
    path: Array, anchor: Array, prior: Array, dt: float, jerk_density: float, noise: float
) -> float:
    """Of an efficient filter on one anchor's ranges and bearings, which have the same `noise`."""
    F, Q, P, errors = transition(dt), jerk_noise(jerk_density, dt), prior, []
    for x, y in path - anchor:
        P, square = F @ P @ F.T + Q, x * x + y * y
        H = np.zeros((2, 6))
        H[:, :2] = np.array([x, y]) / math.sqrt(square), np.array([-y, x]) / square
        P = P - P @ H.T @ np.linalg.solve(H @ P @ H.T + noise**2 * np.eye(2), H @ P)
        errors.append(mean_length(P[:2, :2]))
    return float(np.mean(errors))


def mean_length(covariance: Array) -> float:
    """Of a Gaussian vector in the plane, with zero mean."""
    minor, major = np.linalg.eigvalsh(covariance)
    return float(math.sqrt(2.0 * major / math.pi) * ellipe(1.0 - minor / major))
