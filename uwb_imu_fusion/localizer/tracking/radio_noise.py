"""Learns how noisy the radio is, so that gates and tolerances can follow it.

The second difference of a link's ranges shows the noise, whatever the filter does. Where ranges
come seldom, it shows the robot's manoeuvres too, and the innovations give a closer bound.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

from uwb_imu_fusion.models.epoch import RANGE, Epoch, Link, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.snapshot import Snapshot

_KEPT = 120  # samples of each kind, which give the noise to a sixth
_GAIN = 0.1  # per period, so that a few seconds count
_FEWEST = 5
_SLOW = 0.35  # s between a link's ranges, beyond which manoeuvres outweigh a good radio's noise
_UNKNOWN = 0.3  # m, assumed of a slow radio until it has shown its noise
_LARGEST = 2.0  # m: more is a wrong unit
_TOLERATED = 1.3  # times the setting, which is within the error of this estimate
_PERIOD = 0.5  # s
_PER_MEDIAN = 1.483  # standard deviations in the median of a Gaussian's absolute value


def second_difference(t0: float, t1: float, t2: float, a: float, b: float, c: float) -> float:
    """How far the middle value is off the line through the others, scaled to the noise of one."""
    share = (t2 - t1) / (t2 - t0)
    rest = 1.0 - share
    return abs(b - share * a - rest * c) / math.sqrt(1.0 + share * share + rest * rest)


def robust_stddev(sizes: Sequence[float]) -> float:
    """From absolute values, by the median of those that are no outliers."""
    ordered = sorted(sizes)
    inliers = bisect_right(ordered, 3.0 * _PER_MEDIAN * ordered[len(ordered) // 2])
    return _PER_MEDIAN * ordered[inliers // 2]


class RadioNoise(Snapshot):
    def __init__(self) -> None:
        self.stddev = 0.0
        self._last: dict[Link, tuple[Observation, Observation | None]] = {}
        self._bends: tuple[float, ...] = ()
        self._misses: tuple[float, ...] = ()
        self._slow = False
        self._due = -math.inf

    def after(self, epoch: Epoch) -> RadioNoise:
        successor = self.clone()
        successor._hear(epoch)
        return successor

    def _hear(self, epoch: Epoch) -> None:
        self._last = last = dict(self._last)
        triples, gap = {}, 0.0
        for seen in epoch.ranges:
            middle, first = last.get(seen.link) or (None, None)
            last[seen.link] = (seen, middle)
            if middle is not None:
                gap = seen.t - middle.t
                if first is not None:
                    triples[seen.link] = (first, middle, seen)
        # One a link will do, since the others overlap it.
        bends = [
            second_difference(a.t, b.t, c.t, a.range, b.range, c.range)
            for a, b, c in triples.values()
        ]
        self._bends = (*self._bends, *bends)[-_KEPT:]
        if gap:
            self._slow = gap > _SLOW
        if epoch.t >= self._due or len(self._bends) < _KEPT:
            found = self._estimate()
            settled = len(self._bends) == _KEPT and 0.5 * found < self.stddev < 2.0 * found
            self.stddev += (_GAIN if settled else 1.0) * (found - self.stddev)
            self._due = epoch.t + _PERIOD
            if len(last) > _KEPT:  # a large site
                self._last = {k: v for k, v in last.items() if v[0].t > epoch.t - 10.0}

    def _estimate(self) -> float:
        kinds = (self._bends, self._misses) if self._slow else (self._bends,)
        bounds = [robust_stddev(kind) for kind in kinds if len(kind) >= _FEWEST]
        if not bounds:
            return _UNKNOWN if self._slow else 0.0
        return min(*bounds, _LARGEST)

    def compared(self, found: Sequence[Innovation]) -> RadioNoise:
        """With the innovations of the last ranges."""
        if not self._slow:
            return self
        successor = self.clone()
        of_ranges = [one for one in found if one.source == RANGE]
        misses = (abs(one.value) for one in of_ranges)
        successor._misses = (*self._misses, *misses)[-_KEPT // 2 :]
        return successor

    def widen(self, epoch: Epoch, setting: float) -> None:
        """Give the epoch's ranges the noise that was learnt, if it is more than the setting."""
        if self.stddev > _TOLERATED * setting:
            epoch.learnt_variance = more = self.stddev**2 - setting**2
            epoch.ranges = [replace(seen, variance=seen.variance + more) for seen in epoch.ranges]
