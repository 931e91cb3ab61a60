"""Finds an estimator that has lost the anchors a place on which they agree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.monitoring.monitor import Monitor
from uwb_imu_fusion.models.epoch import Epoch, Observation
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Quaternion
from uwb_imu_fusion.settings.fusion import Settings

_VAGUE = 0.5  # m of horizontal deviation, at which a single range is no longer checked by the gate
_MISFIT = 1.25  # tolerances


class Recovery(acquisition.Search):
    _holding_since = math.inf

    def prepare(
        self,
        settings: Settings,
        epoch: Epoch,
        recent: Sequence[Epoch],
        estimator: Estimator,
        monitor: Monitor,
    ) -> Epoch:
        """The epoch as it is, with a relocation, or with its ranges held back for one."""
        t = epoch.t
        outvoted, blacked_out = monitor.outvoted, monitor.blacked_out(t)
        if monitor.last_accepted >= self._holding_since:
            self._holding_since = math.inf
        if not (outvoted or blacked_out):
            return epoch

        if epoch.motion is None:
            estimate = estimator.coast(t, epoch.dt, epoch.travel)
        else:
            estimate = estimator.estimate(t, epoch.motion, (0.0, 0.0, 0.0))
        returning = blacked_out and estimate.covariance[:2, :2].trace() > _VAGUE**2
        if not monitor.hears_ranges(t):
            if (returning or outvoted) and (
                agreed := acquisition.agreed_position(settings, recent)
            ):
                fix, reading = agreed
                arm = rotations.rotate(estimate.orientation, reading.arm)
                monitor.note_relocation(t)
                return replace(epoch, relocation=replace(fix, position=fix.position - arm))
            return epoch
        if returning:
            self._holding_since = min(self._holding_since, t)
        if (returning or outvoted) and self.may_search(epoch):
            observations = acquisition.latest_ranges(recent, t - acquisition.WINDOW)
            if len(observations) < 4:
                gathering = 0.0 <= t - self._holding_since < acquisition.WINDOW
                observations = [] if gathering else acquisition.slow_ranges(recent)
            observations = list(map(estimator.calibration().applied, observations))
            if found := _better_fix(settings, observations, estimate, returning):
                fix, rival_distance = found
                monitor.note_relocation(t)
                monitor.note_rival(t, rival_distance)
                return replace(epoch, relocation=fix)
        if returning and t - self._holding_since < acquisition.PATIENCE:
            return replace(epoch, ranges=())
        if returning and len(acquisition.latest_ranges(recent, t - acquisition.WINDOW)) > 3:
            # The ranges contradict each other, and the filter must pick among them.
            monitor.note_rival(t, math.sqrt(estimate.covariance[:2, :2].trace()))
        return epoch


def _better_fix(
    settings: Settings, observations: list[Observation], estimate: Estimate, vague: bool
) -> tuple[Fix, float] | None:
    """A fix of the IMU. Unless the estimate is vague, clearly more anchors must prefer it.

    Also gives how far off it may be, where some range contradicts it and few vouch for it.
    """
    q = estimate.orientation
    if len({seen.arm for seen in observations}) > 1 and estimate.covariance[5, 5] < 0.25:
        observations = [_at_imu(seen, q) for seen in observations]
    consensus = acquisition.agree(settings, observations, q, estimate.t)
    if consensus is None:
        return None
    arm = rotations.rotate(q, consensus.arm)
    antenna = np.add(estimate.position, arm)
    fix = min(consensus.fixes, key=lambda fix: math.dist(fix.position, antenna))
    residuals = [seen.range - math.dist(antenna, seen.anchor) for seen in observations]
    tolerance = acquisition.least_tolerance(observations, -math.inf)
    misfit = _MISFIT * max(acquisition.TOLERANCE, tolerance)
    fitting = sum(abs(residual) < misfit for residual in residuals)
    worst = max(abs(s.range - math.dist(fix.position, s.anchor)) for s in observations)
    unproven = worst > misfit and fix.agreeing <= (3 if settings.planar else 4)
    merely_blocked = min(residuals) > -misfit and (unproven or 2 * fitting >= len(residuals))
    if vague or (fitting + min(2, len(residuals)) <= fix.agreeing and not merely_blocked):
        return replace(fix, position=fix.position - arm), 0.5 * worst * unproven
    return None


def _at_imu(seen: Observation, attitude: Quaternion) -> Observation:
    x, y, z = np.subtract(seen.anchor, rotations.rotate(attitude, seen.arm)).tolist()
    return replace(seen, anchor=(x, y, z), arm=(0.0, 0.0, 0.0))
