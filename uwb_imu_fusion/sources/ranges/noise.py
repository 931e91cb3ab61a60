"""Learns how noisy the radio is, so that gates and tolerances can follow it.

The second difference of a link's ranges shows the noise, whatever the filter does. Where ranges
come seldom, it shows the robot's manoeuvres too, and the innovations give a closer bound.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from uwb_imu_fusion.models.epoch import Link, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.sources.scatter import robust_stddev, second_difference

_KEPT = 120  # samples of each kind, which give the noise to a sixth
_GAIN = 0.1  # per period, so that a few seconds count
_FEWEST = 5
_SLOW = 0.35  # s between a link's ranges, beyond which manoeuvres outweigh a good radio's noise
_UNKNOWN = 0.3  # m, assumed of a slow radio until it has shown its noise
_LARGEST = 2.0  # m: more is a wrong unit
_TOLERATED = 1.3  # times the setting, which is within the error of this estimate
_DISCORD_GAIN = 0.003  # per range
_LASTING_SHARE = 0.04
_WILD = 1.2  # m
_PERIOD = 0.5  # s


class RadioNoise(Snapshot):
    def __init__(self) -> None:
        self.stddev = 0.0
        self._last: dict[Link, tuple[Observation, Observation | None]] = {}
        self._bends: tuple[float, ...] = ()
        self._misses: tuple[float, ...] = ()
        self._first, self._count = math.inf, 0  # when it was first heard, and its ranges since
        self._gap = 0.0  # between the last two ranges of a link
        self._due = -math.inf
        self._discord, self._pairs = 0.0, 0  # m² between the robot's antennas, and from how many
        self._residuals: dict[str, tuple[float, Innovation]] = {}  # the last of each anchor

    def after(self, ranges: Sequence[Observation], t: float) -> RadioNoise:
        successor = self.clone()
        successor._hear(ranges, t)
        return successor

    def _hear(self, ranges: Sequence[Observation], t: float) -> None:
        self._last = last = dict(self._last)
        triples, gap = {}, 0.0
        for seen in ranges:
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
        self._first, self._count = min(self._first, t), self._count + len(ranges)
        self._gap = gap or self._gap
        if t >= self._due or len(self._bends) < _KEPT:
            # Pairs of ranges in quick succession hide that a radio is slow.
            slow = self._gap > _SLOW or t - self._first > _SLOW * max(self._count / 4, 1.0)
            found = self._estimate() or _UNKNOWN * (slow and len(self._bends) < _FEWEST)
            settled = len(self._bends) == _KEPT and 0.5 * found < self.stddev < 2.0 * found
            self.stddev += (_GAIN if settled else 1.0) * (found - self.stddev)
            self._due = t + _PERIOD
            if len(last) > _KEPT:  # a large site
                self._last = {k: v for k, v in last.items() if v[0].t > t - 10.0}

    def _estimate(self) -> float:
        kinds = (self._bends, self._misses) if self._gap > _SLOW else (self._bends,)
        bounds = [robust_stddev(kind) for kind in kinds if len(kind) >= _FEWEST]
        return max(min(*bounds, _LARGEST), math.sqrt(self._discord)) if bounds else 0.0

    def compared(self, found: Sequence[Innovation]) -> RadioNoise:
        """With the innovations of the last ranges."""
        if self._gap <= _SLOW:
            return self
        successor = self.clone()
        misses = (abs(one.value) for one in found)
        successor._misses = (*self._misses, *misses)[-_KEPT // 2 :]
        return successor

    @property
    def lasting(self) -> float:
        """What the position's variance keeps of the antennas' disagreement, which is not white."""
        return _LASTING_SHARE * self._discord

    def with_antennas(self, found: Sequence[Innovation], t: float) -> RadioNoise:
        """Two antennas' residuals to one anchor differ by noise, however wrong the position is."""
        successor = self.clone()
        successor._residuals = residuals = dict(self._residuals)
        for one in found:
            then, other = residuals.get(one.channel[1], (t, one))
            residuals[one.channel[1]] = (t, one)
            square = 0.5 * (one.residual - other.residual) ** 2
            if other.channel != one.channel and t - then < _PERIOD and square < _WILD**2:
                successor._pairs += 1
                gain = max(_DISCORD_GAIN, 1.0 / successor._pairs)
                successor._discord += gain * (square - successor._discord)
        return successor

    def widened(self, ranges: list[Observation], setting: float) -> list[Observation]:
        """With the noise that was learnt, if it is more than the setting."""
        if self.stddev <= _TOLERATED * setting:
            return ranges
        more = self.stddev**2 - setting**2
        return [replace(seen, variance=seen.variance + more, learnt=more) for seen in ranges]
