"""The wheels in odom.csv and in nav_msgs/Odometry."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from uwb_imu_fusion import columns as units
from uwb_imu_fusion import rotations
from uwb_imu_fusion.columns import Column, Columns, optional
from uwb_imu_fusion.messages import seconds
from uwb_imu_fusion.samples import WheelOdometry
from uwb_imu_fusion.sources.forms import BASE, Context, Forms


def _from_rows(chunk: Columns) -> Iterator[WheelOdometry]:
    lateral = [speed or 0.0 for speed in optional(chunk, "lateral_speed")]
    t, speed, rate = (chunk[name].tolist() for name in ("t", "forward_speed", "yaw_rate"))
    return map(WheelOdometry, t, speed, rate, lateral)


def _from_message(message: Any, context: Context) -> WheelOdometry:
    t, twist, frames = seconds(message.header.stamp), message.twist.twist, context.frames
    sample = WheelOdometry(t, twist.linear.x, twist.angular.z, twist.linear.y)
    return frames.wheels_in_base(sample, message.child_frame_id) if frames else sample


def _to_message(sample: WheelOdometry) -> dict[str, Any]:
    linear = (sample.forward_speed, sample.lateral_speed, 0.0)
    return {
        "child_frame_id": BASE,
        "pose": {"pose": {"orientation": rotations.IDENTITY}},
        "twist": {"twist": {"linear": linear, "angular": {"z": sample.yaw_rate}}},
    }


FORMS = Forms(
    name="wheel",
    noun="wheel samples",
    file="odom.csv",
    columns=(
        Column("forward_speed", units.SPEED, ("vx", "v", "speed")),
        Column("yaw_rate", units.ANGULAR_RATE, ("wz", "w", "omega")),
        Column("lateral_speed", units.SPEED, ("vy",), required=False),
    ),
    from_rows=_from_rows,
    to_rows=lambda sample: [[sample.forward_speed, sample.yaw_rate, sample.lateral_speed or None]],
    topic="wheel/odometry",
    types=("nav_msgs/msg/Odometry",),
    from_message=_from_message,
    to_message=_to_message,
    frame="odom",
    # Other odometry may be the truth or another estimator's, so it is never taken unasked.
    guesses=("(?i)wheel|diff_drive", "^/odom$"),
    label="odometry",
)
