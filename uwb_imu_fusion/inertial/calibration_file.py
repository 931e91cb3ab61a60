"""The YAML file that holds an IMU's calibration."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.calibration import ImuCalibration, TriadCalibration
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import STANDARD_GRAVITY
from uwb_imu_fusion.settings.parameter_file import compose

VERSION = 1
_SENSORS = ("accelerometer", "gyroscope")
_SHAPES = {"misalignment": (3, 3), "scale": (3,), "bias": (3,)}
_CURE = "make it again with uwb-imu-fusion calibrate imu"


def to_yaml(calibration: ImuCalibration) -> str:
    content: dict[str, Any] = {"version": VERSION}
    for sensor in _SENSORS:
        triad = getattr(calibration, sensor)
        content[sensor] = {key: _rounded(getattr(triad, key)) for key in _SHAPES}
    heading = "# IMU calibration: SI value = misalignment * diag(scale) * (reading - bias)\n"
    return heading + yaml.safe_dump(content, default_flow_style=None, sort_keys=False)


def read_calibration(path: str | Path) -> ImuCalibration:
    """The calibration as it is, for readings in the units of the log that it was made from."""
    document = compose(Path(path))
    content = document and yaml.BaseLoader("").construct_document(document)
    if not isinstance(content, dict) or "version" not in content:
        raise InputError(f"{path} is not an IMU calibration: {_CURE}.")
    if content["version"] != str(VERSION):
        raise InputError(
            f"{path} is not of version {VERSION}, which this release reads: upgrade, or {_CURE}."
        )
    return ImuCalibration(*(_read_triad(path, content, sensor) for sensor in _SENSORS))


def read_driver_calibration(path: str | Path, counts: tuple[float, float]) -> ImuCalibration:
    """The calibration for a driver's SI readings, even if it was made from counts, g or deg/s.

    `counts` are the sizes of one count of the accelerometer and of the gyroscope, in SI.
    """
    stored = read_calibration(path)
    accel = stored.accelerometer.for_si_readings(counts[0], STANDARD_GRAVITY)
    gyro = stored.gyroscope.for_si_readings(counts[1], math.radians(1.0))
    if not accel or not gyro or np.abs(accel.bias).max() > 0.5 * STANDARD_GRAVITY:
        raise InputError(
            f"{path} was made from counts that are not this driver's: check accel_range and "
            "gyro_range, or calibrate from a recording of imu/data_raw."
        )
    return ImuCalibration(accel, gyro)


def _read_triad(path: str | Path, content: dict[str, Any], sensor: str) -> TriadCalibration:
    parts = {}
    for key, shape in _SHAPES.items():
        try:
            parts[key] = np.array(content[sensor][key], dtype=float)
        except (KeyError, TypeError, ValueError):
            parts[key] = np.empty(0)
        if parts[key].shape != shape or not np.isfinite(parts[key]).all():
            size = " x ".join(map(str, shape))
            raise InputError(f"{path} needs {size} numbers as the {sensor}'s {key}: {_CURE}.")
    triad = TriadCalibration(**parts)
    if flaw := triad.flaw():
        raise InputError(f"The {sensor} in {path} is implausible, as {flaw}: {_CURE}.")
    return triad


def _rounded(values: Array) -> list[Any]:
    return [_rounded(value) if value.ndim else float(f"{value:.8g}") for value in values]
