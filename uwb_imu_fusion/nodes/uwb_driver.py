"""The uwb_driver node: a UWB radio on a serial port, to uwb/ranges, uwb/tdoa and uwb/position."""

from __future__ import annotations

import sys

from geometry_msgs.msg import PointStamped

from uwb_imu_fusion.devices.decoder import RadioFix
from uwb_imu_fusion.msg import RangeArray, TimeDifferenceArray
from uwb_imu_fusion.nodes.driver_node import QUEUE_DEPTH, DriverNode
from uwb_imu_fusion.nodes.executor import LeanExecutor
from uwb_imu_fusion.nodes.messages import differences_message, ranges_message, set_stamp, set_xyz
from uwb_imu_fusion.nodes.parameters import declare_settings
from uwb_imu_fusion.nodes.running import run_node
from uwb_imu_fusion.samples import DifferenceRound, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings


class UwbDriver(DriverNode):
    def __init__(self) -> None:
        super().__init__("uwb_driver")
        settings = declare_settings(self, UwbDriverSettings)
        self._frame = settings.frame_prefix + settings.frame_id
        self._position_frame = settings.position_frame
        self._ranges = self.create_publisher(RangeArray, "uwb/ranges", QUEUE_DEPTH)
        if settings.gives_differences():
            self._differences = self.create_publisher(TimeDifferenceArray, "uwb/tdoa", QUEUE_DEPTH)
        if settings.gives_positions():
            self._positions = self.create_publisher(PointStamped, "uwb/position", QUEUE_DEPTH)
        self.start_reading(settings, self._publish)

    def _publish(self, reading: RangeRound | DifferenceRound | RadioFix) -> None:
        if isinstance(reading, RangeRound):
            self._ranges.publish(ranges_message(reading, self._frame))
            return
        if isinstance(reading, DifferenceRound):
            self._differences.publish(differences_message(reading, self._frame))
            return
        message = PointStamped()
        set_stamp(message.header.stamp, reading.t)
        message.header.frame_id = self._position_frame
        set_xyz(message.point, reading.position)
        self._positions.publish(message)


def main() -> int:
    return run_node(UwbDriver, LeanExecutor)


if __name__ == "__main__":
    sys.exit(main())
