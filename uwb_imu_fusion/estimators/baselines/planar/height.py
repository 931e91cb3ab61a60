"""The height of the plane, for when the settings do not give it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimators.baselines.planar.window import Window, as_arrays
from uwb_imu_fusion.ranging.multilateration import Fix

HELD_VARIANCE = 0.02**2  # m²: floors are not flat
_WANDER = 0.3**2  # m²/s
_LARGEST_VARIANCE = 1.0  # m²
_TOLERANCE = 0.5  # m of residual, at which a range's weight is halved


class Height(NamedTuple):
    """A Kalman filter of one state. Each update leaves x and y free, so it errs by neither."""

    z: float
    variance: float
    t: float

    @classmethod
    def of(cls, fix: Fix, t: float) -> Height:
        return cls(float(fix.position[2]), float(fix.covariance[2, 2]), t)

    def updated(self, window: Window, x: float, y: float) -> Height:
        """Given ranges that were measured near (x, y)."""
        if len(window.current) < 3:
            return self
        t = window.kept[0].t
        variance = min(self.variance + _WANDER * max(t - self.t, 0.0), _LARGEST_VARIANCE)
        anchors, ranges, variances = as_arrays(window.current)
        lines = (x, y, self.z) - anchors
        distances = np.sqrt((lines * lines).sum(axis=1)) + 1e-9
        residuals = ranges - distances
        H = lines / distances[:, None]
        weighted = H.T / (variances * window.reuse * (1.0 + (residuals / _TOLERANCE) ** 2))
        information = weighted.dot(H) + np.diag([0.01, 0.01, 1.0 / variance])
        column = np.linalg.solve(information, (0.0, 0.0, 1.0))
        return Height(self.z + float(column.dot(weighted).dot(residuals)), float(column[2]), t)
