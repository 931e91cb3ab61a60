"""Position fixes before the filter: stale ones are taken out, and their noise is learnt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.monitoring import stale
from uwb_imu_fusion.localizer.tracking.radio_noise import robust_stddev, second_difference
from uwb_imu_fusion.models.epoch import Epoch, PositionReading
from uwb_imu_fusion.snapshot import Snapshot

_KEPT, _FEWEST = 400, 6  # second differences
_MOST_PER_EPOCH = 2  # more say nothing new, since their errors are not white


class PositionFixes(Snapshot):
    def __init__(self) -> None:
        self.noise = 0.0  # m, along each level axis
        self.stale_since = math.inf
        self._last: Sequence[PositionReading] = ()  # the last two that differed
        self._bends: tuple[float, ...] = ()
        self._held: stale.Held | None = None

    def prepared(self, epoch: Epoch, last: Estimate | None) -> PositionFixes:
        """Change the epoch's fixes. Returns the successor."""
        successor = self.clone()
        fixes = [fix for fix in epoch.positions if successor._is_usable(fix, epoch, last)]
        variance = successor.noise**2
        epoch.positions = [
            replace(fix, variance=max(fix.variance, variance)) for fix in fixes[-_MOST_PER_EPOCH:]
        ]
        return successor

    def _is_usable(self, fix: PositionReading, epoch: Epoch, last: Estimate | None) -> bool:
        if self._last and fix.position[:2] == self._last[-1].position[:2]:
            self._held = held = stale.followed(self._held, self._last[-1].t, epoch, last)
            self.stale_since = held.since if held.moved else math.inf
            return not held.moved
        self._held, self.stale_since = None, math.inf
        three = (*self._last[-2:], fix)
        self._last = three[-2:]
        if len(three) == 3:
            times = [one.t for one in three]
            axes = zip(*(one.position[:2] for one in three), strict=True)
            bends = (second_difference(*times, *values) for values in axes)
            self._bends = (*self._bends, *bends)[-_KEPT:]
        if len(self._bends) >= _FEWEST:
            self.noise = robust_stddev(self._bends)
        return True
