"""A whole IMU log as arrays, and the stretches of it in which the IMU lay still."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import ImuSample, Sample

_WINDOW = 0.8  # s, over which stillness is judged; half of it is lost at each end of a pose
_SHORTEST_POSE = 0.7  # s, after that loss
_NOISE_FACTOR = 3.0  # times the quietest windows' standard deviation


@dataclass(frozen=True)
class ImuLog:
    t: Array
    accel: Array
    gyro: Array

    @classmethod
    def from_samples(cls, samples: Iterable[Sample]) -> ImuLog:
        """The IMU samples, at 56 bytes each, so that a night's log fits in memory."""
        values = array("d")
        for sample in samples:
            if isinstance(sample, ImuSample):
                values.extend((sample.t, *sample.accel, *sample.gyro))
        return cls.from_rows(np.frombuffer(values).reshape(-1, 7))

    @classmethod
    def from_rows(cls, rows: Array) -> ImuLog:
        """The finite rows of stamp, acceleration and rate, in order."""
        if not (finite := np.isfinite(rows).all(axis=1)).all():
            rows = rows[finite]
        if len(rows) < 2 or np.ptp(rows[:, 0]) <= 0.0:
            raise InputError(
                "The recording has no series of IMU samples: give a folder with an imu.csv, "
                "or a bag with a sensor_msgs/Imu topic whose stamps advance."
            )
        if np.any(np.diff(rows[:, 0]) < 0.0):
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return cls(rows[:, 0], rows[:, 1:4], rows[:, 4:])

    def __getitem__(self, part: slice) -> ImuLog:
        return ImuLog(self.t[part], self.accel[part], self.gyro[part])

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    @property
    def rate(self) -> float:
        """The mean rate, which stamps that come in bursts do not disturb."""
        return (len(self.t) - 1) / self.duration

    def gaps(self, longer_than: float) -> Array:
        """Whether each sample follows a pause."""
        return np.diff(self.t, prepend=self.t[0]) > max(longer_than, 3.0 / self.rate)


def find_poses(log: ImuLog) -> list[slice]:
    """The still intervals, judged against the log's own noise, so that any unit will do."""
    window = max(round(_WINDOW * log.rate), 5)
    still = ~log.gaps(_WINDOW) & _quiet(_variance(log.accel, window), log.accel)
    if still.any():
        # A turn about the vertical leaves the accelerometer quiet.
        turning = np.sum((log.gyro - np.median(log.gyro[still], axis=0)) ** 2, axis=1)
        still &= _quiet(uniform_filter1d(turning, window), log.gyro, floor=0.01)
    return [run for run in runs(still) if log[run].duration >= _SHORTEST_POSE]


def runs(flags: Array) -> list[slice]:
    """Each unbroken stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def _variance(readings: Array, window: int) -> Array:
    centred = readings - readings.mean(axis=0)
    mean = uniform_filter1d(centred, window, axis=0)
    return np.asarray((uniform_filter1d(centred**2, window, axis=0) - mean**2).sum(axis=1))


def _quiet(power: Array, readings: Array, floor: float = 0.002) -> Array:
    """`floor`, a share of the readings' whole spread, serves sensors that show no noise at rest."""
    noise = _NOISE_FACTOR**2 * np.quantile(power, 0.1)
    return np.asarray(power <= max(noise, floor**2 * readings.var(axis=0).sum()))
