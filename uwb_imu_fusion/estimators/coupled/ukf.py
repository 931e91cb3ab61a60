"""The unscented Kalman filter: sigma points through propagation and measurement, no Jacobians.

The sigma points span the inertial states. The sensor errors enter linearly, so more points for
them would change nothing.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uwb_imu_fusion.estimators.coupled.filter import InertialFilter
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models.measurements import Measurement
from uwb_imu_fusion.models.strapdown import SIZE, NavState
from uwb_imu_fusion.rotations import Array

_REACH = math.sqrt(3.0)  # standard deviations: matches a Gaussian's fourth moment
_BETA = 2.0
_WIDEST_HEIGHT = 0.3  # m


class SigmaPoints:
    """The scaled unscented transform, with alpha = reach / √n, beta = 2 and kappa = 0."""

    def __init__(self, P: Array, reach: float = _REACH) -> None:
        self._reach = reach
        self._root = np.linalg.cholesky(P + 1e-15 * np.eye(len(P)))
        spokes = reach * self._root
        self.offsets = np.hstack([np.zeros((len(P), 1)), spokes, -spokes])

    def moments(self, values: Array) -> tuple[Array, Array, Array]:
        """From a column per point: the mean, the slope A, and the covariance less APAᵀ."""
        size, reach = len(self._root), self._reach
        centre, plus, minus = values[:, :1], values[:, 1 : size + 1], values[:, size + 1 :]
        bend = 0.5 * (plus + minus) - centre
        shift = bend.sum(axis=1) / reach**2
        slope = np.linalg.solve(self._root.T, (plus - minus).T / (2.0 * reach)).T
        rest = bend @ bend.T / reach**2 + (_BETA - reach**2 / size) * np.outer(shift, shift)
        return centre[:, 0] + shift, slope, rest


class UnscentedFilter(InertialFilter):
    def _sigma_states(self, P: Array) -> tuple[SigmaPoints, NavState]:
        points = SigmaPoints(P)
        rows: Any = points.offsets
        return points, model.corrected(self.belief.state, rows)

    def _propagate(self, motion: Increment) -> tuple[NavState, Array, Array]:
        points, states = self._sigma_states(self.belief.P[:SIZE, :SIZE])
        centre = model.propagate(self.belief.state, motion)
        mean, slope, rest = points.moments(
            model.difference(model.propagate(states, motion), centre)
        )
        return model.corrected(centre, mean.tolist()), slope, self._process_noise(motion) + rest

    def _linearize(self, measurement: Measurement) -> tuple[Array, Array, Array | None]:
        P = self.belief.P[:SIZE, :SIZE]
        if P[2, 2] > _WIDEST_HEIGHT**2 and not self._is_vague():
            # Points on both sides of the anchors' plane give equal ranges, and so would never
            # narrow the height again. Points nearer the mean see the slope of their own side.
            scale = np.ones(SIZE)
            scale[2] = _WIDEST_HEIGHT / math.sqrt(P[2, 2])
            P = P * np.outer(scale, scale)
        points, states = self._sigma_states(P)
        return points.moments(measurement.predict(states))
