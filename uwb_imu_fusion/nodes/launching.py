"""What the launch files share."""

from __future__ import annotations

import atexit
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.logging import get_logger
from launch_ros.actions import Node

from uwb_imu_fusion.devices.imu.counts import mpu6050_scales
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.calibration_file import read_driver_calibration
from uwb_imu_fusion.nodes.site import read_site
from uwb_imu_fusion.settings.definition import from_values
from uwb_imu_fusion.settings.drivers import TOPIC, DriverSettings, ImuDriverSettings
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_values
from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES, SECTIONS
from uwb_imu_fusion.settings.rviz import rviz_config

PACKAGE = "uwb_imu_fusion"
_RESPAWN_DELAY = 2.0  # s
_FUSION_RESPAWN_DELAY = 0.1  # s, since the robot has no pose meanwhile


def describe(
    start: Callable[[LaunchContext], list[Action]], *arguments: DeclareLaunchArgument
) -> LaunchDescription:
    """In a group, or our arguments' defaults would stand for those of whatever is included next.

    `start` returns all its actions at once, so an error in it leaves nothing running.
    """
    only_in_files = NAMES_OF_ALL_NODES - {argument.name for argument in arguments}

    def checked_start(context: LaunchContext) -> list[Action]:
        # Launch takes any name:=value, and says nothing of one that no file reads.
        for name in sorted(only_in_files & context.launch_configurations.keys()):
            get_logger(PACKAGE).warning(
                f"{name}:= is ignored, because this launch file has no such argument: if it is a "
                "parameter of these nodes, set it in params_file."
            )
        return start(context)

    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=checked_start)])])


def share(name: str, package: str = PACKAGE) -> str:
    return str(Path(get_package_share_directory(package)) / name)


def temporary_yaml(content: object, suffix: str) -> str:
    """The name of a file that lasts as long as the launch."""
    with tempfile.NamedTemporaryFile(
        "w", prefix=f"{PACKAGE}_", suffix=suffix, delete=False
    ) as file:
        yaml.safe_dump(content, file, sort_keys=False)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return file.name


def is_installed(package: str) -> bool:
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        return False
    return True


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


def existing_path(context: LaunchContext, name: str, what: str) -> Path:
    """launch_ros would only warn of a missing file, and start the nodes on their defaults."""
    given = context.launch_configurations[name]
    path = Path(given).expanduser().absolute()
    if not (given and path.exists()):
        raise InputError(f"{path if given else name} does not exist: give {name}:= {what}.")
    return path


def fusion_arguments(rviz: bool = False, config: str = "default") -> list[DeclareLaunchArgument]:
    return [
        DeclareLaunchArgument(
            "params_file",
            default_value=share(f"config/{config}.yaml"),
            description="The parameter file.",
        ),
        override("anchors_file", "CSV file with the columns anchor,x,y,z."),
        override("position_topic", "A topic of position fixes, beside or instead of anchors."),
        override("estimator", "The filter: arckf, ekf, ukf and so on."),
        override("namespace", "The namespace of the nodes and their topics."),
        override("frame_prefix", "A prefix for the robot's frames, such as robot1/."),
        switch("namespaced_tf", False, "Put /tf and /tf_static in the namespace, as Nav2 does."),
        switch("rviz", rviz, "Start RViz 2."),
    ]


def driver_arguments() -> list[DeclareLaunchArgument]:
    return [
        override("uwb_port", "The serial port of the UWB tag."),
        override("uwb_protocol", "Its wire format."),
        override("imu_port", "The serial port of the IMU."),
        override("imu_protocol", "Its wire format."),
    ]


def shows_rviz(context: LaunchContext) -> bool:
    return is_on(context, "rviz") and is_installed("rviz2")


def fusion_nodes(context: LaunchContext, has_map: bool = False, **overrides: Any) -> list[Action]:
    """The fusion node, and RViz if it is asked for."""
    overrides = _fusion_overrides(context) | overrides
    actions = [stack_node(context, "fusion", overrides)]
    if shows_rviz(context):
        settings = fusion_settings(context, **overrides)
        shipped = Path(share("config/fusion.rviz"))
        config = temporary_yaml(rviz_config(shipped, read_site(settings)[0], has_map), ".rviz")
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=own_namespace(context),
                arguments=["-d", config, "-f", settings.map_frame],
                parameters=[{"use_sim_time": overrides.get("use_sim_time", "").lower() == "true"}],
                remappings=tf_remappings(context),
            )
        )
    elif is_on(context, "rviz"):
        actions.append(
            LogInfo(msg="RViz is not installed, so it cannot start: install ros-$ROS_DISTRO-rviz2.")
        )
    return actions


def driver_nodes(context: LaunchContext, **overrides: Any) -> list[Action]:
    """Each driver whose port is not empty. That of the IMU also needs an imu_topic."""
    given = context.launch_configurations
    settings = fusion_settings(context)
    has_imu = settings.imu_topic or given["imu_port"]
    drivers = {
        device: {"port": given[f"{device}_port"], "protocol": given[f"{device}_protocol"]}
        for device in ("uwb", "imu")[: 2 if has_imu else 1]
    }
    if full_name(context, settings.position_topic) == full_name(context, "uwb/position"):
        drivers["uwb"]["publish_position"] = True
    nodes = {f"{kind}_driver": own | overrides for kind, own in drivers.items()}
    return [
        stack_node(context, name, own)
        for name, own in nodes.items()
        if _needs_driver(_settings(context, name, _chosen(context, own)))
    ]


def stack_node(context: LaunchContext, name: str, overrides: Mapping[str, Any]) -> Node:
    """A node that dies is started again, but `fusion` only if it keeps its state."""
    chosen = _chosen(context, overrides)
    _check_inputs(settings := _settings(context, name, chosen))
    return Node(
        package=PACKAGE,
        executable=name,
        name=name,
        namespace=own_namespace(context),
        parameters=[_params_file(context), *([chosen] if chosen else [])],
        remappings=tf_remappings(context),
        output="screen",
        respawn=name != "fusion" or settings.keep_state,
        respawn_delay=_RESPAWN_DELAY if name != "fusion" else _FUSION_RESPAWN_DELAY,
    )


def tf_remappings(context: LaunchContext) -> list[tuple[str, str]]:
    return [("/tf", "tf"), ("/tf_static", "tf_static")] if is_on(context, "namespaced_tf") else []


def fusion_settings(context: LaunchContext, **overrides: Any) -> FusionNodeSettings:
    """As the parameter file, the launch arguments and then `overrides` have them."""
    chosen = _chosen(context, _fusion_overrides(context) | overrides)
    settings: FusionNodeSettings = _settings(context, "fusion", chosen)
    return settings


def full_name(context: LaunchContext, topic: str) -> str:
    topic = dict(tf_remappings(context)).get(topic, topic)
    return topic if topic.startswith("/") else f"{namespace(context).rstrip('/')}/{topic}"


def namespace(context: LaunchContext) -> str:
    """Absolute, with what a parent launch file has pushed."""
    given = context.launch_configurations
    own = given["namespace"]
    pushed = "" if own.startswith("/") else given.get("ros_namespace", "")
    # A parent that pushes its own `namespace` argument, as Nav2's files do, hands that down too.
    if f"/{pushed}".endswith(f"/{own}"):
        own = ""
    return "/" + "/".join(filter(None, f"{pushed}/{own}".split("/")))


def own_namespace(context: LaunchContext) -> str | None:
    """For a `Node`, which takes what a parent launch file has pushed if it is given none."""
    return namespace(context) if context.launch_configurations["namespace"] else None


def _fusion_overrides(context: LaunchContext) -> dict[str, Any]:
    given = context.launch_configurations
    anchors = given["anchors_file"] and str(Path(given["anchors_file"]).expanduser().absolute())
    return {"anchors_file": anchors} | {n: given[n] for n in ("estimator", "position_topic")}


def _needs_driver(settings: DriverSettings) -> bool:
    return bool(settings.port) or settings.protocol == TOPIC


def _check_inputs(settings: object) -> None:
    """Or a driver would be respawned for ever, and all else would run on without `fusion`."""
    if isinstance(settings, ImuDriverSettings) and settings.calibration_file:
        counts = mpu6050_scales(settings.accel_range, settings.gyro_range)
        read_driver_calibration(settings.calibration_file, counts)
    if isinstance(settings, FusionNodeSettings):
        read_site(settings)


def _chosen(context: LaunchContext, overrides: Mapping[str, Any]) -> dict[str, Any]:
    overrides = {"frame_prefix": context.launch_configurations["frame_prefix"], **overrides}
    return {parameter: value for parameter, value in overrides.items() if value != ""}


def _settings(context: LaunchContext, name: str, chosen: Mapping[str, Any]) -> Any:
    path, group = _params_file(context), SECTIONS[name]
    # The node gives the warnings itself.
    values = read_values(path, name, group, NAMES_OF_ALL_NODES, namespace(context), lambda _: None)
    values |= chosen
    values.pop("use_sim_time", None)
    return from_values(group, values)


def _params_file(context: LaunchContext) -> str:
    return str(existing_path(context, "params_file", "a ROS parameter file"))
