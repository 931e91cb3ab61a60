"""First guesses, from which a fit can grow."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from uwb_imu_fusion.commissioning.drive import PERIOD
from uwb_imu_fusion.commissioning.inertial_motion import InertialMotion
from uwb_imu_fusion.commissioning.inertial_start import inertial_starts, on_track, tag_heights
from uwb_imu_fusion.commissioning.odometry_motion import OdometryMotion
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.rotations import Array

_OPENINGS = (40.0, 100.0, 20.0)  # s of motion from which an IMU finds the first layout
_TURN_SCALES = (
    0.0,
    0.4,
    -0.3,
)  # logarithms: a skid-steered base turns far less than its wheels say
_KNOWN_OPENING = 10.0  # s of motion, which show the heading among known anchors
_LEAST_TRAVEL = 0.5  # m of change in a range, which shows that the tag has left its place


def starts_from_nothing(problem: Problem) -> Iterator[Solution]:
    """The most promising comes first."""
    motion = problem.motion
    if isinstance(motion, InertialMotion):
        for count in dict.fromkeys(_opening(problem, duration) for duration in _OPENINGS):
            if best := _best(problem, inertial_starts(problem, motion, count)):
                yield best
        return
    if isinstance(motion, OdometryMotion):
        yield problem.blank(motion.start()[None])
        return
    for scale in _TURN_SCALES:
        start = problem.blank(motion.start()[None])
        start.values[motion.turn_scale] = scale
        yield start


def start_among(problem: Problem, placed: Array) -> Solution | None:
    """Where the priors give the anchors that are `placed`, and only the robot's pose is unknown."""
    motion, count = problem.motion, _opening(problem, _KNOWN_OPENING)
    if isinstance(motion, InertialMotion):
        reckoned = problem.solved(problem.blank(motion.levelled(count)), 6)
    else:
        ahead = motion.predicted(motion.start(), 0, count - 1, problem.constants.mean)
        reckoned = problem.blank(np.vstack([motion.start(), ahead]))
    known = replace(problem.blank(reckoned.states), placed=placed)
    ranges = problem.ranges(known)
    if not len(ranges.t):
        return None
    anchors = problem.anchors(known)[ranges.anchor]
    centre = np.average(anchors[:, :2], axis=0, weights=1.0 / (1.0 + ranges.range**2))
    guesses = []
    for heading in np.arange(6) * math.tau / 6.0:
        states = motion.turned(reckoned.states, heading)
        states[:, :2] += centre - states[:, :2].mean(axis=0)
        if isinstance(motion, InertialMotion):
            height = tag_heights(problem, anchors[:, 2])[0]
            states = on_track(problem, motion, states, np.tile(centre, (count, 1)), height)
        guesses.append(problem.tracked(replace(known, states=states), 0, 3.0, held=False))
    return _best(problem, guesses)


def _best(problem: Problem, guesses: Iterable[Solution]) -> Solution | None:
    fits = [problem.solved(problem.solved(guess, 12, 0.5), 12) for guess in guesses]
    return min(fits, key=lambda fit: fit.cost, default=None)


def _opening(problem: Problem, duration: float) -> int:
    """The number of keyframes up to `duration` after the ranges start to change."""
    ranges, times, starts = problem.drive.ranges, problem.drive.times, []
    for anchor in np.unique(ranges.anchor):
        own = ranges.select(ranges.anchor == anchor)
        threshold = _LEAST_TRAVEL + 3.0 * problem.drive.range_noise
        away = np.abs(own.range - np.median(own.range[:5])) > threshold
        lasting = np.convolve(away, np.ones(4), "same") == 4
        starts.append(own.t[np.argmax(lasting[: len(away)])] if lasting.any() else times[-1])
    return min(int((sorted(starts)[1] + duration) / PERIOD), len(times))
