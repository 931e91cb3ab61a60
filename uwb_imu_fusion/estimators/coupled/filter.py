"""The tightly coupled filter that `ekf`, `ukf` and `arckf` specialise: one hypothesis."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimators.coupled import aiding, kalman, startup
from uwb_imu_fusion.estimators.coupled.output import UnseenTurning, output_covariance
from uwb_imu_fusion.estimators.coupled.smoother import Stamp
from uwb_imu_fusion.estimators.interface import Estimator, Start
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import RANGE, Epoch, Link, Observation
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    Errors,
    Innovation,
    Measurement,
    MeasurementModel,
    MotionModel,
    StateBlock,
)
from uwb_imu_fusion.models.measurements import Earlier, Ranges, curvature
from uwb_imu_fusion.models.motion import motion_model
from uwb_imu_fusion.models.range_errors import RangeLayout, links_in_view
from uwb_imu_fusion.models.strapdown import POSITION, SIZE, VELOCITY, YAW, NavState
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class CoupledFilter(Estimator):
    """As it stands, an extended Kalman filter with a chi-square gate."""

    adaptive = False
    innovations: list[Innovation]

    def __init__(self, settings: Settings, start: Start, fix: Fix) -> None:
        self.settings = settings
        self.belief = startup.first_belief(settings, start, fix)
        self.layout = RangeLayout(settings, ())
        self.unseen = UnseenTurning.at(start)
        self.heard: dict[Link, float] = {}
        self.innovations = []
        self.evidence = 0.0  # the log-likelihood of the last epoch
        self._competing = False  # other hypotheses exist, so `evidence` is wanted
        self.gyro: Vector = (0.0, 0.0, 0.0)
        self._anchor_heights: Sequence[float] = ()
        self._outlying: frozenset[str] = frozenset()  # sources behind the narrower gate
        self._stamp(start.t)

    def compete(self, epoch: Epoch) -> CoupledFilter:
        """`step`, which also works out the `evidence`."""
        successor = self.clone()
        successor._competing = True
        successor._advance(epoch)
        successor._competing = False
        return successor

    def _advance(self, epoch: Epoch) -> None:
        settings, belief = self.settings, self.belief.copy()
        self.belief, self.evidence, self.innovations = belief, 0.0, []
        motion = motion_model(settings, epoch, self.adaptive)
        self._make_room(epoch, [*motion.blocks, *aiding.state_blocks(epoch)])
        self._predict(epoch, motion)
        if epoch.relocation is not None:
            startup.admit_jump(belief, epoch.relocation, settings.innovation_threshold)
        with_wheels = motion.inertial and not self.unseen.yaw_variance
        for aid in aiding.aids(settings, epoch, self.gyro, belief, with_wheels):
            self._fuse(aid, epoch.t)
        for aid in aiding.speed_limit(epoch, self.heard, belief) if motion.inertial else ():
            self._fuse(aid, epoch.t)
        if epoch.ranges and epoch.relocation is None:
            self._fuse_ranges(Ranges(epoch.ranges, epoch.t, self.gyro))
            if settings.tag_side != "auto":
                self._anchor_heights = aiding.height_span(self._anchor_heights, epoch)
                for aid in aiding.side_limit(settings, epoch, self._anchor_heights, belief):
                    self._fuse(aid, epoch.t)
        self._stamp(epoch.t)

    def covariance(self) -> Array:
        """In the form of `Estimate.covariance`."""
        return self.unseen.added_to(output_covariance(self.settings, self.belief.P))

    # What the filters do differently

    def _propagate(self, motion: MotionModel, errors: Errors) -> tuple[NavState, Array, Array]:
        """The next state, the transition of its error, and the noise that is added."""
        before = self.belief.state
        after = motion.propagate(before, errors)
        return after, motion.transition(before, after, errors), motion.noise(after)

    def _linearize(
        self, model: MeasurementModel, errors: Errors
    ) -> tuple[Array, Array, Array | None]:
        """The expected value, its Jacobian, and the covariance that the Jacobian leaves out."""
        return *model.linearize(self.belief.state, errors), None

    def _adapt_multipath(self, errors: Array, decays: Array, variances: Array) -> None:
        """May change the links' predicted errors and their process noise, in place."""

    def _weigh(
        self, observations: Sequence[Observation], innovations: list[float], spreads: list[float]
    ) -> tuple[list[float], list[bool]]:
        """Each range's noise variance and whether to use it. `spreads` is the diagonal of HPHᵀ."""
        noises = [observation.variance for observation in observations]
        limit = self.settings.innovation_threshold
        return noises, [
            y * y <= limit * (s + r) for y, s, r in zip(innovations, spreads, noises, strict=True)
        ]

    def _update_ranges(
        self, innovation: Array, H: Array, HP: Array, S: Array, accepted: list[bool]
    ) -> None:
        S_inverse = kalman.gate(innovation, S, accepted, self.settings.innovation_threshold)
        self.belief.update(innovation, HP, S_inverse)

    def _relink(self, layout: RangeLayout) -> None:
        selection, fresh = layout.carry_over(self.layout)
        belief = self.belief
        belief.move(belief.state, selection @ belief.errors, selection, np.diag(fresh))
        self.layout = layout

    # What they share

    def _is_vague(self) -> bool:
        return bool(self.belief.P.item(0, 0) + self.belief.P.item(1, 1) > tuning.VAGUE_VARIANCE)

    def _make_room(self, epoch: Epoch, blocks: Sequence[StateBlock]) -> None:
        """Add the error states of sensors that are new, and drop those of links long silent."""
        known, others = len(self.heard), self.layout.others
        self.heard = {**self.heard, **{observation.link: epoch.t for observation in epoch.ranges}}
        new = [block for block in blocks if block not in others]
        if new or len(self.heard) > known:
            self.heard = links_in_view(self.heard, epoch.t)
            self._relink(RangeLayout(self.settings, sorted(self.heard), [*others, *new]))

    def _predict(self, epoch: Epoch, motion: MotionModel) -> None:
        belief, layout = self.belief, self.layout
        if epoch.motion is not None and self.unseen.duration:
            startup.level_again(belief, epoch.motion.mean_accel, self.unseen.duration)
        self.unseen = self.unseen.after(motion, epoch.dt)
        own_errors = layout.values(motion.blocks, belief.errors)
        self.gyro = motion.gyro(belief.state, own_errors)
        state, transition, noise = self._propagate(motion, own_errors)
        if epoch.still:  # noise alone would seem to show the heading
            transition[POSITION, YAW] = transition[VELOCITY, YAW] = 0.0

        decays, variances = layout.evolve(epoch.dt, math.hypot(*state.velocity))
        errors, links = belief.errors * decays, layout.multipath
        if links.start < links.stop:
            self._adapt_multipath(errors[links], decays[links], variances[links])
        F, Q = kalman.diagonal(decays), kalman.diagonal(variances)
        F[:SIZE, :SIZE], Q[:SIZE, :SIZE] = transition, noise
        belief.move(state, errors, F, Q)

    def _fuse_ranges(self, ranges: Ranges) -> None:
        belief, observations = self.belief, ranges.observations
        distances, jacobian, nonlinear = self._linearize(ranges, NO_ERRORS)
        sight = jacobian[:, :3]
        H = self.layout.range_jacobian(observations, distances, sight, belief.state.velocity)
        residuals = [seen.range for seen in observations] - distances
        innovation = residuals - H.dot(belief.errors)
        H[:, : jacobian.shape[1]] = jacobian
        HP = H.dot(belief.P)
        S = HP.dot(H.T)
        if nonlinear is not None:
            S += nonlinear
        elif self._is_vague():
            # Not for a vague height: near the anchors' plane that would never narrow again.
            mean, covariance = curvature(distances, sight, belief.P[:3, :3])
            innovation, S = innovation - mean, S + covariance

        values, spreads = innovation.tolist(), S.diagonal().tolist()
        noises, accepted = self._weigh(observations, values, spreads)
        if self._competing:
            white = np.diag([seen.variance for seen in observations])
            self.evidence += kalman.log_likelihood(innovation, S + white)
        S.flat[:: len(S) + 1] += noises
        self._update_ranges(innovation, H, HP, S, accepted)
        self.innovations += [
            Innovation(RANGE, seen.link, y, spread + seen.variance, used, residual)
            for seen, y, spread, used, residual in zip(
                observations, values, spreads, accepted, residuals.tolist(), strict=True
            )
        ]

    def _fuse(self, measured: Measurement, t: float) -> None:
        belief, model, source = self.belief, measured.model, measured.source
        if measured.t != t:
            model = Earlier(model, measured.t - t)
        errors = self.layout.values(model.blocks, belief.errors)
        expected, jacobian, nonlinear = self._linearize(model, errors)
        H = np.zeros((len(expected), len(belief.P)))
        H[:, : jacobian.shape[1]] = jacobian
        for key, column in model.error_jacobian(belief.state, errors).items():
            H[:, self.layout.index[key]] = column
        rows = measured.rows or slice(None)
        innovation, H = (measured.value - expected)[rows], H[rows]
        HP = H.dot(belief.P)
        S = HP.dot(H.T) + measured.noise
        if nonlinear is not None:
            S += nonlinear[rows][:, rows]
        if self._competing and not measured.is_prior:
            self.evidence += kalman.log_likelihood(innovation, S)
        accepted = [True] * len(S)
        threshold = self.settings.innovation_threshold if measured.gated else math.inf
        if source in self._outlying:
            threshold *= tuning.CLEARING_SHARE
        belief.update(innovation, HP, kalman.gate(innovation, S, accepted, threshold))
        if measured.hysteresis and all(accepted) == (source in self._outlying):
            self._outlying ^= {source}
        self.innovations += [
            Innovation(source, measured.channel, y, variance, used, y)
            for y, variance, used in zip(
                innovation.tolist(), S.diagonal().tolist(), accepted, strict=True
            )
        ]

    def _stamp(self, t: float) -> None:
        if self.belief.trail is not None:
            stamp = Stamp(t, self.unseen.yaw_variance, not self.unseen.duration)
            self.belief.trail = self.belief.trail.stamped(stamp)
