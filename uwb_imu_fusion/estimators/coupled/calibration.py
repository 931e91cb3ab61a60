"""Takes what a filter has learnt of its sensors out of it, and gives it to another."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from uwb_imu_fusion.estimators.coupled.kalman import Belief
from uwb_imu_fusion.models.layout import Key, Layout, StateBlock
from uwb_imu_fusion.models.memory import Calibration

_LEARNT = 0.8  # of the prior's variance: with more than this left, the data have shown nothing
_AGEING = 0.5  # of the usual standard deviation, by which an error may have changed since


def learnt(belief: Belief, layout: Layout) -> Calibration:
    return {
        key: (belief.errors.item(state), math.sqrt(variance))
        for _, key, state in _lasting(layout)
        if 0.0 < (variance := belief.P.item(state, state)) < _LEARNT * layout.variances[state]
    }


def restore(belief: Belief, layout: Layout, old: Layout, known: Calibration) -> None:
    """Each state that `old` lacks gets its known value as a measurement.

    So the heavy-tailed priors weigh it like any other evidence, and new data can overrule it.
    """
    for block, key, state in _lasting(layout) if known else ():
        if key in known and key not in old.index:
            value, stddev = known[key]
            S = belief.P.item(state, state) + stddev**2 + (_AGEING * block.stddev) ** 2
            belief.update(value - belief.errors[[state]], belief.P[[state]], np.array([[1.0 / S]]))


def _lasting(layout: Layout) -> Iterator[tuple[StateBlock, Key, int]]:
    for block in (block for owned in layout.blocks.values() for block in owned if block.lasts):
        yield from ((block, key, layout.index[key]) for key in block.keys if key in layout.index)
