"""From nothing to a fit of the whole drive.

The track grows a few seconds at a time, so that dead reckoning never strays far. An anchor joins
once the track tells it from its mirror image, and moves if the longer track finds a better place.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from uwb_imu_fusion.commissioning.noise import learn_noise
from uwb_imu_fusion.commissioning.placement import placement
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.wheel_motion import WheelMotion

Progress = Callable[[float], None]

_NOISE_ROUNDS = 4
_ANNEALING = (30.0, 10.0, 3.0, 1.0)  # times the noise of the travel
_GROWTH = 1.6  # of the track, between fits of all of it
SLACK = 0.15  # m, the error of a track that is still growing
_CLEAR_LEAD = 10.0  # in cost, of a place over its rival
_MOST_DILUTION = 3.0
_WORTH_MOVING = 0.3  # in cost per range


def grown(problem: Problem, solution: Solution, progress: Progress) -> Solution:
    """The fit of the whole drive, with every anchor at its best place, clear or not."""
    total, fitted = len(problem.drive.times), len(solution.states)
    while (count := len(solution.states)) < total:
        progress(count / total)
        solution = problem.extended(solution, min(problem.motion.stride, total - count))
        before, solution = solution, _joined(problem, solution, count)
        if solution.placed.any() and (solution is not before or count > _GROWTH * fitted):
            solution = reseated(problem, problem.solved(solution, 6, SLACK, 2.0), SLACK)
            fitted = count
    solution = reseated(problem, problem.solved(solution, 6, SLACK, 2.0), SLACK, everyone=True)
    return problem.solved(solution, 10, SLACK)


def annealed(problem: Problem, solution: Solution) -> Solution:
    """Graduated non-convexity: the ranges first unbend the track, then the motion tightens it."""
    motion, usual = problem.motion, problem.motion.looseness[0]
    for factor in _ANNEALING:
        motion.looseness[0] = factor * usual
        solution = reseated(problem, problem.solved(solution, 10, SLACK), SLACK)
        if isinstance(motion, WheelMotion) and factor == _ANNEALING[0]:
            motion.excuse_slip(solution.states, solution.values)
    return problem.solved(solution, 10, SLACK)


def polished(
    problem: Problem, solution: Solution, least_multipath: float, progress: Progress
) -> Solution:
    """With the sensors' noise learnt from the residuals."""
    for done in range(_NOISE_ROUNDS):
        progress(done / (_NOISE_ROUNDS + 1))
        learn_noise(problem, solution, least_multipath)
        solution = problem.solved(solution, 6)
    return problem.solved(reseated(problem, solution, 0.0), 20, tolerance=0.05)


def part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(start + (end - start) * share)


def reseated(
    problem: Problem, solution: Solution, slack: float, everyone: bool = False
) -> Solution:
    """With each placed anchor, or with every one, at the best place that the track gives it."""
    before = solution
    for anchor in np.flatnonzero(solution.placed | everyone).tolist():
        found = placement(problem, before, anchor, slack)
        if found and (found.gain > _WORTH_MOVING or not before.placed[anchor]):
            solution = problem.with_anchor(solution, anchor, found.position)
    return solution if solution is before else problem.solved(solution, 6, slack, 2.0)


def _joined(problem: Problem, solution: Solution, since: int) -> Solution:
    """With those anchors, heard after keyframe `since`, whose place has become clear."""
    for anchor in np.unique(problem.ranges(solution, ~solution.placed, since).anchor):
        found = placement(problem, solution, anchor, SLACK)
        if found and found.lead * found.cells > _CLEAR_LEAD and found.dilution < _MOST_DILUTION:
            solution = problem.with_anchor(solution, anchor, found.position)
    return solution
