"""Faults, as functions from samples to samples, for simulated and real recordings alike.

`start` is a stamp, not a time since the first sample. The input is never changed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.samples import ImuSample, Range, RangeRound, Sample, Vector


def range_outliers(
    samples: Sequence[Sample], share: float = 0.1, stddev: float = 10.0, seed: int = 0
) -> list[Sample]:
    """Add a large error to a share of the ranges.

    One that would turn negative is mirrored, so that no plausibility check removes it for free.
    """
    rng = np.random.default_rng(seed)

    def disturb(_: float, item: Range) -> Range:
        if rng.random() >= share:
            return item
        return replace(item, range=abs(item.range + rng.normal(0.0, stddev)))

    return map_ranges(samples, disturb)


def long_anchor(
    samples: Sequence[Sample], anchor: str, start: float, duration: float, excess: float = 1.0
) -> list[Sample]:
    """One anchor reads long for a while, as behind an obstacle."""
    wanted = canonical_id(anchor)

    def lengthen(t: float, item: Range) -> Range:
        if start <= t < start + duration and canonical_id(item.anchor) == wanted:
            return replace(item, range=item.range + excess)
        return item

    return map_ranges(samples, lengthen)


def blackout(samples: Sequence[Sample], start: float, duration: float) -> list[Sample]:
    """No ranges for a while."""
    return _without(samples, RangeRound, start, duration)


def imu_gap(samples: Sequence[Sample], start: float, duration: float) -> list[Sample]:
    """No IMU samples for a while."""
    return _without(samples, ImuSample, start, duration)


def accel_spike(
    samples: Sequence[Sample], start: float, spike: Vector = (300.0, 0.0, 0.0)
) -> list[Sample]:
    """A knock, added to the first IMU sample from `start` on."""
    result = list(samples)
    for index, sample in enumerate(result):
        if isinstance(sample, ImuSample) and sample.t >= start:
            x, y, z = sample.accel
            result[index] = replace(sample, accel=(x + spike[0], y + spike[1], z + spike[2]))
            return result
    raise ValueError(f"There is no IMU sample from t = {start} on.")


def late_ranges(
    samples: Sequence[Sample], max_delay: float = 0.2, min_delay: float = 0.0, seed: int = 0
) -> list[Sample]:
    """The order of arrival when each round is delayed at random. Stamps stay as they are."""
    rng = np.random.default_rng(seed)

    def arrival(sample: Sample) -> float:
        late = isinstance(sample, RangeRound)
        return sample.t + rng.uniform(min_delay, max_delay) if late else sample.t

    return sorted(samples, key=arrival)


def map_ranges(samples: Sequence[Sample], change: Callable[[float, Range], Range]) -> list[Sample]:
    """Replace each range by `change(stamp, range)`."""
    return [
        replace(sample, ranges=tuple(change(sample.t, item) for item in sample.ranges))
        if isinstance(sample, RangeRound)
        else sample
        for sample in samples
    ]


def _without(samples: Sequence[Sample], kind: type, start: float, duration: float) -> list[Sample]:
    return [s for s in samples if not (isinstance(s, kind) and start <= s.t < start + duration)]
