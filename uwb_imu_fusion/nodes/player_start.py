"""Resumes a paused `ros2 bag play` once the fusion node listens, for replay.launch.py.

The player's own --delay will not do: /clock runs on during it, and it comes again in each lap.
"""

from __future__ import annotations

import sys

from rclpy.node import Node
from rosbag2_interfaces.srv import Resume

from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.nodes.running import run_node, wall_timer

READY = "The player is ready."
_STATUSES = 2  # by then the node has also followed the topics whose type it must find


class PlayerStart(Node):
    def __init__(self) -> None:
        super().__init__("player_start")
        self._player = self.create_client(Resume, "/rosbag2_player/resume")
        self._heard = 0
        self._looking = wall_timer(self, 0.1, self._look_for_player)
        self.create_subscription(FusionStatus, "fusion/status", self._on_status, 10)

    def _look_for_player(self) -> None:
        if self._player.service_is_ready():
            self._looking.cancel()
            self.get_logger().info(READY)

    def _on_status(self, status: FusionStatus) -> None:
        """The node has found the player once it has the player's time."""
        self._heard += all(warning.key != "no_clock" for warning in status.warnings)
        if self._heard == _STATUSES:
            self._player.call_async(Resume.Request())


if __name__ == "__main__":
    sys.exit(run_node(PlayerStart))
