"""Another odometry in poses.csv, and in odometry or stamped poses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from uwb_imu_fusion import columns as units
from uwb_imu_fusion.columns import Column, Columns, vectors
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.samples import OdometryPose
from uwb_imu_fusion.sources.forms import BASE, Context, Forms
from uwb_imu_fusion.sources.positions.forms import UNMEASURED

_QUATERNION = ("qx", "qy", "qz", "qw")


def _from_rows(chunk: Columns) -> Iterator[OdometryPose]:
    orientations: Any = zip(*(chunk[name].tolist() for name in _QUATERNION), strict=True)
    return map(OdometryPose, chunk["t"].tolist(), vectors(chunk), orientations)


def _from_message(message: Any, context: Context) -> OdometryPose:
    t, (position, orientation) = context.stamp(message), pose(message)
    covariance = getattr(message.pose, "covariance", None)
    if covariance is not None and covariance[0] >= UNMEASURED:  # how a lost track is announced
        return OdometryPose(t, (math.nan,) * 3, orientation)
    if context.frames:
        child = getattr(message, "child_frame_id", "")
        position, orientation = context.frames.odometry_as_set(position, orientation, child)
    return OdometryPose(t, position, orientation)


def _to_message(sample: OdometryPose) -> dict[str, Any]:
    place = {"position": sample.position, "orientation": sample.orientation}
    return {"child_frame_id": BASE, "pose": {"pose": place}}


FORMS = Forms(
    name="odometry",
    noun="odometry poses",
    file="poses.csv",
    columns=(
        *units.POSITION,
        *(
            Column(name, aliases=(f"orientation_{name[1]}", f"rotation_{name[1]}"))
            for name in _QUATERNION
        ),
    ),
    from_rows=_from_rows,
    to_rows=lambda sample: [[*sample.position, *sample.orientation]],
    # Any pose may be the truth, so none is taken unasked. Only `convert` writes this name.
    topic="uwb_imu_fusion/odometry_poses",
    types=(
        "nav_msgs/msg/Odometry",
        "geometry_msgs/msg/PoseStamped",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
    ),
    from_message=_from_message,
    to_message=_to_message,
    frame="odom",
    help="lidar or visual odometry, as odometry or stamped poses; used only if you name its topic",
)
