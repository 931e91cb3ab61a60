"""Stamps readings with the time of measurement, although they arrive late and in batches.

The least delayed arrivals are the guide. Stamps always rise, unless the host's clock is set back by
over a second. With 16 ms batches, test/devices/test_clock.py finds these errors, less a constant:

- With a device clock 50 ppm off: under 1 ms after 1 s at 97 to 400 Hz, and after 30 s at 9.7 Hz.
  At exactly 10 or 50 Hz it is 2.3 ms at first, and under 1 ms after 150 s.
- With no clock, at 50 to 1000 Hz: under 1.5 ms after 3 s. A lost sample makes stamps one period
  early for a few tenths of a second.

If the sample period and the batch period are both multiples of some step, the arrivals hide any
smaller drift. Stamps can then be off by half the step: 2 ms at 10 and 50 Hz, and 4 ms at 125 Hz.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.devices.time_lines import Cadence, DeviceClock, TimeLine

_SMALLEST_STEP = 1e-5  # s; survives as a float of seconds since 1970
_HOST_STEP = 1.0  # s
_QUICK_RESTART = 1.5  # s


class Stamper:
    """Stamps rise strictly, unless the host's own clock is set back by over a second.

    `steady` tells that readings without a clock come at a fixed rate, as an IMU's do.
    """

    def __init__(self, steady: bool) -> None:
        self.restarts = 0  # of the device's clock
        self._steady = steady
        self._line: TimeLine | None = None
        self._last_restart = -math.inf
        self._quick_restarts = 0
        self._count = 0
        self._raw = self._unwrapped = 0.0
        self._last_stamp = self._last_arrival = -math.inf

    @property
    def ignores_clock(self) -> bool:
        """A time that keeps jumping is frozen, in another unit, or no time at all."""
        return self._quick_restarts >= 4

    def reconnect(self) -> None:
        self._line, self._quick_restarts = None, 0

    def stamp(self, times: Sequence[float], arrival: float, wrap: float = math.inf) -> list[float]:
        """The stamps of readings that came in one read, from their device times or NO_CLOCK."""
        if not times:
            return []
        if arrival < self._last_arrival - _HOST_STEP:
            self._line, self._last_stamp = None, -math.inf
        self._last_arrival = arrival
        has_clock = not self.ignores_clock and all(map(math.isfinite, times))
        if has_clock:
            positions: Sequence[float] = [self._unwrap(time, wrap) for time in times]
        else:
            positions = range(self._count, self._count + len(times))
            self._count += len(times)
        line = self._update(positions[-1], arrival, has_clock)
        stamps = []
        for position in positions:
            stamp = min(line.at(position), arrival + line.lead)
            self._last_stamp = max(stamp, self._last_stamp + _SMALLEST_STEP)
            stamps.append(self._last_stamp)
        return stamps

    def _unwrap(self, time: float, wrap: float) -> float:
        step = math.remainder(time - self._raw, wrap)
        # A corrupt time must not cost the sum its precision.
        self._unwrapped = self._unwrapped + step if abs(step) < 1e6 else time % 1e9
        self._raw = time
        return self._unwrapped

    def _update(self, position: float, arrival: float, has_clock: bool) -> TimeLine:
        old = self._line
        if old and isinstance(old, DeviceClock) == has_clock:
            if old.update(position, arrival):
                return old
            if has_clock:
                self.restarts += 1
                is_quick = arrival - self._last_restart < _QUICK_RESTART
                self._quick_restarts = self._quick_restarts + 1 if is_quick else 0
                self._last_restart = arrival
        self._line = DeviceClock() if has_clock else Cadence(self._steady, old)
        self._line.update(position, arrival)
        return self._line
