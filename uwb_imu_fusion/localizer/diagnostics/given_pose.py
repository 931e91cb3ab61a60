"""Notices when the first ranges or fixes overrule a pose that the user has given."""

from __future__ import annotations

import math

from uwb_imu_fusion.localizer.initialisation.acquisition import TOLERANCE
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.ranging.multilateration import Fix

_TRIAL = 4.0  # s from the first of them, in which a relocation or a restart would come
_SIGMAS = 3.0


class GivenPose:
    def __init__(self) -> None:
        self._fix: Fix | None = None
        self._reach = 0.0  # m from there, where the robot may be by now
        self._end = -math.inf  # of the trial

    def is_overruled(self, tracker: Tracker) -> bool:
        """Call this for each epoch in turn. It is true once for a pose."""
        epoch, fix = tracker.recent[-1], tracker.initialiser.placed
        if fix is not None and fix is not self._fix:
            arm = math.hypot(*tracker.settings.imu_position[:2])
            self._fix, self._end = fix, math.inf
            self._reach = _SIGMAS * math.sqrt(fix.covariance[0, 0]) + TOLERANCE + arm
        if fix is None or epoch.t > self._end or (estimate := tracker.present()) is None:
            return False
        if epoch.ranges or epoch.positions:
            self._end = min(self._end, epoch.t + _TRIAL)
        self._reach += math.hypot(*estimate.velocity[:2]) * min(epoch.dt, _TRIAL)
        distance = math.dist(estimate.position[:2], fix.position[:2].tolist())
        if overruled := distance > self._reach and self._end < math.inf:
            self._end = -math.inf
        return overruled
