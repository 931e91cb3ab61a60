"""Samples from the order of their arrival into the order of their stamps."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator

from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.samples import RangeRound, Sample
from uwb_imu_fusion.sources.ranges.forms import rounds_by_tag

WINDOW = 0.25  # s
_MOST_HELD = 10_000  # a clock that stands still must not fill the memory


def in_stamp_order(samples: Iterable[Sample]) -> Iterator[Sample]:
    """The order that a CSV folder would give, so that a recorder's jitter changes no track.

    A sample that is later than the window stays late, and a jump back in time stays a jump, so
    the localizer meets those faults as it would have on the robot.
    """
    rounds: list[RangeRound] = []
    for sample in _sorted(samples):
        joins = isinstance(sample, RangeRound) and len(rounds) < _MOST_HELD
        if rounds and not (joins and sample.t == rounds[0].t):
            yield from _joined(rounds)
            rounds = []
        if isinstance(sample, RangeRound):
            rounds.append(sample)
        else:
            yield sample
    yield from _joined(rounds)


def _sorted(samples: Iterable[Sample]) -> Iterator[Sample]:
    held: list[tuple[float, int, int, Sample]] = []
    ranks = {kind: rank for rank, kind in enumerate(sensors.by_sample())}
    newest = -math.inf
    for arrival, sample in enumerate(samples):
        if sample.t < newest - WINDOW:
            yield from (entry[-1] for entry in sorted(held))
            held, newest = [], -math.inf
        newest = max(newest, sample.t)
        heapq.heappush(held, (sample.t, ranks[type(sample)], arrival, sample))
        while held[0][0] < newest - WINDOW or len(held) > _MOST_HELD:
            yield heapq.heappop(held)[-1]
    yield from (entry[-1] for entry in sorted(held))


def _joined(rounds: list[RangeRound]) -> Iterable[RangeRound]:
    if len(rounds) < 2:
        return rounds
    tags = [one.tag for one in rounds for _ in one.ranges]
    return rounds_by_tag(rounds[0].t, tags, [r for one in rounds for r in one.ranges])
