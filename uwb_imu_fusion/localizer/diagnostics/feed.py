"""The latest samples of each input, as they arrived, usable or not."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise
from statistics import median
from typing import Generic, TypeVar

from uwb_imu_fusion.samples import ImuSample, PositionFix, RangeRound, WheelOdometry

S = TypeVar("S", ImuSample, RangeRound, WheelOdometry, PositionFix)

WINDOW = 3.0  # s over which rates and residuals are taken
_SILENCE = 2.0  # s, or more for an input that is always slow
_SLOWEST_SILENCE = 10.0  # s
_KEPT = 512


class Feed(Generic[S]):
    """Silence is judged by arrivals, since the stamps themselves may be what is wrong."""

    def __init__(self) -> None:
        self.samples: deque[S] = deque(maxlen=_KEPT)
        self.stamp = math.nan  # the last one
        self.silent = False
        self._fresh = False
        self._leads: deque[float] = deque(maxlen=3)
        self._heard = self._other_stamp = math.nan

    def add(self, sample: S, other_stamp: float) -> None:
        """`other_stamp` is how far another input has come by now."""
        self.samples.append(sample)
        self._leads.append(sample.t - other_stamp)
        self.stamp, self._other_stamp, self._fresh = sample.t, other_stamp, True

    def watch(self, clock: float, other_stamp: float) -> None:
        """Update `silent`. The clock is NaN in a replay, where the other input tells the time."""
        if self._fresh or not self._heard <= clock:
            self._heard, self._fresh = clock, False
        if math.isnan(self._other_stamp):
            self._other_stamp = other_stamp
        limit = self.longest_pause()
        self.silent = clock - self._heard > limit or other_stamp - self._other_stamp > limit

    def longest_pause(self) -> float:
        stamps = [sample.t for sample in islice(reversed(self.samples), 9)]
        steps = [later - earlier for later, earlier in pairwise(stamps) if later > earlier]
        return min(max(6.0 * median(steps or [0.0]), _SILENCE), _SLOWEST_SILENCE)

    @property
    def lead(self) -> float:
        """How far the last samples were stamped ahead of the other input. One stray is ignored."""
        return min(self._leads, key=abs, default=0.0)

    @property
    def flowing(self) -> bool:
        return bool(self.samples) and not self.silent

    def lately(self) -> list[S]:
        if not self.flowing:
            return []
        start, end = self.stamp - WINDOW, self.stamp
        return [sample for sample in self.samples if start <= sample.t <= end]


class Feeds:
    def __init__(self) -> None:
        self.imu: Feed[ImuSample] = Feed()
        self.ranges: Feed[RangeRound] = Feed()
        self.wheels: Feed[WheelOdometry] = Feed()
        self.positions: Feed[PositionFix] = Feed()

    @property
    def fixing(self) -> Feed[RangeRound] | Feed[PositionFix]:
        """What says where the robot is: the ranges, or for want of them the position fixes."""
        return self.positions if self.positions.samples and not self.ranges.flowing else self.ranges

    @property
    def beside_fixes(self) -> float:
        """The stamp by which they are judged."""
        return self.imu.stamp if self.imu.samples else self.wheels.stamp

    @property
    def beside_wheels(self) -> float:
        return self.imu.stamp if self.imu.samples else self.fixing.stamp

    def watch(self, clock: float) -> None:
        self.imu.watch(clock, self.fixing.stamp)
        self.ranges.watch(clock, self.beside_fixes)
        self.positions.watch(clock, self.beside_fixes)
        self.wheels.watch(clock, self.beside_wheels)


def rate(stamps: Sequence[float]) -> float:
    """Events a second. Several may share a stamp."""
    first, last = min(stamps, default=0.0), max(stamps, default=0.0)
    return (len(stamps) - stamps.count(first)) / (last - first) if last - first > 1e-6 else 0.0
