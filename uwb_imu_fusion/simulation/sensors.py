"""Models of the IMU and the wheels. Noise has the names and units of `Settings`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector, WheelOdometry
from uwb_imu_fusion.simulation.motion import Motion
from uwb_imu_fusion.simulation.noise import Noise

ZERO: Vector = (0.0, 0.0, 0.0)
Matrix = tuple[Vector, Vector, Vector]
_IDENTITY: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@dataclass(frozen=True)
class ImuReadings:
    """One row per sample, in the IMU's frame."""

    accel: Array
    gyro: Array
    accel_bias: Array
    gyro_bias: Array


@dataclass(frozen=True, kw_only=True)
class ImuModel:
    """A consumer MEMS unit. Each reading is the value at its stamp, not a mean over the period."""

    rate: float = 100.0
    position: Vector = ZERO  # in base_link
    rpy: Vector = ZERO  # in base_link
    accel_noise_density: float = 0.01  # m/s²/√Hz
    gyro_noise_density: float = 0.0005  # rad/s/√Hz
    accel_bias_walk: float = 0.0005  # m/s²/√s
    gyro_bias_walk: float = 0.00002  # rad/s/√s
    accel_bias: Vector = ZERO  # the start bias is drawn around this...
    gyro_bias: Vector = ZERO
    accel_bias_stddev: float = 0.05  # ...with this spread
    gyro_bias_stddev: float = 0.003
    accel_gain: Matrix = _IDENTITY  # reading = gain @ true value + bias + noise
    gyro_gain: Matrix = _IDENTITY

    def uncalibrated(self) -> ImuModel:
        """The same unit with the scale errors, skewed axes and offsets of a cheap board."""
        return replace(
            self,
            accel_gain=((1.02, 0.01, -0.006), (0.0, 0.985, 0.012), (0.0, 0.0, 1.03)),
            gyro_gain=((0.975, 0.008, 0.015), (-0.01, 1.02, -0.005), (0.004, 0.012, 1.01)),
            accel_bias=(0.3, -0.2, 0.5),
            gyro_bias=(0.02, -0.03, 0.01),
        )

    def noiseless(self) -> ImuModel:
        """The same unit with nothing random."""
        return replace(
            self,
            accel_noise_density=0.0,
            gyro_noise_density=0.0,
            accel_bias_walk=0.0,
            gyro_bias_walk=0.0,
            accel_bias_stddev=0.0,
            gyro_bias_stddev=0.0,
        )

    def measure(self, motion: Motion, noise: Noise) -> ImuReadings:
        """`motion` must be sampled at `rate`."""
        count, step, root_rate = len(motion.position), 1.0 / self.rate, math.sqrt(self.rate)
        mounting = Rotation.from_euler("xyz", self.rpy).as_matrix()

        accel_bias = noise["accel walk"].walk(self.accel_bias_walk, step, count, 3)
        accel_bias += noise["accel bias"].white(self.accel_bias_stddev, 3) + self.accel_bias
        accel = motion.specific_force_at(self.position) @ mounting @ np.transpose(self.accel_gain)
        accel += accel_bias + noise["accel"].white(self.accel_noise_density * root_rate, count, 3)

        gyro_bias = noise["gyro walk"].walk(self.gyro_bias_walk, step, count, 3)
        gyro_bias += noise["gyro bias"].white(self.gyro_bias_stddev, 3) + self.gyro_bias
        gyro = motion.angular_velocity @ mounting @ np.transpose(self.gyro_gain) + gyro_bias
        gyro += noise["gyro"].white(self.gyro_noise_density * root_rate, count, 3)
        return ImuReadings(accel, gyro, accel_bias, gyro_bias)


@dataclass(frozen=True, kw_only=True)
class WheelModel:
    """Encoders of a differential drive. Like real ones, they read exactly zero at rest."""

    rate: float = 50.0
    speed_noise: float = 0.01  # m/s, per sample
    yaw_rate_noise: float = 0.02  # rad/s, per sample
    speed_scale: float = 1.0  # reported over true, as from a wrong wheel radius
    yaw_rate_scale: float = 1.0  # as from a wrong track width
    slip_share: float = 0.0  # of the time
    slip_time: float = 0.5  # s, mean
    slip_speed: float = 0.5  # m/s, mean, by which a slipping wheel pair overstates the speed

    def measure(
        self, t: Array, motion: Motion, noise: Noise, start_time: float
    ) -> list[WheelOdometry]:
        speed, yaw_rate = motion.in_body(motion.velocity)[:, 0], motion.angular_velocity[:, 2]
        rolling = (np.abs(speed) > 1e-9) | (np.abs(yaw_rate) > 1e-9)
        slip = noise["slip"].episodes(self.slip_share, self.slip_time, self.slip_speed, t)
        speed = self.speed_scale * speed + np.copysign(slip, speed)
        speed += noise["speed"].white(self.speed_noise, len(t))
        yaw_rate = self.yaw_rate_scale * yaw_rate + noise["yaw"].white(self.yaw_rate_noise, len(t))
        rows = np.column_stack([t + start_time, speed * rolling, yaw_rate * rolling])
        return [WheelOdometry(*row) for row in rows.tolist()]
