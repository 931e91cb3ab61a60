"""`kf`, `adkf`, `aum` and `auam`: position and velocity, corrected by whole fixes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimators.baselines.planar.base import PlanarEstimator
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.ranging import least_squares
from uwb_imu_fusion.ranging.least_squares import Circles, PlanarFix
from uwb_imu_fusion.rotations import Array


class KalmanFilter(PlanarEstimator):
    """Zhang et al.: Madgwick's acceleration drives the prediction, and RWLS fixes correct it."""

    def _acceleration(self, dt: float) -> tuple[complex, float] | None:
        return self.heading.acceleration(dt)

    def _noise(self, fix: PlanarFix) -> Array:
        return fix.covariance * self.window.reuse

    def _gain(self, H: Array, R: Array) -> Array:
        PH = self.P.dot(H.T)
        return np.asarray(PH.dot(np.linalg.inv(H.dot(PH) + R)))

    def _predict(self, dt: float) -> None:
        measured = self._acceleration(dt)
        u = measured[0] if measured else 0j
        q = measured[1] * dt if measured else self.settings.motion_noise_density**2
        half = 0.5 * dt * dt
        F, Q = np.eye(4), np.diag([q * dt**3 / 3.0] * 2 + [q * dt] * 2)
        F[0, 2] = F[1, 3] = dt
        Q[0, 2] = Q[2, 0] = Q[1, 3] = Q[3, 1] = q * half
        self._previous = self.x[:2]
        self.x = F.dot(self.x) + np.array([u.real * half, u.imag * half, u.real * dt, u.imag * dt])
        self.P = F.dot(self.P).dot(F.T) + Q

    def _correct(self, ranges: Sequence[Observation], fix: PlanarFix | None) -> list[bool]:
        if fix is not None:
            R = self._noise(fix)
            # The fix was carried to the present with our velocity, and so shares in its error.
            H = np.eye(2, 4) - self.window.age(self.t) * np.eye(2, 4, 2)
            K = self._gain(H, R)
            rest = np.eye(4) - K.dot(H)
            self.x = self.x + K.dot(fix.position - self.x[:2])
            self.P = rest.dot(self.P).dot(rest.T) + K.dot(R).dot(K.T)  # holds for any gain
        return [fix is not None] * len(ranges)


class AdaptiveKalmanFilter(KalmanFilter):
    """A fix that leaps from the last estimate is trusted less, and never more."""

    def _noise(self, fix: PlanarFix) -> Array:
        leap = math.dist(fix.position, self._previous)
        suspect = leap > self.settings.adkf_distance
        return super()._noise(fix) * (max(leap * self.settings.adkf_gain, 1.0) if suspect else 1.0)


class UniformAcceleration(KalmanFilter):
    """AUAM of Feng et al.: LS fixes, their differences as the velocity, and the IMU between them.

    A raw difference would amplify the noise. So both position and velocity are means over the
    recent fixes with fading weights, which makes it a critically damped alpha-beta filter.
    """

    _age = 0.0  # s since the last fix

    def _solve(self, circles: Circles) -> PlanarFix | None:
        return least_squares.ls(circles)

    def _predict(self, dt: float) -> None:
        super()._predict(dt)
        self._age += dt

    def _gain(self, H: Array, R: Array) -> Array:
        period, self._age = self._age, 0.0
        # A memory shorter than the ranges' age would feed the velocity's error back on itself.
        memory = max(self.settings.smoothing_time, 3.0 * self.window.age(self.t))
        fading = math.exp(-period / memory)
        beta = (1.0 - fading) ** 2 / period
        alpha = 1.0 - fading**2 + beta * self.window.age(self.t)
        return np.array([[alpha, 0.0], [0.0, alpha], [beta, 0.0], [0.0, beta]])


class UniformMotion(UniformAcceleration):
    """AUM: the same without the IMU's acceleration."""

    def _acceleration(self, dt: float) -> tuple[complex, float] | None:
        return None
