"""What a filter revises twice a second: its priors, and how far its errors exceed the settings."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from statistics import fmean

from uwb_imu_fusion.estimators.coupled import priors
from uwb_imu_fusion.estimators.coupled.core import FilterCore
from uwb_imu_fusion.estimators.coupled.variance_factor import VarianceFactor
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Input


class LearningFilter(FilterCore):
    variance_factor = VarianceFactor()
    guessed: Collection[str] = ()  # the blocks whose priors set it apart from a rival
    reach = tuning.CALIBRATION_DISTANCE  # m, the length of a typical range
    suspects_anchors = False
    _learnt_variance = 0.0  # what the radio's noise adds to the last ranges
    _largest_error = 0.0  # of a source that does not locate, over its limit
    _moved = 0.0  # s of measured motion
    _is_lagging = False  # it began as the hypothesis of a very late radio
    _blind = -math.inf  # when the geometry last hid the radio's calibration
    _revisions = 0

    def _jitter(self) -> float:
        """The variance that the paths show beyond the settings, on average."""
        return self._learnt_variance

    def _revise(self, epoch: Epoch, heard: Sequence[Input]) -> None:
        speed = math.hypot(*self.belief.state.velocity)
        unobservable = [name for source in heard for name in source.unobservable(self)]
        if unobservable:
            self._blind = self.t
        if self.motion.measured and speed > tuning.CRAWLING_SPEED:
            self._moved += tuning.PRIOR_PERIOD
        self._exchange_priors(epoch, [*self.guessed, *unobservable])
        self._note_largest_error(heard)
        self._revise_variance_factor(0.0 if unobservable else speed * tuning.PRIOR_PERIOD)
        self._revisions += 1

    def _exchange_priors(self, epoch: Epoch, held: list[str]) -> None:
        if ranges := epoch.ranges:
            self.reach += 0.5 * (max(fmean([seen.range for seen in ranges]), 1.0) - self.reach)
        # An IMU alone shows a latency poorly, and one that lies would use it to move the pose.
        measures_speed = any(source.on_floor for source in epoch.inputs.values())
        if self._moved < tuning.SETTLING_TIME and (measures_speed or self._is_lagging):
            held += [block.name for block in self.layout.heavy_tailed if block.needs_motion]
        if self._revisions % 2 or self._moved < tuning.EVIDENCE_MEMORY:  # later they change slowly
            self.layout = priors.adapted(self.belief, self.layout, self.reach, held)

    def _note_largest_error(self, heard: Sequence[Input]) -> None:
        blocks = [b for source in heard if not source.locates for b in source.blocks if b.widest]
        errors = self.layout.values(blocks, self.belief.errors)
        sizes = [abs(errors.get(block.keys[0], 0.0)) / block.widest for block in blocks]
        self._largest_error = max(sizes, default=0.0) / tuning.SIGMAS

    def _revise_variance_factor(self, driven: float) -> None:
        self.variance_factor = factor = self.variance_factor.revised(
            self, self._jitter(), self._learnt_variance, driven
        )
        settled = self.t - self._blind > self.settings.multipath_time
        self.suspects_anchors = settled and factor.unexplained > tuning.DOUBTFUL_VARIANCE_FACTOR
