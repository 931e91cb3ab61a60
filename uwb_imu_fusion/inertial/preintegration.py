"""IMU samples summed into one motion increment, free of gravity and of any filter's state.

All hypotheses, sigma points and rewinds share the increment, so a filter's cost does not grow
with the IMU rate.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from uwb_imu_fusion import rotations
from uwb_imu_fusion.samples import ImuSample, Quaternion, Vector


class Increment(NamedTuple):
    """Integrals of the raw readings, in the body frame at the start of the interval."""

    dt: float = 0.0
    rotation: Quaternion = rotations.IDENTITY
    velocity: Vector = (0.0, 0.0, 0.0)
    position: Vector = (0.0, 0.0, 0.0)
    sampling_variance: float = 0.0  # (m/s)², of `velocity`, from the unseen motion between samples

    @property
    def mean_accel(self) -> Vector:
        x, y, z = self.velocity
        return (x / self.dt, y / self.dt, z / self.dt)

    @property
    def mean_gyro(self) -> Vector:
        x, y, z = rotations.to_rotation_vector(self.rotation)
        return (x / self.dt, y / self.dt, z / self.dt)


NO_MOTION = Increment()


def extend(increment: Increment, before: ImuSample, now: ImuSample) -> Increment:
    """Add the interval between two samples, taking the readings as linear within it."""
    total, rotation, (vx, vy, vz), (px, py, pz), sampling_variance = increment
    dt = now.t - before.t
    half = 0.5 * dt
    (ax, ay, az), (bx, by, bz) = before.accel, now.accel
    (gx, gy, gz), (hx, hy, hz) = before.gyro, now.gyro
    tx, ty, tz = (gx + hx) * half, (gy + hy) * half, (gz + hz) * half
    x, y, z = (ax + bx) * half, (ay + by) * half, (az + bz) * half
    # The mean force acts when the body has made half of its turn.
    x, y, z = rotations.rotate(
        rotation,
        (x + 0.5 * (ty * z - tz * y), y + 0.5 * (tz * x - tx * z), z + 0.5 * (tx * y - ty * x)),
    )
    # A step at an unknown moment between the samples has a uniform timing error.
    step_squared = math.dist(before.accel, now.accel) ** 2
    fields = (
        total + dt,
        rotations.multiply(rotation, rotations.from_rotation_vector(tx, ty, tz)),
        (vx + x, vy + y, vz + z),
        (px + vx * dt + x * half, py + vy * dt + y * half, pz + vz * dt + z * half),
        sampling_variance + step_squared * dt * dt / 12.0,
    )
    return tuple.__new__(Increment, fields)  # at a third of the constructor's cost
