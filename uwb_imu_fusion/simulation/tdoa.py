"""Time differences of arrival, from simulated ranges."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

from uwb_imu_fusion.samples import DifferenceRound, RangeRound, Sample, TimeDifference


def as_differences(samples: Iterable[Sample], in_a_ring: bool = False) -> list[Sample]:
    """Each round's ranges less its first, or `in_a_ring` each less the one before.

    So each arrival has a range's errors, and differences that share an anchor share those.
    """
    found: list[Sample] = []
    for sample in samples:
        if not isinstance(sample, RangeRound):
            found.append(sample)
        elif len(ranges := sample.ranges) > 1:
            pairs = pairwise(ranges) if in_a_ring else ((ranges[0], one) for one in ranges[1:])
            own = (TimeDifference(b.anchor, a.anchor, b.range - a.range) for a, b in pairs)
            found.append(DifferenceRound(sample.t, tuple(own), sample.tag))
    return found
