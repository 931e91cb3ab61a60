"""Estimates as a bag to watch in RViz or Foxglove: odometry, TF, the path and markers."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.display import Shape, shapes
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.recordings.bags import writer
from uwb_imu_fusion.recordings.bags.writer import header, make, pose, vector3
from uwb_imu_fusion.recordings.topics import TRACK_TOPIC
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.status import Status

MARKER_TOPIC, PATH_TOPIC = "fusion/markers", "fusion/path"
_MARKER_PERIOD, _PATH_PERIOD = 0.2, 1.0  # s
_PATH_STEP = 0.05  # m


def write_track_bag(
    path: str | Path,
    estimates: Iterable[Estimate],
    anchors: Mapping[str, Anchor],
    settings: FusionNodeSettings,
    status: Callable[[], Status] = Status,
) -> None:
    """Write what the node would publish. `status` tells which anchors to show as in use."""
    base_frame = settings.prefixed_base_frame
    marked = traced = -math.inf
    trail: deque[Any] = deque(maxlen=settings.path_length)
    last = (math.inf, math.inf, math.inf)
    with writer.open_bag(path) as (bag, _):
        for estimate in estimates:
            t, place = estimate.t, (estimate.position, estimate.orientation)
            head = header(t, settings.map_frame)
            twist = (estimate.body_velocity, estimate.angular_velocity)
            spread = (estimate.pose_covariance, estimate.twist_covariance)
            bag.write(
                TRACK_TOPIC, t, writer.odometry(head, base_frame, pose(*place), twist, spread)
            )
            transform = writer.transform(head, base_frame, *place)
            bag.write("tf", t, make("tf2_msgs/TFMessage", [transform]))
            if math.dist(last, estimate.position) >= _PATH_STEP:
                last = estimate.position
                trail.append(make("geometry_msgs/PoseStamped", head, pose(*place)))
            if abs(t - traced) >= _PATH_PERIOD:
                traced = t
                bag.write(PATH_TOPIC, t, make("nav_msgs/Path", head, list(trail)))
            if abs(t - marked) >= _MARKER_PERIOD:
                marked = t
                markers = [_marker(head, s) for s in shapes(anchors, estimate, status().anchors)]
                bag.write(MARKER_TOPIC, t, make("visualization_msgs/MarkerArray", markers))


def _marker(head: Any, shape: Shape) -> Any:
    no_bytes = np.zeros(0, np.uint8)
    return make(
        "visualization_msgs/Marker",
        header=head,
        ns=shape.ns,
        id=shape.id,
        type=int(shape.kind),
        action=0,
        pose=pose(shape.position, shape.orientation),
        scale=vector3(shape.scale),
        color=make("std_msgs/ColorRGBA", *shape.color),
        lifetime=make("builtin_interfaces/Duration", 0, 0),
        frame_locked=False,
        points=[make("geometry_msgs/Point", *point) for point in shape.points],
        colors=[make("std_msgs/ColorRGBA", *color) for color in shape.colors],
        texture_resource="",
        texture=make("sensor_msgs/CompressedImage", head, "", no_bytes),
        uv_coordinates=[],
        text=shape.text,
        mesh_resource="",
        mesh_file=make("visualization_msgs/MeshFile", "", no_bytes),
        mesh_use_embedded_materials=False,
    )
