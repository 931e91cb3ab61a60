"""What the launch files share."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext
from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_values
from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES

PACKAGE = "uwb_imu_fusion"


def share(name: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE)) / name)


def override(name: str, description: str) -> DeclareLaunchArgument:
    """An argument that, unless it is left empty, overrides the parameter file."""
    return DeclareLaunchArgument(name, default_value="", description=description)


def switch(name: str, default: bool, description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(
        name,
        default_value=str(default).lower(),
        choices=["true", "false", "True", "False"],
        description=description,
    )


def is_on(context: LaunchContext, name: str) -> bool:
    return str(context.launch_configurations[name]).lower() == "true"


def fusion_arguments(rviz: bool = False) -> list[DeclareLaunchArgument]:
    return [
        DeclareLaunchArgument(
            "params_file",
            default_value=share("config/default.yaml"),
            description="The parameter file.",
        ),
        override("anchors_file", "CSV file with the columns anchor,x,y,z."),
        override("estimator", "The filter: arckf, ekf, ukf and so on."),
        override("namespace", "The namespace of the nodes and their topics."),
        override("frame_prefix", "Put before the robot's frames, such as robot1/."),
        switch("rviz", rviz, "Start RViz 2."),
    ]


def fusion_nodes(context: LaunchContext, **overrides: str) -> list[Node]:
    """The fusion node, and RViz if it is asked for."""
    given = context.launch_configurations
    anchors = given["anchors_file"] and str(Path(given["anchors_file"]).expanduser().absolute())
    overrides = {"anchors_file": anchors, "estimator": given["estimator"], **overrides}
    nodes = [stack_node(context, "fusion", overrides)]
    if is_on(context, "rviz"):
        frame = fusion_settings(context).map_frame
        nodes.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"] or None,
                arguments=["-d", share("config/fusion.rviz"), "-f", frame],
                parameters=[{"use_sim_time": overrides.get("use_sim_time", "").lower() == "true"}],
            )
        )
    return nodes


def stack_node(context: LaunchContext, name: str, overrides: Mapping[str, str]) -> Node:
    given = context.launch_configurations
    overrides = {"frame_prefix": given["frame_prefix"], **overrides}
    chosen = {parameter: value for parameter, value in overrides.items() if value}
    return Node(
        package=PACKAGE,
        executable=name,
        name=name,
        namespace=given["namespace"] or None,
        parameters=[_params_file(context), *([chosen] if chosen else [])],
        output="screen",
    )


def fusion_settings(context: LaunchContext) -> FusionNodeSettings:
    """As the parameter file has them."""
    values = read_values(
        _params_file(context), "fusion", FusionNodeSettings, NAMES_OF_ALL_NODES, _namespace(context)
    )
    values.pop("use_sim_time", None)
    return FusionNodeSettings(**values)


def full_name(context: LaunchContext, topic: str) -> str:
    return topic if topic.startswith("/") else f"{_namespace(context).rstrip('/')}/{topic}"


def recorded_topics(context: LaunchContext) -> str:
    """A regular expression for all that a replay needs, and for what the node made of it."""
    settings = fusion_settings(context)
    topics = [settings.imu_topic, settings.ranges_topic, settings.wheel_topic, "initialpose"]
    topics += ["/tf", "/tf_static", "/diagnostics", "odometry/filtered", "fusion/status"]
    names = [re.escape(full_name(context, topic)) for topic in topics if topic]
    return "^(" + "|".join(names).replace(r"\*", ".*") + ")$"


def _namespace(context: LaunchContext) -> str:
    given = context.launch_configurations
    own = given["namespace"]
    pushed = "" if own.startswith("/") else given.get("ros_namespace", "")
    return "/" + "/".join(filter(None, f"{pushed}/{own}".split("/")))


def _params_file(context: LaunchContext) -> str:
    """launch_ros would only warn of a missing one, and start the nodes on their defaults."""
    path = Path(context.launch_configurations["params_file"]).expanduser().absolute()
    if not path.is_file():
        raise InputError(f"{path} does not exist: give params_file:= a ROS parameter file.")
    return str(path)
