"""Map to odom on top of an odometry that may jump, as lidar and visual odometry do.

tf2 composes the two transforms of one instant. A correction that is eased in, or dated beyond the
odometry's last pose, would therefore pass a jump on to the robot's pose in the map.
"""

from __future__ import annotations

import math

from uwb_imu_fusion import rotations
from uwb_imu_fusion.frames.pose import PoseHistory
from uwb_imu_fusion.pose import Pose

Stamped = tuple[float, Pose]

_TOLERANCE = 0.01  # m and rad by which tf2's interpolation may miss the estimate
_MOST_HALVINGS = 6  # so that a burst fits in the 100 messages that a tf2 listener queues


class ExactCorrection:
    def __init__(self, estimates: PoseHistory, odometry: PoseHistory) -> None:
        self._estimates, self._odometry = estimates, odometry
        self._last: Stamped | None = None

    def news(self) -> list[Stamped]:
        """The correction at the newest instant with both poses, after any that lead up to it."""
        t, last = min(self._estimates.newest, self._odometry.newest), self._last
        if (last and t == last[0]) or (correction := self._at(t)) is None:
            return []
        self._last = newest = (t, correction)
        earlier = self._between(last, newest, _MOST_HALVINGS) if last and last[0] < t else []
        return [*earlier, newest]

    def _at(self, t: float) -> Pose | None:
        map_to_base, odom_to_base = self._estimates.at(t), self._odometry.at(t)
        if not (map_to_base and odom_to_base):
            return None
        position, orientation = map_to_base @ odom_to_base.inverse()
        return Pose(position, rotations.normalized(orientation))

    def _between(self, first: Stamped, last: Stamped, halvings: int) -> list[Stamped]:
        """tf2 interpolates each transform by itself, which across a jump swings the robot wide."""
        t = 0.5 * (first[0] + last[0])
        if not halvings or (exact := self._at(t)) is None:
            return []
        odom_to_base = self._odometry.at(t) or Pose()
        miss = (exact @ odom_to_base).inverse() @ first[1].towards(last[1], 0.5) @ odom_to_base
        turn = rotations.to_rotation_vector(miss.orientation)
        if math.hypot(*miss.position, *turn) < _TOLERANCE:
            return []
        middle, halvings = (t, exact), halvings - 1
        return [
            *self._between(first, middle, halvings),
            middle,
            *self._between(middle, last, halvings),
        ]
