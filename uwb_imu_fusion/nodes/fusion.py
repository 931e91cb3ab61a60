"""The fusion node: messages to samples, samples to the localizer, and estimates to messages."""

from __future__ import annotations

import math
import sys

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import rotations
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.frames.mounting import Mounting
from uwb_imu_fusion.frames.pose import checked_pose
from uwb_imu_fusion.frames.tree import frame_name
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.nodes.display_output import DisplayOutput
from uwb_imu_fusion.nodes.executor import LeanExecutor
from uwb_imu_fusion.nodes.inputs import Input, RangeInput
from uwb_imu_fusion.nodes.messages import stamp_at
from uwb_imu_fusion.nodes.odometry_output import OdometryOutput
from uwb_imu_fusion.nodes.parameters import declare_settings
from uwb_imu_fusion.nodes.running import run_node, wall_timer
from uwb_imu_fusion.nodes.status_output import StatusOutput
from uwb_imu_fusion.nodes.tf_output import TfOutput
from uwb_imu_fusion.recordings.conversion import messages
from uwb_imu_fusion.recordings.site.site_files import read_anchors, read_tags
from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

STATUS_PERIOD = 1.0  # s
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# What RViz sends with a 2D Pose Estimate, for senders that leave the covariance at zero.
_POSITION_STDDEV, _YAW_STDDEV = 0.5, math.radians(15.0)


class FusionNode(Node):
    def __init__(self) -> None:
        super().__init__("fusion")
        self._settings = settings = declare_settings(self, FusionNodeSettings)
        if not settings.anchors_file:
            raise InputError(
                "There are no anchors: set anchors_file to a CSV file with the columns "
                "anchor,x,y,z."
            )
        anchors = read_anchors(settings.anchors_file)
        tags = read_tags(settings.tags_file) if settings.tags_file else {}
        self._localizer = Localizer(anchors, settings, tags)
        self._mounting = Mounting(self._localizer, settings, tags)

        self._odometry = OdometryOutput(self, settings)
        self._tf = TfOutput(self, settings, self._mounting.tree)
        self._display = DisplayOutput(self, settings, anchors)
        self._status = StatusOutput(self, settings)

        self.create_subscription(TFMessage, "/tf_static", self._on_static_transforms, _LATCHED)
        self._inputs: list[Input] = [RangeInput(self, settings, anchors, self._on_round)]
        if settings.imu_topic:
            self._inputs.append(Input(self, "imu_topic", settings.imu_topic, Imu, self._on_imu))
        if settings.wheel_topic:
            wheels = Input(self, "wheel_topic", settings.wheel_topic, Odometry, self._on_wheels)
            self._odometry.refuse_as_input(wheels.topic)
            self._inputs.append(wheels)
        Input(self, "initialpose", "initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        self.create_service(Trigger, "~/reset", self._on_reset)
        wall_timer(self, STATUS_PERIOD, self._report)
        topics = ", ".join(source.topic for source in self._inputs)
        self.get_logger().info(f"{settings.estimator} with {len(anchors)} anchors, on {topics}.")

    def _on_imu(self, message: Imu) -> None:
        self._mounting.note_imu(message.header.frame_id)
        if estimate := self._localizer.add(messages.imu_sample(message)):
            # The message's own stamp, since seconds in a float cannot hold its nanoseconds.
            self._publish(estimate, message.header.stamp)
            self._localizer.catch_up()

    def _on_round(self, sample: RangeRound, header: Header | None) -> None:
        self._mounting.note_tag(sample.tag, header.frame_id if header else "")
        if estimate := self._localizer.add(sample):
            exact = header and messages.seconds(header.stamp) == estimate.t
            self._publish(estimate, header.stamp if header and exact else stamp_at(estimate.t))

    def _publish(self, estimate: Estimate, stamp: Time) -> None:
        if self._odometry.publish(estimate, stamp):
            self._tf.publish(estimate, stamp)
            self._display.estimate = estimate

    def _on_wheels(self, message: Odometry) -> None:
        sample = messages.wheel_odometry(message)
        self._localizer.add(self._mounting.wheels_in_base(sample, message.child_frame_id))
        if pose := checked_pose(*messages.pose(message)):
            child = self._mounting.wheels
            self._tf.link.note_wheels(sample.t, pose @ child.inverse() if child else pose)

    def _on_static_transforms(self, message: TFMessage) -> None:
        self._mounting.add_transforms(message.transforms)
        self._tf.link.note_tree()

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame, map_frame = frame_name(message.header.frame_id), self._settings.map_frame
        pose = checked_pose(*messages.pose(message))
        x_variance, y_variance, yaw_variance = message.pose.covariance[[0, 7, 35]].tolist()
        if frame not in ("", map_frame):
            problem = f"it is in {frame}: give it in {map_frame}, as RViz's Fixed Frame"
        elif pose is None or not all(0 <= v < 1e12 for v in (x_variance, y_variance, yaw_variance)):
            problem = "it is not a pose: give finite numbers and a unit quaternion"
        else:
            (x, y, _), yaw = pose.position, rotations.yaw(pose.orientation)
            stddev = math.sqrt(max(x_variance, y_variance)) or _POSITION_STDDEV
            self._localizer.set_pose(x, y, yaw, stddev, math.sqrt(yaw_variance) or _YAW_STDDEV)
            self._display.clear()
            self.get_logger().info(f"Pose set to x {x:.2f} m, y {y:.2f} m, yaw {yaw:.2f} rad.")
            return
        self._status.log.warning(problem, f"The initial pose is ignored, because {problem}.")

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._localizer.reset()
        self._display.clear()
        response.success, response.message = True, "Starting again from the ranges."
        self.get_logger().info(response.message)
        return response

    def _report(self) -> None:
        now = self.get_clock().now().nanoseconds / 1e9
        status = self._localizer.status(now or None)
        warnings = self._tf.warnings()
        for source in self._inputs:
            warnings |= source.check()
        if not now:
            warnings["no_clock"] = (
                "use_sim_time is set, but no time comes on /clock: play the bag with --clock, "
                "or unset use_sim_time."
            )
        self._display.anchor_statuses = status.anchors
        self._status.publish(status, warnings, self._mounting.found)


def main() -> int:
    return run_node(FusionNode, LeanExecutor)


if __name__ == "__main__":
    sys.exit(main())
