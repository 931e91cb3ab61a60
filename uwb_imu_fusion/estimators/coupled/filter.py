"""The tightly coupled filter that `ekf`, `ukf` and `arckf` specialise: one hypothesis."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from uwb_imu_fusion.estimators.coupled import aiding, startup
from uwb_imu_fusion.estimators.coupled.learning import LearningFilter
from uwb_imu_fusion.estimators.coupled.output import add_unseen_lag, output_covariance
from uwb_imu_fusion.estimators.coupled.smoother import Stamp
from uwb_imu_fusion.estimators.interface import BiasTest
from uwb_imu_fusion.models import strapdown, tuning
from uwb_imu_fusion.models.epoch import IMU, Epoch, Input
from uwb_imu_fusion.models.interface import MotionModel
from uwb_imu_fusion.models.latency import Latency
from uwb_imu_fusion.models.layout import Layout, StateBlock
from uwb_imu_fusion.models.motion import ConstantTurn, ConstantVelocity
from uwb_imu_fusion.models.range_errors import CALIBRATION, FAR
from uwb_imu_fusion.models.start import NO_GUESS, Guess, Start
from uwb_imu_fusion.models.strapdown import POSITION
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings, learns_radio


class CoupledFilter(LearningFilter):
    """As it stands, an extended Kalman filter with a chi-square gate."""

    adaptive = False
    blocks: Sequence[StateBlock] = ()  # beyond those of the sources
    _latency: Latency | None = None  # of the most trusted source that locates
    _lags: Sequence[float] = ()  # s, the RMS of each such source's
    _located = _heading_shown = -math.inf  # when last
    _anchor_heights: Sequence[float] = ()  # the lowest and the highest

    def __init__(self, settings: Settings, start: Start, fix: Fix, guess: Guess = NO_GUESS) -> None:
        super().__init__(settings, start, fix, guess)
        self._priors_due = start.t + tuning.PRIOR_PERIOD
        self._paths: Mapping[str, Sequence[str]] = {}  # by source, as in `Input.paths`
        self._stamp()

    def compete(self, epoch: Epoch) -> CoupledFilter:
        """`step`, which also works out the `evidence`."""
        successor = self.clone()
        successor._wants_evidence = True
        successor._advance(epoch)
        successor._wants_evidence = False
        return successor

    def _advance(self, epoch: Epoch) -> None:
        self.belief, self.t, self.still = self.belief.copy(), epoch.t, epoch.still
        self.evidence, self.innovations = 0.0, []
        heard = [source for source in epoch.inputs.values() if source.readings]
        if ranges := epoch.ranges:
            self._learnt_variance = ranges[0].learnt
        self.motion = self._motion_model(heard, epoch.dt)
        self._make_room(epoch, heard)
        self._predict(epoch)
        if epoch.silence:
            startup.admit_silence(self.belief, self.settings, epoch.silence)
        for constraint in aiding.constraints(self.settings, epoch, self, self._located):
            self.still &= self._fuse(constraint)
        for source in heard:
            if source.locates:
                self._located = epoch.t
            for measured in source.measurements(self):
                self._fuse(measured, None if measured.is_prior else source)
        needs_limit = self.settings.tag_side != "auto" or not self.motion.measured
        if needs_limit and (ends := [end for source in heard for end in source.ends()]):
            self._anchor_heights = heights = aiding.height_span(self._anchor_heights, ends)
            if self.settings.tag_side == "auto":
                limits = aiding.height_prior(heights, self, epoch.dt)
            else:
                limits = aiding.side_limit(self.settings, ends[0].arm, heights, self)
            for constraint in limits:
                self._fuse(constraint)
        if self._located >= self._priors_due:
            self._revise(epoch, heard)
            self._priors_due = self.t + tuning.PRIOR_PERIOD
        self._stamp()

    def covariance(self) -> Array:
        """In the form of `Estimate.covariance`."""
        covariance = output_covariance(self.settings, self.belief.P)
        may_shrink = len(self._lags) < 2 and FAR not in self.layout.slices
        self.variance_factor.apply(covariance, self.settings, may_shrink)
        if self._latency and not self.motion.measured:
            add_unseen_lag(covariance, math.hypot(max(self._lags), self.shift), self.belief.state)
        elif lead := self.lead:  # unless a clock is off instead
            way = np.multiply(self.belief.state.velocity, lead)
            covariance[POSITION, POSITION] += tuning.LEAST_RIVAL_SHARE * np.outer(way, way)
        return self.unseen.added_to(covariance, self.settings)

    @property
    def heading_in_view(self) -> bool:
        return self.t - self._heading_shown < tuning.LINK_MEMORY

    @property
    def shift(self) -> float:
        """From the stamps of the source that locates to when it measured."""
        state = self._latency and self.layout.index.get(self._latency.key)
        return float(self.belief.errors[state]) if state else 0.0

    @property
    def lead(self) -> float:
        """The seconds by which a motion sensor other than the IMU is late.

        No reading comes before its time, so one that seems to shows that the motion is late.
        """
        shift = 0.0 if self.motion.inertial else self.shift
        return min(shift, tuning.WIDEST_LATENCY) if shift > self.settings.latency_stddev else 0.0

    def bias_test(self, source: str) -> BiasTest:
        paths, sums = self._paths.get(source), self._bias_sums.get(source)
        if sums is None or (paths and paths[0] not in self.layout.slices):
            return BiasTest()  # without multipath states, every real radio would fail
        if paths:
            slices = self.layout.slices
            return sums.test([slices[name] for name in paths if name in slices])
        layout, belief, worst = self.layout, self.belief, 0.0
        for block in layout.blocks.get(source, ()):
            if block.time < tuning.OFFSET_TIME and (states := layout.slices.get(block.name)):
                # An estimate scatters by as much as the data have taken off its prior.
                scatter = np.maximum(
                    block.stddev**2 - belief.P.diagonal()[states], 0.25 * block.stddev**2
                )
                worst = max(worst, float((belief.errors[states] ** 2 / scatter).sum()))
        return sums.test(())._replace(errors=worst)

    def learnt_too_much(self) -> float:
        """Above 1, a motion sensor's errors are beyond any that such a sensor has."""
        settings, state = self.settings, self.belief.state
        if not self.motion.inertial or settings.arckf_as_published:
            return self._largest_error
        accel = math.hypot(*state.accel_bias) / settings.accel_bias_stddev
        gyro = math.hypot(*state.gyro_bias) / settings.gyro_bias_stddev
        return max(max(accel, gyro) / (2.0 * tuning.SIGMAS), self._largest_error)

    # Twins that assume something else

    def twin(self) -> CoupledFilter:
        twin = self.clone()
        twin.belief = self.belief.copy()
        return twin

    def loosened(self, reset: Collection[str], with_rivals: bool) -> CoupledFilter:
        twin = self.twin()
        twin._outlying, twin._bias_sums, twin._largest_error = frozenset(), {}, 0.0
        states = [state for source in reset for state in self.layout.states_of(source)]
        startup.admit_fault(twin.belief, self.settings, IMU in reset)
        if with_rivals:  # a wrong latency makes sound sensors fail, so it is learnt afresh
            twin._moved = 0.0
            for block in (block for block in self.layout.heavy_tailed if block.needs_motion):
                twin.layout = twin.layout.with_prior(block.name, block.widest**2)
                states += self.layout.indices(block.keys)
        startup.forget(twin.belief, twin.layout, states)
        return twin

    def moved(self, fix: Fix, arm: Vector, guess: Guess, source: str) -> CoupledFilter:
        """A twin whose antenna is at a fix from this source."""
        twin = self.twin()
        twin._bias_sums, twin.innovations = {}, []
        if guess.recalibrates:
            names = {block.name for block in self.layout.blocks.get(source, ())}
            kept = {name: v for name, v in self.layout.priors.items() if name not in names}
            twin.layout = Layout(self.layout.blocks, kept)
            startup.forget(twin.belief, twin.layout, twin.layout.states_of(source))
        twin._fuse(startup.admit_jump(twin.belief, self.settings, self.t, fix, arm))
        twin.innovations = self.innovations
        twin._stamp()
        return twin

    def unsure_of_heading(self, variance: float) -> CoupledFilter:
        twin = self.clone()
        twin.unseen = self.unseen._replace(yaw_variance=max(variance, self.unseen.yaw_variance))
        return twin

    def guessing(self, holds: bool) -> CoupledFilter:
        twin = self.clone()
        twin.guessed = CALIBRATION * holds
        return twin

    def lagging(self) -> CoupledFilter | None:
        """A twin whose source is later than one linearisation could find out."""
        state = self._latency and self.layout.index.get(self._latency.key)
        if not (state and self._latency) or self._moved or not learns_radio(self.settings):
            return None
        twin, (lag, stddev) = self.twin(), tuning.RIVAL_LATENCY
        errors, variances = self.belief.errors.copy(), np.zeros(self.layout.size)
        errors[state], variances[state], twin._is_lagging = -lag, stddev**2, True
        twin.layout = self.layout.with_prior(self._latency.key[0], tuning.WIDEST_LATENCY**2)
        twin.belief.renew(strapdown.coast(self.belief.state, lag), errors, variances)
        return twin

    def doubting_anchors(self) -> CoupledFilter:
        twin = self.twin()
        twin.doubts_anchors = True
        startup.admit_misplaced(twin.belief, self.layout)
        return twin

    # The steps of an epoch

    def _motion_model(self, heard: Sequence[Input], dt: float) -> MotionModel:
        motion = None
        for source in heard:
            motion = motion or source.motion(self.adaptive)
            if source.shows_heading:
                self._heading_shown = self.t
        unmeasured = ConstantTurn if self.heading_in_view else ConstantVelocity
        return motion or unmeasured(self.settings, dt)

    def _make_room(self, epoch: Epoch, heard: Sequence[Input]) -> None:
        """Add the error states that are new, and drop those that a source no longer has."""
        old = self.layout
        wanted = {s.name: (self.doubts_anchors and s.doubted_blocks) or s.blocks for s in heard}
        wanted["filter"], wanted["floor"] = self.blocks, aiding.blocks(self.settings, epoch)
        wanted["motion"] = () if self.motion.measured else self.motion.blocks
        if new := {k: own for k, own in wanted.items() if own and own is not old.blocks.get(k)}:
            blocks = {**old.blocks, **new}
            self._change_layout(Layout(blocks, old.priors))
            known = [source for source in epoch.inputs.values() if source.name in blocks]
            self._paths = {source.name: source.paths for source in known}
            latencies = [s.latency for s in known if s.locates and s.latency]
            self._latency, self._lags = next(iter(latencies), None), [one.rms for one in latencies]

    def _stamp(self) -> None:
        if self.belief.trail is not None:
            excess, axes = np.linalg.eigh(self.covariance()[:3, :3] - self.belief.P[:3, :3])
            unmodelled = (axes * np.maximum(excess, 0.0)) @ axes.T
            stamp = Stamp(self.t, self.unseen.yaw_variance, self.unseen.blind == 0.0, unmodelled)
            self.belief.trail = self.belief.trail.stamped(stamp)
