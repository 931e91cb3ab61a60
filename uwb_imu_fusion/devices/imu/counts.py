"""From the 16-bit counts of an inertial sensor to a sample."""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError, Tally
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample, Vector

DEGREE = math.pi / 180
_LARGEST, _WRAP = 32767, 65536
_VOTERS = 5


def scaled(values: Sequence[float], scale: float) -> Vector:
    return (values[0] * scale, values[1] * scale, values[2] * scale)


def mpu6050_scales(accel_range: int, gyro_range: int) -> tuple[float, float]:
    """m/s² and rad/s per count, with the sensitivities of the data sheet."""
    counts_per_degree = {250: 131.0, 500: 65.5, 1000: 32.8, 2000: 16.4}[gyro_range]
    return accel_range * STANDARD_GRAVITY / 32768, DEGREE / counts_per_degree


class SignRestorer:
    """On a 32-bit board, a sketch that joins two bytes in an `int` prints -300 as 65236.

    In a stream that has minus signs such a count is corrupt, so the recent lines take a vote.
    """

    def __init__(self) -> None:
        self._votes = 0

    def __call__(self, counts: Sequence[float]) -> Sequence[float]:
        is_wrapped = max(counts) > _LARGEST
        self._votes = min(max(self._votes + is_wrapped - (min(counts) < 0), -_VOTERS), _VOTERS)
        if not is_wrapped:
            return counts
        if self._votes <= 0 or max(counts) >= _WRAP:
            raise BadFrameError
        return [count - _WRAP if count > _LARGEST else count for count in counts]


def from_counts(
    counts: Sequence[float], scales: tuple[float, float], tally: Tally, mag: Vector | None = None
) -> list[ImuSample]:
    """The sample for accelerometer and then gyroscope counts, or none if no sensor answered."""
    low, high = min(counts), max(counts)
    if low < -_LARGEST - 1 or high > _LARGEST:
        raise BadFrameError
    if low == high and low in (0, -1):
        tally.dead += 1
        return []
    tally.saturated += low <= -_LARGEST or high == _LARGEST
    return [ImuSample(NO_CLOCK, scaled(counts, scales[0]), scaled(counts[3:], scales[1]), mag)]
