"""The one judge: from a solution's innovations, whether it holds and how far it can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.interface import Biases
from uwb_imu_fusion.models.epoch import POSITIONS, RANGE, WHEELS, Epoch
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.status import State

BLACKOUT = 1.0  # s without a fused range, or more for a radio that ranges seldom
KNOWN_YAW_VARIANCE = 0.35**2  # rad²
_OUTVOTED = 0.5  # the rejection ratio that starts a search for a better position
_SHUT_OUT = 0.5  # the one that raises the alarm, if a quarter of those are short
_MISPLACED = 0.12  # the ratio of short ones that outliers do not explain
_ENOUGH_ANCHORS = 4.5  # that agree, to rule out that the wrong ones were chosen
_LASTING_DISPUTE = 1.0  # s, within which a relocation or an exclusion would have ended it
_DISPUTE_MEMORY = 10.0  # times as long as it lasted, since a wrong position can fit for a while
_FARTHEST_MISPLACED = 30.0  # m
_LOST_REJECTION_RATIO = 0.75  # more than a wall hides
_MISFIT = 16.0  # squared standard deviations of a residual, beyond which it counts as rejected
_ABSURD = 8.0  # m, which is a misfit whatever the estimator claims
_PATH_VARIANCE = 0.15**2  # m², of the errors of a clear path that is not calibrated
_FIX_SHARE = 0.1  # the weight of the newest position fix
_EXCUSE = 2.0  # s
_WHEELS_OUTVOTED = 0.6  # the share of their updates that were rejected
_NEW = 2.0  # s in which a relocation corrects the start, and is no fault of a sensor
_RELAPSE = 5.0  # s: a second relocation this soon means that more than the position is wrong
_ALARM = 14.0  # chi-square with two degrees of freedom, which chance exceeds once in a thousand
_ALARM_PER_MISFIT = 4.0  # real paths are not white either, so their usual statistic raises it
_MOTION_OVER_LINK = 1.2  # by which a shift must explain more than any single path does
_PLAUSIBLE_BIAS = 6.0  # standard deviations: more hides a wrong heading, or needs a wider prior
_VERIFYING = 5.0  # s, in which motion exposes a relocation to a wrong place
_WARINESS = 0.6  # of the limit, for a sensor that has just come back
_USUAL_TIME = 20.0  # s, for what is usual
_WHEEL_TIME = 2.5  # s, so that a slip of up to two seconds is left to the gate


class Monitor(Snapshot):
    def __init__(self) -> None:
        self.last_heard = self.last_accepted = -math.inf  # when a range last came, and was fused
        self.rejection_ratio = 0.0  # of the ranges, lately
        self._short_ratio = 0.0  # of those rejected as too short
        self._wheel_ratio = 0.0  # of the wheels' updates
        self._usual_gap = 0.0  # between epochs with ranges
        self._relocated, self.relapses = -math.inf, 0
        self._started, self._jumped = -math.inf, False  # relocated although ranges kept coming
        self._excused_until = -math.inf
        self._last_range = -math.inf
        self._rival = (-math.inf, 0.0)
        self._short_by = 0.0  # m, of the ranges that were rejected as too short
        self._heard: dict[str, float] = {}  # by anchor, when last
        self._disputed = 0.0  # s
        self._last_in_agreement = -math.inf
        self.wary_until = -math.inf
        self._anchor, self._fixed = "", -math.inf  # the last one fused, and when another was
        self._biases = Biases()
        self._usual_misfit = 1.0  # of single paths
        self.suspicion = 0.0  # the test for a shift, on average

    def start(self, t: float) -> None:
        self.last_accepted = self._fixed = self._last_in_agreement = t
        self.rejection_ratio = self._short_ratio = self._wheel_ratio = self.suspicion = 0.0
        self.relapses, self._biases, self._started, self._jumped = 0, Biases(), t, False

    def hear(self, epoch: Epoch) -> None:
        """Note an epoch with ranges or position fixes."""
        t = epoch.t
        self._last_range = t if epoch.ranges else self._last_range
        gap = min(t - self.last_heard, 2.0 * BLACKOUT)
        self._usual_gap += 0.1 * (gap - self._usual_gap)
        if t - self.last_heard > BLACKOUT:  # a pause is no disagreement
            self._last_in_agreement += min(t - self.last_heard, 1e6) - BLACKOUT
        self.last_heard = t

    def judge(
        self, epoch: Epoch, innovations: Sequence[Innovation], biases: Biases, before: Estimate
    ) -> list[str]:
        """Take in an epoch's innovations. Returns the counters that they raise."""
        if ranges := [one for one in innovations if one.source == RANGE]:
            # An adaptive filter can accept anything by giving it no weight. So each range must
            # also fit the position as it was claimed.
            item = before.covariance.item
            claimed = item(0, 0) + item(1, 1) + item(2, 2) + (item(6, 6) + epoch.dt) * epoch.dt**2
            variance = claimed + epoch.ranges[0].variance + _PATH_VARIANCE
            self._judge_ranges(epoch.t, ranges, min(math.sqrt(_MISFIT * variance), _ABSURD))
            self._note_biases(biases, biases.link)
        if len(ranges) == len(innovations):
            return []
        rejected = {one.source for one in innovations if not one.accepted}
        if epoch.wheels:
            share = min(epoch.dt / _WHEEL_TIME, 1.0)
            self._wheel_ratio += share * ((WHEELS in rejected) - self._wheel_ratio)
        counters = {one.source: f"rejected_{one.source}" for one in epoch.measurements}
        if epoch.positions:
            self._judge_positions(epoch, innovations, biases)
        counters |= {WHEELS: "wheel_slips", POSITIONS: "rejected_position"}
        return [counters[source] for source in rejected & counters.keys()]

    def _judge_ranges(self, t: float, ranges: Sequence[Innovation], misfit: float) -> None:
        count = len(ranges)
        rejected = [r.residual for r in ranges if not r.accepted or abs(r.residual) > misfit]
        # About the last twenty ranges count, or fewer where that would take many seconds.
        share = 1.0 - 0.95**count + 0.3 * min(self._usual_gap, 0.5) / count
        self.rejection_ratio += share * (len(rejected) / count - self.rejection_ratio)
        short = sum([residual < 0.0 for residual in rejected])
        self._short_ratio += share * (short / count - self._short_ratio)
        if short:
            worst = min(-min(rejected), _FARTHEST_MISPLACED)
            self._short_by += share * (worst - self._short_by)
        if self._short_ratio > 0.5 * _MISPLACED:
            self._heard = {name: last for name, last in self._heard.items() if t - last < _RELAPSE}
            self._heard.update({one.channel[1]: t for one in ranges})
        # Some anchor is not where it should be. Unless many others agree, it may be another one.
        few_agree = len(self._heard) * (1.0 - self.rejection_ratio) < _ENOUGH_ANCHORS
        disputed = self._short_ratio > _MISPLACED and few_agree
        self._disputed += self._usual_gap * (1.0 if disputed else -1.0 / _DISPUTE_MEMORY)
        self._disputed = min(max(self._disputed, 0.0), 2.0 * _RELAPSE)
        if self._disputed > _LASTING_DISPUTE:
            self.note_rival(t, 0.5 * self._short_by)
        self._note_agreement(t)
        if len(rejected) < count:
            self.last_accepted = t
            for one in ranges:
                if one.accepted and one.channel[1] != self._anchor:
                    self._anchor, self._fixed = one.channel[1], t
                    break

    def _judge_positions(self, epoch: Epoch, found: Sequence[Innovation], biases: Biases) -> None:
        verdicts = [one.accepted for one in found if one.source == POSITIONS]
        if any(verdicts):
            self.last_accepted = self._fixed = epoch.t
        if verdicts and not self.hears_ranges(epoch.t):
            # No obstacle excuses a fix, so each that is rejected counts as a short range does.
            rejected = 1.0 - sum(verdicts) / len(verdicts)
            self.rejection_ratio += _FIX_SHARE * (rejected - self.rejection_ratio)
            self._short_ratio = 0.25 * self.rejection_ratio
            self._note_agreement(epoch.t)
            self._note_biases(biases, biases.motion)

    def _note_agreement(self, t: float) -> None:
        if self._shut_out < 1.0:
            self._last_in_agreement = t

    def _note_biases(self, biases: Biases, misfit: float) -> None:
        self._biases, share = biases, min(self._usual_gap / _USUAL_TIME, 1.0)
        usual = self._usual_misfit
        self._usual_misfit += share * (min(misfit, 3.0 * usual + 1.0) - usual)
        self.suspicion += 3.0 * share * (biases.motion - self.suspicion)

    def note_fix(self, t: float) -> None:
        """One anchor's range and bearing fix the position as two anchors do."""
        self._fixed = max(self._fixed, min(t, self.last_accepted))

    def note_relocation(self, t: float) -> None:
        soon = t - self._relocated < _RELAPSE + 10.0 * self._usual_gap
        self.relapses = self.relapses + 1 if soon else 0
        self._jumped |= t > max(self._started + _NEW, self._excused_until) and not self.blacked_out(
            t
        )
        self._relocated = self.last_accepted = self._fixed = t
        self.rejection_ratio = self._short_ratio = 0.0

    def note_rival(self, t: float, distance: float) -> None:
        """The position that the ranges give now may be this far off."""
        self._rival = (t, distance)

    def unverified_variance(self, t: float) -> float:
        """That of the position, while other paths than those assumed may be the blocked ones."""
        since, distance = self._rival
        return distance**2 if t - since < _VERIFYING else 0.0

    @property
    def outvoted(self) -> bool:
        """Obstacles can lengthen many ranges at once, so a short one counts threefold."""
        ratio = self.rejection_ratio
        return ratio + 2.0 * min(self._short_ratio, ratio) > _OUTVOTED

    @property
    def ranges_agree(self) -> bool:
        """With each other, as far as obstacles allow."""
        return not self.outvoted and self._short_ratio < 0.5 * _MISPLACED

    def hears_ranges(self, t: float) -> bool:
        """While it does, they judge the position fixes, and otherwise those stand in for them."""
        return t - self._last_range < _RELAPSE

    def blacked_out(self, t: float) -> bool:
        return t - self.last_accepted > max(BLACKOUT, 6.0 * self._usual_gap)

    @property
    def alarm(self) -> float:
        """Above 1, the motion sensors disagree with the ranges or with each other."""
        motion, link, imu = self._biases
        limit = _ALARM * (_WARINESS if self.last_heard < self.wary_until else 1.0)
        limit = max(limit + _ALARM_PER_MISFIT * self._usual_misfit, _MOTION_OVER_LINK * link)
        wheels = self._wheel_ratio / _WHEELS_OUTVOTED
        # Wheels that object too are a second vote against the IMU, so less evidence will do.
        biased = max(motion / limit, imu / _PLAUSIBLE_BIAS) * (1.0 + wheels)
        separation = self.separation if self.last_heard > self._excused_until else 0.0
        return max(biased, wheels, separation)

    @property
    def separation(self) -> float:
        """Above 1, most ranges contradict the position, or it had to be relocated."""
        return max(self._shut_out, 2.0 * (self._jumped or self.relapses))

    def excuse(self, t: float) -> None:
        """The ranges have left the second opinion too, as when the robot is carried."""
        self._excused_until, self._jumped = t + _EXCUSE, False

    @property
    def _shut_out(self) -> float:
        """What the gate rejects shows in no test for a bias. No obstacle makes ranges short."""
        return min(self.rejection_ratio, 4.0 * self._short_ratio) / _SHUT_OUT

    @property
    def has_lost_the_anchors(self) -> bool:
        """For good: relocations do not last, or none is found."""
        patience = _RELAPSE + 10.0 * self._usual_gap
        return self.relapses >= 2 or self.last_heard - self._last_in_agreement > patience

    @property
    def biases_ran_away(self) -> bool:
        return self._biases.imu > _PLAUSIBLE_BIAS

    def state(self, estimate: Estimate, lost_stddev: float) -> State:
        item = estimate.covariance.item
        xx, yy = item(0, 0), item(1, 1)
        widest = 0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), item(0, 1))
        relapsed = self.relapses and estimate.t - self._relocated < _RELAPSE
        if widest > lost_stddev**2 or self.rejection_ratio > _LOST_REJECTION_RATIO or relapsed:
            return State.LOST
        if estimate.t - self._fixed > max(BLACKOUT, 3.0 * self._usual_gap):
            return State.DEAD_RECKONING
        return State.HEADING_UNKNOWN if item(5, 5) > KNOWN_YAW_VARIANCE else State.TRACKING


def has_diverged(estimate: Estimate) -> bool:
    size = math.hypot(*estimate.position, *estimate.velocity, *estimate.orientation)
    return not (size < 1e9 and 0.0 <= sum(estimate.covariance.diagonal().tolist()) < 1e12)
