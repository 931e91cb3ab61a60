"""Whether one place's ranges meet in a point, as they are or with two anchors swapped."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.ranging.multilateration import multilaterate
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.robot import antenna_height

Pair = tuple[str, str]

_LEAST_DIFFERENCE = 2.0  # misfits between two ranges, or a swap only trades one error for another


def fitting_position(
    settings: Settings, ranges: Sequence[Observation], misfit: float, swap: Sequence[str] = ()
) -> list[float] | None:
    """The antenna's, if all the ranges fit one."""
    measured = {seen.link[1]: seen.range for seen in ranges}
    if swap and measured.keys() >= set(swap):
        measured |= {swap[0]: measured[swap[1]], swap[1]: measured[swap[0]]}
    height = antenna_height(settings, ranges[0].arm, rotations.IDENTITY)
    anchors, values = np.array([seen.anchor for seen in ranges]), np.array([*measured.values()])
    fixes = multilaterate(anchors, values, misfit, height if settings.planar else None)
    return next((fix.position.tolist() for fix in fixes if fix.agreeing == len(ranges)), None)


def fitting_swaps(settings: Settings, ranges: Sequence[Observation], misfit: float) -> list[Pair]:
    names, measured = [seen.link[1] for seen in ranges], np.array([seen.range for seen in ranges])
    count = len(names)
    if count < (4 if settings.planar else 5):  # with one range to spare, chance fits too often
        return []
    pairs = list(itertools.combinations(range(count), 2))
    trials = np.tile(measured, (len(pairs), 1))
    for trial, (a, b) in zip(trials, pairs, strict=True):
        trial[[a, b]] = measured[[b, a]]
    # The squared ranges are linear in the position and its square, which ranks all swaps at once.
    anchors = np.array([seen.anchor for seen in ranges])
    centred = anchors - anchors.mean(axis=0)
    A = np.column_stack([centred, np.ones(count)])
    targets = trials**2 - (centred**2).sum(axis=1)
    left = np.linalg.norm(targets - targets @ A @ np.linalg.pinv(A, 1e-2), axis=1)
    likeliest = [
        (min(names[a], names[b]), max(names[a], names[b]))
        for a, b in (pairs[k] for k in np.argsort(left)[: 6 if count == 4 else 3])
        if abs(measured[a] - measured[b]) > _LEAST_DIFFERENCE * misfit
    ]
    return [pair for pair in likeliest if fitting_position(settings, ranges, misfit, pair)]
