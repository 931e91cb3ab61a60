"""Estimates as odometry/filtered."""

from __future__ import annotations

import math

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.node import Node

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.inputs import ANY_PUBLISHER
from uwb_imu_fusion.nodes.serialized import POSE, TWIST, Template
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

# A backlog is answered at once, and DDS can resend what it drops of that only while it is queued.
QUEUE_DEPTH = ANY_PUBLISHER.depth


class OdometryOutput:
    def __init__(self, node: Node, settings: FusionNodeSettings) -> None:
        self._publisher = node.create_publisher(Odometry, "odometry/filtered", QUEUE_DEPTH)
        message = Odometry(child_frame_id=settings.prefixed_base_frame)
        message.header.frame_id = settings.map_frame
        self._template = Template(message, message.header, message.pose.pose.position)
        self._covariance: Array | None = None
        self._covariance_sum, self._pose_covariance, self._twist_covariance = 0.0, b"", b""

    def refuse_as_input(self, topic: str) -> None:
        if topic == self._publisher.topic_name:
            raise InputError(
                f"wheel_topic is {topic}, which is this node's own output: name the wheels' "
                "topic, or remap odometry/filtered."
            )

    def publish(self, estimate: Estimate, stamp: Time) -> bool:
        """Whether it was published, which an estimate that is not finite never is."""
        if estimate.covariance is not self._covariance:
            self._covariance = estimate.covariance
            self._covariance_sum = float(estimate.covariance.sum())
            self._pose_covariance = estimate.pose_covariance.astype(float).tobytes()
            self._twist_covariance = estimate.twist_covariance.astype(float).tobytes()
        velocity = estimate.body_velocity  # finite only if the orientation is
        numbers = estimate.position + velocity + estimate.angular_velocity
        if not math.isfinite(sum(numbers) + self._covariance_sum):
            return False
        pose = POSE.pack(*estimate.position, *estimate.orientation)
        twist = TWIST.pack(*velocity, *estimate.angular_velocity)
        self._publisher.publish(
            self._template.filled(stamp, pose, self._pose_covariance, twist, self._twist_covariance)
        )
        return True
