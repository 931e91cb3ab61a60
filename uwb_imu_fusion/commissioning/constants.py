"""The unknowns that do not change during a drive, and what is known of them beforehand."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.commissioning.solver import Factors
from uwb_imu_fusion.rotations import Array

UNKNOWN = 1e3  # a standard deviation that says nothing
_KNEE = 2.0  # priors have heavy tails, since any sensor may be far off


class Constants:
    """Hands out places in one vector, and keeps the prior of each."""

    def __init__(self) -> None:
        self.mean, self.stddev = np.zeros(0), np.zeros(0)

    def __len__(self) -> int:
        return len(self.mean)

    def add(self, stddev: Array | float, mean: Array | float = 0.0) -> Array:
        """The new constants' indices, in the shape of the arguments."""
        means, stddevs = np.broadcast_arrays(mean, stddev)
        indices = len(self) + np.arange(means.size).reshape(means.shape)
        self.mean, self.stddev = np.append(self.mean, means), np.append(self.stddev, stddevs)
        return np.asarray(indices)

    def expect(self, indices: Array, mean: Array, stddev: float) -> None:
        self.mean[indices], self.stddev[indices] = mean, stddev

    def priors(self, values: Array) -> Factors:
        entries = [(np.arange(len(self)), 1.0 / self.stddev)]
        return Factors((values - self.mean) / self.stddev, (), entries, _KNEE)
