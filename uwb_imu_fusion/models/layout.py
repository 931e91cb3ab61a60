"""The state vector: the navigation states, and then the sensors' errors in blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from uwb_imu_fusion.models.strapdown import SIZE
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.snapshot import Snapshot

Key = tuple[str, ...]  # names one sensor error, beginning with the name of its block
Errors = Mapping[Key, float]


class StateBlock(NamedTuple):
    """Sensor errors with one prior, which are constant unless they are given a way to change."""

    keys: Sequence[Key]
    stddev: float  # at the start. 0 leaves the block out
    time: float = math.inf  # s of correlation, for a Gauss-Markov process
    distance: float = math.inf  # m of correlation, likewise
    walk: float = 0.0  # per √s, for a random walk
    widest: float = 0.0  # the standard deviation among uncalibrated sensors, for a heavy tail
    first: float = 0.0  # the one that such a block begins with, if not the widest
    needs_motion: bool = False  # as a latency does, so it keeps that one until the robot has moved
    lasts: bool = False  # it is a calibration, which holds after a reboot too
    is_kept: bool = False  # it belongs to the site, so a fault of its sensor does not reset it

    @property
    def name(self) -> str:
        return self.keys[0][0]


class Layout(Snapshot):
    def __init__(
        self, blocks: Mapping[str, Sequence[StateBlock]], priors: Mapping[str, float]
    ) -> None:
        """`blocks` is by owner. `priors` has the variances of heavy-tailed ones, by name."""
        self.blocks, self.priors = blocks, dict(priors)
        self.index: dict[Key, int] = {}
        self.slices: dict[str, slice] = {}  # by the name of a block
        self.heavy_tailed: list[StateBlock] = []
        table = [(0.0,) * 4] * SIZE
        for block in (block for owned in blocks.values() for block in owned):
            if block.stddev > 0.0 and block.name not in self.slices:
                first, variance = len(table), block.stddev**2
                self.index.update({key: first + k for k, key in enumerate(block.keys)})
                self.slices[block.name] = slice(first, first + len(block.keys))
                if block.widest > block.stddev:
                    self.heavy_tailed.append(block)
                    assumed = priors.get(block.name, (block.first or block.widest) ** 2)
                    variance = max(assumed, variance)
                row = (variance, -1.0 / block.time, -1.0 / block.distance, block.walk**2)
                table += [row] * len(block.keys)
        self.size = len(table)
        columns = np.array(table).T.copy()
        self.variances, self._rates = columns[0], columns[1:3]
        self._walk = columns[3] if columns[3].any() else None
        self._sums: dict[object, tuple[dict[Any, int], Array]] = {}  # a cache

    def with_prior(self, name: str, variance: float) -> Layout:
        twin = self.clone()
        twin.variances, twin.priors = self.variances.copy(), {**self.priors, name: variance}
        twin.variances[self.slices[name]] = variance
        return twin

    def evolve(self, dt: float, speed: float) -> tuple[Array, Array]:
        """The factor by which each error decays in `dt`, and the variance that it gains."""
        decays = np.exp(np.dot((dt, speed * dt), self._rates))
        gained = self.variances - self.variances * decays * decays
        return decays, gained if self._walk is None else gained + self._walk * dt

    def values(self, blocks: Sequence[StateBlock], errors: Array) -> Errors:
        """The estimates of these blocks' states, by name."""
        index = self.index
        return {key: errors.item(index[key]) for b in blocks for key in b.keys if key in index}

    def sums(self, keys_of: Callable[[Any], Iterable[Key]], channels: Sequence[Any]) -> Array:
        """For each channel, the row that adds up its errors."""
        rows, table = self._sums.get(keys_of) or ({}, np.zeros((0, self.size)))
        try:
            return table.take([rows[channel] for channel in channels], axis=0)
        except KeyError as missing:
            row = np.zeros(self.size)
            row[self.indices(keys_of(missing.args[0]))] = 1.0
            self._sums[keys_of] = ({**rows, missing.args[0]: len(rows)}, np.vstack([table, row]))
            return self.sums(keys_of, channels)

    def carry_over(self, old: Layout) -> tuple[Array, Array]:
        """The matrix that maps an old state vector to this layout, and the newcomers' variances."""
        shared = [key for key in self.index if key in old.index]
        kept = [*range(SIZE), *self.indices(shared)]
        selection = np.zeros((self.size, old.size))
        selection[kept, [*range(SIZE), *old.indices(shared)]] = 1.0
        fresh = self.variances.copy()
        fresh[kept] = 0.0
        return selection, fresh

    def indices(self, keys: Iterable[Key]) -> list[int]:
        return [self.index[key] for key in keys if key in self.index]

    def states_of(self, owner: str) -> list[int]:
        """Those that a fault of this sensor puts in doubt."""
        blocks = (block for block in self.blocks.get(owner, ()) if not block.is_kept)
        return self.indices(key for block in blocks for key in block.keys)
