"""Strapdown navigation of a foot, with a zero-velocity update whenever it stands."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.coupled.kalman import Belief
from uwb_imu_fusion.estimators.coupled.startup import level_again
from uwb_imu_fusion.inertial import stance
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment, extend
from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models.epoch import Epoch, Link
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.strapdown import GYRO_BIAS, SIZE, VELOCITY, NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import ImuSample, Vector
from uwb_imu_fusion.settings.fusion import Settings

_LONGEST_STEP = 0.02  # s of samples in one prediction
_IMPACT_NOISE = 0.05  # m/s²/√Hz, which heel strikes add to the accelerometer's
_CREEP = 0.002  # m/s/√Hz, of a standing foot
_ROLLING = 0.02  # m/√Hz: the IMU is above the sole, and so moves as the foot rolls
# Strides hardly show the gyroscope's bias about the vertical, and a filter that is free to fit it
# bends the track. So the prior stays this narrow until the foot has once been at rest.
_WALKING_BIAS_STDDEV = 0.002  # rad/s
_REST_TIME = 1.0  # s
_UNSEEN_SPEED = 1.5  # m/s, while the IMU is silent
_STANDING_REACH = 1.5  # m
_NOT_ON_A_FOOT = {
    "no_foot_imu": "The tag travels while the IMU takes no step, so the IMU is not on a foot: "
    "choose arckf."
}


class Foot:
    """It starts at the origin with no yaw. `moved` returns a successor."""

    def __init__(self, settings: Settings, start: Start) -> None:
        self._settings = settings
        self._window: Sequence[ImuSample] = ()
        self._quiet_time, self._has_rested = 0.0, False
        self.standing = True
        self._stance_ranges: dict[Link, tuple[float, float]] = {}  # the first and the latest
        self.warnings: dict[str, str] = {}
        self.time_without_imu, self._is_level = 0.0, start.accel is not None
        bias = min(settings.gyro_bias_stddev, _WALKING_BIAS_STDDEV)
        P = np.diag(np.repeat([0.0, 0.1, 1.0, settings.accel_bias_stddev, bias], 3) ** 2)
        P[model.YAW, model.YAW] = 0.0
        level = rotations.from_gravity(start.accel) if start.accel else rotations.IDENTITY
        self.belief = Belief(NavState((0.0, 0.0, 0.0), level), np.zeros(SIZE), P, None)

    def moved(self, epoch: Epoch) -> Foot:
        successor = copy.copy(self)
        successor.belief = self.belief.copy()
        if epoch.motion is None:
            successor._wait(epoch.dt)
        else:
            successor._follow(epoch.imu)
            successor._learn_bias(epoch, epoch.motion.mean_gyro)
            successor._check_mounting(epoch)
        return successor

    def _check_mounting(self, epoch: Epoch) -> None:
        """While a foot stands, its owner's ranges cannot change by much."""
        if not self.standing:
            self._stance_ranges = {}
            return
        self._stance_ranges = spans = dict(self._stance_ranges)
        for seen in epoch.ranges:
            spans[seen.link] = (spans.get(seen.link, (seen.range,))[0], seen.range)
        moved = sum(abs(last - first) > _STANDING_REACH for first, last in spans.values())
        self.warnings = _NOT_ON_A_FOOT if 4 * moved > 3 * len(spans) else {}

    def _wait(self, dt: float) -> None:
        """Without an IMU the foot is taken to stand, with a variance that grows."""
        growth = dt * (2.0 * self.time_without_imu + dt)
        self.belief.state = self.belief.state._replace(velocity=(0.0, 0.0, 0.0))
        self.belief.widen(np.diag([_UNSEEN_SPEED**2 * growth] * 2 + [0.0] * 3 + [dt] * 4))
        self.time_without_imu, self._is_level = self.time_without_imu + dt, False

    def _follow(self, samples: Sequence[ImuSample]) -> None:
        motion, self.time_without_imu = NO_MOTION, 0.0
        for before, sample in pairwise(samples):
            self._window = stance.extended(self._window, sample)
            standing = stance.statistic(self._window) < self._settings.stance_threshold
            if motion.dt and (standing != self.standing or motion.dt >= _LONGEST_STEP):
                self._integrate(motion)
                motion = NO_MOTION
            motion, self.standing = extend(motion, before, sample), standing
        self._integrate(motion)

    def _integrate(self, motion: Increment) -> None:
        belief, dt = self.belief, motion.dt
        if not self._is_level:  # after a gap, only the next stance shows which way is up
            if not self.standing:
                return
            level_again(belief, motion.mean_accel, math.inf)
            self._is_level = True
        after = model.propagate(belief.state, motion)
        density = self._settings.accel_noise_density**2 + _IMPACT_NOISE**2
        Q = model.process_noise(self._settings, density, 0.0, dt)
        belief.move(after, belief.errors, model.transition(belief.state, after, dt), Q)
        if self.standing:
            density = _CREEP**2 + (_ROLLING * math.hypot(*motion.mean_gyro)) ** 2
            self._observe(VELOCITY, np.negative(after.velocity), density / dt)

    def _learn_bias(self, epoch: Epoch, gyro: Vector) -> None:
        settings = self._settings
        self._quiet_time = self._quiet_time + epoch.dt if epoch.quiet and self.standing else 0.0
        if self._quiet_time < _REST_TIME:
            return
        if not self._has_rested:
            self.belief.widen(np.diag([0.0] * 12 + [settings.gyro_bias_stddev**2] * 3))
            self._has_rested = True
        innovation = np.subtract(gyro, self.belief.state.gyro_bias)
        self._observe(GYRO_BIAS, innovation, settings.gyro_noise_density**2 / epoch.dt)

    def _observe(self, states: slice, innovation: Array, variance: float) -> None:
        """Three of the states are measured directly."""
        HP = self.belief.P[states]
        self.belief.update(innovation, HP, np.linalg.inv(HP[:, states] + variance * np.eye(3)))
