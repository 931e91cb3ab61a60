"""What can be done to the running fusion node: set its pose or floor, reset it, reload anchors."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from uwb_imu_fusion import messages, rotations
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.robot_localizer import (
    POSITION_STDDEV,
    YAW_STDDEV,
    RobotLocalizer,
    StartPose,
)
from uwb_imu_fusion.frames.tree import frame_name
from uwb_imu_fusion.nodes.inputs import Input
from uwb_imu_fusion.nodes.reporting import ThrottledLog
from uwb_imu_fusion.pose import checked_pose
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.srv import SetPose


class Controls:
    """`on_restart` is called after each command that was carried out."""

    def __init__(
        self,
        node: Node,
        settings: FusionNodeSettings,
        robot: RobotLocalizer,
        on_restart: Callable[[], None],
    ) -> None:
        self._settings, self._robot, self._on_restart = settings, robot, on_restart
        self._logger, self._log = node.get_logger(), ThrottledLog(node)
        Input(node, "initialpose", "initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        node.create_service(SetPose, "~/set_pose", self._on_set_pose)
        node.create_service(Trigger, "~/reset", self._on_reset)
        node.create_service(Trigger, "~/reload_anchors", self._on_reload)
        node.add_on_set_parameters_callback(self._on_parameters)

    def _on_parameters(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        values = {one.name: one.value for one in parameters}
        if "base_height" not in values:
            return SetParametersResult(successful=True)
        done, outcome = self._carry_out(lambda: self._change_floor(values["base_height"]))
        return SetParametersResult(successful=done, reason=outcome)

    def _change_floor(self, value: object) -> str:
        height = definitions(FusionNodeSettings)["base_height"].convert("base_height", value)
        self._robot.set_base_height(height)
        return f"base_link is now at a height of {height:g} m."

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._carry_out(lambda: self._set_pose(message))

    def _on_set_pose(
        self, request: SetPose.Request, response: SetPose.Response
    ) -> SetPose.Response:
        response.success, response.message = self._carry_out(lambda: self._set_pose(request.pose))
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = self._carry_out(self._reset)
        return response

    def _on_reload(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = self._carry_out(self._reload_anchors)
        return response

    def _carry_out(self, command: Callable[[], str]) -> tuple[bool, str]:
        try:
            outcome = command()
        except InputError as error:
            self._log.warning(str(error), str(error))
            return False, str(error)
        self._on_restart()
        self._logger.info(outcome)
        return True, outcome

    def _set_pose(self, message: PoseWithCovarianceStamped) -> str:
        frame, map_frame = frame_name(message.header.frame_id), self._settings.map_frame
        pose = checked_pose(*messages.pose(message))
        x_variance, y_variance, yaw_variance = message.pose.covariance[[0, 7, 35]].tolist()
        if frame not in ("", map_frame):
            problem = f"it is in {frame}: give it in {map_frame}, as RViz's Fixed Frame"
        elif pose is None or not all(0 <= v < 1e12 for v in (x_variance, y_variance, yaw_variance)):
            problem = "it is not a pose: give finite numbers and a unit quaternion"
        else:
            (x, y, _), yaw = pose.position, rotations.yaw(pose.orientation)
            stddev = math.sqrt(max(x_variance, y_variance)) or POSITION_STDDEV
            yaw_stddev = math.sqrt(yaw_variance) or YAW_STDDEV
            self._robot.set_pose(StartPose(x, y, yaw, stddev, yaw_stddev))
            return f"Pose set to x {x:.2f} m, y {y:.2f} m, yaw {yaw:.2f} rad."
        raise InputError(f"The initial pose is ignored, because {problem}.")

    def _reset(self) -> str:
        self._robot.reset()
        return f"Starting again from the {'ranges' if self._robot.anchors else 'position fixes'}."

    def _reload_anchors(self) -> str:
        path = self._settings.anchors_file
        if not self._robot.anchors:
            raise InputError(
                "This node runs on position fixes alone: start it with anchors_file and "
                "ranges_topic to use anchors."
            )
        try:
            kept = self._robot.replace_anchors(read_anchors(path))
        except (InputError, OSError) as error:
            raise InputError(f"The anchors stay as they were. {error}") from None
        start = "Continuing from the current pose" if kept else "Starting again from the ranges"
        return f"Read {len(self._robot.anchors)} anchors from {path}. {start}."
