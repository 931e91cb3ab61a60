"""Seeded random processes."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.rotations import Array


@dataclass(frozen=True)
class Noise:
    """A tree of named random streams.

    Each effect draws from its own, so that a longer run, another sensor or one more effect
    leaves all the other draws as they were.
    """

    path: tuple[int, ...]

    def __getitem__(self, name: str) -> Noise:
        return Noise((*self.path, zlib.crc32(name.encode())))

    def white(self, stddev: float, *shape: int) -> Array:
        if not stddev:
            return np.zeros(shape)
        return np.random.default_rng(self.path).normal(0.0, stddev, shape)

    def chance(self, probability: float, count: int) -> Array:
        if not probability:
            return np.zeros(count, dtype=bool)
        return np.random.default_rng(self.path).random(count) < probability

    def walk(self, density: float, step: float, *shape: int) -> Array:
        """A random walk from zero, whose standard deviation grows as density times root time."""
        steps = self.white(density * math.sqrt(step), *shape)
        steps[0] = 0.0
        return np.cumsum(steps, axis=0)

    def gauss_markov(self, stddev: float, time_constant: float, step: float, count: int) -> Array:
        """A first-order process, stationary from its first value."""
        values = self.white(stddev, count)
        decay = math.exp(-step / time_constant)
        values[1:] *= math.sqrt(1.0 - decay**2)
        # The recursion as a prefix scan, which spares every test the import of scipy.signal.
        lag = 1
        while lag < count and decay**lag > 1e-18:
            values[lag:] += decay**lag * values[:-lag]
            lag *= 2
        return values

    def episodes(self, share: float, mean_time: float, mean_size: float, t: Array) -> Array:
        """Zero, but for episodes that fill `share` of the time, each of one positive size."""
        sizes = np.zeros(len(t))
        if not share:
            return sizes
        rng = np.random.default_rng(self.path)
        active, start = rng.random() < share, 0.0
        while start <= t[-1]:
            end = start + rng.exponential(mean_time if active else mean_time * (1 / share - 1))
            if active:
                sizes[slice(*np.searchsorted(t, [start, end]))] = rng.exponential(mean_size)
            active, start = not active, end
        return sizes


def ticks(duration: float, rate: float, phase: float = 0.0) -> Array:
    """Sample times from `phase` periods after zero up to `duration`; at least one."""
    return (np.arange(max(math.floor(duration * rate - phase + 1e-9), 0) + 1) + phase) / rate
