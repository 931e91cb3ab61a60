"""The three nodes on emulated devices, to watch in RViz. It needs no hardware.

ros2 launch uwb_imu_fusion demo.launch.py
"""

import atexit
import shutil
import sys
import tempfile
from pathlib import Path

from launch.actions import ExecuteProcess, Shutdown

from uwb_imu_fusion.nodes import launching
from uwb_imu_fusion.nodes.demo import demo_devices, scenes


def emulation(context, folder, scene):
    settings = launching.fusion_settings(context)
    command = [sys.executable, "-m", demo_devices.__name__, str(folder), scene.name]
    command += [settings.frame_prefix, "--ros-args", "-r", f"__ns:={launching.namespace(context)}"]
    for old, new in launching.tf_remappings(context):
        command += ["-r", f"{old}:={new}"]
    ending = Shutdown(reason="the emulated devices have ended")
    return ExecuteProcess(cmd=command, name="emulated_devices", output="screen", on_exit=ending)


def start(context):
    scene = scenes.FLIGHT if launching.is_on(context, "flight") else scenes.DRIVE
    folder = Path(tempfile.mkdtemp(prefix="uwb_imu_fusion_demo_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    uwb = {"port": str(folder / "uwb"), "protocol": demo_devices.UWB_PROTOCOL}
    imu = {"port": str(folder / "imu"), "protocol": demo_devices.IMU_PROTOCOL}
    anchors = context.launch_configurations["anchors_file"] or demo_devices.write_site(folder)
    anchors = str(Path(anchors).expanduser().absolute())
    return [
        emulation(context, folder, scene),
        launching.stack_node(context, "uwb_driver", uwb),
        launching.stack_node(context, "imu_driver", imu),
        *launching.fusion_nodes(
            context, anchors_file=anchors, keep_state=False, **scene.parameters
        ),
    ]


def generate_launch_description():
    flight = launching.switch("flight", False, "A drone instead of the wheeled robot.")
    return launching.describe(start, *launching.fusion_arguments(rviz=True), flight)
