"""A pose from the user. Until the sensors have borne it out, it is the first suspect."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.supervision.solution import Solution
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.start import CAUTIOUS_GUESS, Start
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_PLACE_CHECK = 3.0  # s from the first readings, in which a search would overrule the place
_HEADING_CHECK = 5.0  # m of motion, in which the heading would show as wrong


class GivenPose(NamedTuple):
    """Of base_link."""

    position: Vector
    stddev: float
    yaw: float  # which follows the turning since
    yaw_variance: float
    driven: float = 0.0
    place_checked: float = math.inf  # by when
    is_suspect: bool = True  # the estimator still rests on it
    was_overruled: bool = False

    @classmethod
    def around(cls, estimate: Estimate) -> GivenPose:
        """Somewhere near there, facing any way."""
        return cls(estimate.position, 1.0, estimate.yaw, tuning.UNKNOWN_ANGLE_VARIANCE)

    def is_unchecked(self, t: float) -> bool:
        return t <= self.place_checked

    def start(self, settings: Settings, t: float) -> Start:
        stddev, (x, y, z) = min(max(self.stddev, 0.01), 100.0), settings.imu_position
        fix = Fix(np.array(self.position), np.diag([stddev, stddev, 0.5]) ** 2, 0)
        return Start(
            t,
            [fix],
            (-x, -y, -z),
            None,
            self.yaw,
            self.yaw_variance,
            [CAUTIOUS_GUESS],
            yaw_is_given=True,
        )

    def checked(self, settings: Settings, leader: Solution, epoch: Epoch) -> GivenPose | None:
        """One epoch later, or None once there is no more to learn about it."""
        estimate, until = leader.estimate, self.place_checked
        if any(source.locates and source.readings for source in leader.used):
            until = min(until, epoch.t + _PLACE_CHECK)
        turn = next((source.turn for source in leader.used if source.turn is not None), None)
        driven = self.driven + math.hypot(*estimate.velocity[:2]) * epoch.dt
        if driven > _HEADING_CHECK and epoch.t > until:
            return None
        position, yaw = tuning.FAULT_STDDEVS
        reach = tuning.SIGMAS * math.hypot(self.stddev, position) + math.hypot(
            *settings.imu_position[:2]
        )
        away = math.dist(estimate.position[:2], self.position[:2]) - driven
        variance = self.yaw_variance + yaw**2 + estimate.covariance.item(5, 5)
        askew = rotations.wrap(estimate.yaw - self.yaw) ** 2 > tuning.SIGMAS**2 * variance
        overruled = (away > reach and epoch.t <= until < math.inf) or (askew and turn is not None)
        return self._replace(
            yaw=self.yaw + (turn or 0.0),
            driven=driven,
            place_checked=until,
            was_overruled=self.was_overruled or (overruled and until < math.inf),
        )
