"""Whether a fit explains its drive, and whether another layout would do as well."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from uwb_imu_fusion.commissioning.drive import PoorDriveError
from uwb_imu_fusion.commissioning.noise import covariance
from uwb_imu_fusion.commissioning.overlay import overlaid
from uwb_imu_fusion.commissioning.placement import placement
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.rotations import Array

HOW_TO_DRIVE = (
    "drive for two minutes in wide loops that pass near every anchor, with turns to both sides"
)
_MOST_OPEN = 0.25  # of the anchors may be left out
_WORST_MISFIT = 3.0
_USUAL_SPREAD = 0.1  # m, that multipath adds to a radio's white noise indoors
_DECISIVE = 25.0  # in cost, the square of five standard deviations
_HOPELESS = 8.0  # in cost per range: no change of the track would make up for it
_OTHER_PLACE = 0.4  # m, or three times the white noise
_FREE_HEIGHT = 2.0  # m
_ODD_HEIGHT = 1.0  # m. Real antennas' patterns pass for up to a third of that
_SURE_HEIGHT = 16.0  # in cost, the square of four standard deviations
_MOST_VAGUE = 0.75  # m...
_VAGUE_SHARES = (0.05, 0.4)  # ...but within these shares of the layout's radius


def fewest_anchors(count: int, in_part: bool) -> float:
    """A drive that is to cover the site only `in_part` may leave any number of them open."""
    return min(count, 3) if in_part else max(min(count, 3), (1 - _MOST_OPEN) * count)


def without_open_anchors(problem: Problem, solution: Solution, in_part: bool) -> Solution:
    names = np.array(problem.drive.anchors)
    fewest = fewest_anchors(len(names), in_part)
    solution = settled(problem, solution, fewest)
    if solution.placed.sum() < fewest:
        raise PoorDriveError(
            f"The drive does not show where anchors {', '.join(names[~solution.placed][:12])} "
            f"are. This happens after a straight line or a small circle: {HOW_TO_DRIVE}."
        )
    return solution


def settled(problem: Problem, solution: Solution, fewest: float) -> Solution:
    """Leaving an anchor out takes its ranges from the others, so they are judged again.

    This ends when none is doubtful, or when fewer than `fewest` are left.
    """
    while solution.placed.sum() >= fewest:
        placed = solution.placed
        columns = problem.radio.anchors[placed, :2]
        block = covariance(problem, solution)[np.ix_(columns.ravel(), columns.ravel())]
        doubtful = misfits(problem, solution) > _WORST_MISFIT
        doubtful[placed] |= vague(solution.values[columns], block)
        if not doubtful.any() and not (doubtful := ambiguous(problem, solution)).any():
            break
        solution = replace(solution, placed=placed & ~doubtful)
        if solution.placed.sum() >= fewest:
            solution = problem.solved(solution, 10, tolerance=0.05)
    return solution


def spreads(problem: Problem, solution: Solution) -> Array:
    """Of each anchor's ranges about the fit, ignoring outliers."""
    ranges = problem.ranges(solution)
    error = problem.errors(solution, ranges)
    parts = (np.abs(error[ranges.anchor == anchor]) for anchor in range(len(solution.placed)))
    return np.array([1.4826 * np.median(part) if len(part) else math.nan for part in parts])


def misfits(problem: Problem, solution: Solution) -> Array:
    """Each anchor's spread over the usual one: about 1 or less if all is well."""
    return np.asarray(spreads(problem, solution) / math.hypot(problem.radio.white, _USUAL_SPREAD))


def ambiguous(problem: Problem, solution: Solution) -> Array:
    """The anchors that have another place which explains the drive about as well."""
    found = np.zeros(len(solution.placed), bool)
    apart = max(_OTHER_PLACE, 3.0 * problem.radio.white)
    plan = problem.anchors(solution)[solution.placed, :2]

    def moved_by(rival: Solution) -> Array:
        if rival.cost > solution.cost + _DECISIVE:
            return np.zeros(len(plan), bool)
        other = overlaid(problem.anchors(rival)[solution.placed, :2], plan)
        return np.asarray(np.linalg.norm(other - plan, axis=1) > apart)

    found[solution.placed] = moved_by(problem.solved(_mirror_image(problem, solution), 8))
    for anchor in np.flatnonzero(solution.placed & ~found).tolist():
        place = placement(problem, solution, anchor, 0.0)
        if place is None:
            found[anchor] = True
        elif place.rival is not None and place.lead < _HOPELESS:
            # Where the two places are close in cost, the fit may be at either.
            present = problem.anchors(solution)[anchor]
            other = max(place.position, place.rival, key=partial(math.dist, present))
            rival = problem.solved(problem.with_anchor(solution, anchor, other), 6)
            shift = math.dist(problem.anchors(rival)[anchor], present)
            found[anchor] = rival.cost < solution.cost + _DECISIVE and shift > apart
    return found


def height_errors(problem: Problem, solution: Solution) -> Array:
    """By how much each given height is too far from the track's, where the ranges show that."""
    heights, prior = problem.radio.anchors[:, 2], problem.constants.stddev
    given = np.isin(np.arange(len(heights)), [*problem.heights]) & solution.placed
    if not given.any():
        return np.zeros(len(heights))
    usual, prior[heights[given]] = prior[heights[given]], _FREE_HEIGHT
    freed = problem.solved(solution, 8, tolerance=0.2)
    prior[heights[given]] = usual
    # From a flat track, an anchor above it cannot be told from one below.
    level = np.median(problem.antennas(solution, problem.ranges(solution))[:, 2])
    errors = np.abs(solution.values[heights] - level) - np.abs(freed.values[heights] - level)
    is_clear = solution.cost - freed.cost > _SURE_HEIGHT
    return np.where(given & is_clear & (np.abs(errors) > _ODD_HEIGHT), errors, 0.0)


def vague(plan: Array, joint: Array) -> Array:
    """The anchors whose uncertainty is too large for a map, or for a linearisation."""
    found = np.zeros(len(plan), bool)
    radius = math.sqrt(plan.var(axis=0).sum())
    limit = min(max(_MOST_VAGUE, _VAGUE_SHARES[0] * radius), _VAGUE_SHARES[1] * radius)
    while (~found).sum() > 1:
        rows = np.repeat(~found, 2)
        shape = of_the_shape(plan[~found], joint[np.ix_(rows, rows)])
        variances = np.diag(shape).reshape(-1, 2).sum(axis=1)
        if variances.max() < limit**2:
            break
        found[np.flatnonzero(~found)[np.argmax(variances)]] = True
    return found


def of_the_shape(plan: Array, joint: Array) -> Array:
    """The covariance of a plan's coordinates that no shift or turn of the whole takes away."""
    turn = ((plan - plan.mean(axis=0))[:, ::-1] * (-1.0, 1.0)).ravel()
    rigid = np.column_stack([np.tile(np.eye(2), (len(plan), 1)), turn])
    projection = np.eye(plan.size) - rigid @ np.linalg.pinv(rigid)
    return np.asarray(projection @ joint @ projection)


def _mirror_image(problem: Problem, solution: Solution) -> Solution:
    """In the track's long axis, which changes a straight drive least."""
    track = solution.states[:, :2]
    x, y = np.linalg.eigh(np.cov(track.T))[1][:, 1]
    image = problem.transformed(solution, -math.atan2(y, x), np.zeros(2))
    image.values[problem.radio.anchors[:, 1]] *= -1.0
    image.values[problem.radio.arms[:, 1]] *= -1.0
    return replace(image, states=problem.motion.mirrored(image.states))
