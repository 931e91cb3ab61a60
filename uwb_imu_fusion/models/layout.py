"""The state vector: the navigation states, and then the states of some blocks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from uwb_imu_fusion.models.interface import Errors, Key, StateBlock
from uwb_imu_fusion.models.strapdown import SIZE
from uwb_imu_fusion.rotations import Array


class Layout:
    def __init__(self, blocks: Sequence[StateBlock]) -> None:
        owners = {key: block for block in blocks if block.stddev > 0.0 for key in block.keys}
        self.index = {key: SIZE + k for k, key in enumerate(owners)}
        self.size = SIZE + len(owners)
        table = [
            (b.stddev**2, -1.0 / b.time, -1.0 / b.distance, b.walk**2) for b in owners.values()
        ]
        columns = np.array([(0.0,) * 4] * SIZE + table).T.copy()
        self.variances, self._per_second, self._per_metre, self._walk = columns

    def evolve(self, dt: float, speed: float) -> tuple[Array, Array]:
        """The factor by which each error decays in `dt`, and the variance that it gains."""
        decays = np.exp((self._per_second + self._per_metre * speed) * dt)
        return decays, self.variances * (1.0 - decays * decays) + self._walk * dt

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
