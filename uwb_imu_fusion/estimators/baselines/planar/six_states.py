"""`planar_ekf` and `planar_ukf` (Feng et al., 2020): position, velocity and acceleration.

The IMU's levelled acceleration is a measurement of the last two states.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.baselines.planar.base import SPEED_VARIANCE, PlanarEstimator
from uwb_imu_fusion.estimators.baselines.planar.window import AT_ORIGIN
from uwb_imu_fusion.estimators.coupled import kalman
from uwb_imu_fusion.estimators.coupled.ukf import SigmaPoints
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.models.interface import MeasurementModel
from uwb_imu_fusion.models.measurements import BearingError, Distances
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.ranging.least_squares import PlanarFix
from uwb_imu_fusion.rotations import Array

_ACCELERATION_VARIANCE = 0.5**2  # (m/s²)², at the start
_REACH = 0.01 * math.sqrt(6.0)  # standard deviations, from the paper's alpha
_ACCELERATION_ROWS = np.eye(2, 6, 4)


def _on_both_axes(matrix: list[list[float]]) -> Array:
    both = np.zeros((6, 6))
    both[::2, ::2] = both[1::2, 1::2] = matrix
    return both


def transition(dt: float) -> Array:
    return _on_both_axes([[1.0, dt, 0.5 * dt * dt], [0.0, 1.0, dt], [0.0, 0.0, 1.0]])


def jerk_noise(density: float, dt: float) -> Array:
    """White jerk. The paper holds it constant over a step, which would tie it to one rate."""
    a, b, c, d, e = (density**2 * dt**power for power in range(1, 6))
    return _on_both_axes([[e / 20, d / 8, c / 6], [d / 8, c / 3, b / 2], [c / 6, b / 2, a]])


class ExtendedFilter(PlanarEstimator):
    def _restart(self, position: Array, covariance: Array) -> None:
        self.x = np.append(position, np.zeros(4))
        self.P = np.diag(np.repeat([0.0, SPEED_VARIANCE, _ACCELERATION_VARIANCE], 2))
        self.P[:2, :2] = covariance

    def _predict(self, dt: float) -> None:
        F = transition(dt)
        self.x = F.dot(self.x)
        self.P = F.dot(self.P).dot(F.T) + jerk_noise(self.settings.jerk_noise_density, dt)
        if measured := self.heading.acceleration(dt):
            mean, variance = measured
            innovation = np.array([mean.real, mean.imag]) - self.x[4:]
            self._update(innovation, _ACCELERATION_ROWS, variance * np.eye(2))

    def _correct(self, ranges: Sequence[Observation], fix: PlanarFix | None) -> list[bool]:
        models: list[MeasurementModel] = [Distances(ranges, self.t, AT_ORIGIN)]
        values, variances = [seen.range for seen in ranges], [seen.variance for seen in ranges]
        for seen in ranges:
            if seen.bearing is not None and not seen.bearing.at_tag:
                models.append(BearingError(Distances([seen], self.t, AT_ORIGIN)))
                values.append(0.0)
                variances.append(seen.bearing.variance)
        expected, H, nonlinear = self._linearize(models)
        return self._update(values - expected, H, np.diag(variances) + nonlinear)[: len(ranges)]

    def _update(self, innovation: Array, H: Array, R: Array) -> list[bool]:
        HP = H.dot(self.P)
        accepted = [True] * len(innovation)
        threshold = self.settings.innovation_threshold
        K = HP.T.dot(kalman.gate(innovation, HP.dot(H.T) + R, accepted, threshold))
        P = self.P - K.dot(HP)
        self.x, self.P = self.x + K.dot(innovation), 0.5 * (P + P.T)
        return accepted

    def _linearize(self, models: Sequence[MeasurementModel]) -> tuple[Array, Array, Array | float]:
        """The expected values, their Jacobian, and the covariance that it leaves out."""
        state = self._in_space(self.x.tolist())
        parts = [model.linearize(state) for model in models]
        expected = np.concatenate([value for value, _ in parts])
        H = np.zeros((len(expected), 6))
        H[:, :4] = np.concatenate([jacobian[:, [0, 1, 6, 7]] for _, jacobian in parts])
        return expected, H, 0.0

    def _in_space(self, state: Any) -> NavState:
        """A state, or a column for each sigma point, as the shared measurement models want it."""
        x, y, vx, vy = state[:4]
        zero = 0.0 * x
        return NavState((x, y, zero + self.height.z), rotations.IDENTITY, (vx, vy, zero))


class UnscentedFilter(ExtendedFilter):
    """The motion is linear, so sigma points matter only for the measurements."""

    def _linearize(self, models: Sequence[MeasurementModel]) -> tuple[Array, Array, Array | float]:
        points = SigmaPoints(self.P, _REACH)
        states = self._in_space(self.x[:, None] + points.offsets)
        return points.moments(np.concatenate([model.predict(states) for model in models]))
