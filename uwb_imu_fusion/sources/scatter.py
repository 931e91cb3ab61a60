"""What a series of readings shows by itself, whatever a filter does: its noise, and rest."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Collection, Sequence
from statistics import fmean, median

from uwb_imu_fusion.models.epoch import Epoch

_PER_MEDIAN = 1.483  # standard deviations in the median of a Gaussian's absolute value
_SHORTEST_WATCH = 1.5  # s of quiet, before such a series is asked
LONGEST_WATCH = 4.0  # s
_RESTING_RATE = 0.01  # m/s, on average over the series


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


def are_steady(
    series: Collection[Sequence[tuple[float, float]]],
    quiet: Sequence[Epoch],
    noise: float,
    was: bool,
) -> bool | None:
    """Whether lengths over time show rest during these epochs. None if they are too few."""
    if quiet[-1].t - quiet[0].t < _SHORTEST_WATCH:
        return False
    rates = [_rate(points) for points in series if len(points) >= 6]
    if len(rates) < 3 or quiet[-1].t - max(points[-1][0] for points in series) > 0.5:
        return None
    # What noise alone gives for that mean, which a slow radio cannot bring below the usual limit.
    chance = 1.2 * noise * math.sqrt(len(series) / sum(map(len, series)))
    return fmean(rates) < min(max(_RESTING_RATE, chance), 2.0 * _RESTING_RATE) * (1.0 + 0.5 * was)


def is_steady_point(
    points: Sequence[tuple[float, complex]], quiet: Sequence[Epoch], noise: float, was: bool
) -> bool | None:
    """Likewise for a point in the plane, seen along three directions."""
    ways = (1.0, 1j, (1.0 + 1j) / math.sqrt(2.0))
    return are_steady([[(t, (z / way).real) for t, z in points] for way in ways], quiet, noise, was)


def _rate(points: Sequence[tuple[float, float]]) -> float:
    """How fast a length changes, from the medians of its two halves."""
    times, lengths = zip(*points, strict=True)
    half = len(points) // 2
    change = median(lengths[half:]) - median(lengths[:half])
    return float(abs(change) / (median(times[half:]) - median(times[:half])))
