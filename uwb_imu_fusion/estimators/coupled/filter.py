"""The tightly coupled filter that `ekf`, `ukf` and `arckf` specialise: one hypothesis."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from operator import add
from statistics import fmean

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.coupled import aiding, kalman, priors, startup
from uwb_imu_fusion.estimators.coupled.bias_tests import BiasTests
from uwb_imu_fusion.estimators.coupled.core import FilterCore
from uwb_imu_fusion.estimators.coupled.output import output_covariance, unseen_lag
from uwb_imu_fusion.estimators.interface import NO_GUESS, Biases, Guess, Start
from uwb_imu_fusion.models import positions, tuning
from uwb_imu_fusion.models.epoch import IMU, POSITIONS, RANGE, Epoch, Link, Observation
from uwb_imu_fusion.models.interface import NO_ERRORS, Innovation, MotionModel, StateBlock
from uwb_imu_fusion.models.measurements import Ranges, curvature
from uwb_imu_fusion.models.motion import ConstantTurn, motion_model
from uwb_imu_fusion.models.range_errors import TIME_SHIFT, Calibration, RangeLayout, links_in_view
from uwb_imu_fusion.models.strapdown import POSITION, SIZE
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings, learns_radio


class CoupledFilter(FilterCore):
    """As it stands, an extended Kalman filter with a chi-square gate."""

    adaptive = False
    blocks: Sequence[StateBlock] = ()  # beyond those of the models
    _path_errors = priors.PathErrors()
    _widening = 1.0  # of the priors of the IMU's biases

    def __init__(self, settings: Settings, start: Start, fix: Fix, guess: Guess = NO_GUESS) -> None:
        super().__init__(settings, start, fix, guess)
        self.heard: dict[Link, float] = {}
        self._anchor_heights: Sequence[float] = ()
        self._arms: dict[tuple[float, float], float] = {}  # when each was last heard
        self._posed = -math.inf  # when a position fix last had a heading
        self._tests = BiasTests.begun(start.t, SIZE)
        self._priors_due = start.t + tuning.PRIOR_PERIOD
        self.heading_in_view = False  # from several tags, or from those fixes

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
        motion = motion_model(settings, epoch, self.adaptive, self.heading_in_view)
        self._make_room(epoch, [*motion.blocks, *aiding.state_blocks(settings, epoch)])
        self._predict(epoch, motion)
        if epoch.silence:
            startup.admit_silence(belief, settings, epoch.silence)
        if epoch.relocation is not None:
            startup.admit_jump(belief, epoch.relocation, settings.innovation_threshold)
        with_wheels = motion.inertial and not self.unseen.yaw_variance
        for aid in aiding.aids(settings, epoch, self.gyro, belief, self.layout, with_wheels):
            self._fuse(aid, epoch.t)
        for aid in aiding.speed_limit(epoch, self.heard, belief) if motion.inertial else ():
            self._fuse(aid, epoch.t)
        if (
            isinstance(motion, ConstantTurn)
            and len(self._arms) > 1
            and not self.unseen.yaw_variance
        ):
            for aid in aiding.rolling(settings, epoch, self.gyro, belief):
                self._fuse(aid, epoch.t)
        if epoch.positions and epoch.relocation is None:
            self._fuse_positions(epoch, motion)
        if epoch.ranges and epoch.relocation is None:
            self._fuse_ranges(epoch, motion)
            if settings.tag_side != "auto":
                self._anchor_heights = aiding.height_span(self._anchor_heights, epoch)
                for aid in aiding.side_limit(settings, epoch, self._anchor_heights, belief):
                    self._fuse(aid, epoch.t)
        if epoch.t >= self._priors_due and (epoch.ranges or epoch.positions):
            self._revise_priors(fmean([seen.range for seen in epoch.ranges] or [0.0]))
            self._priors_due = epoch.t + tuning.PRIOR_PERIOD
        self._stamp(epoch.t)

    def covariance(self) -> Array:
        """In the form of `Estimate.covariance`."""
        covariance = output_covariance(self.settings, self.belief.P)
        if (inflation := self._path_errors.inflation) > 1.0:
            covariance[POSITION, POSITION] *= inflation
        if self.unseen.without_imu and not self.unseen.level:
            covariance[POSITION, POSITION] += unseen_lag(self.settings, self.layout, self.belief)
        return self.unseen.added_to(covariance, self.settings)

    def bias_tests(self) -> Biases:
        """Without multipath states, every real radio would fail those of the ranges."""
        settings, state, links = self.settings, self.belief.state, self.layout.multipath
        accel = math.hypot(*state.accel_bias) / settings.accel_bias_stddev
        gyro = math.hypot(*state.gyro_bias) / settings.gyro_bias_stddev
        modelled = links.start < links.stop or not self.heard
        watched = not (self.unseen.without_imu or settings.arckf_as_published)
        motion, link = self._tests.result(links) if modelled else (0.0, 0.0)
        return Biases(motion, link, watched * max(accel, gyro) / self._widening)

    def forgetting(self, sources: Collection[str], widening: float) -> CoupledFilter:
        twin = self.clone()
        twin.belief, twin._outlying = self.belief.copy(), frozenset()
        twin._tests = BiasTests.begun(self._tests.t, self.layout.size)
        if sources:
            startup.forget(twin.belief, self.settings, self.layout, sources, widening)
            twin._widening = widening if IMU in sources else self._widening
        return twin

    @property
    def lag(self) -> float:
        return self.layout.latency(self.belief.errors)

    def lagging(self) -> CoupledFilter | None:
        """A twin whose ranges are later by more than one linearisation could find out."""
        if not (learns_radio(self.settings) and (shift := self.layout.index.get(TIME_SHIFT))):
            return None
        twin = self.clone()
        twin.belief, widest = self.belief.copy(), tuning.WIDEST_LATENCY**2
        twin.layout = self.layout.with_prior(TIME_SHIFT[0], slice(shift, shift + 1), widest)
        startup.assume_lag(twin.belief, shift)
        return twin

    def calibration(self) -> Calibration:
        return self.layout.calibration(self.belief.errors, self.belief.P)

    # What the filters do differently

    def _weigh(
        self, observations: Sequence[Observation], innovations: list[float], spreads: list[float]
    ) -> tuple[list[float], list[bool]]:
        """Each range's noise variance and whether to use it. `spreads` is the diagonal of HPHᵀ."""
        noises = [observation.variance for observation in observations]
        limit = self.settings.innovation_threshold
        return noises, [
            y * y <= limit * (s + r) for y, s, r in zip(innovations, spreads, noises, strict=True)
        ]

    def _range_evidence(
        self, observations: Sequence[Observation], innovation: Array, HPH: Array
    ) -> float:
        white = np.diag([seen.variance for seen in observations])
        return kalman.log_likelihood(innovation, HPH + white)

    def _update_ranges(
        self, innovation: Array, H: Array, HP: Array, S: Array, accepted: list[bool]
    ) -> Array:
        """Gives the inverse of S that was used."""
        S_inverse = kalman.gate(innovation, S, accepted, self.settings.innovation_threshold)
        self.belief.update(innovation, HP, S_inverse)
        return S_inverse

    def _jitter(self) -> float:
        """The variance that the paths show beyond the settings, on average."""
        return self._learnt_variance

    def _revise_priors(self, reach: float) -> None:
        settings, belief = self.settings, self.belief
        self.layout = layout = priors.adapted(belief, self.layout, reach)
        self._path_errors = self._path_errors.revised(belief, layout, settings, self._jitter())
        doubtful = self._path_errors.unexplained > tuning.DOUBTFUL_VARIANCE_FACTOR
        if doubtful and not (layout.misplaced or self._competing):
            self._relink(RangeLayout(settings, [*layout.links], layout.others, layout.priors, True))
            startup.admit_misplaced(belief, self.layout)

    def _relink(self, layout: RangeLayout) -> None:
        selection, fresh = layout.carry_over(self.layout)
        belief = self.belief
        belief.move(belief.state, selection @ belief.errors, selection, np.diag(fresh))
        self.layout, self._tests = layout, self._tests.carried_over(selection)

    # What they share

    def _make_room(self, epoch: Epoch, blocks: Sequence[StateBlock]) -> None:
        """Add the error states of sensors that are new, and drop those of links long silent."""
        known, others = len(self.heard), self.layout.others
        if epoch.ranges:
            t, arm, self.heard = epoch.t, None, dict(self.heard)
            self._arms = {arm: at for arm, at in self._arms.items() if t - at < tuning.LINK_MEMORY}
            for seen in epoch.ranges:
                self.heard[seen.link] = t
                if seen.arm is not arm:
                    arm = seen.arm
                    self._arms[arm[:2]] = t
        if epoch.positions and epoch.positions[-1].yaw is not None:
            self._posed = epoch.t
        self.heading_in_view = len(self._arms) > 1 or epoch.t - self._posed < tuning.LINK_MEMORY
        new = [block for block in (*self.blocks, *blocks) if block not in others]
        if new or len(self.heard) > known:
            self.heard = links_in_view(self.heard, epoch.t)
            links, old = sorted(self.heard), self.layout
            self._relink(
                RangeLayout(self.settings, links, [*others, *new], old.priors, old.misplaced)
            )

    def _shows_latency(self, velocity: Vector) -> bool:
        """While the speed is mostly the filter's own error, it would only seem to."""
        item = self.belief.P.item
        return bool(math.hypot(*velocity) ** 2 > 9.0 * (item(6, 6) + item(7, 7) + item(8, 8)))

    def _fuse_positions(self, epoch: Epoch, motion: MotionModel) -> None:
        state, blocks = self.belief.state, positions.blocks(self.settings)
        shift = self.layout.values(blocks, self.belief.errors).get(positions.TIME_SHIFT, 0.0)
        bend, velocity = self._past.back_to(epoch.t + shift, state.velocity)
        timed = (motion.inertial or motion.level) and self._shows_latency(velocity)
        rate = np.subtract(self.gyro, state.gyro_bias).tolist()
        for fix in epoch.positions:
            swing = np.array(rotations.rotate(state.orientation, rotations.cross(rate, fix.arm)))
            lag = positions.Lag(
                bend + swing * (shift + fix.t - epoch.t), (velocity + swing) * timed
            )
            for measured in positions.measurements(self.settings, fix, rate[2], epoch.t, lag):
                if measured.source == POSITIONS or not self.unseen.yaw_variance:
                    update = self._fuse(measured, epoch.t)
                    if not self.heard:  # ranges are the better judge, since they check each other
                        self._tests = self._tests.added(epoch.t, *update)

    def _fuse_ranges(self, epoch: Epoch, motion: MotionModel) -> None:
        belief, layout, observations = self.belief, self.layout, epoch.ranges
        timed = layout.index.get(TIME_SHIFT) if motion.inertial or motion.level else None
        shift = belief.errors.item(timed) if timed else 0.0
        bend, velocity = self._past.back_to(epoch.t + shift, belief.state.velocity)
        ranges = Ranges(observations, epoch.t - shift, self.gyro, bend)
        distances, jacobian, nonlinear = self._linearize(ranges, NO_ERRORS)
        sight, own = jacobian[:, :3], layout.per_anchor
        H = layout.range_jacobian(observations, distances, sight)
        innovation = [seen.range for seen in observations] - distances - H.dot(belief.errors)
        residuals = innovation + H[:, own].dot(belief.errors[own])
        if timed and self._shows_latency(velocity):
            H[:, timed] = sight.dot(velocity)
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
        if self._competing:
            self.evidence += self._range_evidence(observations, innovation, S)
        noises, accepted = self._weigh(observations, values, spreads)
        S.flat[:: len(S) + 1] = list(map(add, spreads, noises))
        S_inverse = self._update_ranges(innovation, H, HP, S, accepted)
        self._tests = self._tests.added(epoch.t, H, S_inverse, innovation)
        self.innovations += [
            Innovation(RANGE, seen.link, y, spread + seen.variance, used, residual)
            for seen, y, spread, used, residual in zip(
                observations, values, spreads, accepted, residuals.tolist(), strict=True
            )
        ]
