"""Tests the ranges' innovations over the last seconds for a lasting bias, and says whose it is.

A sound filter's innovations are white. If it is pushed off by a motion sensor, they all lean the
way of one shift in position. If an anchor is at fault, only its own lean. Each is a chi-square test
along its signature, as in the detection and identification of GNSS faults (Baarda's w-test).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.rotations import Array


class BiasTests(NamedTuple):
    """Fading sums, for each state, of Hᵀ S⁻¹ y and of its variance."""

    t: float
    scores: Array
    variances: Array
    xy: float = 0.0  # the covariance of the first two scores

    def added(self, t: float, H: Array, S_inverse: Array, innovation: Array) -> BiasTests:
        weighted = S_inverse.dot(H)
        fading = math.exp((self.t - t) / tuning.BIAS_TEST_TIME)
        square = fading * fading
        return BiasTests(
            t,
            self.scores * fading + innovation.dot(weighted),
            self.variances * square + np.add.reduce(H * weighted),
            self.xy * square + float(H[:, 0].dot(weighted[:, 1])),
        )

    def result(self, links: slice) -> tuple[float, float]:
        """The statistics of a horizontal shift, and of the worst link."""
        x, y, xy = self.scores.item(0), self.scores.item(1), self.xy
        xx, yy = self.variances.item(0) * 1.01 + 1e-9, self.variances.item(1) * 1.01 + 1e-9
        motion = (yy * x * x - 2.0 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        own = self.scores[links] ** 2 / (self.variances[links] + 1e-9)
        return motion, max(own.tolist(), default=0.0)
