"""Notices that an estimator has lost the anchors, and finds it a place on which they agree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from uwb_imu_fusion.estimators.interface import Epoch, Estimator, Verdict
from uwb_imu_fusion.inertial.preintegration import NO_MOTION
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.settings.fusion import Settings

_VAGUE = 0.5  # m of horizontal doubt, at which a single range is no longer checked by the gate
_BLACKOUT = 1.0  # s, or more for a radio that ranges seldom
_DISSENT = 0.5  # share of rejected ranges that starts a search
_ABSURD = 5.0  # m: such a residual is dissent, even to an estimator that rejects nothing
_RELAPSE = 5.0  # s: a second recovery this soon means that more than the position is wrong


class Recovery:
    """Holds only numbers, so that `copy` is a snapshot."""

    def __init__(self) -> None:
        self.last_heard = self.last_accepted = -math.inf  # when a range last came, and was fused
        self.dissent = 0.0  # the share of ranges rejected lately
        self._short_dissent = 0.0  # and rejected as too short
        self._usual_gap = 0.0  # between epochs with ranges
        self._searched = self._recovered = -math.inf
        self._holding_since = math.inf
        self._relapses = 0

    def copy(self) -> Recovery:
        twin = object.__new__(Recovery)
        twin.__dict__.update(self.__dict__)
        return twin

    @property
    def hopeless(self) -> bool:
        return self._relapses >= 2

    def start(self, t: float) -> None:
        self.last_accepted, self.dissent, self._relapses = t, 0.0, 0

    def hear(self, t: float) -> None:
        gap = min(t - self.last_heard, 2.0 * _BLACKOUT)
        self._usual_gap += 0.1 * (gap - self._usual_gap)
        self.last_heard = t

    def count(self, t: float, verdicts: Sequence[Verdict]) -> None:
        count = len(verdicts)
        rejected = [v.residual for v in verdicts if not v.accepted or abs(v.residual) > _ABSURD]
        # About the last twenty ranges count, or fewer where that would take many seconds.
        share = 1.0 - 0.95**count + 0.3 * min(self._usual_gap, 0.5) / count
        self.dissent += share * (len(rejected) / count - self.dissent)
        short = sum([residual < 0.0 for residual in rejected])
        self._short_dissent += share * (short / count - self._short_dissent)
        if len(rejected) < count:
            self.last_accepted, self._holding_since = t, math.inf

    def may_search(self, epoch: Epoch) -> bool:
        """A search for a consensus is dear, so not every epoch gets one."""
        if not epoch.ranges or epoch.t - self._searched < acquisition.RETRY_PERIOD:
            return False
        self._searched = epoch.t
        return True

    def prepare(self, settings: Settings, recent: Sequence[Epoch], estimator: Estimator) -> Epoch:
        """The last epoch: as it is, with a fix, or with its ranges held back until there is one."""
        epoch = recent[-1]
        t = epoch.t
        # Obstacles can lengthen many ranges at once, so a short one counts threefold.
        outvoted = self.dissent + 2.0 * min(self._short_dissent, self.dissent) > _DISSENT
        blacked_out = t - self.last_accepted > max(_BLACKOUT, 6.0 * self._usual_gap)
        if not (outvoted or blacked_out):
            return epoch

        estimate = estimator.estimate(t, epoch.motion or NO_MOTION, (0.0, 0.0, 0.0))
        returning = blacked_out and estimate.covariance[:2, :2].trace() > _VAGUE**2
        if returning:
            self._holding_since = min(self._holding_since, t)
        if (returning or outvoted) and self.may_search(epoch):
            observations = acquisition.latest_ranges(recent, t - acquisition.WINDOW)
            if len(observations) < 4:
                gathering = 0.0 <= t - self._holding_since < acquisition.WINDOW
                observations = [] if gathering else acquisition.slow_ranges(recent)
            if fix := acquisition.better_fix(settings, observations, estimate, returning):
                soon = t - self._recovered < _RELAPSE + 10.0 * self._usual_gap
                self._relapses = self._relapses + 1 if soon else 0
                self._recovered = self.last_accepted = t
                self.dissent, self._holding_since = 0.0, math.inf
                return replace(epoch, fix=fix)
        if returning and t - self._holding_since < acquisition.PATIENCE:
            return replace(epoch, ranges=())
        return epoch
