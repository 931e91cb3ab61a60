"""A series of poses, and the changes of frame that turn it into a recording's truth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.rotations import Array

from .conversion import TRUTH, Table, table


class Transform(NamedTuple):
    """The pose of one frame in another."""

    origin: Array
    rotation: Rotation


def transform(origin: ArrayLike, roll_pitch_yaw: ArrayLike) -> Transform:
    """From metres and degrees."""
    return Transform(np.array(origin), Rotation.from_euler("xyz", roll_pitch_yaw, degrees=True))


class Poses(NamedTuple):
    t: Array
    position: Array
    attitude: Rotation

    def of(self, frame: Transform) -> Poses:
        """The poses of a frame that is fixed to the body."""
        position = self.position + self.attitude.apply(frame.origin)
        return Poses(self.t, position, self.attitude * frame.rotation)

    def moved(self, by: Transform) -> Poses:
        """The same poses in another world frame, in which the present one has the pose `by`."""
        position = by.origin + by.rotation.apply(self.position)
        return Poses(self.t, position, by.rotation * self.attitude)

    def select(self, rows: ArrayLike) -> Poses:
        chosen = np.flatnonzero(rows)
        return Poses(self.t[chosen], self.position[chosen], self.attitude[chosen])

    def truth(self) -> Table:
        return table(TRUTH, self.t, self.position, self.attitude.as_quat())


def on_the_floor(t: Array, x: Array, y: Array, yaw: Array) -> Poses:
    position = np.column_stack([x, y, np.zeros_like(t)])
    return Poses(t, position, Rotation.from_rotvec(np.outer(yaw, [0.0, 0.0, 1.0])))


def resample(stamps: Array, t: Array, columns: Array) -> Array:
    """Each of the columns, which are given at `t`, interpolated to `stamps`."""
    return np.column_stack([np.interp(stamps, t, column) for column in columns.T])
