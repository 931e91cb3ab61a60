"""Calibration of an IMU from a log of many still poses, with no equipment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.accelerometer_fit import (
    MIN_POSES,
    AccelerometerFit,
    fit_accelerometer,
)
from uwb_imu_fusion.inertial.calibration import ImuCalibration
from uwb_imu_fusion.inertial.gyroscope_fit import GyroscopeFit, fit_gyroscope
from uwb_imu_fusion.inertial.imu_log import ImuLog, find_poses
from uwb_imu_fusion.samples import STANDARD_GRAVITY


@dataclass(frozen=True)
class SelfCalibration:
    poses: list[slice]
    accelerometer: AccelerometerFit
    gyroscope: GyroscopeFit

    @property
    def calibration(self) -> ImuCalibration:
        return ImuCalibration(self.accelerometer.calibration, self.gyroscope.calibration)

    @property
    def changes_little(self) -> bool:
        """As when the log was recorded with a calibration already applied."""
        accel, gyro = self.accelerometer.calibration, self.gyroscope.calibration
        return bool(
            np.abs(accel.matrix - np.eye(3)).max() < 0.002
            and np.abs(accel.bias).max() < 0.03
            and np.abs(gyro.matrix - np.eye(3)).max() < 0.005
        )


def self_calibrate(log: ImuLog, gravity: float = STANDARD_GRAVITY) -> SelfCalibration:
    """The readings may be in any unit, but the stamps are seconds."""
    poses = find_poses(log)
    if len(poses) < MIN_POSES:
        raise InputError(
            f"The IMU is still in too few poses ({len(poses)} in {log.duration:.0f} s, and "
            f"{MIN_POSES} are needed): rest it in about 25 different attitudes, for 4 s each."
        )
    means = np.array([log.accel[pose].mean(axis=0) for pose in poses])
    noise = float(np.median([log.accel[pose].std(axis=0).max() for pose in poses]))
    accel = fit_accelerometer(means, noise, gravity)
    trusted = [pose for pose, used in zip(poses, accel.used, strict=True) if used]
    gyro = fit_gyroscope(replace(log, accel=accel.calibration.apply(log.accel)), trusted)
    return SelfCalibration(poses, accel, gyro)
