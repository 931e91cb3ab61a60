"""The fit of a drive, from nothing or among known anchors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from uwb_imu_fusion.commissioning.drive import PoorDriveError
from uwb_imu_fusion.commissioning.growth import SLACK, Progress, annealed, grown
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.starts import start_among, starts_from_nothing
from uwb_imu_fusion.commissioning.verdict import HOW_TO_DRIVE, misfits
from uwb_imu_fusion.commissioning.wheel_motion import WheelMotion
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Vector

_KNOWN_STDDEV = 0.03  # m, of an anchor's given position
_GOOD_MISFIT, _WORST_MISFIT = 0.7, 2.5


def fit_from_nothing(problem: Problem, progress: Progress) -> Solution:
    return _best_grown(problem, starts_from_nothing(problem), progress)


def fit_among(problem: Problem, known: Mapping[int, Vector], progress: Progress) -> Solution:
    """`known` is by anchor number. Other anchors join as the drive places them."""
    placed = np.zeros(len(problem.drive.anchors), bool)
    for anchor, position in known.items():
        problem.constants.expect(problem.radio.anchors[anchor], np.array(position), _KNOWN_STDDEV)
        placed[anchor] = True
    start = start_among(problem, placed)
    return _best_grown(problem, [start] if start else [], progress)


def _is_good(problem: Problem, solution: Solution) -> bool:
    return bool(np.nanpercentile(misfits(problem, solution), 75) < _GOOD_MISFIT)


def _best_grown(problem: Problem, starts: Iterable[Solution], progress: Progress) -> Solution:
    """Further starts are tried only while the fit is poor."""
    fits = []
    for start in starts:
        solution = grown(problem, start, progress)
        if solution.placed.sum() < 2:
            continue
        if isinstance(problem.motion, WheelMotion) or not _is_good(problem, solution):
            other = annealed(problem, solution)
            solution = min(problem.solved(solution, 1, SLACK), other, key=lambda fit: fit.cost)
        fits.append(solution)
        if _is_good(problem, solution):
            break
    if not fits:
        raise PoorDriveError(
            "Too few anchors are in view at the start: start where the tag can reach three "
            f"anchors, and {HOW_TO_DRIVE}."
        )
    best = min(fits, key=lambda fit: (-fit.placed.sum(), fit.cost))
    if np.nanmedian(misfits(problem, best)) > _WORST_MISFIT:
        raise InputError(
            "No layout explains both the ranges and the motion: check the anchors' heights and "
            "ids, the units, that all sensors share a clock, and that no anchor moved meanwhile."
        )
    return best
