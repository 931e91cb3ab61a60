"""The ranges at the last places that the robot has passed: the evidence against an anchor."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.monitoring import swaps
from uwb_imu_fusion.localizer.monitoring.swaps import Pair
from uwb_imu_fusion.models.epoch import RANGE, Epoch, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.models.tuning import LEAST_RIVAL_SHARE
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot

LATEST = 6  # places that are asked
_PERIOD = 1.0  # s
_SPACING = 0.5  # m by which some range must have changed
_KEPT = 24
_LEAST_MISFIT = 0.4  # m: real paths are off by up to this much, with nothing wrong
_MISFIT = 2.5  # standard deviations of a noisy radio
_FEWEST_CURES = 2  # that make a swap a rival. An accusation needs more


class Place(NamedTuple):
    ranges: Sequence[Observation]  # one an anchor
    position: Vector | None  # None without a track
    residuals: dict[str, float]  # by anchor
    contradictory: bool  # no position fits all its ranges, and no obstacle explains that
    cures: Sequence[Pair]  # the swaps after which one does

    def misfits(self, misfit: float) -> list[str]:
        return [name for name, residual in self.residuals.items() if abs(residual) > misfit]


def misfit_limit(noise: float) -> float:
    return max(_LEAST_MISFIT, _MISFIT * noise)


class Places(Snapshot):
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.visited: tuple[Place, ...] = ()
        self.count = 0
        self.rival_variance = 0.0  # of the position, should two anchors be swapped
        self._suspects: Sequence[Pair] = ()
        self._innovations: Sequence[Innovation] = ()
        self._due = -math.inf

    def after(
        self,
        recent: Sequence[Epoch],
        estimate: Estimate | None,
        innovations: Sequence[Innovation],
        noise: float,
    ) -> Places:
        """With the last of the recent epochs, and the leader's verdict on it."""
        t = recent[-1].t
        if t < self._due - acquisition.WINDOW:
            return self
        successor = self.clone()
        successor._innovations = [*self._innovations, *innovations]
        if t >= self._due:
            ranges = acquisition.latest_ranges(recent, t - acquisition.WINDOW)
            if self._is_new(ranges, misfit := misfit_limit(noise)):
                successor._visit(ranges, estimate, misfit)
            successor._innovations, successor._due = (), t + _PERIOD
        return successor

    def all_fit(self, misfit: float) -> bool:
        return not any(p.position is None or p.misfits(misfit) for p in self.visited[-LATEST:])

    def cure_counts(self) -> Counter[Pair]:
        return Counter(pair for place in self.visited[-LATEST:] for pair in place.cures)

    def _is_new(self, ranges: Sequence[Observation], misfit: float) -> bool:
        if len(ranges) < 3 or not self.visited:
            return len(ranges) >= 3
        before = {seen.link[1]: seen.range for seen in self.visited[-1].ranges}
        changes = sorted(abs(s.range - before.get(s.link[1], math.inf)) for s in ranges)
        return changes[-2] >= max(_SPACING, misfit) / 2  # one may be an outlier

    def _visit(self, ranges: Sequence[Observation], now: Estimate | None, misfit: float) -> None:
        settings, residuals = self._settings, _medians(self._innovations) if now else {}
        place = Place(ranges, now.position if now else None, residuals, False, ())
        # An obstacle never shortens a range, and a lying IMU or wheel leaves them in agreement.
        short = min(residuals.values(), default=-math.inf) < -misfit
        suspect = short and (now is None or len(place.misfits(misfit)) >= 2)
        if suspect and swaps.fitting_position(settings, ranges, misfit) is None:
            cures = swaps.curing_swaps(settings, ranges, misfit)
            place = place._replace(contradictory=True, cures=cures)
        self.visited, self.count = (*self.visited, place)[-_KEPT:], self.count + 1

        if place.cures:
            counts = self.cure_counts()
            self._suspects = [
                p for p in place.cures if counts[p] >= _FEWEST_CURES
            ] or self._suspects
        elif self._suspects and self.all_fit(misfit):
            self._suspects = ()
        rivals = [swaps.fitting_position(settings, ranges, misfit, pair) for pair in self._suspects]
        distances = [math.dist(at[:2], now.position[:2]) for at in rivals if at and now]
        # It fades, since the two tracks part again after they have crossed.
        newest = LEAST_RIVAL_SHARE * max(distances, default=0.0) ** 2
        self.rival_variance = max(newest, 0.5 * self.rival_variance) if self._suspects else 0.0


def _medians(innovations: Iterable[Innovation]) -> dict[str, float]:
    grouped: dict[str, list[float]] = {}
    for one in innovations:
        if one.source == RANGE:
            grouped.setdefault(one.channel[1], []).append(one.residual)
    return {name: median(own) for name, own in grouped.items()}


def span(places: Sequence[Place]) -> float:
    """The largest distance between them, at least, from their ranges alone."""
    by_anchor: dict[str, list[float]] = {}
    for place in places:
        for seen in place.ranges:
            by_anchor.setdefault(seen.link[1], []).append(seen.range)
    return sorted([0.0, 0.0, *(float(np.ptp(own)) for own in by_anchor.values())])[-2]
