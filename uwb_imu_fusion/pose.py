"""Rigid transforms."""

from __future__ import annotations

import math
from typing import NamedTuple

from uwb_imu_fusion import rotations
from uwb_imu_fusion.samples import Quaternion, Vector

_FARTHEST = 1e8  # m


class Pose(NamedTuple):
    """Where a child frame is in its parent. `a_to_b @ b_to_c` is `a_to_c`."""

    position: Vector = (0.0, 0.0, 0.0)
    orientation: Quaternion = rotations.IDENTITY

    def __matmul__(self, other: Pose) -> Pose:
        x, y, z = self.position
        dx, dy, dz = rotations.rotate(self.orientation, other.position)
        turned = rotations.multiply(self.orientation, other.orientation)
        return Pose((x + dx, y + dy, z + dz), turned)

    def inverse(self) -> Pose:
        back = rotations.inverse(self.orientation)
        x, y, z = rotations.rotate(back, self.position)
        return Pose((-x, -y, -z), back)

    def towards(self, other: Pose, share: float) -> Pose:
        """The pose that lies this share of the way to `other`."""
        (x, y, z), (ox, oy, oz) = self.position, other.position
        between = rotations.multiply(rotations.inverse(self.orientation), other.orientation)
        rx, ry, rz = rotations.to_rotation_vector(between)
        turn = rotations.from_rotation_vector(share * rx, share * ry, share * rz)
        return Pose(
            (x + share * (ox - x), y + share * (oy - y), z + share * (oz - z)),
            rotations.multiply(self.orientation, turn),
        )


def checked_pose(position: Vector, orientation: Quaternion) -> Pose | None:
    """A pose from someone else's numbers, or None if they are not one."""
    if math.hypot(*position) < _FARTHEST and 0.5 < math.hypot(*orientation) < 2.0:
        return Pose(position, rotations.normalized(orientation))
    return None
