"""Makes an estimator from the first fix or a given pose, with priors that suit the sensors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators import registry
from uwb_imu_fusion.estimators.interface import Estimator, Guess, Start
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.initialisation.stillness import Stillness, steady_gyro
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings, learns_radio

_UNCALIBRATED = 1.2  # m by which the ranges of radios fresh from the box may all be off
_UNCALIBRATED_SCALE = 0.1  # of the distance, likewise
# Priors as wide as they can be would explain away a pose that is metres off.
_AT_GIVEN_POSE = Guess(priors={"tag": 0.4**2, "scale": 0.01**2, "anchor": 0.0})
_WAIT_FOR_MORE = 2.0  # s, before anchors on one line must do
_USUAL_GYRO_BIAS = 0.04  # rad/s

_Found = tuple[acquisition.Consensus, float, float]  # with the heading and its variance


class Initialiser(acquisition.Search):
    def __init__(self, settings: Settings, for_smoothing: bool) -> None:
        self._settings, self._for_smoothing = settings, for_smoothing
        self._priors = settings
        self._assumed_bias: Vector | None = None  # of the gyroscope, until it is confirmed
        self.started = math.inf  # when the last estimator was made
        self.first_range = math.inf
        self.on_a_line = False  # as the anchors of the first fix were
        self.given: tuple[Fix, float, float] | None = None  # base_link, its yaw and the variance
        self.placed: Fix | None = None  # where the user last started an estimator
        self._turn = rotations.IDENTITY  # what the gyroscope has felt before the first fix
        self._driven = 0.0  # m, likewise

    def wait(self, epoch: Epoch) -> None:
        """Take in an epoch that has no estimator."""
        if epoch.ranges:
            self.first_range = min(self.first_range, epoch.ranges[0].t)
        if epoch.motion is not None:
            self._turn = rotations.multiply(self._turn, epoch.motion.rotation)
        if epoch.travel is not None and math.isfinite(epoch.dt):
            self._driven += abs(epoch.travel.shift)
            if epoch.motion is None:
                turn = rotations.from_rotation_vector(0.0, 0.0, epoch.travel.turn)
                self._turn = rotations.multiply(self._turn, turn)

    def reviewed(self, stillness: Stillness) -> tuple[Initialiser, str]:
        """The next steady reading shows whether the first one was a bias or a turn.

        Gives a successor, and the reason to start again if there is one.
        """
        if (bias := self._assumed_bias) is None:
            return self, ""
        if not self.started + 1.0 < stillness.quiet_since < stillness.checked - 0.5:
            return self, ""
        size, successor = math.hypot(*bias), self.clone()
        if math.hypot(*stillness.gyro) < 0.3 * size:
            successor._assumed_bias, successor._priors = None, self._settings
            return successor, (
                "it had taken a turn for the gyroscope's bias: let the robot stand at the start"
            )
        if math.dist(stillness.gyro, bias) < 0.3 * size:
            successor._assumed_bias = None
        return successor, ""

    def start(self, recent: Sequence[Epoch]) -> Estimator | None:
        accel = acquisition.gravity(recent)
        guessed = self.given is not None or self._initial_yaw()[1] < math.inf
        found = (
            self._from_user(recent, accel)
            if self._has_pose()
            else self._from_sensors(recent, accel)
        )
        if found is None:
            return None
        (consensus, yaw, yaw_variance), self.started = found, recent[-1].t
        start = Start(
            self.started,
            consensus.fixes,
            consensus.arm,
            accel,
            yaw,
            min(yaw_variance, UNKNOWN_ANGLE_VARIANCE),
            self._for_smoothing,
            self._first_gyro_bias(recent),
            guessed,
            recent[-1].travel is not None,
            consensus.guesses,
        )
        return registry.create(self._priors, start)

    def _has_pose(self) -> bool:
        is_first = self.started == math.inf
        return self.given is not None or (is_first and self._priors.initial_position_stddev > 0.0)

    def _initial_yaw(self) -> tuple[float, float]:
        """That of the settings, and its variance by now."""
        settings = self._priors
        if self.started < math.inf or not settings.initial_yaw_stddev:
            return 0.0, math.inf
        turned = math.hypot(*rotations.to_rotation_vector(self._turn))
        return settings.initial_yaw, settings.initial_yaw_stddev**2 + turned**2

    def _from_user(self, recent: Sequence[Epoch], accel: Vector | None) -> _Found | None:
        if accel is None and len(recent) < 3:
            return None  # an IMU may be about to show which way is up
        settings = self._priors
        place = (settings.initial_x, settings.initial_y, settings.base_height)
        initial = given_fix(place, math.hypot(settings.initial_position_stddev, self._driven))
        (fix, yaw, yaw_variance), self.given = self.given or (initial, *self._initial_yaw()), None
        self.placed = fix
        x, y, z = settings.imu_position
        return acquisition.Consensus([fix], (-x, -y, -z), None, [_AT_GIVEN_POSE]), yaw, yaw_variance

    def _from_sensors(self, recent: Sequence[Epoch], accel: Vector | None) -> _Found | None:
        yaw, yaw_variance = self._initial_yaw()
        coupled = self._priors.estimator in registry.COUPLED
        if coupled and (agreed := acquisition.agreed_position(self._priors, recent)):
            fix, reading = agreed
            if reading.yaw is not None:
                yaw, yaw_variance = reading.yaw, 4.0 * reading.yaw_variance
            return (
                acquisition.Consensus([fix], reading.arm, None, [_AT_GIVEN_POSE]),
                yaw,
                yaw_variance,
            )
        consensus = self._first_consensus(recent, accel)
        if consensus is None:
            return None
        self.on_a_line = consensus.axis is not None
        if yaw_variance == math.inf:  # so that mirror images get mirrored headings
            yaw = consensus.axis or 0.0
        return consensus, yaw, yaw_variance

    def _first_gyro_bias(self, recent: Sequence[Epoch]) -> Vector:
        """A large steady reading is a bias, or else a steady turn: the prior must cover both."""
        bias, stddev = steady_gyro(recent), self._priors.gyro_bias_stddev
        if bias is None or math.hypot(*bias) < min(2.0 * stddev, _USUAL_GYRO_BIAS):
            return (0.0, 0.0, 0.0)
        self._priors = replace(self._priors, gyro_bias_stddev=max(math.hypot(*bias), stddev))
        self._assumed_bias = bias
        return bias

    @property
    def gyro_bias_stddev(self) -> float:
        return self._priors.gyro_bias_stddev

    def _first_consensus(
        self, recent: Sequence[Epoch], accel: Vector | None
    ) -> acquisition.Consensus | None:
        t = recent[-1].t
        waited = t - self.first_range
        if waited < acquisition.WINDOW or not recent[-1].ranges or not self.may_search(recent[-1]):
            return None
        observations = acquisition.of_best_tag(recent, t - acquisition.WINDOW)
        patient = waited > acquisition.PATIENCE
        if len(observations) < 4:
            if not patient:
                return None
            observations = acquisition.slow_ranges(recent)
        if learnt := recent[-1].learnt_variance:  # the earlier ones came before it was known
            observations = [replace(s, variance=max(s.variance, learnt)) for s in observations]
        settings = self._priors
        level = rotations.from_gravity(accel) if accel else rotations.IDENTITY
        on_a_floor = settings.planar or recent[-1].travel is not None
        bearings = any(seen.bearing and not seen.bearing.at_tag for seen in observations)
        may_mirror = on_a_floor and settings.estimator in registry.COUPLED and not bearings
        if may_mirror and (beside := acquisition.beside_anchors(settings, observations, level, t)):
            return beside if waited > _WAIT_FOR_MORE else None
        if learns_radio(settings) and len(observations) >= 3:
            travel = recent[-1].travel
            speed = abs(travel.newest.velocity) if travel else 0.0
            consensus = acquisition.agree_on_radio(settings, observations, level, t, speed)
        else:
            consensus = acquisition.agree(settings, observations, level, t)
        if consensus is None and patient:
            scale_error = _UNCALIBRATED_SCALE * max(seen.range for seen in observations)
            reach = float(np.ptp([seen.anchor for seen in observations], axis=0).max())
            tolerance = max(_UNCALIBRATED, min(scale_error, _UNCALIBRATED_SCALE * reach))
            return acquisition.agree(settings, observations, level, t, tolerance)
        return consensus


def given_fix(position: Vector, stddev: float) -> Fix:
    stddev = min(max(stddev, 0.01), 100.0)
    return Fix(np.array(position), np.diag([stddev, stddev, 0.5]) ** 2, 0)
