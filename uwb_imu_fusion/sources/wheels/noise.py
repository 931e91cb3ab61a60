"""Learns the noise of the wheels' readings. Coarse encoders at a crawl give little else."""

from __future__ import annotations

import math
from typing import NamedTuple

from uwb_imu_fusion.models.tuning import SIGMAS

_GAIN = 0.1  # the weight of the newest reading


class Series(NamedTuple):
    """One quantity, with a reading for each epoch."""

    last: complex = 0.0
    step: complex = 0.0  # to that from the one before
    variance: float = 0.0  # from the second differences
    smooth: complex = 0.0
    smooth_variance: float = 0.0

    def after(self, value: complex, usual: float) -> Series:
        """`usual` is the variance of the settings. Only noise beyond it needs smoothing."""
        step = value - self.last
        square = min(abs(step - self.step) ** 2 / 6.0, SIGMAS**2 * (self.variance + usual))
        variance = self.variance + _GAIN * (square - self.variance)
        weight = max(usual / max(variance, usual), _GAIN)
        smooth = self.smooth + weight * (value - self.smooth)
        return Series(value, step, variance, smooth, variance * weight / (2.0 - weight))

    @property
    def shown(self) -> complex:
        """The smooth value, if it stands out from the noise."""
        return self.smooth if abs(self.smooth) > SIGMAS * math.sqrt(self.smooth_variance) else 0.0
