"""The three nodes on emulated devices, to watch in RViz. It needs no hardware.

ros2 launch uwb_imu_fusion demo.launch.py
"""

import atexit
import shutil
import sys
import tempfile
from pathlib import Path

from uwb_imu_fusion.nodes import launching
from uwb_imu_fusion.nodes.demo import demo_devices, scenes
from uwb_imu_fusion.nodes.launch_processes import essential, once_it_says


def emulation(context, folder, scene):
    settings = launching.fusion_settings(context)
    command = [sys.executable, "-m", demo_devices.__name__, str(folder), scene.name]
    command += [settings.frame_prefix, "--ros-args", "-r", f"__ns:={launching.namespace(context)}"]
    for old, new in launching.tf_remappings(context):
        command += ["-r", f"{old}:={new}"]
    return essential(command, "emulated_devices")


def start(context):
    scene = scenes.FLIGHT if launching.is_on(context, "flight") else scenes.DRIVE
    folder = Path(tempfile.mkdtemp(prefix="uwb_imu_fusion_demo_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    uwb = {"port": str(folder / "uwb"), "protocol": demo_devices.UWB_PROTOCOL}
    imu = {"port": str(folder / "imu"), "protocol": demo_devices.IMU_PROTOCOL}
    anchors = launching.fusion_settings(context).anchors_file or str(
        demo_devices.write_site(folder)
    )
    nodes = [
        launching.stack_node(context, "uwb_driver", uwb),
        launching.stack_node(context, "imu_driver", imu),
        *launching.fusion_nodes(
            context, anchors_file=anchors, keep_state=False, **scene.parameters
        ),
    ]
    return once_it_says(context, emulation(context, folder, scene), demo_devices.READY, nodes)


def generate_launch_description():
    flight = launching.switch("flight", False, "A drone instead of the wheeled robot.")
    return launching.describe(start, *launching.fusion_arguments(rviz=True), flight)
