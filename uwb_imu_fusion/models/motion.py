"""The motion models, and which of them an epoch's sensors allow."""

from __future__ import annotations

import math
from dataclasses import dataclass

from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models import strapdown
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import Errors, MotionModel
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


def motion_model(settings: Settings, epoch: Epoch, adaptive: bool) -> MotionModel:
    """`adaptive` trusts an accelerometer less as it shakes."""
    if epoch.motion is None:
        return ConstantVelocity(settings, epoch.dt)
    density = settings.accel_noise_density**2
    if adaptive:  # vibration and knocks show as steps between samples
        density += epoch.motion.sampling_variance / epoch.motion.dt
    return Inertial(settings, epoch.motion, density, epoch.motion.mean_gyro)


@dataclass(slots=True)
class Inertial(MotionModel):
    inertial = True

    settings: Settings
    increment: Increment
    accel_density_squared: float
    mean_gyro: Vector

    def propagate(self, state: NavState, errors: Errors) -> NavState:
        return strapdown.propagate(state, self.increment)

    def transition(self, before: NavState, after: NavState, errors: Errors) -> Array:
        return strapdown.transition(before, after, self.increment.dt)

    def noise(self, state: NavState) -> Array:
        turn_rate, dt = math.hypot(*self.mean_gyro), self.increment.dt
        return strapdown.process_noise(self.settings, self.accel_density_squared, turn_rate, dt)

    def gyro(self, state: NavState, errors: Errors) -> Vector:
        return self.mean_gyro


@dataclass(slots=True)
class ConstantVelocity(MotionModel):
    settings: Settings
    dt: float

    def propagate(self, state: NavState, errors: Errors) -> NavState:
        return strapdown.coast(state, self.dt)

    def transition(self, before: NavState, after: NavState, errors: Errors) -> Array:
        return strapdown.coasting_transition(self.dt)

    def noise(self, state: NavState) -> Array:
        density = self.settings.motion_noise_density
        return strapdown.process_noise(self.settings, density**2, 0.0, self.dt)

    def gyro(self, state: NavState, errors: Errors) -> Vector:
        return state.gyro_bias  # which reads as no turning
