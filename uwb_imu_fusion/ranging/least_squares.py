"""Closed-form positions in the plane: LS and WLS (Feng et al., 2020), and RWLS (Zhang et al.).

Subtracting one anchor's circle from the others leaves straight lines, whose crossing is linear.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.rotations import Array

_SHORTEST = 0.01  # m, so that no weight is infinite
_LEAST_SPREAD = 1e-6  # below it, the anchors are in a line


class PlanarFix(NamedTuple):
    position: Array  # x, y
    covariance: Array


class Circles(NamedTuple):
    """Ranges as seen from above."""

    centres: Array  # n x 2
    squares: Array  # of the radii; noise can make one negative right below an anchor
    ranges: Array  # as measured, along the slant
    variances: Array

    @property
    def radii(self) -> Array:
        return np.asarray(np.sqrt(np.maximum(self.squares, _SHORTEST**2)))


def project(anchors: Array, ranges: Array, variances: Array, height: float) -> Circles:
    """Where the spheres around the anchors cut the plane at `height`."""
    return Circles(anchors[:, :2], ranges**2 - (anchors[:, 2] - height) ** 2, ranges, variances)


def ls(circles: Circles) -> PlanarFix | None:
    """Equal weights. None for fewer than three anchors, or anchors in a line."""
    return _solve(circles, np.ones(len(circles.ranges)), 0)


def wls(circles: Circles) -> PlanarFix | None:
    """Each line is weighted by the reciprocal of its range."""
    return _solve(circles, 1.0 / np.maximum(circles.ranges, _SHORTEST), 0)


def rwls(circles: Circles, previous: Array) -> PlanarFix | None:
    """A range also counts for less the more it disagrees with the previous position.

    Disagreement within the noise means nothing, so that is its floor. The reference anchor enters
    every line, so it is the best one.
    """
    residuals = np.abs(np.linalg.norm(circles.centres - previous, axis=1) - circles.radii)
    residuals = np.maximum(residuals, np.sqrt(circles.variances))
    weights = 1.0 / (residuals * np.maximum(circles.ranges, _SHORTEST))
    return _solve(circles, weights, int(weights.argmax()))


def _solve(circles: Circles, weights: Array, reference: int) -> PlanarFix | None:
    origin = circles.centres[reference]
    A = circles.centres - origin  # the reference's own row is zero, and so has no weight
    b = 0.5 * ((A * A).sum(axis=1) - circles.squares + circles.squares[reference])
    weighted = A.T * weights
    (xx, xy), (_, yy) = weighted.dot(A).tolist()
    determinant = xx * yy - xy * xy
    if not determinant > _LEAST_SPREAD * (xx + yy) ** 2:
        return None
    gain = np.array([[yy, -xy], [-xy, xx]]).dot(weighted) / determinant
    jacobian = -gain * circles.ranges  # of the position with respect to the ranges
    jacobian[:, reference] = gain.sum(axis=1) * circles.ranges[reference] + jacobian[:, reference]
    return PlanarFix(origin + gain.dot(b), (jacobian * circles.variances).dot(jacobian.T))


def polar(circles: Circles, bearings: Array, variances: Array) -> PlanarFix:
    """Direct positioning by range and bearing. Several anchors are averaged by their precision."""
    radii = circles.radii
    along = np.column_stack([np.cos(bearings), np.sin(bearings)])
    across = along[:, ::-1] * (-1.0, 1.0)
    stretch = np.minimum(np.maximum(circles.ranges, _SHORTEST) / radii, 10.0)  # steep ones say less
    information, information_vector = np.zeros((2, 2)), np.zeros(2)
    points = circles.centres + radii[:, None] * along
    spreads = circles.variances * stretch**2, variances * (radii**2 + circles.variances)
    for axes, spread in zip((along, across), spreads, strict=True):
        information += (axes.T / spread).dot(axes)
        information_vector += (axes.T / spread).dot((axes * points).sum(axis=1))
    covariance = np.linalg.inv(information)
    return PlanarFix(covariance.dot(information_vector), covariance)
