"""Points, poses and odometry as position fixes, from rclpy or from a bag."""

from __future__ import annotations

import math
from typing import Any

from uwb_imu_fusion import rotations
from uwb_imu_fusion.recordings.conversion.messages import FrameListener, pose, seconds, vector
from uwb_imu_fusion.samples import PositionFix, Quaternion, Vector

POSITION_TYPES = (
    "geometry_msgs/msg/Point",
    "geometry_msgs/msg/PointStamped",
    "geometry_msgs/msg/Pose",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
)
UNMEASURED = 1e3  # m²: drivers mark an axis that they do not measure with this variance, or more
_WIDEST = 1e8  # in place of an infinite variance


def position_fix(
    message: Any, received: float, is_pose: bool, frames: FrameListener | None = None
) -> PositionFix:
    """`received` dates a message with no stamp. Only with `is_pose` does the orientation count."""
    header = getattr(message, "header", None)
    t = (seconds(header.stamp) if header else 0.0) or received
    (x, y, z), orientation = _place(message)
    if not (is_pose and orientation and any(orientation)):  # all zeros: not measured
        orientation = None
    elif 0.5 < math.hypot(*orientation) < 2.0:
        orientation = rotations.normalized(orientation)
    else:
        return PositionFix(t, (x, y, z), yaw=math.nan)  # for the localizer to skip and count

    var_x, var_y, var_z, var_yaw = _variances(message)
    has_height = not (math.isnan(z) or var_z >= UNMEASURED)
    position = (x, y, z if has_height else 0.0)
    if frames:
        frame, child = header.frame_id if header else "", getattr(message, "child_frame_id", "")
        position, orientation = frames.fix_in_map(position, orientation, frame, child)
    if not has_height:
        position = (position[0], position[1], math.nan)
    stddev = math.sqrt(max(var_x, var_y)) or None
    if orientation is None:
        return PositionFix(t, position, stddev)
    return PositionFix(t, position, stddev, rotations.yaw(orientation), math.sqrt(var_yaw) or None)


def _place(message: Any) -> tuple[Vector, Quaternion | None]:
    point = getattr(message, "point", message)
    return (vector(point), None) if hasattr(point, "x") else pose(message)


def _variances(message: Any) -> list[float]:
    """Of x, y, z and yaw. Zero where none is stated."""
    covariance = getattr(getattr(message, "pose", None), "covariance", None)
    if covariance is None:
        return [0.0] * 4
    return [min(v, _WIDEST) if v > 0.0 else 0.0 for v in covariance[[0, 7, 14, 35]].tolist()]
