"""Where the fusion node keeps its state, and what it says of that at the start."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from rclpy.node import Node

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.robot_localizer import RobotLocalizer
from uwb_imu_fusion.persistence.keeper import Keeper
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings


def start_keeper(
    node: Node, robot: RobotLocalizer, settings: FusionNodeSettings, tags: Mapping[str, Vector]
) -> Keeper | None:
    log = node.get_logger()
    if not settings.keep_state:
        if settings.state_file:
            log.info("state_file is not used, since keep_state is off.")
        return None
    keeper = Keeper(_path(node, settings), robot, settings, tags)
    try:
        found = keeper.resume()
    except InputError as error:
        log.warning(f"The saved state is ignored, and will be replaced. {error}")
    else:
        log.info(f"{'Starting from' if found else 'Keeping'} the state in {keeper.path}.")
    return keeper


def _path(node: Node, settings: FusionNodeSettings) -> Path:
    """By default each node has its own, so that robots in namespaces can share a computer."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    usual = f"{home}/uwb_imu_fusion{node.get_fully_qualified_name()}.json"
    return Path(os.path.expanduser(settings.state_file or usual))  # noqa: PTH111  # never raises
