"""An estimator from birth: the first fix, rest, and finding the anchors again after losing them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators import registry
from uwb_imu_fusion.estimators.interface import (
    UNKNOWN_ANGLE_VARIANCE,
    Epoch,
    Estimator,
    Start,
    Verdict,
)
from uwb_imu_fusion.inertial.preintegration import NO_MOTION
from uwb_imu_fusion.localizer import acquisition
from uwb_imu_fusion.localizer.stillness import Stillness
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_MEMORY = 4.0  # s of epochs while tracking
_STARTUP_MEMORY = 10.0  # s, for radios that range seldom
_RETRY_PERIOD = 0.1  # s between searches for a consensus
_PATIENCE = 1.0  # s to wait for more anchors, or for a consensus after a blackout
_VAGUE = 0.5  # m of horizontal doubt, at which a single range is no longer checked by the gate
_BLACKOUT = 1.0  # s, or more for a radio that ranges seldom
_DISSENT = 0.5  # share of rejected ranges that starts a search
_ABSURD = 5.0  # m: such a residual is dissent, even to an estimator that rejects nothing
_UNCALIBRATED = 1.2  # m by which the ranges of radios fresh from the box may all be off
_RELAPSE = 5.0  # s: a second recovery this soon means that more than the position is wrong


class Tracker:
    """Like an estimator, it never changes: `step` returns its successor."""

    def __init__(self, settings: Settings, for_smoothing: bool = False) -> None:
        self.settings, self._for_smoothing = settings, for_smoothing
        self.t = -math.inf
        self.estimator: Estimator | None = None
        self.recent: tuple[Epoch, ...] = ()
        self.stillness = Stillness()
        self.last_heard = self.last_accepted = -math.inf  # when a range last came, and was fused
        self.dissent = 0.0  # the share of ranges rejected lately
        self._short_dissent = 0.0  # and rejected as too short
        self.events: tuple[str, ...] = ()  # of the last epoch, to be counted
        self.started = math.inf  # when the estimator was made
        self.first_range = math.inf
        self._searched = self._recovered = -math.inf
        self._holding_since = math.inf
        self._given: tuple[Fix, float, float] | None = None  # a pose from the user
        self._relapses = 0
        self._usual_gap = 0.0  # between epochs with ranges

    def _clone(self) -> Tracker:
        twin = object.__new__(Tracker)
        twin.__dict__.update(self.__dict__)
        return twin

    def step(self, epoch: Epoch) -> Tracker:
        successor = self._clone()
        successor._advance(epoch)
        return successor

    def placed(self, fix: Fix, yaw: float, yaw_variance: float) -> Tracker:
        """A successor that starts again from this pose of base_link."""
        successor = self._clone()
        successor._given = (fix, yaw, yaw_variance)
        if self.recent:
            successor._start()
        return successor

    def present(self) -> Estimate | None:
        if self.estimator is None:
            return None
        return self.estimator.estimate(self.t, NO_MOTION, (0.0, 0.0, 0.0))

    def _advance(self, epoch: Epoch) -> None:
        self.t, self.events = epoch.t, ()
        if epoch.ranges:
            gap = min(epoch.t - self.last_heard, 2.0 * _BLACKOUT)
            self._usual_gap += 0.1 * (gap - self._usual_gap)
            self.last_heard = epoch.t
        if len(epoch.ranges) > acquisition.MOST_ANCHORS:
            epoch.ranges = acquisition.nearest(epoch)
        recent, memory = self.recent, _MEMORY if self.estimator else _STARTUP_MEMORY
        while recent and recent[0].t < epoch.t - memory:
            recent = recent[1:]
        self.recent = (*recent, epoch)
        self.stillness = self.stillness.step(self.recent)
        epoch.quiet = self.stillness.quiet
        epoch.still = self.stillness.still and self.settings.zero_velocity_updates
        if self.estimator is None:
            if epoch.ranges:
                self.first_range = min(self.first_range, epoch.ranges[0].t)
            self._start()
            return

        astray = self._outvoted() or self._blacked_out()
        if astray and epoch.ranges and self.estimator.follows_ranges:
            epoch = self._recover(epoch)
        try:
            self.estimator = self.estimator.step(epoch)
            sound = self._is_sound()
        except (np.linalg.LinAlgError, ArithmeticError, ValueError):
            sound = False  # only absurd input gets here, and a restart is the remedy
        if not sound or self._relapses >= 2:
            self.estimator, self._relapses, self.dissent = None, 0, 0.0
            self.events = ("restarts",)
            self._start()
            return
        if self.estimator.wheels_slipped:
            self.events += ("wheel_slips",)
        if self.estimator.verdicts:
            self._count(self.estimator.verdicts)

    def _count(self, verdicts: Sequence[Verdict]) -> None:
        count = len(verdicts)
        rejected = [miss for _, miss, accepted in verdicts if not accepted or abs(miss) > _ABSURD]
        share = 1.0 - 0.95**count + 0.3 * min(self._usual_gap, 0.5) / count
        self.dissent += share * (len(rejected) / count - self.dissent)
        short = sum([residual < 0.0 for residual in rejected])
        self._short_dissent += share * (short / count - self._short_dissent)
        if len(rejected) < count:
            self.last_accepted, self._holding_since = self.t, math.inf

    def _is_sound(self) -> bool:
        estimate = self.present()
        assert estimate is not None
        size = math.hypot(*estimate.position, *estimate.velocity, *estimate.orientation)
        return size < 1e9 and 0.0 <= estimate.covariance.trace() < 1e12

    def _start(self) -> None:
        settings, accel = self.settings, acquisition.gravity(self.recent)
        if self._given is not None:
            if accel is None and len(self.recent) < 3:
                return  # an IMU may be about to show which way is up
            fix, yaw, yaw_variance = self._given
            x, y, z = settings.imu_position
            fixes, arm, self._given = [fix], (-x, -y, -z), None
        else:
            consensus = self._first_consensus(accel)
            if consensus is None:
                return
            fixes, arm = consensus.fixes, consensus.arm
            if 0.0 < settings.tag_offset_stddev < 0.5 * consensus.offset:
                # An uncalibrated antenna delay, which would otherwise pass for outliers.
                settings = replace(settings, tag_offset_stddev=consensus.offset)
            known = settings.initial_yaw_stddev > 0.0 and self.started == math.inf
            yaw = settings.initial_yaw if known else 0.0
            yaw_variance = settings.initial_yaw_stddev**2 if known else UNKNOWN_ANGLE_VARIANCE
        yaw_variance = min(yaw_variance, UNKNOWN_ANGLE_VARIANCE)
        start = Start(self.t, fixes, arm, accel, yaw, yaw_variance, self._for_smoothing)
        self.estimator = registry.create(settings, start)
        self.started = self.last_accepted = self.t

    def _first_consensus(self, accel: Vector | None) -> acquisition.Consensus | None:
        waited = self.t - self.first_range
        if waited < acquisition.WINDOW or not self._may_search(self.recent[-1]):
            return None
        observations = acquisition.latest_ranges(self.recent, self.t - acquisition.WINDOW)
        if len(observations) < 4:
            if waited < _PATIENCE:
                return None
            observations = acquisition.slow_ranges(self.recent)
        level = rotations.from_gravity(accel) if accel else rotations.IDENTITY
        consensus = acquisition.agree(self.settings, observations, level, self.t)
        if consensus is None and waited > _PATIENCE:
            return acquisition.agree(self.settings, observations, level, self.t, _UNCALIBRATED)
        return consensus

    def _may_search(self, epoch: Epoch) -> bool:
        if not epoch.ranges or self.t - self._searched < _RETRY_PERIOD:
            return False
        self._searched = self.t
        return True

    def _recover(self, epoch: Epoch) -> Epoch:
        """The epoch with a fix if the anchors agree on one, or with its ranges held back."""
        assert self.estimator is not None
        estimate = self.estimator.estimate(epoch.t, epoch.motion or NO_MOTION, (0.0, 0.0, 0.0))
        vague = estimate.covariance[0, 0] + estimate.covariance[1, 1] > _VAGUE**2
        returning = vague and self._blacked_out()
        if (returning or self._outvoted()) and self._may_search(epoch):
            fix = self._better_fix(estimate, returning)
            if fix is not None:
                soon = epoch.t - self._recovered < _RELAPSE
                self._relapses = self._relapses + 1 if soon else 0
                self._recovered = self.last_accepted = epoch.t
                self.events, self.dissent = ("recoveries",), 0.0
                return replace(epoch, fix=fix)
        if returning:
            self._holding_since = min(self._holding_since, epoch.t)
            if epoch.t - self._holding_since < _PATIENCE:
                return replace(epoch, ranges=())
        return epoch

    def _outvoted(self) -> bool:
        """Obstacles can lengthen many ranges at once, so a short one counts threefold."""
        return self.dissent + 2.0 * min(self._short_dissent, self.dissent) > _DISSENT

    def _blacked_out(self) -> bool:
        return self.t - self.last_accepted > max(_BLACKOUT, 6.0 * self._usual_gap)

    def _better_fix(self, estimate: Estimate, returning: bool) -> Fix | None:
        observations = acquisition.latest_ranges(self.recent, self.t - acquisition.WINDOW)
        if len(observations) < 4:
            if 0.0 <= self.t - self._holding_since < acquisition.WINDOW:
                return None
            observations = acquisition.slow_ranges(self.recent)
        return acquisition.better_fix(self.settings, observations, estimate, returning)
