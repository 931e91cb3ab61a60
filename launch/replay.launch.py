"""Plays a bag into the fusion node, on the bag's time.

ros2 launch uwb_imu_fusion replay.launch.py bag:=my_bag
"""

from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown

from uwb_imu_fusion.nodes import launching
from uwb_imu_fusion.recordings.folder import find_file

# What a fusion node put in the bag is played under /recorded, so that it cannot clash with the new.
OUTPUTS = (
    "/tf",
    "/diagnostics",
    "odometry/filtered",
    "fusion/pose",
    "fusion/status",
    "fusion/path",
    "fusion/markers",
)
HEAD_START = "3"  # s for the node


def site_files(context, bag):
    """Those in the bag's folder, where none is given, as `uwb-imu-fusion replay` takes them."""
    settings, files = launching.fusion_settings(context), {}
    if not (context.launch_configurations["anchors_file"] or settings.anchors_file):
        files["anchors_file"] = str(find_file(bag, "anchors.csv") or "")
    if not (settings.tags_file or any(settings.tag_position)):
        files["tags_file"] = str(find_file(bag, "tags.csv") or "")
    return files


def start(context):
    bag = launching.existing_path(context, "bag", "the folder of a ROS 2 bag")
    rate = context.launch_configurations["rate"]
    topics = [launching.full_name(context, topic) for topic in OUTPUTS]
    command = ["ros2", "bag", "play", str(bag), "--clock", "100", "--rate", rate]
    command += ["--delay", HEAD_START, *(["--loop"] if launching.is_on(context, "loop") else [])]
    command += ["--remap", *(f"{topic}:=/recorded{topic}" for topic in topics)]
    ending = None if launching.shows_rviz(context) else Shutdown(reason="the bag has ended")
    # With the recorded /tf goes the robot's odom to base, so the map must hold the base itself.
    overrides = {"use_sim_time": "true", "tf_mode": "map_to_base", **site_files(context, bag)}
    overrides["keep_state"] = False  # a bag must neither read nor replace the robot's own
    return [
        *launching.fusion_nodes(context, **overrides),
        ExecuteProcess(cmd=command, output="screen", on_exit=ending),
    ]


def generate_launch_description():
    return launching.describe(
        start,
        DeclareLaunchArgument("bag", description="A ROS 2 bag."),
        DeclareLaunchArgument("rate", default_value="1.0", description="The speed of play."),
        launching.switch("loop", False, "Play it again and again."),
        *launching.fusion_arguments(),
    )
