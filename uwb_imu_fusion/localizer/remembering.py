"""What of a running localizer is worth keeping for its next run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.supervision.rest import stands
from uwb_imu_fusion.localizer.timing.tracker import Tracker
from uwb_imu_fusion.models.memory import Calibration, Memory
from uwb_imu_fusion.models.strapdown import YAW
from uwb_imu_fusion.sources.interface import sources_of
from uwb_imu_fusion.status import State


class Remembering:
    """It keeps the calibration as of the last drive, since a parked filter slowly forgets it."""

    def __init__(self) -> None:
        self._calibration: Calibration = {}
        self._started = math.inf  # when the estimator did, to which that belongs

    def memory(
        self, tracker: Tracker, to_base_link: Callable[[Estimate], Estimate]
    ) -> Memory | None:
        """None while there is no pose to rely on."""
        supervisor, leader = tracker.supervisor, tracker.supervisor.leader
        if leader is None or supervisor.state is State.LOST:
            return None
        if (initialiser := supervisor.initialiser).started != self._started:
            recall, self._started = initialiser.recall, initialiser.started
            self._calibration = recall.memory.calibration if recall else {}
        at_rest = stands(sources_of(tracker.recent[-1]).values())
        if not (at_rest or leader.is_suspect or leader.excluded):
            self._calibration = {**self._calibration, **leader.estimator.calibration()}
        pose = to_base_link(replace(leader.estimate, covariance=supervisor.covariance))
        x, y, z, yaw = (math.sqrt(abs(pose.covariance.item(k, k))) for k in (0, 1, 2, YAW))
        return Memory(pose.t, pose.position, (x, y, z), pose.yaw, yaw, at_rest, self._calibration)
