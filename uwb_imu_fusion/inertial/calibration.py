"""An IMU's calibration, X' = M K (X - B), and how it is applied."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample, Sample, Vector

_MAX_MISALIGNMENT = 0.1  # about 6°
_MAX_SCALE_RATIO = 1.3  # between the axes of one sensor
_PREVIEW = 1000  # samples, of which the first second is judged
_CLEARLY_WORSE = 0.08  # m/s²


@dataclass(frozen=True, eq=False)
class TriadCalibration:
    """One three-axis sensor. The bias is in the unit of its readings, and the result is SI."""

    misalignment: Array  # M, with ones on its diagonal
    scale: Array  # the diagonal of K
    bias: Array  # B

    @classmethod
    def from_matrix(cls, matrix: Array, bias: Array) -> TriadCalibration:
        scale = np.diag(matrix).copy()
        return cls(matrix / scale, scale, bias)

    @cached_property
    def matrix(self) -> Array:
        return np.asarray(self.misalignment * self.scale)

    def apply(self, readings: Array | Vector) -> Array:
        """One reading, or one in each row."""
        return np.asarray((readings - self.bias) @ self.matrix.T)

    def for_si_readings(self, *units: float) -> TriadCalibration | None:
        """For readings that were already multiplied by the size in SI of their unit.

        None if the calibration was made neither from SI nor from one of `units`.
        """
        for unit in (1.0, *units):
            if np.all(np.abs(self.scale / unit - 1.0) < _MAX_SCALE_RATIO - 1.0):
                return TriadCalibration(self.misalignment, self.scale / unit, self.bias * unit)
        return None

    def flaw(self) -> str | None:
        """Why no real sensor is like this, or None."""
        if self.scale.min() <= 0.0:
            return f"its {'xyz'[int(self.scale.argmin())]} axis is reversed"
        skew = np.abs(self.misalignment - np.eye(3)).max()
        if skew > _MAX_MISALIGNMENT:
            return f"it has a misalignment term of {skew:.2g}, where under 0.05 is usual"
        ratio = self.scale.max() / self.scale.min()
        if ratio > _MAX_SCALE_RATIO:
            return f"the scales of its axes differ by a factor of {ratio:.3g}"
        return None


@dataclass(frozen=True)
class ImuCalibration:
    accelerometer: TriadCalibration
    gyroscope: TriadCalibration

    def apply(self, sample: ImuSample) -> ImuSample:
        ax, ay, az = self.accelerometer.apply(sample.accel).tolist()
        gx, gy, gz = self.gyroscope.apply(sample.gyro).tolist()
        return replace(sample, accel=(ax, ay, az), gyro=(gx, gy, gz))

    def apply_to_recording(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        """Refuses a recording whose start shows another unit, or that it is calibrated already."""
        samples = iter(samples)
        preview = list(islice(samples, _PREVIEW))
        imu = [sample for sample in preview if isinstance(sample, ImuSample)]
        rows = np.array([(*s.accel, *s.gyro) for s in imu if s.t < imu[0].t + 1.0])
        if len(rows) and len(rows := rows[np.isfinite(rows).all(axis=1)]) >= 10:
            self._check(rows[:, :3], rows[:, 3:])
        for sample in chain(preview, samples):
            yield self.apply(sample) if isinstance(sample, ImuSample) else sample

    def _check(self, accel: Array, gyro: Array) -> None:
        calibrated = self.accelerometer.apply(accel)
        before, after = (float(np.median(np.linalg.norm(a, axis=1))) for a in (accel, calibrated))
        if not 0.4 < after / STANDARD_GRAVITY < 2.5:
            raise InputError(
                f"With the IMU calibration, gravity reads {after:.3g} m/s²: use one that was made "
                "from this IMU, in the units of this recording."
            )
        still = calibrated.std(axis=0).max() < 0.3
        worse = abs(after - STANDARD_GRAVITY) > abs(before - STANDARD_GRAVITY) + _CLEARLY_WORSE
        rates = [np.linalg.norm(g.mean(axis=0)) for g in (gyro, self.gyroscope.apply(gyro))]
        if still and worse and rates[1] > rates[0] - 0.001 and rates[0] < 0.05:
            raise InputError(
                f"The IMU calibration turns gravity from {before:.2f} into {after:.2f} m/s², so "
                "the recording is calibrated already, or is of another IMU: leave the calibration "
                "out."
            )
