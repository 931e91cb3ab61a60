"""Estimates as ~/pose, for those who read AMCL's amcl_pose."""

from __future__ import annotations

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.messages import set_xyz, set_xyzw
from uwb_imu_fusion.nodes.rate_limit import RateLimit
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_RATE = 10.0  # Hz; it is latched, so it costs even when nobody listens
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class PoseOutput:
    def __init__(self, node: Node, settings: FusionNodeSettings) -> None:
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "~/pose", _LATCHED)
        self._message = PoseWithCovarianceStamped()
        self._message.header.frame_id = settings.map_frame
        self._limit = RateLimit(_RATE)

    def publish(self, estimate: Estimate, stamp: Time) -> None:
        if self._limit.passes(estimate.t):
            self._message.header.stamp, pose = stamp, self._message.pose
            set_xyz(pose.pose.position, estimate.position)
            set_xyzw(pose.pose.orientation, estimate.orientation)
            pose.covariance[:] = estimate.pose_covariance.ravel()
            self._publisher.publish(self._message)
