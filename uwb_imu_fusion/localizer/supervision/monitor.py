"""The one judge: from a solution's innovations, whether its sources contradict each other.

Each source has two tests. The share of its readings that the gate rejects shows a gross fault. A
chi-square test for a bias in those that pass shows a slight one. docs/integrity.md has the
equations.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from operator import itemgetter

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.interface import BiasTest, Estimator
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.sources.interface import BLACKOUT, Source

MEMORY = 5.0  # s after which a silent source's tests no longer count
_TOO_MANY = 0.5  # the rejection ratio at which the position is in question
_ALARMING = 0.7  # the one that raises the alarm, where outliers come in bursts on either side
_OUTLIER = 4.0  # standard deviations of a residual, beyond which it counts as rejected
_ABSURD = 8.0  # m, which is an outlier whatever the estimator claims
_PATH_VARIANCE = 0.15**2  # m², of the errors of a clear path that is not calibrated
_SLIP_TIME = 2.0  # s for the ratio of a source that does not locate, so a brief slip is only gated
_SHIFT_LIMIT = 14.0  # chi-square with two degrees of freedom, which chance exceeds once in 1000
_LIMIT_PER_USUAL = 4.0  # real errors are not white, so their usual statistic raises that limit
_SHIFT_OVER_PATH = 1.2  # by which a shift must explain more than any single path does
_BIAS_PERIOD = 0.2  # s between readings of that test, while it is far from its limit
_USUAL_TIME = 20.0  # s, for what is usual


class SourceTests(Snapshot):
    t = -math.inf  # of the last innovations
    rejected = 0.0  # the share of them, lately
    short = 0.0  # the share that were rejected as too short, which no obstacle explains
    rejection = 0.0  # above 1, too many are rejected to put that down to outliers and obstacles
    bias = 0.0  # above 1, those that pass are biased
    bias_checked = -math.inf
    usual = 1.0  # the statistic of a bias, on average

    def note_rejections(self, source: Source, found: Sequence[Innovation], limit: float) -> None:
        count = len(found)
        rejected = [one.residual for one in found if not one.accepted or abs(one.residual) > limit]
        if source.locates:  # about the last twenty count, or fewer where that would take long
            share = min(1.0 - 0.95**count + 0.3 * min(source.gap, 0.5) / count, 1.0)
        else:
            share = min(source.heard - self.t, 2.0 * source.gap, _SLIP_TIME) / _SLIP_TIME
        self.t = source.heard
        self.rejected += share * (len(rejected) / count - self.rejected)
        self.rejection = self.rejected / _ALARMING
        if source.one_sided:
            self.short += share * (sum([r < 0.0 for r in rejected]) / count - self.short)
            self.rejection = min(self.rejected, 4 * self.short) / _TOO_MANY

    def note_bias(self, source: Source, test: BiasTest, is_reference: bool) -> None:
        typical = min(test.shift if test.path is None else test.path, 3.0 * self.usual + 1.0)
        self.usual += (
            min(source.heard - self.bias_checked, 1.0) / _USUAL_TIME * (typical - self.usual)
        )
        self.bias_checked = source.heard
        limit = _SHIFT_LIMIT + _LIMIT_PER_USUAL * self.usual
        self.bias = test.shift / max(limit, _SHIFT_OVER_PATH * (test.path or 0.0))
        if not is_reference:  # a slow drift from the reference hides in the source's own errors
            self.bias = max(self.bias, test.errors / _SHIFT_LIMIT)

    @property
    def rejects_too_many(self) -> bool:
        """Obstacles can lengthen many ranges at once, so a short one counts threefold."""
        return self.rejected + 2.0 * self.short > _TOO_MANY or self.is_contradicted

    @property
    def is_contradicted(self) -> bool:
        return self.rejection > 1.0 or self.short > _TOO_MANY / 4


_UNTESTED = SourceTests()


class Monitor(Snapshot):
    def __init__(self, t: float) -> None:
        self.tests: dict[str, SourceTests] = {}
        self.reference: Source | None = None  # the most trusted one that locates, and is heard
        self.accepted = t  # when a reading of the position was last fused
        self.fixed = t  # when enough different ones were to give a position, as from 2 or 3 anchors
        self.alarm = 0.0  # above 1, the sources contradict each other
        self.rejecting_for = 0.0  # s, of the reference's readings
        self._channels: Mapping[str, float] = {}  # the last that were fused, and when

    def cleared(self, t: float) -> Monitor:
        """One whose tests begin afresh, and which still knows what is usual."""
        fresh = Monitor(t)
        fresh.reference, fresh.tests = self.reference, {name: SourceTests() for name in self.tests}
        for name, tests in fresh.tests.items():
            tests.usual = self.tests[name].usual
        return fresh

    @property
    def of_reference(self) -> SourceTests:
        return self.tests.get(self.reference.name, _UNTESTED) if self.reference else _UNTESTED

    @property
    def gap(self) -> float:
        return self.reference.gap if self.reference else 0.0

    def is_blacked_out(self, t: float) -> bool:
        return t - self.accepted > max(BLACKOUT, 6 * self.gap)

    def judge(
        self,
        epoch: Epoch,
        sources: Collection[Source],
        estimator: Estimator,
        before: Estimate,
        unknowns: int,
    ) -> list[str]:
        """Take in an epoch's innovations. Returns the counters that they raise."""
        t, self.tests = epoch.t, dict(self.tests)
        counters: list[str] = []
        locating = [source for source in sources if source.locates and t - source.heard < MEMORY]
        self.reference = locating[0] if locating else self.reference
        self._unknowns = unknowns
        for source in sources:
            if source.readings and (found := _of(source, estimator.innovations)):
                limit = _residual_limit(source, before, epoch.dt)
                skip = source.untested
                if tested := [one for one in found if one.channel not in skip] if skip else found:
                    self._test(source, tested, estimator, limit)
                if rejected := [one for one in found if not one.accepted]:
                    counters += source.counters(rejected)
        bias, dissent, rejection = estimator.implausibility, 0.0, 0.0
        for source in sources:
            if (tests := self.tests.get(source.name)) and t - tests.t < MEMORY:
                bias, rejection = max(bias, tests.bias), max(rejection, tests.rejection)
                dissent = dissent if source.locates else max(dissent, tests.rejection)
        # Wheels that object too are a second vote against the IMU, so less evidence will do.
        self.alarm = max(bias * (1.0 + dissent), rejection)
        return counters

    def _test(
        self, source: Source, found: Sequence[Innovation], estimator: Estimator, limit: float
    ) -> None:
        self.tests[source.name] = tests = self.tests.get(source.name, _UNTESTED).clone()
        pause = min(source.heard - tests.t, BLACKOUT)  # a longer one is no disagreement
        tests.note_rejections(source, found, limit)
        if source.locates and source.heard - tests.bias_checked > _BIAS_PERIOD * (tests.bias < 0.1):
            tests.note_bias(source, estimator.bias_test(source.name), source is self.reference)
        if source is self.reference:
            self.rejecting_for = self.rejecting_for + pause if tests.rejection > 1.0 else 0.0
        if source.locates or source.part_of:
            fused = [
                one.channel[-1] for one in found if one.accepted and abs(one.residual) <= limit
            ]
            if fused:
                self._note_fused(source, fused)

    def _note_fused(self, source: Source, channels: Sequence[str]) -> None:
        self.accepted, unknowns = source.heard, min(self._unknowns, source.most_channels)
        if len(set(channels)) >= unknowns:
            self.fixed = source.heard
            return
        times = {**self._channels, **dict.fromkeys(channels, source.heard)}
        latest = sorted(times.items(), key=itemgetter(1))[-unknowns:]
        self._channels = dict(latest)
        if len(latest) == unknowns:
            self.fixed = max(self.fixed, latest[0][1])


def _of(source: Source, innovations: Sequence[Innovation]) -> list[Innovation]:
    return [one for one in innovations if one.source == source.name]


def _residual_limit(source: Source, before: Estimate, dt: float) -> float:
    """An adaptive filter can accept anything by giving it no weight.

    So a reading must also fit the position as it was claimed.
    """
    if source.variance == math.inf:
        return math.inf
    item = before.covariance.item
    claimed = item(0, 0) + item(1, 1) + item(2, 2) + (item(6, 6) + dt) * dt**2
    return min(_OUTLIER * math.sqrt(claimed + source.variance + _PATH_VARIANCE), _ABSURD)
