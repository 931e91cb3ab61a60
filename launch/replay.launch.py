"""Plays a bag into the fusion node, on the bag's time.

ros2 launch uwb_imu_fusion replay.launch.py bag:=my_bag
"""

import sys

from launch.actions import DeclareLaunchArgument

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes import launching, player_start
from uwb_imu_fusion.nodes.launch_processes import essential, once_it_says
from uwb_imu_fusion.recordings.bag_setup import listed_topics, own_parameters, stand_ins
from uwb_imu_fusion.recordings.folder import find_file
from uwb_imu_fusion.recordings.recording import bag_files

# What a fusion node put in the bag is played under /recorded, so that it cannot clash with the new.
OUTPUTS = (
    "/tf",
    "/diagnostics",
    "odometry/filtered",
    "fusion/pose",
    "fusion/fix",
    "fusion/status",
    "fusion/path",
    "fusion/markers",
)
# What the node and RViz need of the robot, in whichever namespace that was.
DESCRIPTIONS = ("/tf_static", "robot_description", "initialpose")


def playable_bag(context):
    bag = launching.existing_path(context, "bag", "the folder of a ROS 2 bag")
    bag = bag.parent if bag.name == "metadata.yaml" else bag
    files = bag_files(bag)
    if not files or any(".bag" in file.suffixes for file in files):
        raise InputError(
            f"{bag} is no ROS 2 bag. If it holds CSV files or a ROS 1 bag, make one of it with: "
            f"uwb-imu-fusion convert {bag} --out NEW_FOLDER"
        )
    if bag.is_dir() and not (bag / "metadata.yaml").exists():
        raise InputError(f"{bag} has no metadata.yaml: run ros2 bag reindex {bag} to restore it.")
    return bag


def site_files(context, bag):
    """Those in the bag's folder, where none is given, as `uwb-imu-fusion replay` takes them."""
    settings, files = launching.fusion_settings(context), {}
    if not settings.anchors_file:
        files["anchors_file"] = str(find_file(bag, "anchors.csv") or "")
    if not (settings.tags_file or any(settings.tag_position)):
        files["tags_file"] = str(find_file(bag, "tags.csv") or "")
    return files


def remappings(context, bag):
    def recorded(name):
        return [
            topic for topic in listed_topics(bag) or [] if topic.endswith("/" + name.strip("/"))
        ]

    outputs = {t for name in OUTPUTS for t in (launching.full_name(context, name), *recorded(name))}
    rules = [f"{topic}:=/recorded{topic}" for topic in sorted(outputs)]
    for name in DESCRIPTIONS:
        if len(found := recorded(name)) == 1:
            rules.append(f"{found[0]}:={launching.full_name(context, name)}")
    for old, new in stand_ins(bag, launching.fusion_settings(context)).items():
        rules.append(f"{old}:={launching.full_name(context, new)}")
    return rules


def start(context):
    bag, given = playable_bag(context), context.launch_configurations
    if not given["params_file"]:
        given["params_file"] = str(own_parameters(bag) or launching.share("config/default.yaml"))
    command = ["ros2", "bag", "play", str(bag), "--clock", "100", "--rate", given["rate"]]
    command += ["--start-paused", *(["--loop"] if launching.is_on(context, "loop") else [])]
    command += ["--remap", *remappings(context, bag)]
    player = essential(command, "ros2_bag_play", ends_all=not launching.shows_rviz(context))
    command = [sys.executable, "-m", player_start.__name__, "--ros-args", "-r"]
    starter = essential([*command, f"__ns:={launching.namespace(context)}"], "player_start")

    # With the recorded /tf goes the robot's odom to base, so the map must hold the base itself.
    overrides = {"use_sim_time": "true", "tf_mode": "map_to_base", **site_files(context, bag)}
    overrides["keep_state"] = False  # a bag must neither read nor replace the robot's own
    nodes = launching.fusion_nodes(context, bag_on_lost=False, **overrides)
    return [player, *once_it_says(context, starter, player_start.READY, nodes)]


def generate_launch_description():
    return launching.describe(
        start,
        DeclareLaunchArgument("bag", description="A ROS 2 bag."),
        DeclareLaunchArgument("rate", default_value="1.0", description="The speed of play."),
        launching.switch("loop", False, "Play it again and again."),
        launching.override("params_file", "The parameter file, if not the bag's own."),
        *(argument for argument in launching.fusion_arguments() if argument.name != "params_file"),
    )
