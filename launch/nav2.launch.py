"""Nav2 with the fusion node in AMCL's place.

ros2 launch uwb_imu_fusion nav2.launch.py map:=map.yaml anchors_file:=anchors.csv
"""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    SetLaunchConfiguration,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes import launching
from uwb_imu_fusion.settings.nav2 import TRANSFORM_TOLERANCE, nav2_parameters

PACKAGES = ("nav2_bringup", "nav2_map_server", "nav2_lifecycle_manager")


def write_parameters(context):
    stock = Path(launching.share("params/nav2_params.yaml", "nav2_bringup"))
    changes = launching.existing_path(context, "nav2_params_file", "a file of Nav2's parameters")
    settings, namespace = launching.fusion_settings(context), launching.namespace(context)
    return launching.temporary_yaml(nav2_parameters(stock, changes, settings, namespace), ".yaml")


def map_server(context, sim_time):
    """Nav2 starts its own only together with AMCL."""
    served = {
        "yaml_filename": str(launching.existing_path(context, "map", "the YAML file of a map")),
        "frame_id": launching.fusion_settings(context).map_frame,
    }
    managed = {"autostart": True, "node_names": ["map_server"]}
    return [
        Node(
            package=f"nav2_{program}",
            executable=program,
            name=name,
            parameters=[{**parameters, "use_sim_time": sim_time}],
            output="screen",
        )
        for program, name, parameters in (
            ("map_server", "map_server", served),
            ("lifecycle_manager", "lifecycle_manager_localization", managed),
        )
    ]


def nav2(context, sim_time):
    # Absolute, because Lyrical's navigation_launch.py pushes it again and the others do not.
    namespace = launching.namespace(context).rstrip("/")
    arguments = {
        "namespace": namespace,
        "params_file": write_parameters(context),
        "use_sim_time": str(sim_time).lower(),
        "use_composition": "False",
        "use_keepout_zones": "False",
        "use_speed_zones": "False",
    }
    source = launching.share("launch/navigation_launch.py", "nav2_bringup")
    navigation = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(source), launch_arguments=arguments.items()
    )
    push = [SetLaunchConfiguration("ros_namespace", namespace)] if namespace else []
    return GroupAction([*push, navigation, *map_server(context, sim_time)])


def start(context):
    if not all(map(launching.is_installed, PACKAGES)):
        raise InputError("Nav2 is not installed: sudo apt install ros-$ROS_DISTRO-nav2-bringup.")
    context.launch_configurations["namespaced_tf"] = "true"  # Nav2 offers no other way
    sim_time = launching.is_on(context, "use_sim_time")
    clock = {"use_sim_time": str(sim_time)}
    tolerance = launching.fusion_settings(context).transform_tolerance or TRANSFORM_TOLERANCE
    # Nav2 comes first, so that nothing of ours is left running if it cannot start.
    return [
        nav2(context, sim_time),
        *launching.fusion_nodes(context, has_map=True, transform_tolerance=tolerance, **clock),
        *(launching.driver_nodes(context, **clock) if launching.is_on(context, "drivers") else []),
    ]


def generate_launch_description():
    fusion = launching.fusion_arguments(config="ground_robot")
    return launching.describe(
        start,
        DeclareLaunchArgument("map", description="The YAML file of the map."),
        DeclareLaunchArgument(
            "nav2_params_file",
            default_value=launching.share("config/nav2/changes.yaml"),
            description="What to change in Nav2's stock parameters.",
        ),
        launching.switch("use_sim_time", False, "Take the time from /clock."),
        launching.switch("drivers", True, "Start uwb_driver and imu_driver."),
        *(argument for argument in fusion if argument.name != "namespaced_tf"),
        *launching.driver_arguments(),
    )
