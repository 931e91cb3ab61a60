"""The anchors' places and range calibration, from a drive alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.commissioning import verdict
from uwb_imu_fusion.commissioning.fit import fit_from_nothing
from uwb_imu_fusion.commissioning.growth import Progress, part_of, polished
from uwb_imu_fusion.commissioning.noise import covariance
from uwb_imu_fusion.commissioning.overlay import consensus, rigid_fit
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.revisits import moved_meanwhile
from uwb_imu_fusion.commissioning.solver import Factors
from uwb_imu_fusion.commissioning.walls import blocked_shares, with_walls
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.site.survey_files import MAX_RANGE
from uwb_imu_fusion.rotations import Array

Distance = tuple[int, int, float]  # between two anchors, by number

_LEAST_MULTIPATH = 0.04  # m: antennas add this much, and a fit absorbs it unseen
_DISTANCE_STDDEV = 0.02  # m
_FREE_SCALE_STDDEV = 0.03
_ODD_DISTANCE = 0.25  # a relative error that no sensor has
_TAPED_STDDEV = 0.05  # m, of each coordinate in an earlier anchors file
_MOVED = 0.3  # m, and at least three standard deviations


@dataclass(frozen=True)
class Agreement:
    """With an earlier layout."""

    shifts: Array  # of each anchor, or NaN
    fits: bool = False  # most anchors agree, and were refined
    mirrored: bool = False


@dataclass(frozen=True)
class Survey:
    """Arrays have a row for each anchor of the drive, which counts only if it is `placed`."""

    placed: Array
    positions: Array
    covariances: Array  # of the layout's shape, whatever the frame
    spreads: Array  # of the ranges about the fit
    misfits: Array  # the same, over what is usual
    blocked: Array  # the share of the ranges that came through a wall
    range_scale: float  # distance = range_scale * range + range_offset
    range_offsets: Array
    motion_scale: float  # the wheels' or the IMU's metre, over the radio's
    latency: float
    latency_stddev: float
    track: Array
    scale_known: bool  # from a tape or from earlier anchors
    agreement: Agreement
    moved: Array  # since the earlier layout
    disturbed: Array  # moved during the drive, and so not placed
    solution: Solution


def numbered(names: Sequence[str], given: Sequence[str], need: str) -> list[int]:
    """The numbers of the anchors that an option names. `need` begins the refusal."""
    numbers = {canonical_id(name): number for number, name in enumerate(names)}
    found = [numbers.get(canonical_id(name), -1) for name in given]
    if -1 in found or len(set(found)) < len(found):
        raise InputError(f"{need} different anchors of {', '.join(names[:20])}.")
    return found


def taped_distance(names: Sequence[str], first: str, second: str, text: str) -> Distance:
    a, b = numbered(names, [first, second], "--distance needs two")
    try:
        metres = float(text)
    except ValueError:
        metres = math.nan
    if not 0.0 < metres < MAX_RANGE:
        raise InputError(f"--distance ends in {text}: give two anchors, then metres such as 7.25.")
    return a, b, metres


def survey_drive(
    problem: Problem,
    distances: Sequence[Distance] = (),
    earlier: Array | None = None,
    progress: Progress = lambda share: None,
    extras: Sequence[Callable[[Solution], Factors]] = (),
) -> Survey:
    """In the frame of the robot's start, or that of `earlier`: x and y, or NaN, for each anchor.

    `extras` are further factors, which need the whole track.
    """
    solution = fit_from_nothing(problem, part_of(progress, 0.0, 0.5))
    problem.extras += extras
    for a, b, metres in distances:
        found = math.dist(*problem.anchors(solution)[[a, b]])
        if solution.placed[[a, b]].all() and abs(found - metres) > _ODD_DISTANCE * max(metres, 2.0):
            raise InputError(
                f"--distance gives {metres:g} m, but the drive shows {found:.1f} m: check the "
                f"ids, and give metres. If it is right, {verdict.HOW_TO_DRIVE}."
            )
    if distances:  # the radio need no longer vouch for the scale
        problem.constants.stddev[problem.radio.scale] = _FREE_SCALE_STDDEV
    problem.extras += [partial(_taped, problem, distance) for distance in distances]
    solution = polished(problem, solution, _LEAST_MULTIPATH, part_of(progress, 0.5, 0.75))
    solution = with_walls(problem, solution)
    if (disturbed := moved_meanwhile(problem, solution)).any():
        solution = replace(solution, placed=solution.placed & ~disturbed)
        solution = problem.solved(solution, 10, tolerance=0.05)
    progress(0.85)
    solution = verdict.without_open_anchors(problem, solution, earlier is not None)
    progress(0.95)
    if not all(solution.placed[[a, b]].all() for a, b, _ in distances):
        raise InputError(
            f"The drive does not place the anchors of --distance: {verdict.HOW_TO_DRIVE}."
        )
    solution = _at_the_start(problem, solution)
    agreement = Agreement(np.full(len(solution.placed), math.nan))
    if earlier is not None:
        solution, agreement = _refined(problem, solution, earlier)
    scale_known = bool(distances) or agreement.fits
    full = covariance(problem, solution)
    shape = _layout_covariance(problem, solution, full, scale_known)
    moved = agreement.shifts > np.maximum(_MOVED, 3.0 * _horizontal(shape))

    radio, values = problem.radio, solution.values
    gain = 1.0 + float(values[radio.scale])
    offsets = values[radio.anchor_offsets] + values[radio.tag_offsets].mean()
    return Survey(
        solution.placed,
        problem.anchors(solution),
        shape,
        verdict.spreads(problem, solution),
        verdict.misfits(problem, solution),
        blocked_shares(problem, solution),
        1.0 / gain,
        -offsets / gain,
        math.exp(values[problem.motion.scale]) / gain,
        float(values[radio.latency]),
        math.sqrt(full[radio.latency, radio.latency]),
        problem.motion.poses(solution.states)[0],
        scale_known,
        agreement,
        moved,
        disturbed,
        solution,
    )


def _refined(problem: Problem, solution: Solution, earlier: Array) -> tuple[Solution, Agreement]:
    """In the earlier layout's frame, with those of its anchors that agree as further data."""
    common = solution.placed & np.isfinite(earlier[:, 0])
    if common.sum() < 2:
        raise InputError(
            "The drive places fewer than two anchors of the anchors file, so that file's frame "
            "cannot be kept: check their ids, drive past more of them, or leave that file out."
        )
    plan, old = problem.anchors(solution)[common, :2], earlier[common]
    shape = _layout_covariance(problem, solution, covariance(problem, solution), False)
    stddev = float(np.median(_horizontal(shape)[common]))
    # The drive's errors are mostly those of its scale, so the anchors may agree far better.
    for tolerance in (_MOVED, _MOVED + 3.0 * stddev):
        weights, distances = consensus(plan, old, tolerance / 3.0)
        if fits := bool(np.mean(distances < tolerance) > 0.5):
            break
    image = consensus(plan * (1.0, -1.0), old, tolerance / 3.0)[1]
    mirrored = bool(np.max(distances) > tolerance and np.mean(image) < 0.3 * np.mean(distances))
    fits = fits and not mirrored
    solution = problem.transformed(solution, *rigid_fit(plan, old, weights if fits else None))
    if fits:
        kept = np.flatnonzero(common)[distances < tolerance]
        problem.constants.expect(problem.radio.anchors[kept, :2], earlier[kept], _TAPED_STDDEV)
        solution = problem.solved(solution, 15, tolerance=0.05)
    shifts = np.linalg.norm(problem.anchors(solution)[:, :2] - earlier, axis=1)
    return solution, Agreement(np.where(common, shifts, math.nan), fits, mirrored)


def _horizontal(covariances: Array) -> Array:
    return np.asarray(np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1]))


def _at_the_start(problem: Problem, solution: Solution) -> Solution:
    positions, rotations = problem.motion.poses(solution.states[:1])
    base = positions[0] - rotations[0] @ problem.origin
    turn = -math.atan2(rotations[0, 1, 0], rotations[0, 0, 0])
    shift = -complex(*base[:2]) * np.exp(1j * turn)
    solution = problem.transformed(solution, turn, np.array([shift.real, shift.imag]))
    if not (problem.heights or problem.on_floor):
        rise = problem.settings.base_height - base[2]
        heights = problem.radio.anchors[:, 2]
        solution.states[:, 2] += rise
        solution.values[heights] += rise
        problem.constants.mean[heights] += rise
    return solution


def _layout_covariance(
    problem: Problem, solution: Solution, full: Array, scale_known: bool
) -> Array:
    """Each anchor's, with what the residuals cannot show."""
    radio, placed = problem.radio, solution.placed
    columns = radio.anchors[placed, :2]
    plan = solution.values[columns]
    block = full[np.ix_(columns.ravel(), columns.ravel())]
    # An error that changes with the bearing from an anchor is the same as a shift of it.
    white = radio.white**2 / np.mean(problem.drive.ranges.pooled)
    patterns = np.maximum(
        verdict.spreads(problem, solution)[placed] ** 2 - white, radio.multipath**2
    )
    block += np.diag(np.repeat(patterns, 2))
    if not scale_known:  # either sensor may be the one with the true metre
        scale_stddev = (
            max(abs(solution.values[scale]) for scale in (radio.scale, problem.motion.scale)) / 2.0
        )
        stretch = scale_stddev * (plan - plan.mean(axis=0)).ravel()
        block += np.outer(stretch, stretch)
    shape = verdict.of_the_shape(plan, block)
    covariances = np.zeros((len(placed), 3, 3))
    covariances[placed, :2, :2] = [shape[k : k + 2, k : k + 2] for k in range(0, plan.size, 2)]
    covariances[:, 2, 2] = np.diag(full)[radio.anchors[:, 2]]
    return covariances


def _taped(problem: Problem, distance: Distance, solution: Solution) -> Factors:
    a, b, metres = distance
    ends = problem.radio.anchors[[a, b]]
    line = solution.values[ends[0]] - solution.values[ends[1]]
    length = math.hypot(*line, 1e-3)
    slope = line[None] / (length * _DISTANCE_STDDEV)
    error = np.array([(length - metres) / _DISTANCE_STDDEV])
    return Factors(error, (), [(ends[0], slope), (ends[1], -slope)])
