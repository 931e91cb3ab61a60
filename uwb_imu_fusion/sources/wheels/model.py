"""Wheel odometry: a motion model while there is no IMU, and otherwise a measurement.

    speed    = (1 + speed error) reading, and sideways (1 + speed error + strafe error) reading
    yaw rate = (1 + turn error) reading + drift + veer · speed

These describe the middle of the axle, or the point about which a skid-steered base turns.
base_link may lie ahead of that point, and then swings sideways in a turn.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.models import strapdown, tuning
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    ErrorJacobian,
    Measurement,
    MotionModel,
    Prediction,
)
from uwb_imu_fusion.models.layout import Errors, Key, StateBlock
from uwb_imu_fusion.models.measurements import BodyTwist
from uwb_imu_fusion.models.strapdown import YAW, NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

WHEELS = "wheels"
_MANOEUVRE = 0.15  # m/s² and rad/s²
SPEED: Key = ("wheel speed",)
TURN: Key = ("wheel turn",)
DRIFT: Key = ("wheel drift",)
VEER: Key = ("wheel veer",)
AXLE: Key = ("axle",)
TIME_SHIFT: Key = ("wheel time shift",)  # against the IMU
STRAFE: Key = ("wheel strafe",)

BLOCKS = tuple(
    StateBlock(
        [key], usual, tuning.GRIP_TIME if key is SPEED else tuning.OFFSET_TIME, widest=widest
    )._replace(lasts=key is not DRIFT)  # which is a gyroscope's bias
    for key, (usual, widest) in (
        (SPEED, tuning.WHEEL_SPEED_STDDEVS),
        (TURN, tuning.WHEEL_TURN_STDDEVS),
        (DRIFT, tuning.WHEEL_DRIFT_STDDEVS),
        (VEER, tuning.WHEEL_VEER_STDDEVS),
        (AXLE, tuning.AXLE_STDDEVS),
    )
)
# The rollers of mecanum and omni wheels slip more sideways than forwards.
_STRAFE_BLOCK = StateBlock([STRAFE], tuning.STRAFE_STDDEV, tuning.OFFSET_TIME, lasts=True)
OMNIDIRECTIONAL_BLOCKS = (*BLOCKS, _STRAFE_BLOCK)


@dataclass(slots=True)
class WheelReading:
    t: float
    velocity: complex  # forward, and to the left
    yaw_rate: float
    speed_variance: float = 0.0  # as stated
    yaw_rate_variance: float = 0.0

    @property
    def moves(self) -> bool:
        return abs(self.velocity) + abs(self.yaw_rate) > 1e-3


class Travel(NamedTuple):
    """Wheel readings summed into one step, in the axes of base_link at its start."""

    dt: float
    shift: complex
    turn: float
    moving: float  # s in which the wheels turned
    newest: WheelReading

    @property
    def t(self) -> float:
        return self.newest.t


def travel(
    last: WheelReading | None, readings: Sequence[WheelReading], start: float, end: float
) -> Travel | None:
    """The way from `start` to `end`, or None if the wheels are silent. `last` came before.

    A reading holds for the time before its stamp, as one made from encoder counts does. After the
    newest one it is assumed to go on, and the next call takes that guess back.
    """
    newest = readings[-1] if readings else last
    if newest is None or end - newest.t > tuning.WHEEL_TIMEOUT:
        return None
    legs: list[tuple[WheelReading, float]] = []
    t = start
    if readings and last is not None and readings[0].t - last.t <= tuning.WHEEL_TIMEOUT:
        legs.append((last, last.t - start))
        t = last.t
    for reading in readings:
        legs.append((reading, reading.t - t))
        t = reading.t
    legs.append((newest, end - t))
    shift, turn, moving = 0j, 0.0, 0.0
    for reading, dt in legs:
        if reading.moves:
            step = reading.yaw_rate * dt
            shift += reading.velocity * cmath.rect(dt, turn + 0.5 * step)
            turn, moving = turn + step, moving + dt
    return Travel(end - start, shift, turn, moving, newest)


def _scaled(way: complex, errors: Errors) -> complex:
    return way * (1.0 + errors[SPEED]) + 1j * way.imag * errors.get(STRAFE, 0.0)


def _yaw_rate(reading: WheelReading, errors: Errors) -> float:
    bias = errors[DRIFT] * reading.moves + errors[VEER] * reading.velocity.real
    return reading.yaw_rate * (1.0 + errors[TURN]) + bias


@dataclass(slots=True)
class WheelDriven(MotionModel):
    """On level ground. Vectors in the plane are complex numbers."""

    blocks = OMNIDIRECTIONAL_BLOCKS
    level = True

    settings: Settings
    travel: Travel

    def _step(self, errors: Errors) -> tuple[complex, float, complex, complex]:
        """The IMU's shift, turn and final velocity in its axes at the start, and its lever arm."""
        _, shift, turn, moving, reading = self.travel
        more = errors[TURN] * turn + errors[DRIFT] * moving + errors[VEER] * shift.real
        rotation = cmath.rect(1.0, turn + more)
        arm = complex(*self.settings.imu_position[:2]) + errors[AXLE]
        velocity = _scaled(reading.velocity, errors) + 1j * _yaw_rate(reading, errors) * arm
        halfway = cmath.rect(1.0, 0.5 * turn)
        shift = _scaled(shift / halfway, errors) * cmath.rect(1.0, 0.5 * (turn + more))
        shift += (rotation - 1.0) * arm
        return shift, turn + more, velocity * rotation, arm

    def propagate(self, state: NavState, errors: Errors) -> NavState:
        shift, turn, velocity, _ = self._step(errors)
        (x, y, z), q, _, accel_bias, gyro_bias = state
        dx, dy, _ = rotations.rotate(q, (shift.real, shift.imag, 0.0))
        vx, vy, _ = rotations.rotate(q, (velocity.real, velocity.imag, 0.0))
        q = rotations.multiply((0.0, 0.0, math.sin(0.5 * turn), math.cos(0.5 * turn)), q)
        return NavState((x + dx, y + dy, z), q, (vx, vy, 0.0 * vx), accel_bias, gyro_bias)

    def transition(self, before: NavState, after: NavState, errors: Errors) -> Array:
        F = strapdown.coasting_transition(0.0)
        F[0, YAW] = before.position[1] - after.position[1]
        F[1, YAW] = after.position[0] - before.position[0]
        F[6, YAW], F[7, YAW] = -after.velocity[1], after.velocity[0]
        F[6, 6] = F[7, 7] = F[8, 8] = 0.0
        return F

    def error_jacobian(self, before: NavState, errors: Errors) -> ErrorJacobian:
        """To first order in the errors."""
        _, shift, turn, moving, reading = self.travel
        _, _, velocity, arm = self._step(errors)
        heading, rotation = cmath.rect(1.0, rotations.yaw(before.orientation)), cmath.rect(1, turn)
        by_turn = 1j * (0.5 * shift + rotation * arm)

        def column(position: complex, yaw: float, velocity: complex) -> Sequence[float]:
            position, velocity = position * heading, velocity * heading
            return (position.real, position.imag, 0, 0, 0, yaw, velocity.real, velocity.imag)

        def turning(angle: float, rate: float) -> Sequence[float]:
            return column(by_turn * angle, angle, 1j * (velocity * angle + rotation * arm * rate))

        columns = {
            SPEED: column(shift, 0.0, reading.velocity * rotation),
            TURN: turning(turn, reading.yaw_rate),
            DRIFT: turning(moving, reading.moves),
            VEER: turning(shift.real, reading.velocity.real),
            AXLE: column(rotation - 1.0, 0.0, 1j * reading.yaw_rate * rotation),
        }
        if STRAFE in errors:
            halfway = cmath.rect(1.0, 0.5 * turn)
            aside = 1j * (shift / halfway).imag * halfway
            columns[STRAFE] = column(aside, 0.0, 1j * reading.velocity.imag * rotation)
        return columns

    def noise(self, state: NavState) -> Array:
        """Slip adds variance in proportion to the distance and to the turning."""
        settings, (dt, shift, turn, moving, reading) = self.settings, self.travel
        distance, turn = abs(shift), abs(turn)
        speed_variance = settings.wheel_speed_stddev**2
        slipped = distance + tuning.SLIP_PER_TURN * turn + tuning.CREEP * dt
        turned = turn + tuning.TURN_PER_DISTANCE * distance + tuning.CREEP * abs(moving)
        Q = strapdown.process_noise(settings, 0.0, 0.0, dt)
        Q[0, 0] = Q[1, 1] = speed_variance * tuning.SLIP_FACTOR * slipped
        Q[2, 2] = tuning.CLIMB_STDDEV**2 * distance
        Q[3, 3] = Q[4, 4] = 0.0
        Q[YAW, YAW] = settings.wheel_yaw_rate_stddev**2 * tuning.TURN_SLIP_FACTOR * turned
        Q[6, 6] = Q[7, 7] = Q[8, 8] = max(speed_variance, reading.speed_variance)
        if reading.speed_variance or reading.yaw_rate_variance:  # taken to last for one step
            Q[0, 0] = Q[1, 1] = max(Q.item(0, 0), reading.speed_variance * dt * abs(moving))
            Q[YAW, YAW] = max(Q.item(YAW, YAW), reading.yaw_rate_variance * dt * abs(moving))
        return Q

    def gyro(self, state: NavState, errors: Errors) -> Vector:
        x, y, z = state.gyro_bias
        return (x, y, z + _yaw_rate(self.travel.newest, errors))


@dataclass(slots=True)
class WheelTwist(BodyTwist):
    """What the wheels should read: the body's twist, less the wheels' errors."""

    blocks = (*OMNIDIRECTIONAL_BLOCKS, StateBlock([TIME_SHIFT], 0.0))

    reading: WheelReading
    shown: WheelReading  # the same without its noise, which would pass for a scale error
    gained: float  # by the yaw rate, since it was measured
    rates: tuple[complex, float]  # at which the velocity and the yaw rate were changing then

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        twist = BodyTwist.predict(self, state)
        twist[5] -= _yaw_rate(self.reading, errors) - self.reading.yaw_rate + self.gained
        twist[0] += self.reading.velocity.real - self.measured[0]
        twist[1] += self.reading.velocity.imag - self.measured[1]
        return twist

    def error_jacobian(self, state: NavState, errors: Errors) -> ErrorJacobian:
        shown = self.shown
        speed, sway = shown.velocity, _yaw_rate(shown, errors)
        columns = {
            SPEED: (-speed.real, -speed.imag, 0, 0, 0, 0),
            TURN: (0, 0, 0, 0, 0, -shown.yaw_rate),
            DRIFT: (0, 0, 0, 0, 0, -self.reading.moves),
            VEER: (0, 0, 0, 0, 0, -speed.real),
            AXLE: (0, -sway, 0, 0, 0, 0),
            STRAFE: (0, -speed.imag, 0, 0, 0, 0),
            TIME_SHIFT: (self.rates[0].real, self.rates[0].imag, 0, 0, 0, self.rates[1]),
        }
        return {key: columns[key] for key in errors}


def measurement(
    settings: Settings, mean: WheelReading, shown: WheelReading, now: Prediction
) -> Measurement:
    errors, state = now.layout.values(WheelTwist.blocks, now.belief.errors), now.belief.state
    (x, y, z), to_body = settings.imu_position, cmath.rect(1.0, -rotations.yaw(state.orientation))
    then, velocity = now.t + errors.get(TIME_SHIFT, 0.0), complex(*state.velocity[:2])
    faster, gained, speed_up, spin_up = now.past.twist_since(then, velocity)
    true = _scaled(mean.velocity, errors) + 1j * errors[AXLE] * _yaw_rate(mean, errors)
    true += faster * to_body
    # Slighter changes may be the IMU's noise or its tilt, which would pass for a latency.
    rates = speed_up * to_body * (abs(speed_up) > _MANOEUVRE), spin_up * (abs(spin_up) > _MANOEUVRE)
    measured = (true.real, true.imag, 0.0)
    twist = WheelTwist(
        (-x, -y, -z), now.gyro, measured, state.orientation, mean, shown, gained, rates
    )
    usual = settings.wheel_speed_stddev**2
    forward = max(usual, mean.speed_variance)
    turn = max(settings.wheel_yaw_rate_stddev**2, mean.yaw_rate_variance)
    turn += (tuning.SKID_SHARE * mean.yaw_rate) ** 2
    noise = np.diag([forward, usual if settings.no_side_slip else forward, 4.0 * usual, turn])
    value = (mean.velocity.real, mean.velocity.imag, 0.0, 0.0, 0.0, mean.yaw_rate)
    # Without hysteresis, the growing variance would soon let a lasting slip in.
    # And a wheel that slips spoils all rows, including those that happen to pass the gate.
    rows = [0, 1, 2, 5]
    creep = (tuning.SLIP_SHARE * abs(mean.velocity)) ** 2
    lasting = np.diag([creep, creep, 0.0, 0.0])
    return Measurement(
        now.t, WHEELS, twist, value, noise, rows, whole=True, hysteresis=True, lasting=lasting
    )
