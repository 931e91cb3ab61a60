"""The fusion node: messages to samples, samples to the localizer, and estimates to messages."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import messages
from uwb_imu_fusion.frames.expiry import Expiry
from uwb_imu_fusion.frames.mounting import Mounting
from uwb_imu_fusion.frames.robot_localizer import RobotLocalizer
from uwb_imu_fusion.nodes.bag_output import BagOutput
from uwb_imu_fusion.nodes.controls import Controls
from uwb_imu_fusion.nodes.difference_input import DifferenceInput
from uwb_imu_fusion.nodes.display_output import DisplayOutput
from uwb_imu_fusion.nodes.executor import LeanExecutor
from uwb_imu_fusion.nodes.fix_output import FixOutput
from uwb_imu_fusion.nodes.inputs import STATIC_TRANSFORMS, Input, RangeInput, SensorInput
from uwb_imu_fusion.nodes.kept_state import start_keeper
from uwb_imu_fusion.nodes.messages import stamp_at
from uwb_imu_fusion.nodes.odometry_output import OdometryOutput
from uwb_imu_fusion.nodes.parameters import declare_settings
from uwb_imu_fusion.nodes.pose_output import PoseOutput
from uwb_imu_fusion.nodes.rate_limit import RateLimit
from uwb_imu_fusion.nodes.running import run_node, wall_timer
from uwb_imu_fusion.nodes.site import read_site
from uwb_imu_fusion.nodes.status_output import StatusOutput
from uwb_imu_fusion.nodes.tf_output import TfOutput
from uwb_imu_fusion.pose import checked_pose
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.samples import DifferenceRound, GnssFix, OdometryPose, RangeRound, Sample
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.sources.forms import Context, Forms
from uwb_imu_fusion.sources.tdoa.forms import FORMS as DIFFERENCES
from uwb_imu_fusion.sources.wheels.forms import FORMS as WHEELS
from uwb_imu_fusion.status import State

STATUS_PERIOD = 1.0  # s
_CHANGE_RATE = 5.0  # Hz, at most, of the statuses that announce a new state


class FusionNode(Node):
    def __init__(self) -> None:
        super().__init__("fusion")
        self._settings = settings = declare_settings(self, FusionNodeSettings, ["base_height"])
        anchors, tags = read_site(settings)
        self._robot = RobotLocalizer(anchors or None, settings, tags)
        self._mounting = Mounting(self._robot, settings, tags)
        self._keeper = start_keeper(self, self._robot, settings, tags)
        self._expiry = Expiry(settings)
        self._output_limit = RateLimit(settings.max_output_rate)
        self._change_limit = RateLimit(_CHANGE_RATE)
        self._announced = State.WAITING
        self._input_warnings: dict[str, str] = {}

        self._odometry = OdometryOutput(self, settings)
        self._pose = PoseOutput(self, settings)
        self._fix = FixOutput(self, settings) if settings.gnss_topic else None
        self._tf = TfOutput(self, settings, self._mounting.tree)
        self._display = DisplayOutput(self, settings, anchors)
        self._status = StatusOutput(self, settings)
        self._bags = BagOutput(self, settings, self._robot, tags)
        if self._fix:
            self._display.more_shapes = self._fix.shapes

        self.create_subscription(
            TFMessage, "/tf_static", self._on_static_transforms, STATIC_TRANSFORMS
        )
        has_ranges = anchors and settings.ranges_topic
        self._ranges = RangeInput(self, settings, anchors, self._on_round) if has_ranges else None
        self._inputs: list[Input] = [self._ranges] if self._ranges else []
        self._inputs += [self._input(f) for f in sensors.on_one_topic() if f.live_topic(settings)]
        for source in self._inputs:
            source.keep = self._bags.note
        Controls(self, settings, self._robot, self._on_restart)
        wall_timer(self, STATUS_PERIOD, self._check_and_report)
        topics = ", ".join(source.topic for source in self._inputs)
        self.get_logger().info(
            f"Running {settings.estimator} with {len(anchors)} anchors, on {topics}."
        )

    def destroy_node(self) -> None:
        if self._keeper:
            self._keeper.close()
        super().destroy_node()

    def _input(self, forms: Forms) -> Input:
        options = {name: getattr(self._settings, name) for name in forms.options}
        context = Context(self._mounting, options, self._now, has_ranges=bool(self._ranges))
        if forms is DIFFERENCES:
            anchors = self._robot.anchors
            return DifferenceInput(self, self._settings, context, anchors, self._on_round)
        convert, has_odom_pose = forms.from_message, forms is WHEELS
        assert convert

        def read(message: Any) -> None:
            sample = convert(message, context)
            if has_odom_pose:
                self._note_odom_pose(message)
            elif isinstance(sample, OdometryPose):
                self._tf.note_odometry(sample, message.header.frame_id)
            elif self._fix and isinstance(sample, GnssFix):
                self._fix.received = sample
            self._add(sample, message.header.stamp if hasattr(message, "header") else None)

        source = SensorInput(self, forms, forms.live_topic(self._settings), read)
        if has_odom_pose:
            self._odometry.refuse_as_input(source.topic)
        source.refuse_own_output()
        return source

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _on_round(self, sample: RangeRound | DifferenceRound, header: Header | None) -> None:
        self._mounting.note_tag(sample.tag, header.frame_id if header else "")
        self._add(sample, header.stamp if header else None)

    def _note_odom_pose(self, message: Odometry) -> None:
        """The wheels' pose is never fused, but the map to odom transform rests on it."""
        if pose := checked_pose(*messages.pose(message)):
            child = self._mounting.wheels
            pose = pose @ child.inverse() if child else pose
            self._tf.note_wheels(message.header.stamp, pose)
            if self._keeper:
                self._keeper.note_odometry(messages.seconds(message.header.stamp), pose)

    def _add(self, sample: Sample, stamp: Time | None) -> None:
        if (estimate := self._robot.add(sample)) is None:
            return
        state = self._robot.state
        expired = self._expiry.has_expired(estimate, state)
        if self._output_limit.passes(estimate.t):
            # The message's own stamp if it fits, since seconds in a float cannot hold nanoseconds.
            if stamp is None or messages.seconds(stamp) != estimate.t:
                stamp = stamp_at(estimate.t)
            if self._odometry.publish(estimate, stamp):
                self._tf.publish(estimate, stamp, expired)
                self._display.estimate = estimate
                if not expired:
                    self._pose.publish(estimate, stamp)
                    if self._fix:
                        self._fix.publish(estimate, stamp)
        self._robot.localizer.catch_up()
        if self._keeper:
            self._keeper.note_estimate(estimate.t)
        if state is not self._announced and self._change_limit.passes(estimate.t):
            self._announced = state
            self._report()

    def _on_static_transforms(self, message: TFMessage) -> None:
        references = self._mounting.references
        self._mounting.add_transforms(message.transforms)
        self._tf.link.note_tree()
        self._bags.note_static(message.transforms)
        if self._mounting.references != references:
            self._robot.reset()
            self._on_restart()

    def _on_restart(self) -> None:
        self._expiry.renew()
        if self._keeper:
            self._keeper.note_restart()
        for source in self._inputs:
            source.set_anchors(self._robot.anchors)
        if self._fix:
            self._fix.note({})
        self._display.restart(self._robot.anchors)

    def _check_and_report(self) -> None:
        self._input_warnings = {}
        for source in self._inputs:
            self._input_warnings |= source.check()
        self._report()

    def _report(self) -> None:
        now = self._now()
        status = self._robot.localizer.status(now or None)
        warnings = self._tf.warnings() | self._mounting.warnings() | self._input_warnings
        warnings |= self._bags.warnings()
        warnings |= self._keeper.warnings() if self._keeper else {}
        if not now:
            warnings["no_clock"] = (
                "use_sim_time is set, but no time comes on /clock: play the bag with --clock, "
                "or unset use_sim_time."
            )
        if self._settings.tf_mode != "none":
            warnings |= self._expiry.warnings()
        if self._fix:
            self._fix.note(status.learnt)
        self._status.publish(status, warnings, self._mounting.found)
        self._display.status = replace(status, warnings=status.warnings | warnings)
        self._bags.note_status(self._display.status)


def main() -> int:
    return run_node(FusionNode, LeanExecutor)


if __name__ == "__main__":
    sys.exit(main())
