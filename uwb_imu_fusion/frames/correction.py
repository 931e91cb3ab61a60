"""Map to odom: what must be added to the odometry to give the estimate."""

from __future__ import annotations

import math

from uwb_imu_fusion import rotations
from uwb_imu_fusion.pose import Pose

_TIME_CONSTANT = 0.1  # s, about one update of the filter
_LARGEST_STEP = 0.08  # m of odom's origin, which swings widely when wheels spin far from it
_MOST_SLOWING = 2.0  # for that, since the robot's own pose matters more
_FASTEST = 0.9  # m/s at which a correction moves the robot
# A change beyond these is a new start, of the filter or of the odometry, and must not linger.
_LEAP, _LEAP_ANGLE = 0.5, 0.5  # m, rad


class Correction:
    """Follows the filter's steps smoothly, so that a controller's path does not jerk."""

    def __init__(self, level: bool) -> None:
        self._level = level
        self._odom_to_base = self._base_to_odom = Pose()
        self._target: Pose | None = None
        self._present: Pose | None = None
        self._t = -math.inf

    def forget(self) -> None:
        self._target = self._present = None

    def aim(self, map_to_base: Pose, odom_to_base: Pose) -> None:
        """Take in both poses of one instant."""
        if self._level:  # wheels know no tilt, so each bump would rock the whole odom frame
            map_to_base, odom_to_base = _upright(map_to_base), _upright(odom_to_base)
        self._target, self._odom_to_base = map_to_base, odom_to_base
        self._base_to_odom = odom_to_base.inverse()

    def at(self, t: float) -> Pose | None:
        """It blends the robot's poses, since the origin of odom may be far away."""
        if (pose := self._target) is None:
            return None
        share, self._t = (t - self._t) / _TIME_CONSTANT, t
        if self._present and share < 1.0:
            before = self._present @ self._odom_to_base
            step = before.inverse() @ pose
            turn = math.hypot(*rotations.to_rotation_vector(step.orientation))
            if (distance := math.hypot(*step.position)) < _LEAP and turn < _LEAP_ANGLE:
                origin = (pose @ self._base_to_odom).position
                way = share * math.dist(origin, self._present.position)
                slowing = min(max(way / _LARGEST_STEP, 1.0), _MOST_SLOWING)
                slowing = max(slowing, distance / (_FASTEST * _TIME_CONSTANT))
                pose = before.towards(pose, share / slowing)
        position, orientation = pose @ self._base_to_odom
        self._present = Pose(position, rotations.normalized(orientation))
        return self._present


def _upright(pose: Pose) -> Pose:
    return Pose(pose.position, rotations.from_rpy(0.0, 0.0, rotations.yaw(pose.orientation)))
