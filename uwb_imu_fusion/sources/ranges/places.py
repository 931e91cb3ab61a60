"""The ranges at the last places that the robot has passed: the evidence against an anchor."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from statistics import median

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import Epoch, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.models.tuning import LEAST_RIVAL_SHARE
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.sources.ranges import snapshots, swaps
from uwb_imu_fusion.sources.ranges.anchor_checks import LATEST, Place, check_anchors, swap_counts
from uwb_imu_fusion.sources.ranges.swaps import Pair
from uwb_imu_fusion.sources.report import Finding

_PERIOD = 1.0  # s
_SPACING = 0.5  # m by which some range must have changed
_KEPT = 24
_LEAST_MISFIT = 0.4  # m: real paths are off by up to this much, with nothing wrong
_MISFIT = 2.5  # standard deviations of a noisy radio
_FEWEST_PLACES = 2  # that make a swap a rival. An accusation needs more


def misfit_limit(noise: float) -> float:
    return max(_LEAST_MISFIT, _MISFIT * noise)


class Places(Snapshot):
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.visited: tuple[Place, ...] = ()
        self.accusation: Finding | None = None  # it stands until the ranges clear the anchors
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
        if t < self._due - snapshots.WINDOW:
            return self
        successor = self.clone()
        successor._innovations = [*self._innovations, *innovations]
        if t >= self._due:
            ranges = snapshots.within(recent, snapshots.WINDOW)
            # It takes one spare anchor to show a fault, and another to say whose it is.
            spare = snapshots.spare_anchors(self._settings, recent[-1], len(ranges))
            if self._is_new(ranges, misfit := misfit_limit(noise)) and spare > 0:
                successor._visit(ranges, estimate, misfit, spare)
            successor._innovations, successor._due = (), t + _PERIOD
        return successor

    def _is_new(self, ranges: Sequence[Observation], misfit: float) -> bool:
        if len(ranges) < 3 or not self.visited:
            return len(ranges) >= 3
        before = {seen.link[1]: seen.range for seen in self.visited[-1].ranges}
        changes = sorted(abs(s.range - before.get(s.link[1], math.inf)) for s in ranges)
        return changes[-2] >= max(_SPACING, misfit) / 2  # one may be an outlier

    def _visit(
        self, ranges: Sequence[Observation], now: Estimate | None, misfit: float, spare: int
    ) -> None:
        settings, residuals = self._settings, _medians(self._innovations) if now else {}
        place = Place(ranges, now.position if now else None, residuals, spare, False, ())
        # An obstacle never shortens a range, and a lying IMU or wheel leaves them in agreement.
        short = min(residuals.values(), default=-math.inf) < -misfit
        suspect = short and (now is None or len(place.misfits(misfit)) >= 2)
        fitting = (
            swaps.fitting_places(settings, ranges, misfit) if suspect or self._suspects else {}
        )
        if suspect and swaps.UNSWAPPED not in fitting:
            place = place._replace(contradictory=True, swaps=list(fitting))
        self.visited = (*self.visited, place)[-_KEPT:]
        all_fit = not any(p.position is None or p.misfits(misfit) for p in self.visited[-LATEST:])
        found = None if all_fit else check_anchors(settings, self.visited, misfit)
        self.accusation = found or (None if all_fit else self.accusation)

        if place.swaps:
            counts = swap_counts(self.visited)
            self._suspects = [
                p for p in place.swaps if counts[p] >= _FEWEST_PLACES
            ] or self._suspects
        elif all_fit:
            self._suspects = ()
        rivals = [fitting[pair] for pair in self._suspects if pair in fitting]
        distances = [math.dist(at[:2], now.position[:2]) for at in rivals if now]
        # It fades, since the two tracks part again after they have crossed.
        newest = LEAST_RIVAL_SHARE * max(distances, default=0.0) ** 2
        self.rival_variance = max(newest, 0.5 * self.rival_variance) if self._suspects else 0.0


def _medians(innovations: Iterable[Innovation]) -> dict[str, float]:
    grouped: dict[str, list[float]] = {}
    for one in innovations:
        grouped.setdefault(one.channel[1], []).append(one.residual)
    return {name: median(own) for name, own in grouped.items()}
