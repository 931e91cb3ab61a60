"""Stamps readings with the time of measurement, although they arrive late and in batches.

A reading can only arrive after it was made. So, against the device's clock or the count of
readings, the times of measurement lie on a line that touches the arrival times from below.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

_SMALLEST_STEP = 1e-5  # s; survives as a float of seconds since 1970
_JUMP = 0.25  # s; a clock that disagrees by more than this has been set or restarted
_HOST_STEP = 1.0
_FASTEST_DRIFT = 0.02  # an RC oscillator's


class _LowerHull:
    """The lower convex hull of points that come in order of x."""

    def __init__(self) -> None:
        self.x: list[float] = []
        self.y: list[float] = []

    def add(self, x: float, y: float) -> None:
        xs, ys = self.x, self.y
        if xs and x <= xs[-1]:
            return
        while len(xs) > 1 and (ys[-1] - ys[-2]) * (x - xs[-1]) >= (y - ys[-1]) * (xs[-1] - xs[-2]):
            del xs[-1], ys[-1]
        xs.append(x)
        ys.append(y)

    def slope(self, share: float) -> float:
        """Of the edge that lies at this share of the way along."""
        xs, ys = self.x, self.y
        right = max(bisect_left(xs, xs[0] + share * (xs[-1] - xs[0])), 1)
        return (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])


@dataclass(frozen=True)
class _Tuning:
    memory: float  # s; the line rests on between one and two times this much
    late: float  # s; batching explains no more than this
    patience: float  # s; how long it may be later than that before the line is given up


_CRYSTAL = _Tuning(memory=300.0, late=0.1, patience=0.5)
_STEADY_RATE = _Tuning(memory=4.0, late=0.025, patience=0.05)
_LOOSE_RATE = _Tuning(memory=4.0, late=0.02, patience=0.0)


class _Line:
    """The lower envelope of arrival times, over a window that slides by halves."""

    def __init__(self, tuning: _Tuning, is_clock: bool, slope: float) -> None:
        self.tuning, self.is_clock, self.slope = tuning, is_clock, slope
        self._older, self._newer = _LowerHull(), _LowerHull()
        self.latest = self._x = self._y = math.nan
        self._late_since = math.inf

    def at(self, x: float) -> float:
        return self._y + self.slope * (x - self._x)

    def is_broken(self, x: float, arrival: float) -> bool:
        """Whether this point shows a restart or a gap, rather than a delay on the way."""
        delay = arrival - self.at(x)
        if self.is_clock and (delay < -_JUMP or x < self.latest - _JUMP):
            return True
        if not delay > self.tuning.late or not self.slope:
            self._late_since = math.inf
            return False
        self._late_since = min(self._late_since, arrival)
        is_gap = not self.is_clock and delay > _JUMP
        return is_gap or arrival - self._late_since >= self.tuning.patience

    def add(self, x: float, arrival: float) -> None:
        self.latest = x
        if self._late_since < math.inf:  # it may yet turn out to belong to another line
            return
        if self._newer.y and arrival - self._newer.y[0] > self.tuning.memory:
            self._older, self._newer = self._newer, _LowerHull()
        self._newer.add(x, arrival)
        hull = self._older
        hull.add(x, arrival)
        if len(hull.x) > 1:
            self.slope = self._drift(hull) if self.is_clock else hull.slope(0.5)
        self._x = x
        self._y = min(y + self.slope * (x - at) for at, y in zip(hull.x, hull.y, strict=True))

    @staticmethod
    def _drift(hull: _LowerHull) -> float:
        """The slope nearest to 1 that the middle of the window allows, as crystals are good."""
        slope = min(max(1.0, hull.slope(0.3)), hull.slope(0.7))
        return min(max(slope, 1.0 - _FASTEST_DRIFT), 1.0 + _FASTEST_DRIFT)


class Stamper:
    """Stamps rise strictly, unless the host's own clock is set back by over a second.

    `steady` tells that readings without a clock come at a fixed rate, as an IMU's do.
    """

    def __init__(self, steady: bool) -> None:
        self.restarts = 0  # of the device's clock
        self._rate_tuning = _STEADY_RATE if steady else _LOOSE_RATE
        self._line: _Line | None = None
        self._count = 0
        self._raw = self._unwrapped = 0.0
        self._last_stamp = self._last_arrival = -math.inf

    def reconnect(self) -> None:
        self._line = None

    def stamp(self, times: Sequence[float], arrival: float, wrap: float = math.inf) -> list[float]:
        """The stamps of readings that came in one read, from their device times or NO_CLOCK."""
        if not times:
            return []
        if arrival < self._last_arrival - _HOST_STEP:
            self._line, self._last_stamp = None, -math.inf
        self._last_arrival = arrival
        is_clock = all(map(math.isfinite, times))
        if is_clock:
            positions: Sequence[float] = [self._unwrap(time, wrap) for time in times]
        else:
            positions = range(self._count, self._count + len(times))
            self._count += len(times)
        line = self._fit(positions[-1], arrival, is_clock)
        stamps = []
        for position in positions:
            self._last_stamp = max(
                min(line.at(position), arrival), self._last_stamp + _SMALLEST_STEP
            )
            stamps.append(self._last_stamp)
        return stamps

    def _unwrap(self, time: float, wrap: float) -> float:
        step = math.remainder(time - self._raw, wrap)
        # An absurd time must not cost the sum its precision.
        self._unwrapped = self._unwrapped + step if abs(step) < 1e6 else time % 1e9
        self._raw = time
        return self._unwrapped

    def _fit(self, position: float, arrival: float, is_clock: bool) -> _Line:
        line = self._line
        if line is None or line.is_clock != is_clock:
            line = _Line(_CRYSTAL if is_clock else self._rate_tuning, is_clock, float(is_clock))
        elif line.is_broken(position, arrival):
            self.restarts += is_clock
            line = _Line(line.tuning, is_clock, 1.0 if is_clock else line.slope)
        line.add(position, arrival)
        self._line = line
        return line
