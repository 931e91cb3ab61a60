"""An estimator from its first fix on, and a new one whenever it fails."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators import registry
from uwb_imu_fusion.estimators.interface import (
    UNKNOWN_ANGLE_VARIANCE,
    Epoch,
    Estimator,
    Start,
)
from uwb_imu_fusion.inertial.preintegration import NO_MOTION
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.tracking.recovery import Recovery
from uwb_imu_fusion.localizer.tracking.stillness import Stillness, steady_gyro
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_MEMORY = 4.0  # s of epochs while tracking
_STARTUP_MEMORY = 10.0  # s, for radios that range seldom
_UNCALIBRATED = 1.2  # m by which the ranges of radios fresh from the box may all be off
_PLAUSIBLE_BIAS = 6.0  # times its standard deviation in the settings
_USUAL_GYRO_BIAS = 0.04  # rad/s


class Tracker:
    """Like an estimator, it never changes: `step` returns its successor."""

    def __init__(self, settings: Settings, for_smoothing: bool = False) -> None:
        self.settings, self._for_smoothing = settings, for_smoothing
        self.t = -math.inf
        self.estimator: Estimator | None = None
        self.recent: tuple[Epoch, ...] = ()
        self.stillness = Stillness()
        self.recovery = Recovery()
        self.events: tuple[str, ...] = ()  # of the last epoch, to be counted
        self.started = math.inf  # when the estimator was made
        self.first_range = math.inf
        self._turn = rotations.IDENTITY  # what the gyroscope has felt before the first fix
        self._given: tuple[Fix, float, float] | None = None  # a pose from the user

    def _clone(self) -> Tracker:
        twin = object.__new__(Tracker)
        twin.__dict__.update(self.__dict__)
        twin.recovery = self.recovery.copy()
        return twin

    def step(self, epoch: Epoch) -> Tracker:
        successor = self._clone()
        successor._advance(epoch)
        return successor

    def placed(self, fix: Fix, yaw: float, yaw_variance: float) -> Tracker:
        """A successor that starts again from this pose of base_link."""
        successor = self._clone()
        successor._given = (fix, yaw, yaw_variance)
        if self.recent:
            successor._start()
        return successor

    def present(self) -> Estimate | None:
        if self.estimator is None:
            return None
        return self.estimator.estimate(self.t, NO_MOTION, (0.0, 0.0, 0.0))

    def _advance(self, epoch: Epoch) -> None:
        self.t, self.events = epoch.t, ()
        if epoch.ranges:
            self.recovery.hear(epoch.t)
            epoch.ranges = acquisition.nearest(epoch)
        recent, memory = self.recent, _MEMORY if self.estimator else _STARTUP_MEMORY
        while recent and recent[0].t < epoch.t - memory:
            recent = recent[1:]
        self.recent = (*recent, epoch)
        self.stillness = self.stillness.step(self.recent, self.settings.gyro_bias_stddev)
        epoch.quiet = self.stillness.quiet
        epoch.still = self.stillness.still and self.settings.zero_velocity_updates
        if self.estimator is None:
            if epoch.ranges:
                self.first_range = min(self.first_range, epoch.ranges[0].t)
            if epoch.motion is not None:
                self._turn = rotations.multiply(self._turn, epoch.motion.rotation)
            self._start()
            return

        if epoch.ranges and self.estimator.follows_ranges:
            epoch = self.recovery.prepare(self.settings, self.recent, self.estimator)
            self.events = () if epoch.fix is None else ("recoveries",)
        try:
            self.estimator = self.estimator.step(epoch)
            sound = self._is_sound()
        except (np.linalg.LinAlgError, ArithmeticError, ValueError):
            sound = False  # only absurd input gets here, and a restart is the remedy
        if not sound or self.recovery.hopeless or self._biases_ran_away():
            self.estimator, self.events = None, ("restarts",)
            self._start()
            return
        if self.estimator.wheels_slipped:
            self.events += ("wheel_slips",)
        if self.estimator.verdicts:
            self.recovery.count(epoch.t, self.estimator.verdicts)

    def _is_sound(self) -> bool:
        estimate = self.present()
        assert estimate is not None
        size = math.hypot(*estimate.position, *estimate.velocity, *estimate.orientation)
        return size < 1e9 and 0.0 <= sum(estimate.covariance.diagonal().tolist()) < 1e12

    def _biases_ran_away(self) -> bool:
        """Either they hide a wrong heading, or they are real. A start with more room mends both."""
        assert self.estimator is not None
        if self.estimator.biases is None or self.settings.arckf_as_published:
            return False
        accel, gyro = (math.hypot(*bias) / _PLAUSIBLE_BIAS for bias in self.estimator.biases)
        old = self.settings
        if accel > old.accel_bias_stddev and old.accel_bias_stddev < 2.0:
            self.settings = replace(old, accel_bias_stddev=3.0 * old.accel_bias_stddev)
        elif gyro > old.gyro_bias_stddev and old.gyro_bias_stddev < 0.2:
            self.settings = replace(old, gyro_bias_stddev=3.0 * old.gyro_bias_stddev)
        return self.settings is not old

    def _start(self) -> None:
        settings, accel, offset = self.settings, acquisition.gravity(self.recent), 0.0
        guessed = self._given is not None
        if self._given is not None:
            if accel is None and len(self.recent) < 3:
                return  # an IMU may be about to show which way is up
            fix, yaw, yaw_variance = self._given
            x, y, z = settings.imu_position
            fixes, arm, self._given = [fix], (-x, -y, -z), None
        else:
            consensus = self._first_consensus(accel)
            if consensus is None:
                return
            fixes, arm, offset = consensus.fixes, consensus.arm, consensus.offset
            known = settings.initial_yaw_stddev > 0.0 and self.started == math.inf
            yaw = settings.initial_yaw if known else 0.0
            turned = math.hypot(*rotations.to_rotation_vector(self._turn))
            yaw_variance = settings.initial_yaw_stddev**2 + turned**2 if known else math.inf
        yaw_variance = min(yaw_variance, UNKNOWN_ANGLE_VARIANCE)
        bias = self._first_gyro_bias()
        settings = self.settings
        if 0.0 < settings.tag_offset_stddev < 0.5 * offset:
            # An uncalibrated antenna delay, which would otherwise pass for outliers.
            settings = replace(settings, tag_offset_stddev=offset)
        start = Start(
            self.t, fixes, arm, accel, yaw, yaw_variance, self._for_smoothing, bias, guessed
        )
        self.estimator = registry.create(settings, start)
        self.started = self.t
        self.recovery.start(self.t)

    def _first_gyro_bias(self) -> Vector:
        """A large steady reading is a bias, or else a steady turn: the doubt must cover both."""
        bias, stddev = steady_gyro(self.recent), self.settings.gyro_bias_stddev
        if bias is None or math.hypot(*bias) < min(2.0 * stddev, _USUAL_GYRO_BIAS):
            return (0.0, 0.0, 0.0)
        self.settings = replace(self.settings, gyro_bias_stddev=max(math.hypot(*bias), stddev))
        return bias

    def _first_consensus(self, accel: Vector | None) -> acquisition.Consensus | None:
        waited = self.t - self.first_range
        if waited < acquisition.WINDOW or not self.recovery.may_search(self.recent[-1]):
            return None
        observations = acquisition.latest_ranges(self.recent, self.t - acquisition.WINDOW)
        if len(observations) < 4:
            if waited < acquisition.PATIENCE:
                return None
            observations = acquisition.slow_ranges(self.recent)
        level = rotations.from_gravity(accel) if accel else rotations.IDENTITY
        consensus = acquisition.agree(self.settings, observations, level, self.t)
        if consensus is None and waited > acquisition.PATIENCE:
            return acquisition.agree(self.settings, observations, level, self.t, _UNCALIBRATED)
        return consensus
