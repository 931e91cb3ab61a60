"""The ARCKF as its paper has it: a robustness factor per range, and inflation of P or of R."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.models.interface import Measurement
from uwb_imu_fusion.models.range_errors import RangeModel
from uwb_imu_fusion.rotations import Array

_LARGEST_INFLATION = 1e4  # in one update; the paper has no bound, and rounding needs one


def typical_error(distance: float) -> float:
    """The paper's f(d), in metres."""
    return 0.4 * (1.10 - math.exp(-0.17 * max(distance, 0.0)))


def l1_residuals(anchors: Array, ranges: Array, guess: Array, hold_height: bool) -> Array:
    """The residuals of the position with the least absolute error, by reweighted least squares."""
    free = 2 if hold_height else 3
    position = guess.copy()
    for _ in range(20):
        lines = position - anchors
        distances = np.linalg.norm(lines, axis=1) + 1e-12
        residuals = ranges - distances
        H = lines[:, :free] / distances[:, None]
        weighted = H.T / np.maximum(np.abs(residuals), 1e-3)
        step = np.linalg.solve(weighted @ H + 1e-3 * np.eye(free), weighted @ residuals)
        position[:free] += step
        if step @ step < 1e-6:
            break
    return np.asarray(residuals)


class PublishedArckf(CoupledFilter):
    """The paper's loops approach the threshold without end, so each factor is solved for."""

    def _update(
        self, measured: Measurement, innovation: Array, H: Array, HP: Array, HPH: Array
    ) -> tuple[Array, list[bool]]:
        if not isinstance(measured.model, RangeModel):
            return super()._update(measured, innovation, H, HP, HPH)
        observations, threshold = measured.model.observations, self.settings.innovation_threshold
        misfits, inflation, noises = self._misfits(observations), 1.0, []
        for seen, misfit, y, spread in zip(
            observations, misfits, innovation.tolist(), HPH.diagonal().tolist(), strict=True
        ):
            largest = typical_error(seen.range) + 3.0 * math.sqrt(seen.variance)
            noise = seen.variance * math.exp(min(misfit, largest))
            needed = y * y / threshold  # the innovation variance at which the test just passes
            if misfit < largest:  # the range is credible, so the state is at fault
                inflation = max(inflation, min((needed - noise) / spread, _LARGEST_INFLATION))
            else:
                noise = max(noise, needed - inflation * spread)
            noises.append(noise)
        S = HPH + np.diag(noises)
        if inflation > 1.0:
            self.belief.widen((inflation - 1.0) * self.belief.P)
            S, HP = S + (inflation - 1.0) * HP @ H.T, inflation * HP
        S_inverse = np.linalg.inv(S)
        self.belief.update(innovation, HP, S_inverse)
        return S_inverse, [True] * len(noises)

    def _misfits(self, observations: Sequence[Observation]) -> list[float]:
        count = len({seen.anchor for seen in observations})
        if count < 3:
            return [0.0] * len(observations)
        state = self.belief.state
        # Moving each anchor against the lever arm lets all tags share one fit.
        anchors = np.array(
            [
                np.subtract(seen.anchor, rotations.rotate(state.orientation, seen.arm))
                for seen in observations
            ]
        )
        ranges = np.array([seen.range for seen in observations])
        # The paper fits in the plane. Height is fitted too once there are ranges to spare.
        hold_height = self.settings.planar or count < 5
        residuals = l1_residuals(anchors, ranges, np.array(state.position), hold_height)
        return [abs(residual) for residual in residuals.tolist()]
