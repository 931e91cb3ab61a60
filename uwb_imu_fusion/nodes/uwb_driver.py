"""The uwb_driver node: a UWB radio on a serial port, to uwb/ranges."""

from __future__ import annotations

import sys

from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes.driver_node import QUEUE_DEPTH, DriverNode
from uwb_imu_fusion.nodes.executor import LeanExecutor
from uwb_imu_fusion.nodes.messages import ranges_message
from uwb_imu_fusion.nodes.parameters import declare_settings
from uwb_imu_fusion.nodes.running import run_node
from uwb_imu_fusion.settings.drivers import UwbDriverSettings


class UwbDriver(DriverNode):
    def __init__(self) -> None:
        super().__init__("uwb_driver")
        settings = declare_settings(self, UwbDriverSettings)
        frame = settings.frame_prefix + settings.frame_id
        publisher = self.create_publisher(RangeArray, "uwb/ranges", QUEUE_DEPTH)
        self.start_reading(
            settings, lambda sample: publisher.publish(ranges_message(sample, frame))
        )


def main() -> int:
    return run_node(UwbDriver, LeanExecutor)


if __name__ == "__main__":
    sys.exit(main())
