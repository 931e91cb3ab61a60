"""The one judge: from the innovations, whether the track is lost and how far it can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import RANGE, WHEELS, Epoch
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.status import State

BLACKOUT = 1.0  # s without a fused range, or more for a radio that ranges seldom
_OUTVOTED = 0.5  # the rejection ratio that starts a search for a better position
_ABSURD = 5.0  # m: such a residual counts as rejected, even by an estimator that rejects nothing
_RELAPSE = 5.0  # s: a second relocation this soon means that more than the position is wrong
_LONGEST_DEAD_RECKONING = 30.0  # s, unless the covariance says that the pose still holds
_LOST_STDDEV = 3.0  # m
_LOST_REJECTION_RATIO = 0.6
_KNOWN_YAW_STDDEV = 0.35  # rad


class Monitor(Snapshot):
    def __init__(self) -> None:
        self.last_heard = self.last_accepted = -math.inf  # when a range last came, and was fused
        self.rejection_ratio = 0.0  # of the ranges, lately
        self._short_ratio = 0.0  # of those rejected as too short
        self._usual_gap = 0.0  # between epochs with ranges
        self._relocated, self._relapses = -math.inf, 0

    def start(self, t: float) -> None:
        self.last_accepted, self.rejection_ratio, self._relapses = t, 0.0, 0

    def hear(self, t: float) -> None:
        gap = min(t - self.last_heard, 2.0 * BLACKOUT)
        self._usual_gap += 0.1 * (gap - self._usual_gap)
        self.last_heard = t

    def judge(self, epoch: Epoch, innovations: Sequence[Innovation]) -> list[str]:
        """Take in an epoch's innovations. Returns the counters that they raise."""
        if ranges := [one for one in innovations if one.source == RANGE]:
            self._judge_ranges(epoch.t, ranges)
        if len(ranges) == len(innovations):
            return []
        counters = {one.source: f"rejected_{one.source}" for one in epoch.measurements}
        counters[WHEELS] = "wheel_slips"
        rejected = {one.source for one in innovations if not one.accepted}
        return [counters[source] for source in rejected & counters.keys()]

    def _judge_ranges(self, t: float, ranges: Sequence[Innovation]) -> None:
        count = len(ranges)
        rejected = [r.residual for r in ranges if not r.accepted or abs(r.residual) > _ABSURD]
        # About the last twenty ranges count, or fewer where that would take many seconds.
        share = 1.0 - 0.95**count + 0.3 * min(self._usual_gap, 0.5) / count
        self.rejection_ratio += share * (len(rejected) / count - self.rejection_ratio)
        short = sum([residual < 0.0 for residual in rejected])
        self._short_ratio += share * (short / count - self._short_ratio)
        if len(rejected) < count:
            self.last_accepted = t

    def note_relocation(self, t: float) -> None:
        soon = t - self._relocated < _RELAPSE + 10.0 * self._usual_gap
        self._relapses = self._relapses + 1 if soon else 0
        self._relocated = self.last_accepted = t
        self.rejection_ratio = 0.0

    @property
    def outvoted(self) -> bool:
        """Obstacles can lengthen many ranges at once, so a short one counts threefold."""
        ratio = self.rejection_ratio
        return ratio + 2.0 * min(self._short_ratio, ratio) > _OUTVOTED

    def blacked_out(self, t: float) -> bool:
        return t - self.last_accepted > max(BLACKOUT, 6.0 * self._usual_gap)

    def failure(self, estimate: Estimate) -> str | None:
        """Why the estimator is past saving, if it is."""
        size = math.hypot(*estimate.position, *estimate.velocity, *estimate.orientation)
        if not (size < 1e9 and 0.0 <= sum(estimate.covariance.diagonal().tolist()) < 1e12):
            return "its state diverged"
        return "it kept losing the anchors" if self._relapses >= 2 else None

    def state(self, estimate: Estimate) -> State:
        variances = estimate.covariance.diagonal()
        vague, unaided = variances[:2].max() > _LOST_STDDEV**2, estimate.t - self.last_accepted
        if estimate.t - self.last_heard > BLACKOUT:
            lost = vague and unaided > _LONGEST_DEAD_RECKONING
            return State.LOST if lost else State.DEAD_RECKONING
        if vague or self.rejection_ratio > _LOST_REJECTION_RATIO:
            return State.LOST
        if unaided > BLACKOUT:
            return State.DEAD_RECKONING
        return State.HEADING_UNKNOWN if variances[5] > _KNOWN_YAW_STDDEV**2 else State.TRACKING
