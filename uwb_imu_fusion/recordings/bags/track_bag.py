"""Estimates as a bag to watch in RViz or Foxglove: odometry, TF and markers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.recordings.bags import writer
from uwb_imu_fusion.recordings.bags.writer import header, make, pose, vector3
from uwb_imu_fusion.recordings.topics import TRACK_TOPIC
from uwb_imu_fusion.rotations import IDENTITY
from uwb_imu_fusion.samples import Vector

MARKER_TOPIC = "fusion/markers"
_MARKER_PERIOD = 1.0  # s
_CUBE, _LINE_STRIP, _TEXT = 1, 4, 9
_TRAIL_PIECES = 600  # older ones are overwritten
_TRAIL_STEP = 0.02  # m


def write_track_bag(
    path: str | Path,
    estimates: Iterable[Estimate],
    anchors: Mapping[str, Anchor],
    map_frame: str = "map",
    base_frame: str = "base_link",
) -> None:
    """Write the odometry and TF of every estimate, and each second the anchors and the trail."""
    marked, piece = -math.inf, 0
    trail: list[Vector] = []
    with writer.open_bag(path) as (bag, _):
        for estimate in estimates:
            t, place = estimate.t, (estimate.position, estimate.orientation)
            head = header(t, map_frame)
            twist = (estimate.body_velocity, estimate.angular_velocity)
            spread = (estimate.pose_covariance, estimate.twist_covariance)
            bag.write(
                TRACK_TOPIC, t, writer.odometry(head, base_frame, pose(*place), twist, spread)
            )
            transform = writer.transform(head, base_frame, *place)
            bag.write("tf", t, make("tf2_msgs/TFMessage", [transform]))
            if not trail or math.dist(trail[-1], estimate.position) > _TRAIL_STEP:
                trail.append(estimate.position)
            if abs(t - marked) >= _MARKER_PERIOD:
                markers = _anchor_markers(head, anchors)
                if len(trail) > 1:
                    markers.append(_trail_marker(head, piece % _TRAIL_PIECES, trail))
                    trail, piece = trail[-1:], piece + 1
                bag.write(MARKER_TOPIC, t, make("visualization_msgs/MarkerArray", markers))
                marked = t


def _anchor_markers(head: Any, anchors: Mapping[str, Anchor]) -> list[Any]:
    markers = []
    for number, (name, anchor) in enumerate(anchors.items()):
        x, y, z = anchor.position
        markers.append(_marker(head, "anchors", number, _CUBE, (x, y, z), 0.15, (1.0, 0.6, 0.0)))
        markers.append(_marker(head, "labels", number, _TEXT, (x, y, z + 0.3), 0.25, (1, 1, 1)))
        markers[-1].text = name
    return markers


def _trail_marker(head: Any, number: int, trail: list[Vector]) -> Any:
    marker = _marker(head, "trail", number, _LINE_STRIP, (0.0, 0.0, 0.0), 0.02, (0.1, 0.5, 1.0))
    marker.points = [make("geometry_msgs/Point", *point) for point in trail]
    return marker


def _marker(
    head: Any, group: str, number: int, shape: int, position: Vector, size: float, color: Vector
) -> Any:
    no_bytes = np.zeros(0, np.uint8)
    return make(
        "visualization_msgs/Marker",
        header=head,
        ns=group,
        id=number,
        type=shape,
        action=0,
        pose=pose(position, IDENTITY),
        scale=vector3((size, size, size)),
        color=make("std_msgs/ColorRGBA", *color, 1.0),
        lifetime=make("builtin_interfaces/Duration", 0, 0),
        frame_locked=False,
        points=[],
        colors=[],
        texture_resource="",
        texture=make("sensor_msgs/CompressedImage", head, "", no_bytes),
        uv_coordinates=[],
        text="",
        mesh_resource="",
        mesh_file=make("visualization_msgs/MeshFile", "", no_bytes),
        mesh_use_embedded_materials=False,
    )
