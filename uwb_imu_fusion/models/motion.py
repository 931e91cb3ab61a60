"""The inertial motion model, and those for when no sensor measures the motion."""

from __future__ import annotations

import math
from dataclasses import dataclass

from uwb_imu_fusion import rotations
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models import strapdown, tuning
from uwb_imu_fusion.models.interface import ErrorJacobian, MotionModel
from uwb_imu_fusion.models.layout import Errors, StateBlock
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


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
    measured = measures_turning = False

    settings: Settings
    dt: float

    def propagate(self, state: NavState, errors: Errors) -> NavState:
        position, orientation, (x, y, z), *biases = strapdown.coast(state, self.dt)
        return NavState(position, orientation, (x, y, z * self._climb_decay), *biases)

    def transition(self, before: NavState, after: NavState, errors: Errors) -> Array:
        F = strapdown.coasting_transition(self.dt)
        F[8, 8] = self._climb_decay
        return F

    @property
    def _climb_decay(self) -> float:
        """A climb does not last. Ranges show height so weakly that it would otherwise run away."""
        return math.exp(-self.dt / tuning.CLIMB_TIME)

    def noise(self, state: NavState) -> Array:
        density = self.settings.motion_noise_density
        return strapdown.process_noise(self.settings, density**2, 0.0, self.dt)

    def gyro(self, state: NavState, errors: Errors) -> Vector:
        return state.gyro_bias  # which reads as no turning


_TURN_RATE = ("turn rate",)


class ConstantTurn(ConstantVelocity):
    """For a body whose tags or position fixes show its heading, and so its turning."""

    measures_turning = True
    blocks = (StateBlock([_TURN_RATE], tuning.UNSEEN_TURN_RATE, tuning.TURN_RATE_TIME),)

    def propagate(self, state: NavState, errors: Errors) -> NavState:
        turn = rotations.from_rotation_vector(0.0, 0.0, errors[_TURN_RATE] * self.dt)
        orientation = rotations.multiply(turn, state.orientation)
        return ConstantVelocity.propagate(self, state, errors)._replace(orientation=orientation)

    def error_jacobian(self, before: NavState, errors: Errors) -> ErrorJacobian:
        return {_TURN_RATE: (0.0,) * strapdown.YAW + (self.dt,)}

    def gyro(self, state: NavState, errors: Errors) -> Vector:
        x, y, z = state.gyro_bias
        return (x, y, z + errors[_TURN_RATE])
