"""An IMU's noise from a log at rest, as the filters' settings."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.allan import AllanCurve, Term, analyse
from uwb_imu_fusion.inertial.imu_log import ImuLog, runs
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import STANDARD_GRAVITY

MIN_DURATION = 30.0  # s
_LONGEST_GAP = 1.0  # s
_MOVED_ACCEL, _MOVED_GYRO = 0.2, 0.02  # m/s² and rad/s, in the mean of one second
_STUCK_SHARE = 0.95


@dataclass(frozen=True)
class SensorNoise:
    """One three-axis sensor. An axis that keeps one reading has no curve."""

    name: str
    curves: list[AllanCurve | None]
    reads_zero: bool  # exactly, on some axis

    def size(self, term: Term) -> float | None:
        """The root mean square over the axes that show the term."""
        sizes = [curve.terms[term] for curve in self.curves if curve and term in curve.terms]
        return math.sqrt(np.mean(np.square(sizes))) if sizes else None


@dataclass(frozen=True)
class NoiseProfile:
    duration: float  # of the stretch that was used
    rate: float
    accelerometer: SensorNoise
    gyroscope: SensorNoise

    def settings(self) -> dict[str, float | None]:
        """None where the log does not show the term."""
        return {
            "accel_noise_density": self.accelerometer.size(Term.WHITE),
            "gyro_noise_density": self.gyroscope.size(Term.WHITE),
            "accel_bias_walk": self.accelerometer.size(Term.RATE_RANDOM_WALK),
            "gyro_bias_walk": self.gyroscope.size(Term.RATE_RANDOM_WALK),
        }


def measure_noise(log: ImuLog) -> NoiseProfile:
    """From the longest stretch at rest, since starting and stopping a log tends to bump the IMU."""
    gravity = float(np.linalg.norm(np.median(log.accel, axis=0)))
    if not 0.7 < gravity / STANDARD_GRAVITY < 1.3:
        raise InputError(
            f"The accelerometer reads {gravity:.4g} where gravity is 9.8 m/s²: leave the IMU at "
            "rest, and give m/s² and rad/s, or units in the header such as ax [g] and gx [deg/s]."
        )
    still = _longest_rest(log)
    return NoiseProfile(
        still.duration,
        still.rate,
        _sensor_noise("accelerometer", still.accel, still.rate),
        _sensor_noise("gyroscope", still.gyro, still.rate),
    )


def _longest_rest(log: ImuLog) -> ImuLog:
    # The median step, since the log may hold long pauses; the mean, if stamps come in bursts.
    size = max(round(min(1.0 / max(np.median(np.diff(log.t)), 1e-9), 3.0 * log.rate)), 1)
    starts = np.arange(0, len(log.t), size)
    counts = np.diff(starts, append=len(log.t))[:, None]
    still = ~np.logical_or.reduceat(log.gaps(_LONGEST_GAP), starts)
    for readings, limit in ((log.accel, _MOVED_ACCEL), (log.gyro, _MOVED_GYRO)):
        means = np.add.reduceat(readings, starts) / counts
        still &= np.abs(means - np.median(means, axis=0)).max(axis=1) < limit
    # The second next to a movement may hold its beginning or end.
    padded = np.pad(still, 1, constant_values=True)
    stretches = runs(still & padded[:-2] & padded[2:])
    parts = [log[run.start * size : run.stop * size] for run in stretches]
    longest = max(parts, key=lambda part: part.duration, default=None)
    if longest is None or longest.duration < MIN_DURATION or len(longest.t) < 100:
        raise InputError(
            f"The IMU rests for only {longest.duration if longest else 0:.0f} s on end: leave it "
            "untouched for a minute to measure its white noise, and for hours to measure its drift."
        )
    return longest


def _sensor_noise(name: str, readings: Array, rate: float) -> SensorNoise:
    usual = np.median(readings, axis=0)
    stuck = np.mean(readings == usual, axis=0) > _STUCK_SHARE
    curves = [None if stuck[axis] else analyse(readings[:, axis], rate) for axis in range(3)]
    return SensorNoise(name, curves, bool(np.any(stuck & (usual == 0.0))))
