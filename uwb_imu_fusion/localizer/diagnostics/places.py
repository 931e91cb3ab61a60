"""The ranges at the last places that the robot has passed: the evidence against an anchor."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.models.epoch import RANGE, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.samples import Vector

_PERIOD = 1.0  # s
_SPACING = 0.5  # m by which some range must have changed
_KEPT = 24
_LEAST_MISFIT = 0.4  # m: real paths are off by up to this much, with nothing wrong
_MISFIT = 2.5  # standard deviations of a noisy radio


class Place(NamedTuple):
    ranges: Sequence[Observation]  # one an anchor
    position: Vector | None  # None without a track
    residuals: dict[str, float]  # by anchor


def misfit_limit(tracker: Tracker) -> float:
    return max(_LEAST_MISFIT, _MISFIT * tracker.noise.stddev)


def median_residuals(innovations: Iterable[Innovation]) -> dict[str, float]:
    grouped: dict[str, list[float]] = {}
    for one in innovations:
        if one.source == RANGE:
            grouped.setdefault(one.channel[1], []).append(one.residual)
    return {name: median(own) for name, own in grouped.items()}


class Places:
    def __init__(self) -> None:
        self.visited: deque[Place] = deque(maxlen=_KEPT)
        self.count = 0
        self._due = -math.inf

    def note(self, tracker: Tracker, latest: Iterable[Sequence[Innovation]]) -> None:
        """`latest` has the innovations of the last few epochs."""
        if tracker.t < self._due:
            return
        self._due = tracker.t + _PERIOD
        ranges = acquisition.latest_ranges(tracker.recent, tracker.t - acquisition.WINDOW)
        if len(ranges) < 3:
            return
        if self.visited:
            before = {seen.link[1]: seen.range for seen in self.visited[-1].ranges}
            changes = sorted(abs(s.range - before.get(s.link[1], math.inf)) for s in ranges)
            if changes[-2] < max(_SPACING, misfit_limit(tracker)) / 2:  # one may be an outlier
                return
        estimate = tracker.present()
        residuals = median_residuals(one for epoch in latest for one in epoch) if estimate else {}
        self.visited.append(Place(ranges, estimate.position if estimate else None, residuals))
        self.count += 1


def span(places: Sequence[Place]) -> float:
    """The largest distance between them, at least, from their ranges alone."""
    by_anchor: dict[str, list[float]] = {}
    for place in places:
        for seen in place.ranges:
            by_anchor.setdefault(seen.link[1], []).append(seen.range)
    return sorted([0.0, 0.0, *(float(np.ptp(own)) for own in by_anchor.values())])[-2]
