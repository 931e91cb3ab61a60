"""The Rauch-Tung-Striebel smoother, over the trail that a filter leaves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models.strapdown import SIZE, NavState
from uwb_imu_fusion.rotations import Array


class Stamp(NamedTuple):
    """The end of an epoch."""

    t: float
    excess_yaw_variance: float = 0.0  # beyond that in P
    has_imu: bool = True


@dataclass(frozen=True, slots=True)
class _Move:
    """One prediction: the means on both sides, and the old state's dependence on the new."""

    before: tuple[NavState, Array]
    after: tuple[NavState, Array]
    gain: Array
    remaining: Array  # the old state's covariance, were the new state known


@dataclass(frozen=True, slots=True)
class Trail:
    """A linked list of predictions, newest first, which hypotheses share up to where they part."""

    earlier: Trail | None = None
    move: _Move | None = None
    stamp: Stamp | None = None  # set if an epoch ended between this move and the next

    def moved(
        self,
        old_state: NavState,
        old_errors: Array,
        old_P: Array,
        cross: Array,
        state: NavState,
        errors: Array,
        P: Array,
    ) -> Trail:
        gain = np.linalg.solve(P, cross.T).T
        remaining = old_P - gain @ cross.T
        return Trail(self, _Move((old_state, old_errors), (state, errors), gain, remaining))

    def stamped(self, stamp: Stamp) -> Trail:
        return replace(self, stamp=stamp)


def smooth(
    trail: Trail, state: NavState, errors: Array, P: Array
) -> Iterator[tuple[Stamp, NavState, Array]]:
    """Each epoch's stamp, state and inertial covariance, from the last back to the first."""
    while True:
        if trail.stamp is not None:
            yield trail.stamp, state, P[:SIZE, :SIZE].copy()
        if trail.move is None or trail.earlier is None:
            return
        move, trail = trail.move, trail.earlier
        departure = errors - move.after[1]
        departure[:SIZE] = model.difference(state, move.after[0])
        correction = move.gain @ departure
        state = model.corrected(move.before[0], correction[:SIZE].tolist())
        errors = move.before[1] + correction
        P = move.remaining + move.gain @ P @ move.gain.T
