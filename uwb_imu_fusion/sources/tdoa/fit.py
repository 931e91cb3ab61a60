"""A position from time differences, and any ranges, with no first guess and despite outliers.

A grid over the site gives several starting points, and each is refined by Gauss-Newton steps with
Cauchy weights. Hyperboloids have no closed form that bears outliers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.sources.tdoa.model import Difference

_CELLS = (13, 13, 5)
_STARTS, _ITERATIONS = 8, 12
_BEYOND = (0.3, 3.0)  # of the site's width, and in m, that the grid reaches beyond the anchors
_OUTSIDE_COST = 2.0  # at that reach
_RIVAL_COST = 1.5  # within which a second place cannot be ruled out
_AGREEING_SHARE = 0.6
_LARGEST_STDDEV = 3.0  # m, along a direction that the geometry leaves free


class _Problem:
    def __init__(self, differences: Sequence[Difference], ranges: Sequence[Observation]) -> None:
        places = [place for one in differences for place in one.places]
        index = {
            place: k for k, place in enumerate(sorted({*places, *(seen.anchor for seen in ranges)}))
        }
        self.anchors = np.array(list(index))
        self.signs = np.zeros((len(differences) + len(ranges), len(index)))
        for row, one in enumerate(differences):
            self.signs[row, [index[place] for place in one.places]] = 1.0, -1.0
        for row, seen in enumerate(ranges, len(differences)):
            self.signs[row, index[seen.anchor]] = 1.0
        self.values = np.array([one.value for one in differences] + [s.range for s in ranges])
        self.low, self.high = self.anchors.min(axis=0), self.anchors.max(axis=0)
        width = max(_BEYOND[0] * (self.high - self.low)[:2].max(), 0.1)
        self.margins = np.array([width, width, _BEYOND[1]])

    def outside(self, points: Array) -> Array:
        """How far beyond the anchors, in margins. Far away, one blocked path fits any place."""
        return np.asarray((points - np.clip(points, self.low, self.high)) / self.margins)

    def residuals(self, points: Array) -> Array:
        distances = np.linalg.norm(points[:, None] - self.anchors, axis=2)
        return np.asarray(self.values - distances.dot(self.signs.T))

    def jacobians(self, points: Array) -> Array:
        lines = points[:, None] - self.anchors
        return np.asarray(self.signs @ (lines / (np.linalg.norm(lines, axis=2)[..., None] + 1e-9)))

    def costs(self, points: Array, scale: float) -> Array:
        misfit = np.log1p((self.residuals(points) / scale) ** 2).sum(axis=1)
        return np.asarray(misfit + _OUTSIDE_COST * (self.outside(points) ** 2).sum(axis=1))


def locate(
    differences: Sequence[Difference],
    ranges: Sequence[Observation],
    stddev: float,
    height: float | None,
    spare: int,
) -> list[Fix]:
    """The places that fit, the likeliest first. `spare` readings must be there to check them.

    `stddev` is the error of a good difference. With `height`, z is held there.
    """
    problem, unknowns = _Problem(differences, ranges), 3 if height is None else 2
    if np.linalg.matrix_rank(problem.signs) < unknowns + spare:
        return []
    points, cell = _grid(problem, height)
    points = points[np.argsort(problem.costs(points, cell), kind="stable")[: 3 * _STARTS : 3]]
    damping = np.eye(unknowns) * (stddev / _LARGEST_STDDEV) ** 2
    for scale in np.geomspace(max(cell, stddev), stddev, _ITERATIONS):
        residuals, J = problem.residuals(points), problem.jacobians(points)[..., :unknowns]
        weighted = np.swapaxes(J / (1.0 + (residuals / scale) ** 2)[..., None], 1, 2)
        information = weighted @ J + damping
        outside = problem.outside(points)[:, :unknowns, None]
        stiffness = _OUTSIDE_COST * stddev**2 / problem.margins[:unknowns, None]
        bounds = np.eye(unknowns) * (outside != 0.0) * stiffness / problem.margins[:unknowns]
        pulls = weighted @ residuals[..., None] - stiffness * outside
        steps = np.linalg.solve(information + bounds, pulls)[..., 0]
        points[:, :unknowns] += np.clip(steps, -cell, cell)
    costs, fixes = problem.costs(points, stddev), list[Fix]()
    for k in sorted(np.flatnonzero(costs < costs.min() + _RIVAL_COST), key=costs.item):
        agreeing = np.abs(residuals[k]) < tuning.SIGMAS * stddev
        checked = np.linalg.matrix_rank(problem.signs * agreeing[:, None]) >= unknowns + spare
        covariance = np.eye(3) * stddev**2
        covariance[:unknowns, :unknowns] = np.linalg.inv(information[k]) * (2.0 * stddev) ** 2
        is_new = all(math.dist(f.position, points[k]) > tuning.SIGMAS * stddev for f in fixes)
        if checked and is_new and agreeing.mean() >= _AGREEING_SHARE:
            fixes.append(Fix(points[k], covariance, int(agreeing.sum()), len(fixes)))
    return fixes[:2]


def _grid(problem: _Problem, height: float | None) -> tuple[Array, float]:
    """Its points, and the size of a cell."""
    axes = list(
        map(np.linspace, problem.low - problem.margins, problem.high + problem.margins, _CELLS)
    )
    if height is not None:
        axes[2] = np.array([height])
    else:  # in the anchors' own plane, nothing would show which way to leave it
        axes[2] -= 0.1 * _BEYOND[1]
    cell = max(axes[0][1] - axes[0][0], axes[1][1] - axes[1][0], 0.1)
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3), float(cell)
