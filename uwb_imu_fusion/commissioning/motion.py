"""What the fit needs of a motion model."""

from __future__ import annotations

from typing import Protocol

from uwb_imu_fusion.commissioning.solver import Factors
from uwb_imu_fusion.rotations import Array


class Motion(Protocol):
    """`states` has a row for each keyframe from `first` on, which begins with x and y."""

    size: int  # of a keyframe's error state
    pose_size: int  # of its leading part, which moves the antennas
    stride: int  # keyframes that dead reckoning can be trusted for
    hold: Array  # standard deviations that tie a keyframe to its place
    looseness: dict[int, float]  # by the number of a group of `factors`: its noise over the usual

    def predicted(self, state: Array, first: int, count: int, values: Array) -> Array:
        """The next `count` keyframes after `state`, by dead reckoning."""

    def factors(self, states: Array, first: int, values: Array) -> list[Factors]:
        """The sensors' residuals between the keyframes, those of the travel first."""

    def poses(self, states: Array) -> tuple[Array, Array]:
        """Positions and rotation matrices."""

    def by_pose(self, sight: Array, arm: Array) -> Array:
        """The Jacobian of an antenna's position along `sight`. Both are in the map's axes."""

    def moved(self, states: Array, step: Array) -> Array:
        """The keyframes corrected by a row of errors each."""

    def difference(self, state: Array, reference: Array) -> Array:
        """The error that moves `reference` to `state`."""

    def turned(self, states: Array, angle: float) -> Array:
        """About the map's vertical axis."""

    def mirrored(self, states: Array) -> Array:
        """The track's image in the map's x axis."""
