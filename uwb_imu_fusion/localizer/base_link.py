"""From the IMU's origin, which the estimators track, to that of base_link."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector


class BaseLink:
    """Moves estimates by the IMU's lever arm, and a shared covariance only once."""

    def __init__(self, imu_position: Vector, rise: float = 0.0) -> None:
        self.rise = rise  # as in `Robot`
        self._imu_position = imu_position if any(imu_position) else None
        self._source: Array | None = None
        self._covariance = np.zeros((12, 12))

    def __call__(self, estimate: Estimate) -> Estimate:
        if self.rise:
            x, y, z = estimate.position
            estimate = replace(estimate, position=(x, y, z + self.rise))
        if self._imu_position is None:
            return estimate
        q, rate = estimate.orientation, estimate.angular_velocity
        ax, ay, az = arm = rotations.rotate(q, self._imu_position)
        sx, sy, sz = swing = rotations.rotate(q, rotations.cross(rate, self._imu_position))
        if estimate.covariance is not self._source:
            J = np.eye(12)
            J[0:3, 3:6], J[6:9, 3:6] = rotations.skew(arm), rotations.skew(swing)
            J[6:9, 9:12] = rotations.skew(arm) @ rotations.to_matrix(q)
            self._source, self._covariance = estimate.covariance, J @ estimate.covariance @ J.T
        (x, y, z), (vx, vy, vz) = estimate.position, estimate.velocity
        position, velocity = (x - ax, y - ay, z - az), (vx - sx, vy - sy, vz - sz)
        return Estimate(estimate.t, position, q, velocity, rate, self._covariance, estimate.state)
