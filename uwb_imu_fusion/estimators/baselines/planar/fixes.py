"""`ls`, `wls`, `rwls` and `dpa`: each fix stands alone, and is held until the next."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimators.baselines.planar.base import SPEED_VARIANCE, PlanarEstimator
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.ranging import least_squares
from uwb_imu_fusion.ranging.least_squares import Circles, PlanarFix
from uwb_imu_fusion.rotations import Array

_PATIENCE = 3.0  # s without a fix, before the user is told why


class RangeConstrainedFixes(PlanarEstimator):
    """It measures no velocity, and so reports zero with a wide variance."""

    _age = 0.0  # s since the last fix

    def _predict(self, dt: float) -> None:
        growth = SPEED_VARIANCE * dt * (2.0 * self._age + dt)
        self.P, self._age = self.P + np.diag([growth, growth, 0.0, 0.0]), self._age + dt

    def _correct(self, ranges: Sequence[Observation], fix: PlanarFix | None) -> list[bool]:
        if fix is not None:
            self._restart(fix.position, fix.covariance)
            self._predict(self.window.age(self.t))
        return [fix is not None] * len(ranges)

    def _restart(self, position: Array, covariance: Array) -> None:
        super()._restart(position, covariance)
        self._age = 0.0


class LeastSquaresFixes(RangeConstrainedFixes):
    def _solve(self, circles: Circles) -> PlanarFix | None:
        return least_squares.ls(circles)


class WeightedFixes(RangeConstrainedFixes):
    def _solve(self, circles: Circles) -> PlanarFix | None:
        return least_squares.wls(circles)


class DirectFixes(RangeConstrainedFixes):
    follows_ranges = False  # or the localizer would stand in for missing bearings

    def _solve(self, circles: Circles) -> PlanarFix | None:
        return None  # which leaves range and bearing

    def _correct(self, ranges: Sequence[Observation], fix: PlanarFix | None) -> list[bool]:
        self.warnings = {}
        if fix is None and self._age > _PATIENCE:
            self.warnings = {
                "no_bearings": "dpa needs an anchor that measures the tag's bearing, and none "
                "does: choose another estimator."
            }
        return super()._correct(ranges, fix)
