"""Samples as ROS messages. The way back is shared with the bag reader, in `recordings`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from uwb_imu_fusion import msg
from uwb_imu_fusion.samples import (
    DifferenceRound,
    ImuSample,
    Quaternion,
    Range,
    RangeRound,
    WheelOdometry,
)


def set_stamp(stamp: Time, t: float) -> None:
    whole = math.floor(t)
    carry, stamp.nanosec = divmod(round((t - whole) * 1e9), 1_000_000_000)
    stamp.sec = min(max(whole + carry, -(2**31)), 2**31 - 1)


def stamp_at(t: float) -> Time:
    stamp = Time()
    set_stamp(stamp, t)
    return stamp


def set_xyz(target: Any, vector: Sequence[float]) -> None:
    """Fill a Point or a Vector3, which take nothing but floats."""
    x, y, z = vector
    target.x, target.y, target.z = float(x), float(y), float(z)


def set_xyzw(target: Any, quaternion: Quaternion) -> None:
    x, y, z, w = quaternion
    target.x, target.y, target.z, target.w = float(x), float(y), float(z), float(w)


def imu_message(sample: ImuSample, frame_id: str) -> Imu:
    """With no orientation, marked as REP 145 asks, and with unknown covariances."""
    message = Imu()
    set_stamp(message.header.stamp, sample.t)
    message.header.frame_id = frame_id
    set_xyz(message.linear_acceleration, sample.accel)
    set_xyz(message.angular_velocity, sample.gyro)
    message.orientation_covariance[0] = -1.0
    return message


def ranges_message(sample: RangeRound, frame_id: str) -> msg.RangeArray:
    message = msg.RangeArray(tag_id=sample.tag, ranges=[_range(item) for item in sample.ranges])
    set_stamp(message.header.stamp, sample.t)
    message.header.frame_id = frame_id
    return message


def differences_message(sample: DifferenceRound, frame_id: str) -> msg.TimeDifferenceArray:
    message = msg.TimeDifferenceArray(tag_id=sample.tag)
    message.differences = [
        msg.TimeDifference(
            anchor_id=item.anchor,
            reference_id=item.reference,
            difference=float(item.difference),
            difference_stddev=float(item.stddev or 0.0),
        )
        for item in sample.differences
    ]
    set_stamp(message.header.stamp, sample.t)
    message.header.frame_id = frame_id
    return message


def wheels_message(sample: WheelOdometry, frame_id: str, child_frame_id: str) -> Odometry:
    """The twist only: a sample holds no pose."""
    message = Odometry(child_frame_id=child_frame_id)
    set_stamp(message.header.stamp, sample.t)
    message.header.frame_id = frame_id
    set_xyz(message.twist.twist.linear, (sample.forward_speed, sample.lateral_speed, 0.0))
    message.twist.twist.angular.z = float(sample.yaw_rate)
    return message


def _range(item: Range) -> msg.Range:
    message = msg.Range(
        anchor_id=item.anchor,
        range=float(item.range),
        range_stddev=float(item.stddev or 0.0),
        rx_power=float(item.rx_power or 0.0),
        first_path_power=float(item.first_path_power or 0.0),
    )
    if item.bearing is not None:
        message.bearing_type = (
            message.BEARING_AT_TAG if item.bearing_at_tag else message.BEARING_AT_ANCHOR
        )
        message.bearing = float(item.bearing)
        message.bearing_stddev = float(item.bearing_stddev or 0.0)
    return message
