"""Plays a bag into the fusion node, on the bag's time.

ros2 launch uwb_imu_fusion replay.launch.py bag:=my_bag anchors_file:=anchors.csv
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes import launching

# What a fusion node put in the bag is played under /recorded, so that it cannot clash with the new.
OUTPUTS = (
    "/tf",
    "/diagnostics",
    "odometry/filtered",
    "fusion/status",
    "fusion/path",
    "fusion/markers",
)
HEAD_START = "3"  # s for the node


def start(context):
    given = context.launch_configurations
    bag = Path(given["bag"]).expanduser().absolute()
    if not bag.exists():
        raise InputError(f"{bag} does not exist: give bag:= the folder of a ROS 2 bag.")
    topics = [launching.full_name(context, topic) for topic in OUTPUTS]
    command = ["ros2", "bag", "play", str(bag), "--clock", "100", "--rate", given["rate"]]
    command += ["--delay", HEAD_START, *(["--loop"] if launching.is_on(context, "loop") else [])]
    command += ["--remap", *(f"{topic}:=/recorded{topic}" for topic in topics)]
    ending = None if launching.is_on(context, "rviz") else Shutdown(reason="the bag has ended")
    return [
        # With the recorded /tf goes the robot's odom to base, so the map must hold the base itself.
        *launching.fusion_nodes(context, use_sim_time="true", tf_mode="map_to_base"),
        ExecuteProcess(cmd=command, output="screen", on_exit=ending),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 2 bag."),
            DeclareLaunchArgument("rate", default_value="1.0", description="The speed of play."),
            launching.switch("loop", False, "Play it again and again."),
            *launching.fusion_arguments(),
            OpaqueFunction(function=start),
        ]
    )
