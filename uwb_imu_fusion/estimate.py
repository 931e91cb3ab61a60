"""What every estimator reports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.status import State


@dataclass(slots=True)
class Estimate:
    """The pose and motion of base_link in the map frame.

    `covariance` is 12 x 12: position, rotation about the map's axes, velocity, angular velocity.
    Estimates between two filter updates share one such array, so never write to it.
    """

    t: float
    position: Vector
    orientation: Quaternion
    velocity: Vector  # in the map frame
    angular_velocity: Vector  # in base_link
    covariance: Array
    state: State = State.TRACKING  # how far it can be trusted

    @property
    def yaw(self) -> float:
        """The heading of base_link's x axis, counter-clockwise from the map's."""
        return rotations.yaw(self.orientation)

    @property
    def body_velocity(self) -> Vector:
        """The velocity in base_link, as `nav_msgs/Odometry` wants it."""
        return rotations.rotate(rotations.inverse(self.orientation), self.velocity)

    @property
    def pose_covariance(self) -> Array:
        """6 x 6, in the order of REP 103."""
        return self.covariance[:6, :6]

    @property
    def twist_covariance(self) -> Array:
        """6 x 6, of `body_velocity` and `angular_velocity`."""
        to_body = rotations.to_matrix(self.orientation).T
        J = np.zeros((6, 12))
        J[:3, 3:6] = to_body @ rotations.skew(self.velocity)
        J[:3, 6:9] = to_body
        J[3, 9] = J[4, 10] = J[5, 11] = 1.0
        return J @ self.covariance @ J.T
