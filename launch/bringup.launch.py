"""The two drivers and the fusion node.

ros2 launch uwb_imu_fusion bringup.launch.py anchors_file:=anchors.csv uwb_port:=/dev/ttyACM0
"""

from launch.actions import ExecuteProcess

from uwb_imu_fusion.nodes import launching


def start(context):
    actions = [*launching.fusion_nodes(context), *launching.driver_nodes(context)]
    if launching.is_on(context, "record"):
        # A regular expression, because no way to list topics serves both Humble and Lyrical.
        command = ["ros2", "bag", "record", "--regex", launching.recorded_topics(context)]
        actions.append(ExecuteProcess(cmd=command, output="screen"))
    return actions


def generate_launch_description():
    return launching.describe(
        start,
        *launching.fusion_arguments(),
        *launching.driver_arguments(),
        launching.switch("record", False, "Record a bag in the working directory."),
    )
