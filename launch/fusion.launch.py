"""The fusion node alone, for a robot that has its own drivers.

ros2 launch uwb_imu_fusion fusion.launch.py anchors_file:=anchors.csv
"""

from uwb_imu_fusion.nodes.launching import describe, fusion_arguments, fusion_nodes, override


def start(context):
    return fusion_nodes(context, use_sim_time=context.launch_configurations["use_sim_time"])


def generate_launch_description():
    sim_time = override("use_sim_time", "true takes the time from /clock.")
    return describe(start, *fusion_arguments(), sim_time)
