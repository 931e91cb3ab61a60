"""The state vector: the navigation states, and then the states of some blocks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from uwb_imu_fusion.models.interface import Errors, Key, StateBlock
from uwb_imu_fusion.models.strapdown import SIZE
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.snapshot import Snapshot

L = TypeVar("L", bound="Layout")


class Layout(Snapshot):
    def __init__(self, blocks: Sequence[StateBlock], priors: Mapping[str, float]) -> None:
        """`priors` has variances of heavy-tailed blocks by name. The others get their widest."""
        self.index: dict[Key, int] = {}
        self.heavy_tailed: list[tuple[StateBlock, slice]] = []
        self.priors = dict(priors)
        table = [(0.0,) * 4] * SIZE
        for block in blocks:
            if block.stddev > 0.0:
                first, variance = len(table), block.stddev**2
                self.index.update({key: first + k for k, key in enumerate(block.keys)})
                if block.widest > block.stddev:
                    self.heavy_tailed.append((block, slice(first, first + len(block.keys))))
                    variance = max(priors.get(block.name, block.widest**2), variance)
                row = (variance, -1.0 / block.time, -1.0 / block.distance, block.walk**2)
                table += [row] * len(block.keys)
        self.size = len(table)
        columns = np.array(table).T.copy()
        self.variances, self._rates = columns[0], columns[1:3]
        self._walk = columns[3] if columns[3].any() else None

    def with_prior(self: L, name: str, states: slice, variance: float) -> L:
        twin = self.clone()
        twin.variances, twin.priors = self.variances.copy(), {**self.priors, name: variance}
        twin.variances[states] = variance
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
