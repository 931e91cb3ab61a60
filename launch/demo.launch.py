"""The three nodes on emulated devices, to watch in RViz. It needs no hardware.

ros2 launch uwb_imu_fusion demo.launch.py
"""

import atexit
import shutil
import sys
import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction, Shutdown

from uwb_imu_fusion.nodes import launching
from uwb_imu_fusion.nodes.demo import demo_devices


def start(context):
    folder = Path(tempfile.mkdtemp(prefix="uwb_imu_fusion_demo_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    devices = ExecuteProcess(
        cmd=[sys.executable, "-m", demo_devices.__name__, str(folder)],
        name="emulated_devices",
        output="screen",
        on_exit=Shutdown(reason="the emulated devices have ended"),
    )
    uwb = {"port": str(folder / "uwb"), "protocol": demo_devices.UWB_PROTOCOL}
    imu = {"port": str(folder / "imu"), "protocol": demo_devices.IMU_PROTOCOL}
    anchors = context.launch_configurations["anchors_file"] or demo_devices.write_site(folder)
    return [
        devices,
        launching.stack_node(context, "uwb_driver", uwb),
        launching.stack_node(context, "imu_driver", imu),
        *launching.fusion_nodes(context, anchors_file=str(Path(anchors).absolute())),
    ]


def generate_launch_description():
    arguments = launching.fusion_arguments(rviz=True)
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
