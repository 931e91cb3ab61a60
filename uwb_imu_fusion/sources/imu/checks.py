"""The usual mistakes in what an IMU sends, named in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.models.epoch import IMU
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.sources.report import Finding, Report, height_hint


def check_units(samples: Sequence[ImuSample]) -> Iterator[Finding]:
    if len(samples) < 10 or samples[-1].t - samples[0].t < 0.5:
        return
    samples = samples[:: max(len(samples) // 40, 1)]
    force = median([math.hypot(*sample.accel) for sample in samples])
    if 0.8 < force < 1.25 and math.hypot(*np.mean([s.accel for s in samples], axis=0)) > 0.6:
        yield (
            "accel_in_g",
            f"The accelerometer reads {force:.2f}, so it is in g: multiply it by 9.81 for m/s².",
        )
    elif force < 4.0:
        yield (
            "gravity_removed",
            f"The accelerometer reads {force:.2f} m/s², so gravity has already been removed: "
            "use the raw reading, which is 9.81 m/s² at rest.",
        )
    elif force > 50.0:
        yield (
            "accel_scale",
            f"The accelerometer reads {force:.0f}, not 9.81: convert counts or mg to m/s².",
        )
    if _turns_impossibly(samples):
        yield (
            "gyro_in_degrees",
            "The gyroscope reads far more turning than is plausible, so it is probably in "
            "deg/s: convert it to rad/s.",
        )


def _turns_impossibly(samples: Sequence[ImuSample]) -> bool:
    rates = sorted(math.hypot(*sample.gyro) for sample in samples)
    if median(rates) > 6.0 or rates[len(rates) * 4 // 5] > 15.0:
        return True
    if median(rates) < 0.7:
        return False
    # A body cannot keep tipping over while gravity stays put in it.
    accels = np.array([sample.accel for sample in samples])
    up = accels.mean(axis=0)
    tipping = np.linalg.norm(np.cross(np.mean([sample.gyro for sample in samples], axis=0), up))
    size = np.linalg.norm(up)
    return bool(tipping > 0.7 * size and np.linalg.norm(accels.std(axis=0)) < 0.05 * size)


def which_part_fails(report: Report) -> Finding:
    """Its gyroscope and accelerometer are left out together. The turning tells them apart."""
    gyro_scale, reference = report.turn_scales.get(IMU), report.reference
    others_agree = [v for name, v in report.turn_scales.items() if name not in report.excluded]
    if gyro_scale and others_agree:  # what they misread too is the track's error
        gyro_scale /= abs(others_agree[0])
    unmirrored, hint = f"that {reference.site} is not mirrored", height_hint(report.settings)
    if gyro_scale is not None and gyro_scale < 0.0:
        mirror = "" if others_agree else f", and {unmirrored}"
        return "gyro_reversed", (
            "The gyroscope turns the wrong way, so the IMU is left out: check the sign of its z "
            f"axis{mirror}."
        )
    if gyro_scale is not None and not 0.7 < gyro_scale < 1.4:
        return "gyro_scale", (
            f"The gyroscope reads {gyro_scale:.1f} times the real turning, so the IMU is left out: "
            "check its full scale and its unit."
        )
    if gyro_scale is not None:
        return "accelerometer_disagrees", (
            f"The accelerometer disagrees with {reference.sensor}, so the IMU is left out: check "
            f"imu_rpy and the signs of its axes, and damp its vibration.{hint}"
        )
    return "imu_disagrees", (
        f"The IMU disagrees with {reference.sensor}, and is left out: check the signs and scales "
        "of its gyroscope and accelerometer. Also check that it does not vibrate, and "
        f"{unmirrored}.{hint}"
    )
