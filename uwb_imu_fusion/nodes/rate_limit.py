"""Thins out a stream by its stamps, so that it means the same on simulated time."""

from __future__ import annotations

import math

_ROUNDING = 1e-6  # s, of stamps held in floats


class RateLimit:
    """A rate of 0 lets everything pass."""

    def __init__(self, rate: float) -> None:
        self._period = 1.0 / rate if rate else 0.0
        self._slot = -math.inf

    def passes(self, t: float) -> bool:
        """Slots follow each other, so that jitter does not lower the mean rate."""
        elapsed = t - self._slot + _ROUNDING
        if 0.0 <= elapsed < self._period:
            return False
        self._slot = self._slot + self._period if 0.0 <= elapsed < 2.0 * self._period else t
        return True
