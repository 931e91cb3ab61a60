"""Lines from a device's time, or from the count of its readings, to the host's time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from uwb_imu_fusion.devices.envelope import LowerEnvelope

_JUMP = 0.25  # s; a disagreement this large is a restart or a gap, not a delay on the way
_BATCH = 0.02  # s; USB adapters hold bytes back for up to 16 ms
_BEAT = 0.012  # s; the most that a beat with 16 ms batches can feign
_CRYSTAL_DRIFT = 75e-6
_OSCILLATOR_DRIFT = 0.02
_SETTLING = 30  # batches


class TimeLine(ABC):
    lead = 0.0  # s; how far a stamp may be ahead of the arrival

    def __init__(self, slope: float, memory: float, late: float, timeout: float) -> None:
        """The line is given up when arrivals are over `late` behind it for `timeout` seconds."""
        self.slope = slope
        self._envelope = LowerEnvelope(memory)
        self._late, self._timeout = late, timeout
        self._late_since = math.inf
        self._x = self._y = math.nan
        self._fits = 0

    def at(self, x: float) -> float:
        return self._y + self.slope * (x - self._x)

    def update(self, x: float, arrival: float) -> bool:
        """Take in the newest reading of a batch, or tell that it needs a new line."""
        delay = arrival - self.at(x)
        if self._has_jumped(x, delay):
            return False
        if delay > self._late:
            self._late_since = min(self._late_since, arrival)
            return arrival - self._late_since < self._timeout
        self._late_since = math.inf
        self._envelope.add(x, arrival)
        self._fits += 1
        self._y, self._x = self._fit(x, arrival), x
        return True

    @abstractmethod
    def _has_jumped(self, x: float, delay: float) -> bool: ...

    @abstractmethod
    def _fit(self, x: float, arrival: float) -> float:
        """Set the slope, and return the time at x."""


class DeviceClock(TimeLine):
    """Follows a crystal by slewing, and a worse oscillator by its measured rate.

    Where the sample period and the batch period share a factor, the least delay hides the drift
    for a minute and then leaps by milliseconds. A fitted rate would overshoot after each leap.
    """

    lead = _BEAT

    def __init__(self) -> None:
        super().__init__(slope=1.0, memory=150.0, late=0.1, timeout=0.5)
        self._recent = LowerEnvelope(memory=8.0)

    def _has_jumped(self, x: float, delay: float) -> bool:
        return delay < -_JUMP or x < self._x - _JUMP

    def _fit(self, x: float, arrival: float) -> float:
        self._recent.add(x, arrival)
        self.slope = self._evident_rate()
        target = self._recent.height(x, self.slope)
        held = self._y + (x - self._x)
        if self.slope != 1.0 or self._fits < _SETTLING or not abs(target - held) < _BEAT:
            return target
        limit = _CRYSTAL_DRIFT * abs(x - self._x)
        return held + min(max(target - held, -limit), limit)

    def _evident_rate(self) -> float:
        """The rate nearest to 1 that the middle of the window allows, if no crystal explains it."""
        envelope = self._envelope
        if not envelope.span:
            return 1.0
        rate = min(max(1.0, envelope.slope(0.3)), envelope.slope(0.7))
        if abs(rate - 1.0) < max(_CRYSTAL_DRIFT, _BEAT / envelope.span):
            return 1.0
        return min(max(rate, 1.0 - _OSCILLATOR_DRIFT), 1.0 + _OSCILLATOR_DRIFT)


class Cadence(TimeLine):
    """For a device without a clock. A lost reading makes all later ones a period late."""

    def __init__(self, steady: bool, previous: TimeLine | None) -> None:
        # Ranges may be irregular, so they never stay further behind than batching explains.
        super().__init__(slope=0.0, memory=4.0, late=math.inf, timeout=0.2 if steady else 0.0)
        self._steady = steady
        self._inherited = isinstance(previous, Cadence) and previous._is_mature
        if previous and self._inherited:
            self.slope = previous.slope

    @property
    def _is_mature(self) -> bool:
        return self._fits > 8 and self._envelope.span * self.slope > 0.4

    def _has_jumped(self, x: float, delay: float) -> bool:
        return delay > _JUMP

    def _fit(self, x: float, arrival: float) -> float:
        if self._envelope.span and (self._is_mature or not self._inherited):
            self.slope = max(self._envelope.slope(0.5), 0.0)
        if not self._steady and self.slope:
            self._late = _BATCH
        elif self._is_mature:
            self._late = min(max(0.7 * self.slope, 0.003), _BATCH)
        return self._envelope.height(x, self.slope)
