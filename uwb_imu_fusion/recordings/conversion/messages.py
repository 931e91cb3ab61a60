"""ROS messages to samples. Any object with the right fields serves, from rclpy or from a bag."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from uwb_imu_fusion.samples import ImuSample, Quaternion, Range, Vector, WheelOdometry

BEARING_NONE, BEARING_AT_ANCHOR, BEARING_AT_TAG = 0, 1, 2  # as in Range.msg


class FrameListener(Protocol):
    """Follows the frames that a bag's messages name, as `frames.mounting.Mounting` does."""

    def add_transforms(self, transforms: Iterable[Any]) -> None: ...
    def note_imu(self, frame: str) -> None: ...
    def note_tag(self, tag: str, frame: str) -> None: ...
    def wheels_in_base(self, sample: WheelOdometry, frame: str) -> WheelOdometry: ...
    def note_antenna(self, frame: str) -> None: ...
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


def imu_sample(message: Any) -> ImuSample:
    """From sensor_msgs/Imu."""
    a, w = message.linear_acceleration, message.angular_velocity
    return ImuSample(seconds(message.header.stamp), (a.x, a.y, a.z), (w.x, w.y, w.z))


def wheel_odometry(message: Any) -> WheelOdometry:
    """From nav_msgs/Odometry."""
    twist = message.twist.twist
    t = seconds(message.header.stamp)
    return WheelOdometry(t, twist.linear.x, twist.angular.z, twist.linear.y)


def single_range(message: Any) -> Range:
    """From uwb_imu_fusion/Range."""
    return Range(
        message.anchor_id,
        message.range,
        message.range_stddev or None,
        None if message.bearing_type == BEARING_NONE else message.bearing,
        message.bearing_stddev or None,
        message.bearing_type == BEARING_AT_TAG,
        message.rx_power or None,
        message.first_path_power or None,
    )


def pose(message: Any) -> tuple[Vector, Quaternion]:
    """From a pose or a transform, with or without a stamp and a covariance, or from odometry."""
    while hasattr(message, "pose"):
        message = message.pose
    if hasattr(message, "transform"):
        return vector(message.transform.translation), quaternion(message.transform.rotation)
    return vector(message.position), quaternion(message.orientation)
