"""The gyroscope half of Tedaldi, Pretto and Menegatti (2014).

Integrated over each turn, the rates must carry gravity from one pose to the next.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.calibration import TriadCalibration
from uwb_imu_fusion.inertial.imu_log import ImuLog
from uwb_imu_fusion.rotations import Array

_MIN_TURNS = 8  # each gives two equations for the nine unknowns
_LONGEST_GAP = 0.1  # s; a turn with a longer one cannot be integrated
_MAX_ERROR = math.radians(2.0)
_MAX_UNCERTAINTY = 0.01  # of a scale or a misalignment term


@dataclass(frozen=True)
class GyroscopeFit:
    calibration: TriadCalibration
    errors: Array  # rad, by which each turn misses the next pose
    used: Array  # for each turn; False where it disagrees with the rest, as when it saturated

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.errors[self.used] ** 2)))


@dataclass(frozen=True)
class _Turn:
    increments: Array  # the unscaled rotation over each sample period
    up: Array  # the accelerometer's direction in each period, which motion disturbs
    start: Array  # straight up, in the poses before and after
    end: Array

    def miss(self, matrix: Array) -> Array:
        steps = Rotation.from_rotvec(self.increments @ matrix.T).as_matrix()
        while len(steps) > 1:  # multiply neighbours, to stay vectorised
            paired = len(steps) // 2 * 2
            steps = np.concatenate([steps[0:paired:2] @ steps[1:paired:2], steps[paired:]])
        return np.asarray(self.start @ steps[0] - self.end)


def fit_gyroscope(log: ImuLog, poses: list[slice]) -> GyroscopeFit:
    """`log` has calibrated accelerations, and rates in any unit."""
    gaps = log.gaps(_LONGEST_GAP)
    turns = [
        _turn(log, before, after)
        for before, after in pairwise(poses)
        if not gaps[before.stop : after.start + 1].any()
    ]
    if len(turns) < _MIN_TURNS:
        raise InputError(
            f"Only {len(turns)} turns between poses are free of gaps, and the gyroscope needs "
            f"{_MIN_TURNS}: record without pauses, over a link that loses no samples."
        )
    if len(dead := np.flatnonzero(np.ptp(log.gyro, axis=0) == 0.0)):
        raise InputError(
            f"The gyroscope shows no rotation about {'xyz'[dead[0]]}: check that the log holds "
            "its rates."
        )
    guess = _linear_guess(turns)
    unit = float(np.linalg.norm(guess)) / math.sqrt(3.0)

    def misses(x: Array, subset: list[_Turn]) -> Array:
        return np.concatenate([turn.miss(unit * x.reshape(3, 3)) for turn in subset])

    def angles(x: Array) -> Array:
        return np.asarray(np.linalg.norm(misses(x, turns).reshape(-1, 3), axis=1))

    x = guess.ravel() / unit
    for tolerance in (0.1, 0.01):
        x = least_squares(misses, x, args=(turns,), loss="cauchy", f_scale=tolerance, max_nfev=30).x
    errors = angles(x)
    used = errors < max(5.0 * np.median(errors), 0.005)
    kept = [turn for turn, keep in zip(turns, used, strict=True) if keep]
    result = least_squares(misses, x, args=(kept,), max_nfev=30)

    bias = np.concatenate([log.gyro[pose] for pose in poses]).mean(axis=0)
    triad = TriadCalibration.from_matrix(unit * result.x.reshape(3, 3), bias)
    fit = GyroscopeFit(triad, angles(result.x), used)
    _check(fit, result.jac)
    return fit


def _turn(log: ImuLog, before: slice, after: slice) -> _Turn:
    moving = log[before.stop - 1 : after.start + 1]
    # The poses on either side give the bias of the moment, which drifts as the IMU warms.
    rates = moving.gyro - (log.gyro[before].mean(axis=0) + log.gyro[after].mean(axis=0)) / 2.0
    start, end = (_unit(log.accel[pose].mean(axis=0)) for pose in (before, after))
    increments = (rates[1:] + rates[:-1]) / 2.0 * np.diff(moving.t)[:, None]
    return _Turn(increments, _unit(moving.accel[1:] + moving.accel[:-1]), start, end)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12))


def _linear_guess(turns: list[_Turn]) -> Array:
    """d(up) = up x (matrix increment) is linear in the matrix, so no data sheet is needed.

    A start from a wrong scale is what sends this method into its absurd minima.
    """
    rows = [
        np.einsum("nik,nj->kij", np.cross(turn.up[:, None], np.eye(3)), turn.increments)
        for turn in turns
    ]
    change = np.concatenate([turn.end - turn.start for turn in turns])
    return np.reshape(np.linalg.lstsq(np.reshape(rows, (-1, 9)), change, rcond=1e-6)[0], (3, 3))


def _check(fit: GyroscopeFit, jacobian: Array) -> None:
    if fit.error > _MAX_ERROR or fit.used.sum() < max(_MIN_TURNS, 0.6 * len(fit.used)):
        raise InputError(
            "The gyroscope's fit is implausible, as its turns miss the next pose by "
            f"{math.degrees(np.mean(fit.errors)):.1f}° on average: turn more slowly, so that it "
            "does not saturate, and check that both sensors share their stamps."
        )
    weakest = np.linalg.svd(jacobian, compute_uv=False)[-1]
    if max(fit.error, 1e-3) > _MAX_UNCERTAINTY * weakest:
        raise InputError(
            "The turns are too similar to calibrate the gyroscope: tip the IMU over about each of "
            "its three axes."
        )
    if flaw := fit.calibration.flaw():
        raise InputError(
            f"The gyroscope's fit is implausible, as {flaw}: check that its axes have the order "
            "and signs of the accelerometer's, and are right-handed."
        )
