"""An estimator that runs on some of the sources, with the monitor that judges it."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.inertial.preintegration import NO_MOTION
from uwb_imu_fusion.localizer.supervision.monitor import Monitor
from uwb_imu_fusion.localizer.supervision.rest import Rest
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.sources.interface import BLACKOUT, Source, sources_of

Sources = frozenset[str]

_BIAS_COST = 10.0  # log-odds a second, at the limit of the test
_LARGEST_DRIFT = 0.5  # m of drift, at which a single range is no longer checked by the gate
_ABSURD_INPUT = "check the sensors' units"


class Solution(Snapshot):
    excluded: Sources = frozenset()
    used: Sequence[Source] = ()  # those that it has lately had readings from
    coasts = False  # no source measures its motion
    is_suspect = False  # it has raised the alarm
    lacks_reference = False  # it excludes the most trusted source that locates
    trial_end = -math.inf  # until when it must hold, before it may lead
    score = 0.0  # log-odds: the tests that it has passed lately, less the bias that it has shown
    drifted_since = math.inf  # when readings came, although it had drifted far since its last fix
    events: Sequence[str] = ()  # of the last epoch, to be counted
    failure = ""  # why the estimator is past saving, and the cure
    _rest = Rest()

    def __init__(self, settings: Settings, estimator: Estimator, t: float) -> None:
        self._settings, self.t, self.since, self.monitor = settings, t, t, Monitor(t)
        self._take(estimator)
        self.last_fix = self.estimate

    @property
    def is_consistent(self) -> bool:
        """With one source, a bias in the innovations has nothing to be blamed on."""
        monitor = self.monitor
        alarm = monitor.alarm if len(self.used) > 1 else monitor.of_reference.rejection
        return alarm <= 1.0 and not self.failure

    @property
    def began_as_trial(self) -> bool:
        return self.trial_end > -math.inf

    def is_apart_from(self, rival: Solution) -> bool:
        """Solution separation: by more than the rival's own error explains."""
        ours, theirs = self.estimate, rival.estimate
        limit = tuning.SIGMAS * math.sqrt(theirs.covariance[:2, :2].trace())
        return math.dist(ours.position[:2], theirs.position[:2]) > limit

    def has_outscored(self, rival: Solution) -> bool:
        return rival.t == self.t and self.score > rival.score + tuning.PRUNING_LOG_ODDS

    def standing_by(self) -> Solution:
        twin = self.clone()
        twin.trial_end = -math.inf
        return twin

    def without(
        self, excluded: Sources, reset: Collection[str] = (), with_rivals: bool = False
    ) -> Solution:
        """A twin that goes on with other sources, and whose tests begin afresh."""
        twin = self._anew(self.estimator.loosened(reset, with_rivals))
        twin.excluded, twin.since, twin.trial_end = excluded, self.t, -math.inf
        twin.lacks_reference, twin.is_suspect = self.lacks_reference and bool(excluded), False
        twin.monitor.accepted, twin.monitor.fixed = self.monitor.accepted, self.monitor.fixed
        return twin

    def suspected(self) -> Solution:
        twin = self.clone()
        twin.is_suspect = True
        twin._take(self.estimator.alone())  # which leaves the work to its rivals
        return twin

    def acquitted(self) -> Solution:
        """A twin whose tests for a bias begin afresh, since no source is to blame for its alarm."""
        twin = self.without(self.excluded)
        twin.since, twin.trial_end = self.since, self.trial_end
        if self.monitor.of_reference.rejection > 1.0:
            twin.monitor = self.monitor
        return twin

    def relocated(self, start: Start) -> Solution:
        """A twin at the place that its reference has found."""
        source = self.monitor.reference.name if self.monitor.reference else ""
        twin = self._anew(self.estimator.relocated(start, source))
        twin.drifted_since, twin.last_fix = math.inf, twin.estimate
        return twin

    def step(self, recent: Sequence[Epoch]) -> Solution:
        """Take in the last of the recent epochs."""
        successor = self.clone()
        successor.monitor, successor.t = self.monitor.clone(), recent[-1].t
        try:
            successor._advance(recent)
        except (np.linalg.LinAlgError, ArithmeticError) as error:  # only absurd input gets here
            successor.failure = f"its arithmetic failed ({error}): {_ABSURD_INPUT}"
        return successor

    def _advance(self, recent: Sequence[Epoch]) -> None:
        whole, before, monitor = recent[-1], self.estimate, self.monitor
        sources = {k: s for k, s in sources_of(whole).items() if k not in self.excluded}
        heard = sources.values()
        if self.excluded:
            locating = (k for k, s in whole.inputs.items() if s.locates)
            self.lacks_reference = next(locating, "") in self.excluded
        self.used = [s for s in heard if s.readings or whole.t - s.heard < BLACKOUT + 2 * s.gap]
        self._rest = rest = self._rest.after(recent, heard)
        if self._awaits_a_fix(heard):
            sources = {k: s for k, s in sources.items() if not (s.locates or s.part_of)}
        still = rest.still and self._settings.zero_velocity_updates
        epoch = Epoch(whole.t, whole.dt, sources, whole.silence, rest.quiet, still)
        epoch.parked = rest.parked and self._settings.zero_velocity_updates
        self._take(self.estimator.step(epoch))
        self.coasts, fixed = not any(source.drives for source in self.used), monitor.fixed
        unknowns = 2 + (self.coasts and not self._settings.planar)
        self.events = monitor.judge(epoch, heard, self.estimator, before, unknowns)
        if monitor.fixed > fixed:
            self.last_fix = self.estimate
        self.score *= math.exp(-epoch.dt / tuning.EVIDENCE_MEMORY)
        if not monitor.is_blacked_out(epoch.t):
            self.score += sum([source.excitation for source in heard])
            self.score -= _BIAS_COST * monitor.of_reference.bias * epoch.dt
        for source in self.used:
            self.failure = self.failure or source.objection
        if _has_diverged(self.estimate):
            self.failure = f"its state diverged: {_ABSURD_INPUT}"

    def _awaits_a_fix(self, sources: Collection[Source]) -> bool:
        """After much drift the gate is no check. Readings that end a blackout await a search."""
        if self.drift <= _LARGEST_DRIFT**2 or not self.estimator.follows_ranges:
            self.drifted_since = math.inf
        elif any(source.locates and source.readings for source in sources):
            self.drifted_since = min(self.drifted_since, self.t)
        return 0.0 <= self.t - self.drifted_since < BLACKOUT and self.monitor.is_blacked_out(self.t)

    @property
    def drift(self) -> float:
        """The horizontal variance that has been gained since the last fix.

        Without measured motion it is that of coasting. The filter's own would be too small, since
        with too few anchors errors of linearisation pass for news of the direction that none shows.
        """
        then, age = self.last_fix.covariance.item, self.t - self.last_fix.t
        if age <= 3 * self.monitor.gap:
            return 0.0
        if self.coasts:
            walk = self._settings.motion_noise_density**2 * age / 3.0
            return float(then(6, 6) + then(7, 7) + walk) * age**2
        return float(self.estimate.covariance[:2, :2].trace() - then(0, 0) - then(1, 1))

    def _anew(self, estimator: Estimator) -> Solution:
        twin = self.clone()
        twin.monitor = self.monitor.cleared(self.t)
        twin._take(estimator)
        return twin

    def _take(self, estimator: Estimator) -> None:
        self.estimator = estimator
        self.estimate = estimator.estimate(self.t, NO_MOTION, (0.0, 0.0, 0.0))


def _has_diverged(estimate: Estimate) -> bool:
    size = math.hypot(*estimate.position, *estimate.velocity, *estimate.orientation)
    return not (size < 1e9 and 0.0 <= sum(estimate.covariance.diagonal().tolist()) < 1e12)
