"""A first layout from an IMU and ranges, with no search over the anchors' places.

The difference of two squared ranges is linear in the tag's position:
r₁² − r₂² = −2 (a₁ − a₂)·p + constant. An IMU knows the second differences of p, so a linear
regression gives the anchors about their centroid, in the IMU's axes and never mirrored.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from uwb_imu_fusion.commissioning.drive import PERIOD, unseen_time
from uwb_imu_fusion.commissioning.inertial_motion import InertialMotion
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.rotations import Array

_LAG = 6  # keyframes, of the second differences
_LEAST_HEARD = 0.7  # of the time
_MOST_RISE = 1.5  # m, since little vertical motion leaves the regression any height
_YAW_DRIFTS = np.linspace(-0.05, 0.05, 41)  # rad/s: gravity does not show this bias
_SCALES = np.geomspace(0.4, 2.5, 41)  # a steady turn passes for a bias, and spoils the scale


def inertial_starts(problem: Problem, motion: InertialMotion, count: int) -> Iterator[Solution]:
    """Guesses at the first `count` keyframes, one for each height that the tag may have."""
    anchors, distances, heard = _distance_table(problem, count)
    if len(anchors) < 3 or count < 4 * _LAG:
        return
    reckoned = problem.solved(problem.blank(motion.levelled(count)), 6)
    drift, layout = _regression(reckoned.states, distances**2, heard)
    states = motion.turned(reckoned.states, drift * PERIOD * np.arange(count))
    states[:, 13:] -= drift * motion.poses(states)[1][:, 2].mean(axis=0)
    heights = problem.anchors(reckoned)[anchors, 2]
    if not (problem.heights or problem.on_floor):
        heights = heights + np.clip(layout[:, 2], -_MOST_RISE, _MOST_RISE)
    plan = layout[:, :2]
    for height in tag_heights(problem, heights):
        flat = distances**2 - (heights - height) ** 2
        fits = [(*_located(scale * plan, flat), scale) for scale in _SCALES]
        track, _, scale = min(fits, key=lambda fit: fit[1])
        guess = problem.blank(on_track(problem, motion, states, track, height))
        yield problem.with_anchor(guess, anchors, np.column_stack([scale * plan, heights]))


def tag_heights(problem: Problem, heights: Array) -> list[float]:
    settings = problem.settings
    if problem.on_floor:
        arm = problem.constants.mean[problem.radio.arms[0, 2]]
        return [settings.base_height + settings.imu_position[2] + arm]
    low, high = float(heights.min()), float(heights.max())
    sides = {"below": [low - 0.7], "above": [high + 0.7], "auto": [low - 0.7, high + 0.7]}
    return [0.5 * (low + high), *sides[settings.tag_side]]


def on_track(
    problem: Problem, motion: InertialMotion, states: Array, track: Array, height: float
) -> Array:
    """`states` moved so that the antenna follows a rough track."""
    states = states.copy()
    arm = motion.poses(states)[1] @ problem.constants.mean[problem.radio.arms].mean(axis=0)
    antenna = np.column_stack([track, np.full(len(track), height)])
    states[:, :3] = gaussian_filter1d(antenna - arm, 2.0, axis=0, mode="nearest")
    states[:, 7:10] = np.gradient(states[:, :3], PERIOD, axis=0)
    return states


def _distance_table(problem: Problem, count: int) -> tuple[Array, Array, Array]:
    """The anchors that were mostly heard, their ranges at each keyframe, and the share heard."""
    ranges, times = problem.drive.ranges, problem.drive.times[:count]
    anchors, columns, heard = [], [], []
    for anchor in range(len(problem.drive.anchors)):
        own = ranges.select(ranges.anchor == anchor)
        seen = np.append(unseen_time(own.t, times) < 0.5 * PERIOD, False)
        if seen.mean() > _LEAST_HEARD:
            anchors.append(anchor)
            columns.append(np.interp(times, own.t, own.range))
            heard.append(seen)
    return np.array(anchors), np.transpose(columns), np.sum(heard, axis=0) / max(len(heard), 1)


def _regression(states: Array, squares: Array, heard: Array) -> tuple[float, Array]:
    """The drift of the yaw, and the anchors about their centroid."""

    def second_difference(series: Array) -> Array:
        return np.asarray(series[2 * _LAG :] - 2.0 * series[_LAG:-_LAG] + series[: -2 * _LAG])

    change = -0.5 * second_difference(squares - squares.mean(axis=1, keepdims=True))
    x, y, z = second_difference(states[:, :3]).T
    t, fits = PERIOD * (_LAG + np.arange(len(x))), []
    for drift in _YAW_DRIFTS:
        turned = (x + 1j * y) * np.exp(1j * drift * t)
        design = np.column_stack([turned.real, turned.imag, z])
        weight = prior = heard[_LAG:-_LAG, None] ** 4
        for _ in range(3):
            normal = design.T @ (weight * design) + 1e-3 * np.eye(3)
            layout = np.linalg.solve(normal, design.T @ (weight * change))
            misfit = np.linalg.norm(change - design @ layout, axis=1, keepdims=True)
            weight = prior / (1.0 + (misfit / (2.0 * np.median(misfit) + 1e-9)) ** 2)
        fits.append((float(np.sum(prior * misfit)), drift, layout.T))
    return min(fits, key=lambda fit: fit[0])[1:]


def _located(plan: Array, squares: Array) -> tuple[Array, float]:
    """The track that squared horizontal distances give in a centred plan, and its misfit."""
    sides = 0.5 * (np.sum(plan**2, axis=1) - squares)
    track = (sides - sides.mean(axis=1, keepdims=True)) @ np.linalg.pinv(plan).T
    distances = np.linalg.norm(track[:, None] - plan, axis=2)
    return track, float(np.mean(np.abs(distances - np.sqrt(np.maximum(squares, 0.0)))))
