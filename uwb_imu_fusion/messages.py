"""Parts of ROS messages. Any object with the right fields serves, from rclpy or from a bag."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from uwb_imu_fusion.samples import Quaternion, Vector, WheelOdometry


class FrameListener(Protocol):
    """Follows the frames that a bag's messages name, as `frames.mounting.Mounting` does."""

    def add_transforms(self, transforms: Iterable[Any]) -> None: ...
    def note_imu(self, frame: str) -> None: ...
    def note_tag(self, tag: str, frame: str) -> None: ...
    def wheels_in_base(self, sample: WheelOdometry, frame: str) -> WheelOdometry: ...
    def note_antenna(self, frame: str) -> None: ...
    def position_of(self, sensor: str, frame: str) -> Vector | None: ...
    def odometry_as_set(
        self, position: Vector, orientation: Quaternion, child: str
    ) -> tuple[Vector, Quaternion]: ...
    def fix_in_map(
        self, position: Vector, orientation: Quaternion | None, frame: str, child: str
    ) -> tuple[Vector, Quaternion | None]: ...


def seconds(stamp: Any) -> float:
    """Rounded once, so that a stamp is the same number as its decimal form in a CSV file."""
    return float((stamp.sec * 10**9 + stamp.nanosec) / 10**9)


def vector(message: Any) -> Vector:
    return (message.x, message.y, message.z)


def quaternion(message: Any) -> Quaternion:
    return (message.x, message.y, message.z, message.w)


def pose(message: Any) -> tuple[Vector, Quaternion]:
    """From a pose or a transform, with or without a stamp and a covariance, or from odometry."""
    while hasattr(message, "pose"):
        message = message.pose
    if hasattr(message, "transform"):
        return vector(message.transform.translation), quaternion(message.transform.rotation)
    return vector(message.position), quaternion(message.orientation)
