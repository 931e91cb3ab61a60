"""The Rauch-Tung-Striebel smoother, over the trail that a filter leaves."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models.strapdown import SIZE, NavState
from uwb_imu_fusion.rotations import Array

_IN_MEMORY = 32 * 2**20  # bytes, beyond which the trail goes to a temporary file
_FIELDS = (3, 7, 10, 13, 16)  # where the parts of a flattened NavState end


class Stamp(NamedTuple):
    """The end of an epoch."""

    t: float
    excess_yaw_variance: float = 0.0  # beyond that in P
    turning_measured: bool = True
    unmodelled: Array | float = 0.0  # the position's covariance beyond P, which smoothing keeps


class _Move(NamedTuple):
    """One prediction: the means on both sides, and the old state's dependence on the new."""

    before: tuple[NavState, Array]
    after: tuple[NavState, Array]
    gain: Array
    remaining: Array  # the old state's covariance, were the new state known


class _Store:
    """Moves as bytes, since their two matrices would take over a gigabyte an hour."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, move: _Move) -> int:
        offset = self._file.seek(0, os.SEEK_END)
        means = [np.concatenate([*state, errors]) for state, errors in move[:2]]
        self._file.write(np.concatenate([move.gain.shape, *means, move.gain.ravel()]).tobytes())
        self._file.write(move.remaining.astype(np.float32).tobytes())  # which moves no mean
        return offset

    def get(self, offset: int) -> _Move:
        self._file.seek(offset)
        old, new = self._read(2, np.float64).astype(int).tolist()
        before, after = self._mean(old), self._mean(new)
        gain = self._read(old * new, np.float64).reshape(old, new)
        return _Move(before, after, gain, self._read(old * old, np.float32).reshape(old, old))

    def _mean(self, size: int) -> tuple[NavState, Array]:
        values = self._read(_FIELDS[-1] + size, np.float64)
        *parts, errors = np.split(values, _FIELDS)
        return NavState._make(tuple(part.tolist()) for part in parts), errors

    def _read(self, count: int, kind: type) -> Array:
        return np.frombuffer(self._file.read(count * np.dtype(kind).itemsize), kind)


@dataclass(frozen=True, slots=True)
class Trail:
    """A linked list of predictions, newest first, which hypotheses share up to where they part."""

    earlier: Trail | None = None
    move: int = 0  # in the store
    stamp: Stamp | None = None  # set if an epoch ended between this move and the next
    store: _Store = field(default_factory=_Store)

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
        move = _Move((old_state, old_errors), (state, errors), gain, old_P - gain @ cross.T)
        return Trail(self, self.store.put(move), None, self.store)

    def stamped(self, stamp: Stamp) -> Trail:
        return replace(self, stamp=stamp)


def smooth(
    trail: Trail, state: NavState, errors: Array, P: Array
) -> Iterator[tuple[Stamp, NavState, Array]]:
    """Each epoch's stamp, state and inertial covariance, from the last back to the first."""
    while True:
        if trail.stamp is not None:
            yield trail.stamp, state, P[:SIZE, :SIZE].copy()
        if trail.earlier is None:
            return
        move, trail = trail.store.get(trail.move), trail.earlier
        departure = errors - move.after[1]
        departure[:SIZE] = model.difference(state, move.after[0])
        correction = move.gain @ departure
        state = model.corrected(move.before[0], correction[:SIZE].tolist())
        errors = move.before[1] + correction
        P = move.remaining + move.gain @ P @ move.gain.T
