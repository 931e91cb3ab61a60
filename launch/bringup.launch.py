"""The two drivers and the fusion node.

ros2 launch uwb_imu_fusion bringup.launch.py anchors_file:=anchors.csv uwb_port:=/dev/ttyACM0
"""

from launch import LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction

from uwb_imu_fusion.nodes import launching


def start(context):
    given = context.launch_configurations
    actions = launching.fusion_nodes(context)
    for device in ("uwb", "imu"):
        overrides = {"port": given[f"{device}_port"], "protocol": given[f"{device}_protocol"]}
        actions.append(launching.stack_node(context, f"{device}_driver", overrides))
    if launching.is_on(context, "record"):
        # A regular expression, because Humble and Kilted take a list of topics in different ways.
        command = ["ros2", "bag", "record", "--regex", launching.recorded_topics(context)]
        actions.append(ExecuteProcess(cmd=command, output="screen"))
    return actions


def generate_launch_description():
    return LaunchDescription(
        [
            *launching.fusion_arguments(),
            launching.override("uwb_port", "The serial port of the UWB tag."),
            launching.override("uwb_protocol", "Its wire format."),
            launching.override("imu_port", "The serial port of the IMU."),
            launching.override("imu_protocol", "Its wire format."),
            launching.switch("record", False, "Record a bag in the working directory."),
            OpaqueFunction(function=start),
        ]
    )
