"""The path and the markers, made only while someone is watching."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from functools import lru_cache

from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from uwb_imu_fusion import display
from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.messages import set_stamp, set_xyz, set_xyzw
from uwb_imu_fusion.nodes.running import wall_timer
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.status import Status

_PATH_STEP = 0.05  # m, so that a robot at rest keeps its trail


class DisplayOutput:
    def __init__(
        self, node: Node, settings: FusionNodeSettings, anchors: Mapping[str, Anchor]
    ) -> None:
        self.estimate: Estimate | None = None
        self.status = Status()
        self.more_shapes: Callable[[Estimate | None], list[display.Shape]] = lambda _: []
        self._anchors, self._frame = anchors, settings.map_frame
        self._poses: deque[PoseStamped] = deque(maxlen=settings.path_length)
        self._last_in_path: Estimate | None = None
        self._marker_cache: dict[tuple[str, int], tuple[display.Shape, Marker]] = {}
        if settings.display_rate:
            self._path = node.create_publisher(Path, "~/path", 1)
            self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
            wall_timer(node, 1.0 / max(settings.display_rate, 1e-3), self._publish)

    def restart(self, anchors: Mapping[str, Anchor]) -> None:
        self._anchors = anchors
        self.estimate = self._last_in_path = None
        self._poses.clear()

    def _publish(self) -> None:
        if self.estimate:
            self._extend_path(self.estimate)
        if self._path.get_subscription_count():
            path = Path(poses=list(self._poses))
            path.header.frame_id = self._frame
            set_stamp(path.header.stamp, self.estimate.t if self.estimate else 0.0)
            self._path.publish(path)
        if self._markers.get_subscription_count():
            shapes = display.shapes(self._anchors, self.estimate, self.status.anchors)
            shapes.append(display.caption(self._anchors, self.estimate, self.status))
            shapes += self.more_shapes(self.estimate)
            gone = self._marker_cache.keys() - {(shape.ns, shape.id) for shape in shapes}
            markers = [*map(self._marker, shapes), *map(self._deletion, gone)]
            self._markers.publish(MarkerArray(markers=markers))

    def _extend_path(self, estimate: Estimate) -> None:
        last = self._last_in_path
        if last and estimate.t < last.t:
            self._poses.clear()
        elif last and math.dist(last.position, estimate.position) < _PATH_STEP:
            return
        pose = PoseStamped()
        pose.header.frame_id = self._frame
        set_stamp(pose.header.stamp, estimate.t)
        set_xyz(pose.pose.position, estimate.position)
        set_xyzw(pose.pose.orientation, estimate.orientation)
        self._poses.append(pose)
        self._last_in_path = estimate

    def _marker(self, shape: display.Shape) -> Marker:
        """With no stamp, so that it shows whatever the viewer's clock says."""
        old, marker = self._marker_cache.get((shape.ns, shape.id), (None, None))
        if shape != old:
            marker = marker or Marker(ns=shape.ns, id=shape.id, type=int(shape.kind))
            marker.header.frame_id = self._frame
            set_xyz(marker.scale, shape.scale)
            set_xyz(marker.pose.position, shape.position)
            set_xyzw(marker.pose.orientation, shape.orientation)
            marker.color, marker.text = _color(shape.color), shape.text
            marker.points = [_point(point) for point in shape.points]
            marker.colors = [_color(color) for color in shape.colors]
            self._marker_cache[shape.ns, shape.id] = (shape, marker)
        return marker

    def _deletion(self, key: tuple[str, int]) -> Marker:
        _, marker = self._marker_cache.pop(key)
        marker.action = Marker.DELETE
        return marker


@lru_cache(maxsize=1024)
def _point(position: Vector) -> Point:
    point = Point()
    set_xyz(point, position)
    return point


@lru_cache(maxsize=16)
def _color(color: display.Color) -> ColorRGBA:
    return ColorRGBA(r=color[0], g=color[1], b=color[2], a=color[3])
