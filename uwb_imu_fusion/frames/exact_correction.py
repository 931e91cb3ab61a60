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
_MOST_PIECES = 50  # of one step of the odometry, so that a burst fits a tf2 listener's queue
_MOST_ESTIMATES = 8  # that are checked between two corrections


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
        if last is None or last[0] > t:
            return [newest]
        stamps = self._estimates.stamps_between(last[0], t)
        stamps = stamps[:: len(stamps) // _MOST_ESTIMATES + 1]
        poses = self._odometry.stamps_between(last[0], t)
        corners = sorted({*stamps, *poses})
        step = (t - last[0]) / (len(poses) + 1)
        return [*self._between(last, newest, corners, step / _MOST_PIECES), newest]

    def _at(self, t: float) -> Pose | None:
        map_to_base, odom_to_base = self._estimates.at(t), self._odometry.at(t)
        if not (map_to_base and odom_to_base):
            return None
        position, orientation = map_to_base @ odom_to_base.inverse()
        return Pose(position, rotations.normalized(orientation))

    def _between(
        self, first: Stamped, last: Stamped, corners: list[float], shortest: float
    ) -> list[Stamped]:
        """tf2 interpolates each transform by itself, which across a jump swings the robot wide.

        As in the Douglas-Peucker algorithm, the worst instant is added until none is left.
        """
        inside = [t for t in corners if first[0] < t < last[0]]
        if not inside and last[0] - first[0] > shortest:
            inside = [0.5 * (first[0] + last[0])]
        exact = [(t, correction) for t in inside if (correction := self._at(t))]
        miss, worst = max(((self._miss(one, first, last), one) for one in exact), default=(0, last))
        if miss < _TOLERANCE:
            return []
        before = self._between(first, worst, inside, shortest)
        return [*before, worst, *self._between(worst, last, inside, shortest)]

    def _miss(self, middle: Stamped, first: Stamped, last: Stamped) -> float:
        """How far interpolation puts the robot from where the correction in the middle does."""
        (t, exact), odom_to_base = middle, self._odometry.at(middle[0]) or Pose()
        implied = first[1].towards(last[1], (t - first[0]) / (last[0] - first[0]))
        miss = (exact @ odom_to_base).inverse() @ implied @ odom_to_base
        return math.hypot(*miss.position, *rotations.to_rotation_vector(miss.orientation))
