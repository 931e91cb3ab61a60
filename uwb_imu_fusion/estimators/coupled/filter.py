"""The tightly coupled filter that `ekf`, `ukf` and `arckf` specialise: one hypothesis."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.coupled import kalman, startup
from uwb_imu_fusion.estimators.coupled.smoother import Stamp
from uwb_imu_fusion.estimators.interface import (
    UNKNOWN_ANGLE_VARIANCE,
    Epoch,
    Estimator,
    Link,
    Observation,
    Start,
    Verdict,
)
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models import aiding
from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models.measurements import Measurement, Ranges, curvature
from uwb_imu_fusion.models.sensor_errors import (
    WHEEL_SCALE,
    Layout,
    MultipathPrior,
    links_in_view,
)
from uwb_imu_fusion.models.strapdown import SIZE, NavState
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_UNSEEN_TURN_RATE = 1.0  # rad/s, while the IMU is silent
_VAGUE_VARIANCE = 0.5  # m², horizontally: beyond it a range's sphere is no longer flat


class InertialFilter(Estimator):
    """As it stands, an extended Kalman filter with a chi-square gate."""

    def __init__(self, settings: Settings, start: Start, fix: Fix) -> None:
        self.settings = settings
        self.belief = startup.first_belief(settings, start, fix)
        self.layout = Layout(settings, ())
        self.heard: dict[Link, float] = {}
        self.evidence = 0.0  # the log-likelihood of the last epoch
        self._competing = False  # other hypotheses exist, so `evidence` is wanted
        self.gyro: Vector = (0.0, 0.0, 0.0)
        self._anchor_heights: tuple[float, ...] = ()  # the lowest and highest that were heard
        self._slipping = False  # when the wheels were last heard
        self.time_without_imu = 0.0 if start.accel else math.inf
        # Doubt in the heading that is too wide for one Gaussian, and so is kept out of P.
        self.heading_doubt = max(start.yaw_variance - startup.WIDEST_YAW_VARIANCE, 0.0)
        self._stamp(start.t)

    def compete(self, epoch: Epoch) -> InertialFilter:
        """`step`, which also works out the `evidence`."""
        successor = self.clone()
        successor._competing = True
        successor._advance(epoch)
        successor._competing = False
        return successor

    def _advance(self, epoch: Epoch) -> None:
        self.belief = self.belief.copy()
        self.evidence, self.verdicts, self.wheels_slipped = 0.0, (), False
        self._make_room(epoch)
        self._predict(epoch)
        if epoch.fix is not None:
            startup.admit_jump(self.belief, epoch.fix, self.settings.innovation_threshold)
        for aid in aiding.aids(self.settings, epoch, self.gyro, self.belief):
            self._fuse_aid(aid)
        for aid in aiding.speed_limit(epoch, self.heard, self.belief):
            self._fuse_aid(aid)
        if epoch.ranges and epoch.fix is None:
            self._fuse_ranges(Ranges(epoch.ranges, epoch.t, self.gyro))
            if self.settings.tag_side != "auto":
                self._keep_side(epoch.ranges)
        self._stamp(epoch.t)

    def _stamp(self, t: float) -> None:
        if self.belief.trail is not None:
            stamp = Stamp(t, self.heading_doubt, not self.time_without_imu)
            self.belief.trail = self.belief.trail.stamped(stamp)

    def covariance(self) -> Array:
        """In the form of `Estimate.covariance`."""
        covariance = output_covariance(self.settings, self.belief.P)
        covariance[model.YAW, model.YAW] += self.heading_doubt
        if self.time_without_imu:
            tilt = min((_UNSEEN_TURN_RATE * self.time_without_imu) ** 2, UNKNOWN_ANGLE_VARIANCE)
            covariance[[3, 4], [3, 4]] += tilt
            covariance[[9, 10, 11], [9, 10, 11]] = _UNSEEN_TURN_RATE**2
        return covariance

    # What the filters do differently

    def _propagate(self, motion: Increment) -> tuple[NavState, Array, Array]:
        """The next state, the transition of its error, and the noise that is added."""
        before = self.belief.state
        after = model.propagate(before, motion)
        return after, model.transition(before, after, motion.dt), self._process_noise(motion)

    def _linearize(self, measurement: Measurement) -> tuple[Array, Array, Array | None]:
        """The expected value, its slope in the leading states, and what that slope leaves out."""
        return *measurement.linearize(self.belief.state), None

    def _accel_noise(self, motion: Increment) -> float:
        return self.settings.accel_noise_density**2

    def _multipath_prior(self) -> MultipathPrior:
        return MultipathPrior(0.0, self.settings.multipath_stddev**2)

    def _weigh(
        self, observations: Sequence[Observation], innovations: list[float], spreads: list[float]
    ) -> tuple[list[float], list[bool]]:
        """Each range's noise variance and whether to use it. `spreads` is the diagonal of HPHᵀ."""
        noises = [observation.variance for observation in observations]
        limit = self.settings.innovation_threshold
        return noises, [
            y * y <= limit * (s + r) for y, s, r in zip(innovations, spreads, noises, strict=True)
        ]

    def _relink(self, layout: Layout) -> None:
        selection, fresh = layout.carry_over(self.layout)
        belief = self.belief
        belief.move(belief.state, selection @ belief.errors, selection, np.diag(fresh))
        self.layout = layout

    # What they share

    def _is_vague(self) -> bool:
        return bool(self.belief.P.item(0, 0) + self.belief.P.item(1, 1) > _VAGUE_VARIANCE)

    def _process_noise(self, motion: Increment) -> Array:
        turn_rate = math.hypot(*self.gyro)
        return model.process_noise(self.settings, self._accel_noise(motion), turn_rate, motion.dt)

    def _make_room(self, epoch: Epoch) -> None:
        """Add the error states of sensors that are new, and drop those of links long silent."""
        known = len(self.heard)
        self.heard = {**self.heard, **{observation.link: epoch.t for observation in epoch.ranges}}
        wheels = self.layout.wheels or bool(epoch.wheels)
        if len(self.heard) == known and wheels == self.layout.wheels:
            return
        self.heard = links_in_view(self.heard, epoch.t)
        self._relink(Layout(self.settings, sorted(self.heard), wheels))

    def _predict(self, epoch: Epoch) -> None:
        settings, belief, dt = self.settings, self.belief, epoch.dt
        if epoch.motion is None:
            self._lose_heading(dt)
            self.gyro = belief.state.gyro_bias  # which reads as no turning
            state, transition = model.coast(belief.state, dt), model.coasting_transition(dt)
            noise = model.process_noise(settings, settings.motion_noise_density**2, 0.0, dt)
        else:
            self.gyro = epoch.motion.mean_gyro
            if self.time_without_imu:
                startup.level_again(belief, epoch.motion.mean_accel, self.time_without_imu)
                self.time_without_imu = 0.0
            state, transition, noise = self._propagate(epoch.motion)
            if epoch.still:  # noise alone would seem to show the heading
                transition[model.POSITION, model.YAW] = transition[model.VELOCITY, model.YAW] = 0.0

        speed = math.hypot(*state.velocity)
        errors, F, Q = self.layout.evolve(belief.errors, dt, speed, self._multipath_prior())
        F[:SIZE, :SIZE], Q[:SIZE, :SIZE] = transition, noise
        belief.move(state, errors, F, Q)

    def _lose_heading(self, dt: float) -> None:
        if self.time_without_imu < math.inf:
            growth = _UNSEEN_TURN_RATE**2 * dt * (2.0 * self.time_without_imu + dt)
            self.heading_doubt = min(self.heading_doubt + growth, UNKNOWN_ANGLE_VARIANCE)
        self.time_without_imu += dt

    def _fuse_ranges(self, ranges: Ranges) -> None:
        belief, observations = self.belief, ranges.observations
        distances, slopes, nonlinear = self._linearize(ranges)
        H = self.layout.range_rows(observations, distances, slopes[:, :3], belief.state.velocity)
        residuals = [seen.range for seen in observations] - distances
        innovation = residuals - H.dot(belief.errors)
        H[:, : slopes.shape[1]] = slopes
        HP = H.dot(belief.P)
        S = HP.dot(H.T)
        if nonlinear is not None:
            S += nonlinear
        elif self._is_vague():
            # Not for a vague height: near the anchors' plane that would never narrow again.
            bulge, scatter = curvature(distances, slopes[:, :3], belief.P[:3, :3])
            innovation, S = innovation - bulge, S + scatter

        innovations, spreads = innovation.tolist(), S.diagonal().tolist()
        noises, accepted = self._weigh(observations, innovations, spreads)
        if self._competing:
            white = np.diag([seen.variance for seen in observations])
            self.evidence += kalman.log_likelihood(innovation, S + white)
        S.flat[:: len(S) + 1] += noises
        self._update_ranges(innovation, H, HP, S, accepted)
        self.verdicts = list(map(Verdict, observations, residuals.tolist(), accepted))

    def _update_ranges(
        self, innovation: Array, H: Array, HP: Array, S: Array, accepted: list[bool]
    ) -> None:
        S_inverse = kalman.gate(innovation, S, accepted, self.settings.innovation_threshold)
        self.belief.update(innovation, HP, S_inverse)

    def _keep_side(self, observations: Sequence[Observation]) -> None:
        heights = [*self._anchor_heights, *(seen.anchor[2] for seen in observations)]
        self._anchor_heights = span = (min(heights), max(heights))
        for aid in aiding.side_limit(self.settings, span, observations[0].arm, self.belief):
            self._fuse_aid(aid)

    def _fuse_aid(self, aid: aiding.Aid) -> None:
        belief = self.belief
        if aid.from_wheels and self.heading_doubt:
            return
        expected, slopes, nonlinear = self._linearize(aid.measurement)
        H = np.zeros((len(expected), len(belief.P)))
        H[:, : slopes.shape[1]] = slopes
        if aid.from_wheels:
            scale = self.layout.index[WHEEL_SCALE]
            H[:2, scale] = aid.value[:2]
        innovation = (np.array(aid.value) - expected - H.dot(belief.errors))[aid.rows]
        H = H[aid.rows]
        HP = H.dot(belief.P)
        S = HP.dot(H.T) + aid.noise
        if nonlinear is not None:
            S += nonlinear[aid.rows][:, aid.rows]
        if self._competing and not aid.is_prior:
            self.evidence += kalman.log_likelihood(innovation, S)
        accepted = [True] * len(S)
        threshold = self.settings.innovation_threshold if aid.gated else math.inf
        if aid.from_wheels and self._slipping:  # or the growing doubt would soon let a slip in
            threshold *= kalman.CLEARING_SHARE
        belief.update(innovation, HP, kalman.gate(innovation, S, accepted, threshold))
        if aid.from_wheels:
            self.wheels_slipped = self._slipping = not all(accepted)


def output_covariance(settings: Settings, P: Array) -> Array:
    """The covariance of an `Estimate`, from that of the error state."""
    covariance = np.zeros((12, 12))
    covariance[:9, :9] = P[:9, :9]
    rate_noise = settings.gyro_noise_density**2 * 100.0  # one reading, at a typical bandwidth
    for axis in range(3):
        covariance[9 + axis, 9 + axis] = P[12 + axis, 12 + axis] + rate_noise
    return covariance


def extrapolate(
    state: NavState, covariance: Array, t: float, ahead: Increment, gyro: Vector
) -> Estimate:
    position, orientation, velocity, _, bias = model.propagate(state, ahead) if ahead.dt else state
    rate = (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2])
    return Estimate(t, position, orientation, velocity, rate, covariance)


def yaw_between(a: NavState, b: NavState) -> float:
    """How far a is turned from b about the vertical, whichever way up the body is."""
    _, _, z, w = rotations.multiply(a.orientation, rotations.inverse(b.orientation))
    return rotations.wrap(2.0 * math.atan2(z, w))
