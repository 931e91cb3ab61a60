"""Brings a memory up to date by the base's odometry, which ran on while the node was down."""

from __future__ import annotations

import math

from uwb_imu_fusion import rotations
from uwb_imu_fusion.localizer.supervision.recall import TURN_ERROR
from uwb_imu_fusion.models.memory import Memory
from uwb_imu_fusion.persistence.state_file import Saved
from uwb_imu_fusion.pose import Pose

LONGEST_GAP = 60.0  # s, after which an odometry's drift may outweigh what it says
_AT_ORIGIN = 0.05  # m and rad
_WAY_ERROR = 0.1  # of the distance, from wheels that may be uncalibrated


def bridged(saved: Saved, t: float, odometry: Pose) -> Memory | None:
    """The memory as of `t`, or None if this may not be the odometry that was saved.

    A clock without a battery hides a reboot, so an odometry at its origin counts as a new one.
    """
    memory, then = saved
    is_new = math.hypot(*odometry.position, rotations.yaw(odometry.orientation)) < _AT_ORIGIN
    if then is None or is_new or not 0.0 <= t - memory.t <= LONGEST_GAP:
        return None
    step = then.inverse() @ odometry
    way, turn = math.hypot(*step.position), rotations.yaw(step.orientation)
    now = Pose(memory.position, rotations.from_rpy(0.0, 0.0, memory.yaw)) @ step
    yaw_stddev = math.hypot(memory.yaw_stddev, TURN_ERROR * turn)
    (x, y, z), drift = memory.position_stddev, way * math.hypot(_WAY_ERROR, yaw_stddev)
    return memory._replace(
        t=t,
        position=now.position,
        position_stddev=(math.hypot(x, drift), math.hypot(y, drift), z),
        yaw=memory.yaw + turn,
        yaw_stddev=yaw_stddev,
        is_current=True,
    )
