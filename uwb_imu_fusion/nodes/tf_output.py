"""Our transforms on /tf, and the watch on what others publish there."""

from __future__ import annotations

import math
from collections import deque
from functools import lru_cache

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import messages, rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.frames.map_link import MapLink
from uwb_imu_fusion.frames.tree import StaticTree, frame_name
from uwb_imu_fusion.nodes.executor import deliver_now
from uwb_imu_fusion.nodes.inputs import ANY_PUBLISHER
from uwb_imu_fusion.nodes.messages import stamp_at
from uwb_imu_fusion.nodes.odometry_output import QUEUE_DEPTH
from uwb_imu_fusion.nodes.reporting import ThrottledLog
from uwb_imu_fusion.nodes.serialized import POSE, Template
from uwb_imu_fusion.pose import Pose, checked_pose
from uwb_imu_fusion.samples import OdometryPose
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings


class TfOutput:
    """Listens to /tf as bytes, so that our own and the joints' transforms are never unpacked."""

    def __init__(self, node: Node, settings: FusionNodeSettings, tree: StaticTree) -> None:
        self.link = MapLink(settings, tree)
        self._map, self._odom = settings.map_frame, settings.prefixed_odom_frame
        mounted = rotations.from_rpy(*settings.odometry_rpy)
        self._sensor_to_base = Pose(settings.odometry_position, mounted).inverse()
        self._log = ThrottledLog(node, period=math.inf)
        self._sent: deque[bytes] = deque(maxlen=QUEUE_DEPTH)
        # In a backlog, a transform that is taken early passes older ones, and would hide a jump.
        self._needs_order = bool(settings.odometry_topic)
        self._publisher = None
        if settings.tf_mode != "none":
            self._publisher = node.create_publisher(TFMessage, "/tf", QUEUE_DEPTH)
            self._listener = node.create_subscription(
                TFMessage, "/tf", self._on_bytes, ANY_PUBLISHER, raw=True
            )

    def publish(self, estimate: Estimate, stamp: Time, expired: bool) -> None:
        if self._publisher is None:
            return
        updates = self.link.updates(estimate.t, Pose(estimate.position, estimate.orientation))
        for ahead, pose in () if expired else updates:
            dated = stamp_at(estimate.t + ahead) if ahead else stamp
            self._send(self._map, self.link.child, dated, pose)

    def note_wheels(self, stamp: Time, odom_to_base: Pose) -> None:
        if self._publisher:
            self._relay(stamp, self.link.note_wheels(messages.seconds(stamp), odom_to_base))

    def note_odometry(self, sample: OdometryPose, frame: str) -> None:
        if self._publisher and (pose := checked_pose(sample.position, sample.orientation)):
            pose = pose @ self._sensor_to_base
            if relayed := self.link.note_odometry(sample.t, pose, frame_name(frame)):
                self._relay(stamp_at(sample.t), relayed)

    def _relay(self, stamp: Time, pose: Pose | None) -> None:
        if pose:
            root = self.link.root
            self._log.info(root, f"Publishing {self._odom} to {root}, since no other node does.")
            self._send(self._odom, root, stamp, pose)

    def warnings(self) -> dict[str, str]:
        return self.link.warnings() if self._publisher else {}

    def _send(self, parent: str, child: str, stamp: Time, pose: Pose) -> None:
        assert self._publisher
        self._sent.appendleft(ending := POSE.pack(*pose.position, *pose.orientation))
        self._publisher.publish(_template(parent, child).filled(stamp, ending))
        if not self._needs_order:
            deliver_now(self._listener)  # our own transform has just come back

    def _on_bytes(self, data: bytes) -> None:
        if self.link.root.encode() not in data and self._odom.encode() not in data:
            return
        if (ending := data[-POSE.size :]) in self._sent:
            self._sent.remove(ending)  # a second copy is that of a base which has woken up
            return
        for transform in deserialize_message(data, TFMessage).transforms:
            child = frame_name(transform.child_frame_id)
            if child in (self.link.root, self._odom) and (
                pose := checked_pose(*messages.pose(transform))
            ):
                t, parent = messages.seconds(transform.header.stamp), transform.header.frame_id
                self.link.note_transform(t, frame_name(parent), child, pose)


@lru_cache(maxsize=8)
def _template(parent: str, child: str) -> Template:
    transform = TransformStamped(child_frame_id=child)
    transform.header.frame_id = parent
    message = TFMessage(transforms=[transform])
    return Template(message, transform.header, transform.transform.translation)
