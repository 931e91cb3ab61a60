"""Whether a foot is on the ground: the generalised likelihood ratio test (Skog et al., 2010)."""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample

WINDOW = 0.04  # s
_RATE_PER_ACCEL = 0.1  # (rad/s) / (m/s²): the ratio of the two sensors' noise in stance


def extended(window: Sequence[ImuSample], sample: ImuSample) -> list[ImuSample]:
    """The window that ends with `sample`. It looks only back, so it adds no delay."""
    return [*(past for past in window if sample.t - past.t < WINDOW), sample]


def statistic(window: Sequence[ImuSample]) -> float:
    """The root of the test statistic, scaled to rad/s so that a threshold has a plain meaning.

    It is the RMS of the turn rate and of the force's distance from gravity in its best direction.
    """
    x = y = z = forces = rates = 0.0
    for sample in window:
        (ax, ay, az), (gx, gy, gz) = sample.accel, sample.gyro
        x, y, z = x + ax, y + ay, z + az
        forces += ax * ax + ay * ay + az * az
        rates += gx * gx + gy * gy + gz * gz
    count = len(window)
    force_error = (
        forces - 2.0 * STANDARD_GRAVITY * math.hypot(x, y, z) + count * STANDARD_GRAVITY**2
    )
    return math.sqrt((rates + _RATE_PER_ACCEL**2 * max(force_error, 0.0)) / count)
