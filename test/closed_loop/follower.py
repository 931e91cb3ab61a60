"""Steers to a waypoint on nothing but TF, and stands when that is stale, as Nav2 does."""

import math

from uwb_imu_fusion import rotations
from uwb_imu_fusion.messages import pose, seconds
from uwb_imu_fusion.pose import Pose

SPEED, YAW_RATE = 0.5, 1.2
_ACCELERATION, _ANGULAR_ACCELERATION = 1.5, 4.0


class Follower:
    def __init__(self):
        self._links = {}  # by child: the stamp and the pose
        self._command = (0.0, 0.0)

    def hear(self, message):
        for link in message.transforms:
            self._links[link.child_frame_id] = (seconds(link.header.stamp), Pose(*pose(link)))

    def pose(self, now):
        """Of base_link in the map. A lookup at `now` needs map to odom to be dated as late."""
        if len(self._links) < 2 or self._links["odom"][0] < now:
            return None
        return self._links["odom"][1] @ self._links["base_link"][1]

    def steer(self, now, target, period):
        """The speed and the yaw rate."""
        wanted = (0.0, 0.0)
        if target and (present := self.pose(now)):
            dx, dy = target[0] - present.position[0], target[1] - present.position[1]
            turn = rotations.wrap(math.atan2(dy, dx) - rotations.yaw(present.orientation))
            speed = min(SPEED, 0.05 + math.hypot(dx, dy)) * max(1.0 - abs(turn) / 0.6, 0.0)
            wanted = (speed, _clipped(2.5 * turn, YAW_RATE))
        limits = (_ACCELERATION * period, _ANGULAR_ACCELERATION * period)
        self._command = tuple(
            old + _clipped(new - old, limit)
            for old, new, limit in zip(self._command, wanted, limits, strict=True)
        )
        return self._command


def _clipped(value, limit):
    return min(max(value, -limit), limit)
