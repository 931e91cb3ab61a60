"""Whether one place's ranges meet in a point, as they are or with two anchors swapped."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.robot import antenna_height

Pair = tuple[str, str]

UNSWAPPED = ("", "")
_LEAST_DIFFERENCE = 2.0  # misfits between two ranges, or a swap only trades one error for another
_MOST_TRIED = 6
_ITERATIONS = 6


def fitting_places(
    settings: Settings, ranges: Sequence[Observation], misfit: float
) -> dict[Pair, Array]:
    """The antenna's place, by the swap after which all ranges fit it."""
    ranges = sorted(ranges, key=lambda seen: seen.link[1])
    names, measured = [seen.link[1] for seen in ranges], np.array([seen.range for seen in ranges])
    swaps, trials = [UNSWAPPED], [measured]
    # With one range to spare, chance would fit too often.
    enough = len(ranges) >= (4 if settings.planar else 5)
    for a, b in itertools.combinations(range(len(ranges) * enough), 2):
        if abs(measured[a] - measured[b]) > _LEAST_DIFFERENCE * misfit:
            swaps.append((names[a], names[b]))
            trials.append(measured.copy())
            trials[-1][[a, b]] = measured[[b, a]]
    anchors = np.array([seen.anchor for seen in ranges])
    centre = anchors.mean(axis=0)
    height = antenna_height(settings, ranges[0].arm, rotations.IDENTITY) - centre[2]
    tried, places, worst = _solved(anchors - centre, np.array(trials), settings.planar, height)
    return {
        swaps[k]: at + centre
        for k, at, miss in zip(tried, places, worst, strict=True)
        if miss < misfit
    }


def _solved(
    anchors: Array, trials: Array, planar: bool, height: float
) -> tuple[list[int], Array, Array]:
    """For the first trial and the likeliest others: their rows, places and largest residuals."""
    # The squared ranges are linear in the position and its square, which ranks all at once.
    A = np.column_stack([-2.0 * anchors, np.ones(len(anchors))])
    targets = trials**2 - (anchors**2).sum(axis=1)
    linear = targets @ np.linalg.pinv(A, 1e-2).T
    left = np.linalg.norm(targets - linear @ A.T, axis=1)
    tried = [0, *(1 + np.argsort(left[1:])[:_MOST_TRIED]).tolist()] * (1 if planar else 2)
    x, trials = linear[tried, :3], trials[tried]
    rise = np.sqrt(np.maximum(linear[tried, 3] - (x[:, :2] ** 2).sum(axis=1), 1.0))
    x[:, 2] = height if planar else rise * np.repeat([1.0, -1.0], len(x) // 2)  # on either side
    free = np.array([1.0, 1.0, not planar])
    for _ in range(_ITERATIONS):
        lines = x[:, None] - anchors
        distances = np.linalg.norm(lines, axis=2) + 1e-9
        J, residuals = lines * free / distances[..., None], trials - distances
        Jt = J.swapaxes(1, 2)
        x = x + np.linalg.solve(Jt @ J + 1e-2 * np.eye(3), Jt @ residuals[..., None])[..., 0]
    return tried, x, np.abs(residuals).max(axis=1)
