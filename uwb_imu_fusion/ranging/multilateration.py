"""A position from ranges alone, with no first guess, despite some wrong ranges."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion.ranging.dop import directions
from uwb_imu_fusion.rotations import Array

_MOST_SUBSETS = 120
_MIRROR_COST_MARGIN = 2.0  # a second solution this close in robust cost cannot be ruled out
_LARGEST_STDDEV = 10.0  # m, along a direction that the geometry leaves free


@dataclass(frozen=True)
class Fix:
    """The position of a tag."""

    position: Array
    covariance: Array
    agreeing: int  # ranges that fit it within the tolerance
    side: int = 0  # tells mirror images apart


def multilaterate(
    anchors: Array, ranges: Array, tolerance: float = 0.3, height: float | None = None
) -> list[Fix]:
    """The best fix, or it and its mirror image where both fit (the lower one first).

    `tolerance` is the largest error of a good range. With `height`, z is held there.
    The list is empty for fewer than three anchors, or anchors in a line.
    """
    if len(ranges) < 3:
        return []
    candidates = intersections(anchors, ranges)
    if not len(candidates):
        return []
    if height is not None:
        candidates[:, 2] = height
    costs = _cost(anchors, ranges, candidates, tolerance)
    best = refine(anchors, ranges, candidates[np.argmin(costs)], tolerance, height is not None)

    centre, normal = plane_of(anchors) if height is None else line_of(anchors)
    mirrored = best - 2.0 * ((best - centre) @ normal) * normal
    mirror = refine(anchors, ranges, mirrored, tolerance, height is not None)
    cost_gap = float(
        _cost(anchors, ranges, mirror, tolerance) - _cost(anchors, ranges, best, tolerance)
    )
    apart = _residuals(anchors, ranges, mirror) - _residuals(anchors, ranges, best)
    if np.abs(apart).max() < tolerance:
        cost_gap = 0.0  # the anchors are nearly in a plane, so the ranges' errors would decide
    if np.linalg.norm(mirror - best) < tolerance or cost_gap > _MIRROR_COST_MARGIN:
        solutions = [best]
    elif cost_gap < -_MIRROR_COST_MARGIN:
        solutions = [mirror]
    else:
        solutions = sorted([best, mirror], key=lambda position: float(position @ normal))
    fixes = [_fix(anchors, ranges, at, tolerance, height is not None) for at in solutions]
    return [replace(fix, side=side) for side, fix in enumerate(fixes)]


def beside_line(anchors: Array, ranges: Array, tolerance: float, height: float) -> list[Fix]:
    """The two places at `height` that fit anchors on one line. Two anchors are enough."""
    centre, normal = line_of(anchors)
    along = np.array([normal[1], -normal[0], 0.0])
    places = (anchors - centre).dot(along)
    if np.ptp(places) < 0.5 * tolerance:
        return []
    # The squared radii are linear in the place along the line and its squared distance.
    squares = np.maximum(ranges, 0.0) ** 2 - (anchors[:, 2] - height) ** 2 - places**2
    A = np.column_stack([-2.0 * places, np.ones(len(places))])
    x, square = np.linalg.lstsq(A, squares, rcond=None)[0].tolist()
    # Never exactly on the line, where a range has no gradient across it.
    across = math.sqrt(max(square - x * x, (0.5 * tolerance) ** 2))
    foot = np.append(centre[:2], height) + x * along
    return [
        replace(_fix(anchors, ranges, foot + sign * across * normal, tolerance, True), side=side)
        for side, sign in enumerate((-1.0, 1.0))
    ]


def line_of(anchors: Array) -> tuple[Array, Array]:
    """A point on the best line through the anchors as seen from above, and its level normal."""
    centre = anchors.mean(axis=0)
    x, y = np.linalg.svd((anchors - centre)[:, :2])[2][-1].tolist()
    return centre, np.array([x, y, 0.0]) * math.copysign(1.0, x if abs(x) > abs(y) else y)


def plane_of(anchors: Array) -> tuple[Array, Array]:
    """A point on the best plane through the anchors, and its normal, pointing up if it can."""
    centre = anchors.mean(axis=0)
    normal = np.linalg.svd(anchors - centre)[2][-1]
    leading = normal[2] if abs(normal[2]) > 0.1 else normal[np.argmax(np.abs(normal))]
    return centre, normal * np.sign(leading)


def refine(
    anchors: Array, ranges: Array, position: Array, tolerance: float, hold_height: bool = False
) -> Array:
    """Descend from `position` to the nearest minimum of the Cauchy cost."""
    free = 2 if hold_height else 3
    position, damping = position.copy(), 1e-3
    cost = _cost(anchors, ranges, position, tolerance)
    for _ in range(30):
        residuals = _residuals(anchors, ranges, position)
        H = directions(anchors, position)[:, :free]
        weighted = H.T * _weights(residuals, tolerance)
        step = np.linalg.solve(weighted @ H + damping * np.eye(free), weighted @ residuals)
        trial = position.copy()
        trial[:free] += step
        trial_cost = _cost(anchors, ranges, trial, tolerance)
        if trial_cost <= cost:
            position, cost, damping = trial, trial_cost, max(damping / 3.0, 1e-9)
        else:
            damping *= 10.0
        if step @ step < 1e-8:
            break
    return position


def intersections(anchors: Array, ranges: Array) -> Array:
    """Both points where three spheres meet, for many triples: some triple has no wrong range."""
    count = len(ranges)
    if math.comb(count, 3) <= _MOST_SUBSETS:
        triples = np.array(list(itertools.combinations(range(count), 3)))
    else:
        triples = np.random.default_rng(0).random((_MOST_SUBSETS, count)).argsort()[:, :3]
    origin = anchors[triples[:, 0]]
    u, v = anchors[triples[:, 1]] - origin, anchors[triples[:, 2]] - origin
    normal = np.cross(u, v)
    area, uu, vv = (normal * normal).sum(1), (u * u).sum(1), (v * v).sum(1)
    spread = area > 1e-4 * uu * vv
    area = np.where(spread, area, 1.0)
    r0, r1, r2 = (ranges[triples] ** 2).T
    along_u, along_v = 0.5 * (r0 - r1 + uu) / area, 0.5 * (r0 - r2 + vv) / area
    foot = along_u[:, None] * np.cross(v, normal) + along_v[:, None] * np.cross(normal, u)
    # Never exactly in the plane, where the cost has no gradient across it.
    rise = np.sqrt(np.maximum(r0 - (foot * foot).sum(1), 0.01) / area)[:, None] * normal
    return np.concatenate([(origin + foot - rise)[spread], (origin + foot + rise)[spread]])


def _residuals(anchors: Array, ranges: Array, position: Array) -> Array:
    return np.asarray(ranges - np.linalg.norm(position[..., None, :] - anchors, axis=-1))


def _weights(residuals: Array, tolerance: float) -> Array:
    return np.asarray(1.0 / (1.0 + (residuals / tolerance) ** 2))


def _cost(anchors: Array, ranges: Array, position: Array, tolerance: float) -> Array:
    # Bounded, so that the size of an outlier has no influence.
    squares = (_residuals(anchors, ranges, position) / tolerance) ** 2
    return np.asarray(np.log1p(np.minimum(squares, 25.0)).sum(axis=-1))


def _fix(anchors: Array, ranges: Array, position: Array, tolerance: float, held: bool) -> Fix:
    residuals = _residuals(anchors, ranges, position)
    H = directions(anchors, position)
    information = (H.T * _weights(residuals, tolerance)) @ H / (0.5 * tolerance) ** 2
    information += np.diag([_LARGEST_STDDEV**-2] * 2 + [1e4 if held else _LARGEST_STDDEV**-2])
    # Across the line of sight a range still bounds the position, through its curvature.
    information += np.eye(3) / (2.0 * tolerance * max(float(np.median(ranges)), tolerance))
    return Fix(position, np.linalg.inv(information), int((np.abs(residuals) < tolerance).sum()))
