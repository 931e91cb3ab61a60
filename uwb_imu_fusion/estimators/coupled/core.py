"""The part of the filter that knows no sensor: it predicts, and fuses any measurement."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import repeat
from operator import add

import numpy as np

from uwb_imu_fusion.estimators.coupled import aiding, calibration, kalman, startup
from uwb_imu_fusion.estimators.coupled.bias_tests import BiasSums
from uwb_imu_fusion.estimators.coupled.output import UnseenTurning
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Input
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    Innovation,
    Linearization,
    Measurement,
    MeasurementModel,
    MotionModel,
    Transition,
)
from uwb_imu_fusion.models.latency import PastMotion
from uwb_imu_fusion.models.layout import Errors, Layout
from uwb_imu_fusion.models.measurements import Earlier
from uwb_imu_fusion.models.motion import ConstantVelocity
from uwb_imu_fusion.models.start import Guess, Start
from uwb_imu_fusion.models.strapdown import (
    GYRO_BIAS,
    POSITION,
    VELOCITY,
    YAW,
    NavState,
    yaw_between,
)
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class FilterCore(Estimator):
    """To the sources it is a `Prediction`."""

    innovations: list[Innovation]
    evidence = 0.0  # the log-likelihood of the last epoch, if it was asked for
    _wants_evidence = False
    still = doubts_anchors = False

    def __init__(self, settings: Settings, start: Start, fix: Fix, guess: Guess) -> None:
        self.settings, self.t = settings, start.t
        self.belief = startup.first_belief(settings, start, fix)
        self.layout, self._calibration = Layout({}, guess.priors), start.calibration
        self.unseen = UnseenTurning.at(start)
        self.innovations = []
        self.motion: MotionModel = ConstantVelocity(settings, 0.0)
        self.past = PastMotion()
        self.gyro: Vector = (0.0, 0.0, 0.0)
        self._outlying: frozenset[str] = frozenset()  # sources behind the narrower gate
        self._bias_sums: Mapping[str, BiasSums] = {}  # by source

    @property
    def knows_heading(self) -> bool:
        return not self.unseen.yaw_variance

    # What the filters do differently

    def _propagate(self, motion: MotionModel, errors: Errors) -> tuple[NavState, Array, Array]:
        """The next state, the transition of its error, and the noise that is added."""
        before = self.belief.state
        after = motion.propagate(before, errors)
        return after, motion.transition(before, after, errors), motion.noise(after)

    def _linearize(self, model: MeasurementModel, errors: Errors) -> Linearization:
        return Linearization(*model.linearize(self.belief.state, errors))

    def _adapt_errors(self, epoch: Epoch, errors: Array, F: Array, variances: Array) -> None:
        """May change the sensors' predicted errors, their transition and their noise, in place."""

    def _log_likelihood(self, measured: Measurement, innovation: Array, HPH: Array) -> float:
        return kalman.log_likelihood(innovation, HPH + measured.noise)

    def _weigh(
        self, measured: Measurement, innovation: Array, HPH: Array, threshold: float
    ) -> tuple[Array, list[bool]]:
        """The innovation's covariance, and which rows fit the prediction."""
        S = HPH + measured.noise
        if measured.robust_scale:  # Cauchy weights
            distances = innovation * innovation / S.diagonal()
            S += np.diag(measured.noise.diagonal() * distances / measured.robust_scale)
            return S, (distances <= threshold).tolist()
        pairs = zip(innovation.tolist(), S.diagonal().tolist(), strict=True)
        return S, [y * y <= threshold * variance for y, variance in pairs]

    def _update(
        self, measured: Measurement, innovation: Array, H: Array, HP: Array, HPH: Array
    ) -> tuple[Array, list[bool]]:
        """Gives the inverse of S that was used, and which rows were."""
        source = measured.source
        threshold = self.settings.innovation_threshold if measured.gated else math.inf
        if source in self._outlying:
            threshold *= tuning.CLEARING_SHARE
        S, accepted = self._weigh(measured, innovation, HPH, threshold)
        S_inverse = kalman.gate(innovation, S, accepted, threshold)
        if measured.whole and not all(accepted):
            accepted, S_inverse = [False] * len(S), np.zeros_like(S)
        elif measured.lasting is not None:
            S_inverse = kalman.gate(innovation, S + measured.lasting, accepted, math.inf)
        self.belief.update(innovation, HP, S_inverse)
        if measured.hysteresis and all(accepted) == (source in self._outlying):
            self._outlying ^= {source}
        return S_inverse, accepted

    # What they share

    def _predict(self, epoch: Epoch) -> None:
        belief, layout, motion = self.belief, self.layout, self.motion
        if self.unseen.without_imu and epoch.motion is not None:
            startup.level_again(belief, epoch.motion.mean_accel, self.unseen.without_imu)
        self.unseen = self.unseen.after(motion, epoch.dt, math.hypot(*belief.state.velocity))
        own_errors = layout.values(motion.blocks, belief.errors)
        self.gyro = motion.gyro(belief.state, own_errors)
        state, transition, noise = self._propagate(motion, own_errors)
        speed = math.hypot(*state.velocity)
        if epoch.quiet and speed < tuning.CRAWLING_SPEED:  # noise would seem to show the heading
            transition[POSITION, YAW] = transition[VELOCITY, YAW] = 0.0
        if epoch.parked and motion.inertial:  # or the heading would walk with the gyroscope's noise
            state = startup.turned(
                state, yaw_between(belief.state.orientation, state.orientation), (0.0, 0.0, 0.0)
            )
            transition[YAW, GYRO_BIAS] = noise[YAW] = noise[:, YAW] = 0.0

        decays, variances = layout.evolve(epoch.dt, speed)
        errors, F = belief.errors * decays, kalman.block_diagonal(transition, decays)
        self._adapt_errors(epoch, errors, F, variances)
        if (floor := layout.index.get(aiding.FLOOR)) and motion.inertial:
            variances[floor] += aiding.ramp_variance(epoch, belief)
        for key, column in motion.error_jacobian(belief.state, own_errors).items():
            F[: len(column), layout.index[key]] = column
        before, rate = belief.state.velocity, self.gyro[2] - state.gyro_bias[2]
        self.past = self.past.extended(epoch.t, epoch.dt, before, state.velocity, rate)
        Q = kalman.block_diagonal(noise, variances)
        for source in epoch.inputs.values():
            if source.evolves and source.readings:
                source.evolve(self, Transition(state, errors, F, Q))
        belief.move(state, errors, F, Q)

    def _fuse(self, measured: Measurement, source: Input | None = None) -> bool:
        """Whether all of it was used.

        Only a source's innovations are reported, and tested for a bias if it locates.
        """
        model, rows, belief = measured.model, measured.rows, self.belief
        if measured.t != self.t:
            model = Earlier(model, measured.t - self.t)
        errors = self.layout.values(model.blocks, belief.errors) if model.blocks else NO_ERRORS
        expected, H, nonlinear, own = model.completed(self._linearize(model, errors), self, errors)
        innovation = measured.value - expected
        if rows:
            innovation, H = innovation.take(rows), H.take(rows, axis=0)
        HP = H.dot(belief.P)
        HPH = HP.dot(H.T)
        if nonlinear is not None:
            HPH += nonlinear[rows][:, rows] if rows else nonlinear
        if self._wants_evidence and not measured.is_prior:
            self.evidence += self._log_likelihood(measured, innovation, HPH)
        S_inverse, accepted = self._update(measured, innovation, H, HP, HPH)
        if source is None:
            return all(accepted)
        if source.locates:
            sums = self._bias_sums.get(source.name) or BiasSums.begun(self.t, self.layout.size)
            sums = sums.added(self.t, H, S_inverse, innovation)
            self._bias_sums = {**self._bias_sums, source.name: sums}
        values, channels = innovation.tolist(), measured.channels or repeat((source.name,))
        variances = map(add, HPH.diagonal().tolist(), measured.noise.diagonal().tolist())
        residuals = values if own is None else (innovation + own).tolist()
        self.innovations += map(
            Innovation, repeat(source.name), channels, values, variances, accepted, residuals
        )
        return all(accepted)

    def _change_layout(self, layout: Layout) -> None:
        selection, fresh = layout.carry_over(self.layout)
        belief, old, self.layout = self.belief, self.layout, layout
        belief.move(belief.state, selection @ belief.errors, selection, np.diag(fresh))
        calibration.restore(belief, layout, old, self._calibration)
        self._bias_sums = {k: sums.carried_over(selection) for k, sums in self._bias_sums.items()}
