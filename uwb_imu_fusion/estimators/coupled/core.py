"""The part of the filter that knows no sensor: it predicts, and fuses any measurement."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from uwb_imu_fusion.estimators.coupled import aiding, kalman, startup
from uwb_imu_fusion.estimators.coupled.output import UnseenTurning
from uwb_imu_fusion.estimators.coupled.smoother import Stamp
from uwb_imu_fusion.estimators.interface import Estimator, Guess, Start
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Travel
from uwb_imu_fusion.models.interface import (
    Errors,
    Innovation,
    Measurement,
    MeasurementModel,
    MotionModel,
)
from uwb_imu_fusion.models.latency import PastMotion
from uwb_imu_fusion.models.measurements import Earlier
from uwb_imu_fusion.models.range_errors import RangeLayout
from uwb_imu_fusion.models.strapdown import (
    GYRO_BIAS,
    POSITION,
    VELOCITY,
    YAW,
    NavState,
    yaw_between,
)
from uwb_imu_fusion.models.wheels import WheelDriven
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class FilterCore(Estimator):
    innovations: list[Innovation]
    _learnt_variance = 0.0  # that of the last ranges

    def __init__(self, settings: Settings, start: Start, fix: Fix, guess: Guess) -> None:
        self.settings = settings
        self.belief = startup.first_belief(settings, start, fix)
        self.layout = RangeLayout(settings, (), (), guess.priors)
        self.unseen = UnseenTurning.at(start)
        self.innovations = []
        self.evidence = 0.0  # the log-likelihood of the last epoch
        self._competing = False  # other hypotheses exist, so `evidence` is wanted
        self.gyro: Vector = (0.0, 0.0, 0.0)
        self._outlying: frozenset[str] = frozenset()  # sources behind the narrower gate
        self._past = PastMotion()
        self._stamp(start.t)

    def driven(self, state: NavState, travel: Travel) -> tuple[NavState, Vector]:
        """The state a little later, and what the gyroscope would read."""
        motion = WheelDriven(self.settings, travel)
        errors = defaultdict(float, self.layout.values(motion.blocks, self.belief.errors))
        return motion.propagate(state, errors), motion.gyro(state, errors)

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

    def _adapt_multipath(self, errors: Array, F: Array, variances: Array) -> None:
        """May change the links' predicted errors, their transition and their noise, in place."""

    # What they share

    def _is_vague(self) -> bool:
        return bool(self.belief.P.item(0, 0) + self.belief.P.item(1, 1) > tuning.VAGUE_VARIANCE)

    def _predict(self, epoch: Epoch, motion: MotionModel) -> None:
        belief, layout = self.belief, self.layout
        if epoch.motion is not None and self.unseen.without_imu:
            startup.level_again(belief, epoch.motion.mean_accel, self.unseen.without_imu)
        self.unseen = self.unseen.after(motion, epoch.dt, math.hypot(*belief.state.velocity))
        own_errors = layout.values(motion.blocks, belief.errors)
        self.gyro = motion.gyro(belief.state, own_errors)
        state, transition, noise = self._propagate(motion, own_errors)
        speed = math.hypot(*state.velocity)
        if epoch.quiet and speed < tuning.CRAWLING_SPEED:  # noise would seem to show the heading
            transition[POSITION, YAW] = transition[VELOCITY, YAW] = 0.0
        if epoch.still and motion.inertial:  # or the heading would walk with the gyroscope's noise
            state = startup.turned(state, yaw_between(belief.state, state), (0.0, 0.0, 0.0))
            transition[YAW, GYRO_BIAS] = 0.0

        decays, variances = layout.evolve(epoch.dt, speed)
        errors, links = belief.errors * decays, layout.multipath
        F = kalman.block_diagonal(transition, decays)
        if links.start < links.stop:
            self._learnt_variance = epoch.learnt_variance if epoch.ranges else self._learnt_variance
            if more := tuning.NOISY_MULTIPATH * self._learnt_variance:
                variances[links] += more * (1.0 - decays[links] ** 2)
            self._adapt_multipath(errors, F, variances)
        if (floor := layout.index.get(aiding.FLOOR)) and motion.inertial:
            variances[floor] += aiding.ramp_variance(epoch, belief)
        for key, column in motion.error_jacobian(belief.state, own_errors).items():
            F[: len(column), layout.index[key]] = column
        self._past = self._past.extended(epoch, belief.state.velocity, state.velocity)
        belief.move(state, errors, F, kalman.block_diagonal(noise, variances))

    def _fuse(self, measured: Measurement, t: float) -> tuple[Array, Array, Array]:
        """Gives H, the inverse of S that was used, and the innovation."""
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
        S_inverse = kalman.gate(innovation, S, accepted, threshold)
        if measured.whole and not all(accepted):
            accepted, S_inverse = [False] * len(S), np.zeros_like(S)
        elif measured.lasting is not None:
            S_inverse = kalman.gate(innovation, S + measured.lasting, accepted, math.inf)
        belief.update(innovation, HP, S_inverse)
        if measured.hysteresis and all(accepted) == (source in self._outlying):
            self._outlying ^= {source}
        self.innovations += [
            Innovation(source, measured.channel, y, variance, used, y)
            for y, variance, used in zip(
                innovation.tolist(), S.diagonal().tolist(), accepted, strict=True
            )
        ]
        return H, S_inverse, innovation

    def _stamp(self, t: float) -> None:
        if self.belief.trail is not None:
            stamp = Stamp(t, self.unseen.yaw_variance, self.unseen.blind == 0.0)
            self.belief.trail = self.belief.trail.stamped(stamp)
