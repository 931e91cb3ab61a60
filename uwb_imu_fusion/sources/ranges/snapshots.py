"""One range for each anchor, from the last moments."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from uwb_imu_fusion.models.epoch import Epoch, Observation
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.interface import sources_of

WINDOW = 0.35  # s of ranges that count as simultaneous
MOST_ANCHORS = 24  # the nearest of those in view are used


def latest_ranges(rounds: Iterable[Sequence[Observation]]) -> list[Observation]:
    """The median of each anchor's last three, so that a lone outlier drops out. Newest first."""
    by_anchor: dict[str, list[Observation]] = {}
    for ranges in rounds:
        for observation in reversed(ranges):
            by_anchor.setdefault(observation.link[1], []).append(observation)
    medians = []
    for seen in by_anchor.values():
        last = sorted(seen[:3], key=lambda observation: observation.range)
        medians.append(last[1] if len(last) == 3 else seen[0])
    return sorted(medians, key=lambda observation: observation.range)[:MOST_ANCHORS]


def _rounds(epochs: Sequence[Epoch], span: float) -> list[Sequence[Observation]]:
    return [epoch.ranges for epoch in reversed(epochs) if epoch.t >= epochs[-1].t - span]


def within(epochs: Sequence[Epoch], span: float = math.inf) -> list[Observation]:
    return latest_ranges(_rounds(epochs, span))


def of_best_tag(epochs: Sequence[Epoch]) -> list[Observation]:
    """Those of one antenna if that is enough, since without a heading no other has a place."""
    rounds = _rounds(epochs, WINDOW)
    everything, tags = latest_ranges(rounds), {seen.link[0] for own in rounds for seen in own}
    by_tag = ([[s for s in own if s.link[0] == tag] for own in rounds] for tag in sorted(tags))
    best = max(map(latest_ranges, by_tag), key=len, default=[])
    return best if len(best) >= min(len(everything), 5) else everything


def slow_ranges(epochs: Sequence[Epoch], longest: float = math.inf) -> list[Observation]:
    """The ranges of the shortest last stretch that has four anchors, or all that were heard."""
    wanted, span = min(len(within(epochs, longest)), 4), min(longest, 1.0)
    while len(observations := within(epochs, span)) < wanted:
        span = min(2.0 * span, longest)
    return observations


def spare_anchors(settings: Settings, epoch: Epoch, count: int) -> int:
    """How many of them are checks on the others. With measured motion, each is."""
    driven = any(source.drives and source.readings for source in sources_of(epoch).values())
    return count if driven else spare(settings, count)


def spare(settings: Settings, count: int) -> int:
    """How many of so many anchors a position does not need."""
    return count - (2 if settings.planar else 3)
