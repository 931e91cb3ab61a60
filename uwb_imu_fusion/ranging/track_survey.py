"""Where an anchor is, from its ranges to a tag whose track is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist
from scipy.stats import median_abs_deviation

from uwb_imu_fusion.rotations import Array

MIN_RANGES = 20
_MIN_WIDTH = 0.15  # m, the track's standard deviation along its narrowest direction
_MAX_POINTS = 1500
_NOISE = 0.1  # m
_LONG, _SHORT = 0.05, 0.2  # m, where errors start to lose weight: blocked paths only lengthen
_OFFSET_STDDEV = 0.1  # m; a constant error cannot be told from a shift of the anchor
_CORRELATION_LENGTH = 1.5  # m of travel, over which multipath and antenna errors persist


@dataclass(frozen=True)
class TrackFix:
    position: Array
    covariance: Array
    spread: float  # of the ranges about the fit, as a standard deviation that ignores outliers
    side_assumed: bool  # the track is too flat to tell above from below


def locate_anchor(
    tag: Array, ranges: Array, height: float | None = None, height_hint: float | None = None
) -> TrackFix | None:
    """None if the ranges are too few, or the tag stood or moved along a line.

    Where the track leaves a mirror solution, the one nearer `height_hint` wins, else the upper.
    """
    if len(ranges) < MIN_RANGES or len(kept := _spread_out(tag)) < MIN_RANGES:
        return None
    tag, ranges = tag[kept], ranges[kept]
    centre = tag.mean(axis=0)
    if np.linalg.eigvalsh(np.cov(tag[:, :2].T))[0] < _MIN_WIDTH**2:
        return None

    free = 3 if height is None else 2
    reach = float(np.median(ranges))
    starts = [
        centre + reach * np.array([0.8 * np.cos(angle), 0.8 * np.sin(angle), side])
        for side in (0.6, -0.6)
        for angle in (0.0, 2.1, 4.2)
    ]
    fits = [_fit(tag, ranges, start[:free], height) for start in starts]
    # Over a flat track the two sides differ by less than multipath, however many ranges agree.
    flat = height is None and np.linalg.eigvalsh(np.cov(tag.T))[0] < _MIN_WIDTH**2
    ambiguous_cost = min(cost for cost, _ in fits) * (2.0 if flat else 1.25) + 1e-9
    heights = np.array([position[2] for cost, position in fits if cost <= ambiguous_cost])
    wanted = heights.max() if height_hint is None else height_hint
    side = heights[np.argmin(np.abs(heights - wanted))]
    position = min((f for f in fits if abs(f[1][2] - side) < 0.1), key=lambda f: f[0])[1]

    errors = ranges - np.linalg.norm(position - tag, axis=1)
    spread = float(median_abs_deviation(errors, scale="normal"))
    covariance = _covariance(tag, position, errors, spread, free)
    return TrackFix(position, covariance, spread, side_assumed=bool(flat or np.ptp(heights) > 0.3))


def _spread_out(tag: Array) -> Array:
    """Indices evenly spaced along the path, so that a long stop does not outvote the rest."""
    stride = max(len(tag) // _MAX_POINTS, 1)  # in small steps, a still track's jitter adds up
    coarse = np.arange(0, len(tag), stride)
    travelled = np.cumsum(np.linalg.norm(np.diff(tag[coarse], axis=0, prepend=tag[:1]), axis=1))
    marks = np.linspace(0.0, travelled[-1], _MAX_POINTS)
    return np.asarray(coarse[np.unique(np.searchsorted(travelled, marks))])


def _robust_residuals(errors: Array) -> Array:
    """Residuals whose squares are the Cauchy loss, with a scale for each sign."""
    scale = np.where(errors > 0.0, _LONG, _SHORT)
    return np.asarray(np.sign(errors) * scale * np.sqrt(np.log1p((errors / scale) ** 2)))


def _fit(tag: Array, ranges: Array, start: Array, height: float | None) -> tuple[float, Array]:
    def position(x: Array) -> Array:
        return x if height is None else np.append(x, height)

    def errors(x: Array) -> Array:
        return np.asarray(ranges - np.linalg.norm(position(x) - tag, axis=1))

    rough = least_squares(errors, start, loss="soft_l1", f_scale=_NOISE, max_nfev=50)
    result = least_squares(lambda x: _robust_residuals(errors(x)), rough.x, max_nfev=50)
    return float(result.cost), position(result.x)


def _covariance(tag: Array, position: Array, errors: Array, spread: float, free: int) -> Array:
    """Thousands of ranges do not average out errors that depend on the place, so model those."""
    tag = tag[np.abs(errors) <= max(4.0 * spread, np.median(np.abs(errors)))]
    lines = position - tag
    J = (lines / np.linalg.norm(lines, axis=1, keepdims=True))[:, :free]
    # The small prior keeps the result finite for an anchor in the plane of a flat track.
    gain = np.linalg.solve(J.T @ J + 1e-3 * np.eye(free), J.T)
    shared = _OFFSET_STDDEV**2 + spread**2 * np.exp(-cdist(tag, tag) / _CORRELATION_LENGTH)
    covariance = np.zeros((3, 3))
    covariance[:free, :free] = gain @ shared @ gain.T
    if free == 3 and abs(np.median(J[:, 2])) < 0.1:
        # Level with the track, height changes the range only to second order.
        second_order = 2.0 * float(np.median(np.linalg.norm(lines, axis=1))) * max(spread, 0.02)
        covariance[2, 2] = np.clip(covariance[2, 2], second_order / 4.0, None)
    return covariance
