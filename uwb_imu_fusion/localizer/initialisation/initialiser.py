"""Makes an estimator from the first fix or a given pose, with priors that suit the sensors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators import registry
from uwb_imu_fusion.estimators.interface import Estimator, Start
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.initialisation.stillness import steady_gyro
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_UNCALIBRATED = 1.2  # m by which the ranges of radios fresh from the box may all be off
_PLAUSIBLE_BIAS = 6.0  # times its standard deviation in the settings
_USUAL_GYRO_BIAS = 0.04  # rad/s


class Initialiser(acquisition.Search):
    def __init__(self, settings: Settings, for_smoothing: bool) -> None:
        self._priors, self._for_smoothing = settings, for_smoothing
        self.started = math.inf  # when the last estimator was made
        self.first_range = math.inf
        self.given: tuple[Fix, float, float] | None = None  # base_link, its yaw and the variance
        self._turn = rotations.IDENTITY  # what the gyroscope has felt before the first fix

    def wait(self, epoch: Epoch) -> None:
        """Take in an epoch that has no estimator."""
        if epoch.ranges:
            self.first_range = min(self.first_range, epoch.ranges[0].t)
        if epoch.motion is not None:
            self._turn = rotations.multiply(self._turn, epoch.motion.rotation)

    def widened_for(self, biases: tuple[Vector, Vector]) -> Initialiser | None:
        """Runaway biases hide a wrong heading, or are real. A start with more room mends both."""
        accel, gyro = math.hypot(*biases[0]), math.hypot(*biases[1])
        old = self._priors
        if accel / _PLAUSIBLE_BIAS > old.accel_bias_stddev < 2.0:
            wider = replace(old, accel_bias_stddev=3.0 * old.accel_bias_stddev)
        elif gyro / _PLAUSIBLE_BIAS > old.gyro_bias_stddev < 0.2:
            wider = replace(old, gyro_bias_stddev=3.0 * old.gyro_bias_stddev)
        else:
            return None
        successor = self.clone()
        successor._priors = wider
        return successor

    def start(self, recent: Sequence[Epoch]) -> Estimator | None:
        settings, accel, offset = self._priors, acquisition.gravity(recent), 0.0
        t, guessed = recent[-1].t, self.given is not None
        if self.given is not None:
            if accel is None and len(recent) < 3:
                return None  # an IMU may be about to show which way is up
            fix, yaw, yaw_variance = self.given
            x, y, z = settings.imu_position
            fixes, arm, self.given = [fix], (-x, -y, -z), None
        else:
            consensus = self._first_consensus(recent, accel)
            if consensus is None:
                return None
            fixes, arm, offset = consensus.fixes, consensus.arm, consensus.offset
            known = settings.initial_yaw_stddev > 0.0 and self.started == math.inf
            yaw = settings.initial_yaw if known else 0.0
            turned = math.hypot(*rotations.to_rotation_vector(self._turn))
            yaw_variance = settings.initial_yaw_stddev**2 + turned**2 if known else math.inf
        yaw_variance = min(yaw_variance, UNKNOWN_ANGLE_VARIANCE)
        bias = self._first_gyro_bias(recent)
        settings, self.started = self._priors, t
        if 0.0 < settings.tag_offset_stddev < 0.5 * offset:
            # An uncalibrated antenna delay, which would otherwise pass for outliers.
            settings = replace(settings, tag_offset_stddev=offset)
        start = Start(t, fixes, arm, accel, yaw, yaw_variance, self._for_smoothing, bias, guessed)
        return registry.create(settings, start)

    def _first_gyro_bias(self, recent: Sequence[Epoch]) -> Vector:
        """A large steady reading is a bias, or else a steady turn: the prior must cover both."""
        bias, stddev = steady_gyro(recent), self._priors.gyro_bias_stddev
        if bias is None or math.hypot(*bias) < min(2.0 * stddev, _USUAL_GYRO_BIAS):
            return (0.0, 0.0, 0.0)
        self._priors = replace(self._priors, gyro_bias_stddev=max(math.hypot(*bias), stddev))
        return bias

    @property
    def gyro_bias_stddev(self) -> float:
        return self._priors.gyro_bias_stddev

    def _first_consensus(
        self, recent: Sequence[Epoch], accel: Vector | None
    ) -> acquisition.Consensus | None:
        t = recent[-1].t
        waited = t - self.first_range
        if waited < acquisition.WINDOW or not self.may_search(recent[-1]):
            return None
        observations = acquisition.latest_ranges(recent, t - acquisition.WINDOW)
        if len(observations) < 4:
            if waited < acquisition.PATIENCE:
                return None
            observations = acquisition.slow_ranges(recent)
        level = rotations.from_gravity(accel) if accel else rotations.IDENTITY
        consensus = acquisition.agree(self._priors, observations, level, t)
        if consensus is None and waited > acquisition.PATIENCE:
            return acquisition.agree(self._priors, observations, level, t, _UNCALIBRATED)
        return consensus
