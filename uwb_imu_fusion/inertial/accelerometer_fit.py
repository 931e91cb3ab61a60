"""The accelerometer half of Tedaldi, Pretto and Menegatti (2014): every pose must read gravity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.calibration import TriadCalibration
from uwb_imu_fusion.rotations import Array

MIN_POSES = 12  # nine unknowns, and three more to check them
_MIN_COVERAGE = 0.1  # poses spread evenly over the sphere give about 1 when there are 15
_MAX_SPREAD = 0.05  # m/s²
_UPPER = np.triu_indices(3)  # the IMU's frame is defined by the accelerometer's z and y axes
_TOO_SIMILAR = (
    "The poses are too similar to calibrate from: rest the IMU on all six faces, and on several "
    "edges and corners too."
)


@dataclass(frozen=True)
class AccelerometerFit:
    calibration: TriadCalibration
    gravity: Array  # m/s², as each pose reads it once calibrated
    used: Array  # for each pose; False where it disagrees with the rest

    @property
    def spread(self) -> float:
        return float(self.gravity[self.used].std())


def fit_accelerometer(poses: Array, noise: float, gravity: float) -> AccelerometerFit:
    """`poses` holds the mean readings in any unit, and `noise` is that of one reading."""
    centre, radius = _sphere(poses)
    if not radius > 10.0 * noise:
        raise InputError(_TOO_SIMILAR)
    points = (poses - centre) / radius
    _check_coverage(points)

    def residuals(x: Array, subset: Array) -> Array:
        return np.asarray(np.linalg.norm((subset - x[6:]) @ _matrix(x).T, axis=1) - 1.0)

    x = np.concatenate([np.eye(3)[_UPPER], np.zeros(3)])
    for tolerance in (0.01, 0.001):
        x = least_squares(residuals, x, args=(points,), loss="cauchy", f_scale=tolerance).x
    error = np.abs(residuals(x, points))
    used = error < max(8.0 * np.median(error), 0.002)
    _check_coverage(points[used])
    x = least_squares(residuals, x, args=(points[used],)).x

    triad = TriadCalibration.from_matrix(_matrix(x) * gravity / radius, centre + radius * x[6:])
    fit = AccelerometerFit(triad, np.linalg.norm(triad.apply(poses), axis=1), used)
    flaw = triad.flaw()
    if fit.spread > _MAX_SPREAD or used.sum() < max(MIN_POSES, 0.75 * len(used)):
        flaw = f"its poses still disagree about gravity by {fit.gravity.std():.2g} m/s²"
    if flaw:
        raise InputError(
            f"The accelerometer's fit is implausible, as {flaw}: let the IMU warm up, and rest it "
            "on something solid in each pose."
        )
    return fit


def _matrix(x: Array) -> Array:
    matrix = np.zeros((3, 3))
    matrix[_UPPER] = x[:6]
    return matrix


def _sphere(points: Array) -> tuple[Array, float]:
    """The algebraic best fit, which needs no guess at the unit or the zero of the readings."""
    mean = points.mean(axis=0)
    centred = points - mean
    squares = np.sum(centred**2, axis=1)
    centre = np.linalg.lstsq(2.0 * centred, squares - squares.mean(), rcond=1e-3)[0]
    return mean + centre, float(np.linalg.norm(centred - centre, axis=1).mean())


def _check_coverage(points: Array) -> None:
    """Refuse poses that leave some mix of the nine unknowns with almost no effect."""
    directions = points / np.linalg.norm(points, axis=1, keepdims=True)
    effects = np.column_stack([directions[:, _UPPER[0]] * directions[:, _UPPER[1]], directions])
    if np.linalg.eigvalsh(effects.T @ effects)[0] < _MIN_COVERAGE**2:
        raise InputError(_TOO_SIMILAR)
