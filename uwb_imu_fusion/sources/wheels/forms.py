"""The wheels in odom.csv and in nav_msgs/Odometry."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from uwb_imu_fusion import columns as units
from uwb_imu_fusion import rotations
from uwb_imu_fusion.columns import Column, Columns, optional
from uwb_imu_fusion.messages import seconds
from uwb_imu_fusion.samples import WheelOdometry
from uwb_imu_fusion.sources.forms import BASE, Context, Forms

_SPEED_NAMES = ("vx", "v", "linear_x", "linear_velocity_x", "linear_velocity", "linear_vel")
_RATE_NAMES = (
    *("wz", "omega", "angular_z", "angular_velocity_z", "angular_velocity", "angular_vel"),
    *("vyaw", "vth", "vtheta"),
)
_FASTEST_TURN = 7.0  # rad/s


def _too_fast(rows: Columns, name: str) -> str:
    rates = np.abs(rows[name])
    fast = rates[(rates > _FASTEST_TURN) & (rates < 1e3)]
    if len(fast) <= 0.05 * len(rates):
        return ""
    return f"reaches {fast.max():.4g}, so it looks like degrees per second"


def _from_rows(chunk: Columns) -> Iterator[WheelOdometry]:
    lateral = [speed or 0.0 for speed in optional(chunk, "lateral_speed")]
    t, speed, rate = (chunk[name].tolist() for name in ("t", "forward_speed", "yaw_rate"))
    stddevs = (optional(chunk, name, 0.0) for name in ("speed_stddev", "yaw_rate_stddev"))
    return map(WheelOdometry, t, speed, rate, lateral, *stddevs)


def _to_rows(sample: WheelOdometry) -> list[list[Any]]:
    stddevs = [sample.speed_stddev, sample.yaw_rate_stddev]
    return [[sample.forward_speed, sample.yaw_rate, sample.lateral_speed or None, *stddevs]]


def _from_message(message: Any, context: Context) -> WheelOdometry:
    t, twist, frames = seconds(message.header.stamp), message.twist.twist, context.frames
    variances = float(message.twist.covariance[0]), float(message.twist.covariance[35])
    stddevs = (math.sqrt(one) if 0.0 < one < math.inf else None for one in variances)
    sample = WheelOdometry(t, twist.linear.x, twist.angular.z, twist.linear.y, *stddevs)
    return frames.wheels_in_base(sample, message.child_frame_id) if frames else sample


def _to_message(sample: WheelOdometry) -> dict[str, Any]:
    linear = (sample.forward_speed, sample.lateral_speed, 0.0)
    speed, turn = sample.speed_stddev or 0.0, sample.yaw_rate_stddev or 0.0
    covariance = np.diag([speed * speed, speed * speed, 0.0, 0.0, 0.0, turn * turn]).ravel()
    twist = {"linear": linear, "angular": {"z": sample.yaw_rate}}
    return {
        "child_frame_id": BASE,
        "pose": {"pose": {"orientation": rotations.IDENTITY}},
        "twist": {"twist": twist, "covariance": covariance},
    }


FORMS = Forms(
    name="wheel",
    noun="wheel samples",
    file="odom.csv",
    columns=(
        Column("forward_speed", units.SPEED, (*_SPEED_NAMES, "speed", "linear")),
        Column("yaw_rate", units.ANGULAR_RATE, (*_RATE_NAMES, "angular", "w"), doubt=_too_fast),
        Column(
            "lateral_speed", units.SPEED, ("vy", "linear_y", "linear_velocity_y"), required=False
        ),
        Column("speed_stddev", units.SPEED, required=False),
        Column("yaw_rate_stddev", units.ANGULAR_RATE, required=False),
    ),
    from_rows=_from_rows,
    to_rows=_to_rows,
    topic="odom",
    former_topic="wheel/odometry",
    types=("nav_msgs/msg/Odometry",),
    from_message=_from_message,
    to_message=_to_message,
    frame="odom",
    # Other odometry may be the truth or another estimator's, so it is never taken unasked.
    guesses=("(?i)wheel|diff_drive", "^/odom$"),
    label="odometry",
)
