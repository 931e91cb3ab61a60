"""The unscented Kalman filter: sigma points through propagation and measurement, no Jacobians.

The sigma points span the inertial states. The sensor errors enter linearly, so more points for
them would change nothing.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.models import strapdown
from uwb_imu_fusion.models.interface import Linearization, MeasurementModel, MotionModel
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.range_errors import is_vague
from uwb_imu_fusion.models.strapdown import SIZE, NavState
from uwb_imu_fusion.models.tuning import WIDEST_SIGMA_HEIGHT
from uwb_imu_fusion.rotations import Array

_REACH = math.sqrt(3.0)  # standard deviations: matches a Gaussian's fourth moment
_BETA = 2.0


class SigmaPoints:
    """The scaled unscented transform, with alpha = reach / √n, beta = 2 and kappa = 0."""

    def __init__(self, P: Array, reach: float = _REACH) -> None:
        self._reach = reach
        self._root = np.linalg.cholesky(P + 1e-15 * np.eye(len(P)))
        columns = reach * self._root
        self.offsets = np.hstack([np.zeros((len(P), 1)), columns, -columns])

    def moments(self, values: Array) -> tuple[Array, Array, Array]:
        """From a column per point: the mean, the matrix A, and the covariance less APAᵀ."""
        size, reach = len(self._root), self._reach
        centre, plus, minus = values[:, :1], values[:, 1 : size + 1], values[:, size + 1 :]
        bend = 0.5 * (plus + minus) - centre
        shift = bend.sum(axis=1) / reach**2
        A = np.linalg.solve(self._root.T, (plus - minus).T / (2.0 * reach)).T
        rest = bend @ bend.T / reach**2 + (_BETA - reach**2 / size) * np.outer(shift, shift)
        return centre[:, 0] + shift, A, rest


class UnscentedFilter(CoupledFilter):
    def _sigma_states(self, P: Array) -> tuple[SigmaPoints, NavState]:
        points = SigmaPoints(P)
        rows: Any = points.offsets
        return points, strapdown.corrected(self.belief.state, rows)

    def _propagate(self, motion: MotionModel, errors: Errors) -> tuple[NavState, Array, Array]:
        if not motion.measured:  # which is linear
            return super()._propagate(motion, errors)
        points, states = self._sigma_states(self.belief.P[:SIZE, :SIZE])
        centre = motion.propagate(self.belief.state, errors)
        moved = strapdown.difference(motion.propagate(states, errors), centre)
        mean, jacobian, rest = points.moments(moved)
        return strapdown.corrected(centre, mean.tolist()), jacobian, motion.noise(centre) + rest

    def _linearize(self, model: MeasurementModel, errors: Errors) -> Linearization:
        P = self.belief.P[:SIZE, :SIZE]
        if P[2, 2] > WIDEST_SIGMA_HEIGHT**2 and not is_vague(P):
            # Points on both sides of the anchors' plane give equal ranges, and so would never
            # narrow the height again. Points nearer the mean see the gradient of their own side.
            scale = np.ones(SIZE)
            scale[2] = WIDEST_SIGMA_HEIGHT / math.sqrt(P[2, 2])
            P = P * np.outer(scale, scale)
        points, states = self._sigma_states(P)
        return Linearization(*points.moments(model.predict(states, errors)))
