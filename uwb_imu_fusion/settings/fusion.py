"""The settings of the localizer, shared by the fusion node and replay."""

from __future__ import annotations

from dataclasses import dataclass

from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.definition import SettingsBase, setting

ORIGIN: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class Settings(SettingsBase):
    """Everything that changes an estimate."""

    estimator: str = setting("arckf", "The filter.", choices=("arckf", "ekf", "ukf"))
    imu_position: Vector = setting(ORIGIN, "The IMU's position in base_link.", "m", (-100, 100))
    imu_rpy: Vector = setting(ORIGIN, "The IMU's roll, pitch and yaw in base_link.", "rad", (-7, 7))
    tag_position: Vector = setting(
        ORIGIN, "The antenna's position in base_link, without a tags file.", "m", (-100, 100)
    )
    accel_noise_density: float = setting(0.03, "Accelerometer noise.", "m/s²/√Hz", (1e-6, 10))
    gyro_noise_density: float = setting(0.002, "Gyroscope noise.", "rad/s/√Hz", (1e-7, 1))
    accel_bias_walk: float = setting(0.002, "Accelerometer bias drift.", "m/s²/√s", (0, 1))
    gyro_bias_walk: float = setting(0.0001, "Gyroscope bias drift.", "rad/s/√s", (0, 1))
