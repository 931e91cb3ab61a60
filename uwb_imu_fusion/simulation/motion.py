"""Rigid-body motion with exact derivatives, at many times at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import STANDARD_GRAVITY, Vector


@dataclass(frozen=True)
class Curve:
    """A quantity over time, with its first and second derivatives."""

    value: Array
    rate: Array
    acceleration: Array

    @classmethod
    def constant(cls, t: Array, value: float) -> Curve:
        return cls(np.full(len(t), value), np.zeros(len(t)), np.zeros(len(t)))

    def through(self, value: Array, first: Array, second: Array) -> Curve:
        """The chain rule: f of this curve, given f, f' and f'' at its values."""
        return Curve(value, first * self.rate, second * self.rate**2 + first * self.acceleration)

    def __add__(self, other: Curve) -> Curve:
        return Curve(
            self.value + other.value, self.rate + other.rate, self.acceleration + other.acceleration
        )

    def scaled(self, factor: float, offset: float = 0.0) -> Curve:
        return Curve(offset + factor * self.value, factor * self.rate, factor * self.acceleration)

    def sine(self) -> Curve:
        sine = np.sin(self.value)
        return self.through(sine, np.cos(self.value), -sine)


def smooth_step(x: Array) -> tuple[Array, Array, Array]:
    """A rise from 0 to 1 as x does, with its first and second derivatives, both 0 at the ends."""
    x = np.clip(x, 0.0, 1.0)
    angle = 2.0 * np.pi * x
    return x - np.sin(angle) / (2.0 * np.pi), 1.0 - np.cos(angle), 2.0 * np.pi * np.sin(angle)


def time_under_way(t: Array, rest: float, ramp: float) -> Curve:
    """A clock that stands for `rest` seconds, then takes `ramp` seconds to reach full pace.

    With no rest it runs at full pace from the start.
    """
    if rest <= 0.0:
        return Curve(t, np.ones(len(t)), np.zeros(len(t)))
    x = np.clip((t - rest) / ramp, 0.0, 1.0)
    pace, first, _ = smooth_step(x)
    during_ramp = ramp * (x**2 / 2.0 + (np.cos(2.0 * np.pi * x) - 1.0) / (2.0 * np.pi) ** 2)
    return Curve(during_ramp + np.maximum(t - rest - ramp, 0.0), pace, first / ramp)


@dataclass(frozen=True)
class Motion:
    """The motion of base_link, one row per time. Angular terms are in base_link."""

    position: Array
    velocity: Array
    acceleration: Array
    orientation: Array  # x, y, z, w
    angular_velocity: Array
    angular_acceleration: Array

    @classmethod
    def from_curves(cls, xyz: list[Curve], rpy: list[Curve]) -> Motion:
        """Roll, pitch and yaw are about the fixed axes, as in URDF."""
        omega = alpha = np.zeros((len(xyz[0].value), 3))
        # Walk from the map to the body, adding each joint's rate in the frame reached so far.
        for axis, angle in zip(np.eye(3)[::-1], rpy[::-1], strict=True):
            into_frame = Rotation.from_rotvec(np.outer(-angle.value, axis))
            carried, own = into_frame.apply(omega), np.outer(angle.rate, axis)
            omega = carried + own
            alpha = into_frame.apply(alpha) + np.cross(carried, own)
            alpha += np.outer(angle.acceleration, axis)
        return cls(
            np.column_stack([curve.value for curve in xyz]),
            np.column_stack([curve.rate for curve in xyz]),
            np.column_stack([curve.acceleration for curve in xyz]),
            Rotation.from_euler("xyz", np.column_stack([c.value for c in rpy])).as_quat(),
            omega,
            alpha,
        )

    def in_body(self, vectors: Array) -> Array:
        """Vectors of the map frame, in base_link."""
        return np.asarray(Rotation.from_quat(self.orientation).apply(vectors, inverse=True))

    def position_of(self, lever_arm: Vector | Array) -> Array:
        """Where a point of the body is in the map."""
        return np.asarray(self.position + Rotation.from_quat(self.orientation).apply(lever_arm))

    def specific_force_at(self, lever_arm: Vector) -> Array:
        """What a perfect accelerometer at that point reads, along the axes of base_link."""
        omega = self.angular_velocity
        force: Array = self.in_body(self.acceleration + np.array([0.0, 0.0, STANDARD_GRAVITY]))
        force += np.cross(self.angular_acceleration, lever_arm)
        force += np.cross(omega, np.cross(omega, lever_arm))
        return force
