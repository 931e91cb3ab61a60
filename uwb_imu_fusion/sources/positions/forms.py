"""Position fixes in positions.csv, and in points, poses and odometry."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from uwb_imu_fusion import columns as units
from uwb_imu_fusion import rotations
from uwb_imu_fusion.columns import Column, Columns, optional, vectors
from uwb_imu_fusion.messages import pose, vector
from uwb_imu_fusion.samples import PositionFix, Quaternion, Vector
from uwb_imu_fusion.sources.forms import ANTENNA, BASE, Context, Forms

UNMEASURED = 1e3  # m²: drivers mark an axis that they do not measure with this variance, or more
_WIDEST = 1e8  # in place of an infinite variance
_LEG, _FEWEST_LEGS = 0.5, 3  # m of travel that show a direction, and how many of those count
_AGREEMENT = 0.8


def _from_rows(chunk: Columns) -> Iterator[PositionFix]:
    places = vectors({"z": np.full(len(chunk["t"]), math.nan), **chunk})
    stddev, yaw_stddev = (
        [value if value and value > 0.0 else None for value in optional(chunk, name)]
        for name in ("stddev", "yaw_stddev")
    )
    yaw = optional(chunk, "yaw")
    return map(PositionFix, chunk["t"].tolist(), places, stddev, yaw, yaw_stddev)


def _yaw_in_degrees(rows: Columns, name: str) -> str:
    """Unwrapped radians go beyond a turn too, but they follow the direction of travel."""
    if not (doubt := units.beyond_a_turn(rows, name)):
        return ""
    known = np.isfinite(rows["x"] + rows["y"] + rows[name])
    places, yaw = (rows["x"] + 1j * rows["y"])[known].tolist(), rows[name][known]
    marks = [0]
    for row, place in enumerate(places):
        if abs(place - places[marks[-1]]) > _LEG:
            marks.append(row)
    legs = [(a, b) for a, b in pairwise(marks) if b - a > 2]  # a leap is an outlier
    if len(legs) < _FEWEST_LEGS or abs(yaw[0]) > 7.0:
        return doubt
    courses = np.angle([places[b] - places[a] for a, b in legs])
    errors = courses - yaw[[(a + b) // 2 for a, b in legs]]
    return "" if np.mean(np.cos(2 * errors)) > _AGREEMENT else doubt  # reversing agrees too


def _to_rows(fix: PositionFix) -> list[list[Any]]:
    x, y, z = fix.position
    if fix.yaw is not None and not math.isfinite(fix.yaw):
        x = y = math.nan  # or a broken pose would be read as the antenna's position
    return [[x, y, None if math.isnan(z) else z, fix.stddev, fix.yaw, fix.yaw_stddev]]


def _from_message(message: Any, context: Context) -> PositionFix:
    t, frames = context.stamp(message), context.frames
    # What `convert` wrote has an orientation only where there was a heading.
    is_pose = context.options.get("position_is_pose") or context.is_converted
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
        frame = message.header.frame_id if hasattr(message, "header") else ""
        child = getattr(message, "child_frame_id", "")
        position, orientation = frames.fix_in_map(position, orientation, frame, child)
        if orientation is None and not context.has_ranges:
            frames.note_antenna(child)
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


def _to_message(fix: PositionFix) -> dict[str, Any]:
    """As odometry, which alone can name the frame that was located."""
    child, attitude = ANTENNA, None
    if fix.yaw is not None:
        child = BASE
        attitude = rotations.from_rpy(0.0, 0.0, fix.yaw if math.isfinite(fix.yaw) else math.nan)
    level, yaw = fix.stddev or 0.0, fix.yaw_stddev or 0.0
    covariance = np.diag([level * level, level * level, 0.0, 0.0, 0.0, yaw * yaw]).ravel()
    place = {"position": fix.position, "orientation": attitude}
    return {"child_frame_id": child, "pose": {"pose": place, "covariance": covariance}}


FORMS = Forms(
    name="position",
    noun="position fixes",
    file="positions.csv",
    columns=(
        *units.POSITION[:2],
        replace(units.POSITION[2], required=False),
        Column("stddev", units.LENGTH, ("position_stddev",), required=False),
        Column("yaw", units.ANGLE, required=False, doubt=_yaw_in_degrees),
        Column("yaw_stddev", units.ANGLE, required=False),
    ),
    from_rows=_from_rows,
    to_rows=_to_rows,
    of_one_tag=True,
    # Any pose may be the truth, so none is taken unasked. Only `convert` writes this name.
    topic="uwb_imu_fusion/position_fixes",
    types=(
        "nav_msgs/msg/Odometry",
        "geometry_msgs/msg/Point",
        "geometry_msgs/msg/PointStamped",
        "geometry_msgs/msg/Pose",
        "geometry_msgs/msg/PoseStamped",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
    ),
    from_message=_from_message,
    to_message=_to_message,
    help="position fixes as points, poses or odometry; used only if you name their topic",
    options={
        "position_is_pose": "treat the position fixes as poses of base_link, with a heading, "
        "instead of positions of the antenna"
    },
)
