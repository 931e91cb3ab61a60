"""Tests a source's innovations over the last seconds for a lasting bias, and says whose it is.

A sound filter's innovations are white. If another sensor pushes it off, they all lean the way of
one shift in position. If an anchor is at fault, only its own lean. Each is a chi-square test along
its signature, as in the detection and identification of GNSS faults (Baarda's w-test).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimators.interface import BiasTest
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.rotations import Array


class BiasSums(NamedTuple):
    """Fading sums, for each state, of Hᵀ S⁻¹ y and of its covariance."""

    t: float
    scores: Array
    covariance: Array

    @classmethod
    def begun(cls, t: float, size: int) -> BiasSums:
        return cls(t, np.zeros(size), np.zeros((size, size)))

    def added(self, t: float, H: Array, S_inverse: Array, innovation: Array) -> BiasSums:
        weighted = S_inverse.dot(H)
        fading = math.exp((self.t - t) / tuning.BIAS_TEST_TIME)
        return BiasSums(
            t,
            self.scores * fading + innovation.dot(weighted),
            self.covariance * (fading * fading) + H.T.dot(weighted),
        )

    def carried_over(self, selection: Array) -> BiasSums:
        return BiasSums(self.t, selection @ self.scores, selection @ self.covariance @ selection.T)

    def test(self, paths: Sequence[slice]) -> BiasTest:
        scores, variances = self.scores.tolist(), self.covariance.diagonal().tolist()
        x, y, xy = scores[0], scores[1], self.covariance.item(0, 1)
        xx, yy = variances[0] * 1.01 + 1e-9, variances[1] * 1.01 + 1e-9  # so never singular
        shift = (yy * x * x - 2.0 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        if not paths:
            return BiasTest(shift)
        own = (row for part in paths for row in zip(scores[part], variances[part], strict=True))
        return BiasTest(shift, max([score * score / (v + 1e-9) for score, v in own]))
