"""An estimator that runs on some of the sources, with the monitor that judges it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.inertial.preintegration import NO_MOTION
from uwb_imu_fusion.localizer.initialisation.stillness import Stillness
from uwb_imu_fusion.localizer.monitoring.monitor import Monitor, has_diverged
from uwb_imu_fusion.localizer.tracking.recovery import Recovery
from uwb_imu_fusion.models.epoch import IMU, WHEELS, Epoch
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot

Sources = frozenset[str]

_ABSURD_INPUT = "check the sensors' units"
_LOST_ANCHORS = (
    "it kept losing the anchors: check the IMU's units and biases, that the anchors file is not "
    "mirrored, and base_height if planar is set"
)
_LOST_FIXES = (
    "it kept losing the position fixes: check that they are in metres, of one tag and in one "
    "frame, and base_height if planar is set"
)


class Solution(Snapshot):
    def __init__(
        self, settings: Settings, estimator: Estimator, monitor: Monitor, t: float
    ) -> None:
        self._settings, self.estimator = settings, estimator
        self.estimate = estimator.estimate(t, NO_MOTION, (0.0, 0.0, 0.0))
        self.monitor, self._recovery = monitor.clone(), Recovery()
        self.monitor.start(t)
        self.excluded: Sources = frozenset()
        self.used: Sources = frozenset()  # the motion sensors in the last epoch
        self._stillness = Stillness()  # without the wheels, if they are excluded
        self.since = t
        self.turned = self.driven = 0.0  # rad by the IMU, m by the wheels: how far they were tried
        self.events: Sequence[str] = ()  # of the last epoch, to be counted
        self.failure = ""  # why the estimator is past saving, and the cure

    def with_excluded(self, excluded: Sources, widening: float = 1.0) -> Solution:
        """A twin that goes on with other sources, and knows nothing of those that come back."""
        estimator = self.estimator.forgetting(self.excluded - excluded, widening)
        twin = Solution(self._settings, estimator, self.monitor, self.estimate.t)
        twin.excluded = excluded
        return twin

    def unverified_covariance(self, rival_variance: float) -> Array | None:
        """What the estimator's own covariance leaves out."""
        monitor, t = self.monitor, self.estimate.t
        position = max(monitor.unverified_variance(t), rival_variance)
        # A sensor that has just failed, and is about to again, cannot vouch for a heading alone.
        relapsing = t < monitor.wary_until and len(self.used) == 1 and monitor.alarm > 0.5
        if not (position or relapsing):
            return None
        return np.diag(
            [position] * 2 + [0.0] * 3 + [relapsing * UNKNOWN_ANGLE_VARIANCE] + [0.0] * 6
        )

    def step(self, recent: Sequence[Epoch]) -> Solution:
        """Take in the last of the recent epochs."""
        successor = self.clone()
        successor.monitor, successor._recovery = self.monitor.clone(), self._recovery.clone()
        try:
            successor._advance(recent)
        except (np.linalg.LinAlgError, ArithmeticError) as error:  # only absurd input gets here
            successor.failure = f"its arithmetic failed ({error}): {_ABSURD_INPUT}"
        return successor

    def _advance(self, recent: Sequence[Epoch]) -> None:
        epoch, monitor = self._own(recent) if self.excluded else recent[-1], self.monitor
        self._note_use(epoch)
        if epoch.ranges or epoch.positions:
            monitor.hear(epoch)
            if self.estimator.follows_ranges:
                epoch = self._recovery.prepare(
                    self._settings, epoch, recent, self.estimator, monitor
                )
        before, estimator = self.estimate, self.estimator.step(epoch)
        self.estimator = estimator
        self.estimate = estimator.estimate(epoch.t, NO_MOTION, (0.0, 0.0, 0.0))
        self.events = monitor.judge(epoch, estimator.innovations, estimator.bias_tests(), before)
        if epoch.ranges and epoch.ranges[0].bearing:
            monitor.note_fix(epoch.t)
        if epoch.relocation is not None:
            self.events = [*self.events, "recoveries"]
        if has_diverged(self.estimate):
            self.failure = f"its state diverged: {_ABSURD_INPUT}"
        elif estimator.follows_ranges and monitor.has_lost_the_anchors:
            self.failure = _LOST_ANCHORS if monitor.hears_ranges(epoch.t) else _LOST_FIXES

    def _own(self, recent: Sequence[Epoch]) -> Epoch:
        epoch = replace(recent[-1], still=False)
        if WHEELS in self.excluded:
            epoch.wheels, epoch.travel = (), None
        if IMU in self.excluded:
            epoch.motion, epoch.imu, epoch.quiet = None, (), False
        else:
            self._stillness = self._stillness.step(
                recent, self._settings.gyro_bias_stddev, 0.0, False
            )
            epoch.still = self._stillness.still and self._settings.zero_velocity_updates
        return epoch

    def _note_use(self, epoch: Epoch) -> None:
        self.used = _USED[epoch.motion is not None][epoch.travel is not None]
        if epoch.motion is not None:
            self.turned += 2.0 * math.hypot(*epoch.motion.rotation[:3]) * (not epoch.quiet)
        if epoch.travel is not None:
            self.driven += abs(epoch.travel.shift)


_USED = ((Sources(), Sources({WHEELS})), (Sources({IMU}), Sources({IMU, WHEELS})))
