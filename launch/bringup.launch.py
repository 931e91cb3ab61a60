"""The two drivers and the fusion node.

ros2 launch uwb_imu_fusion bringup.launch.py anchors_file:=anchors.csv uwb_port:=/dev/ttyACM0
"""

from uwb_imu_fusion.nodes import launching
from uwb_imu_fusion.nodes.launch_recording import recording


def start(context):
    actions = [*launching.fusion_nodes(context), *launching.driver_nodes(context)]
    if launching.is_on(context, "record"):
        actions += recording(context)
    return actions


def generate_launch_description():
    return launching.describe(
        start,
        *launching.fusion_arguments(),
        *launching.driver_arguments(),
        launching.switch("record", False, "Record a bag in the working directory."),
    )
