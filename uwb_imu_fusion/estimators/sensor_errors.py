"""Slow sensor errors as filter states: offsets of tags and anchors, multipath, wheel scale.

A state exists only while its radio is in view, so a large site costs no more than a small one.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from uwb_imu_fusion.estimators.inertial_model import SIZE
from uwb_imu_fusion.estimators.interface import Link
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings

Key = tuple[str, ...]

WHEEL_SCALE: Key = ("wheel scale",)
WHEEL_SCALE_STDDEV = 0.03
OFFSET_TIME = 3600.0  # s: offsets follow temperature and supply voltage


class Layout:
    """Which errors follow the inertial states in the state vector, and their priors."""

    def __init__(self, settings: Settings, links: Sequence[Link], wheels: bool = False) -> None:
        self.links = {link: row for row, link in enumerate(links)}
        self.wheels = wheels
        stddevs = {WHEEL_SCALE: WHEEL_SCALE_STDDEV} if wheels else {}
        for tag, anchor in links:
            stddevs["tag", tag] = settings.tag_offset_stddev
            stddevs["anchor", anchor] = settings.anchor_offset_stddev
        stddevs.update({("multipath", *link): settings.multipath_stddev for link in links})
        stddevs = {key: stddev for key, stddev in stddevs.items() if stddev > 0.0}

        self.index: dict[Key, int] = {key: SIZE + k for k, key in enumerate(stddevs)}
        self.size = SIZE + len(stddevs)
        self.variances = np.array([0.0] * SIZE + list(stddevs.values())) ** 2
        # One state a link, in the order of the links, or none.
        self.multipath = slice(self.size - len(links) * (settings.multipath_stddev > 0), self.size)
        self.range_rows = np.zeros((len(links), self.size))
        for row, (tag, anchor) in enumerate(links):
            keys = (("tag", tag), ("anchor", anchor), ("multipath", tag, anchor))
            self.range_rows[row, self._indices(keys)] = 1.0

    def _indices(self, keys: Iterable[Key]) -> list[int]:
        return [self.index[key] for key in keys if key in self.index]

    def carry_over(self, old: Layout) -> tuple[Array, Array]:
        """The matrix that maps an old state vector to this layout, and the newcomers' variances."""
        shared = [key for key in self.index if key in old.index]
        kept = [*range(SIZE), *self._indices(shared)]
        selection = np.zeros((self.size, old.size))
        selection[kept, [*range(SIZE), *old._indices(shared)]] = 1.0
        fresh = self.variances.copy()
        fresh[kept] = 0.0
        return selection, fresh
