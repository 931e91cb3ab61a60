"""Anchors that were moved during the drive.

The fit would take that for a wall, and write the old place or one between the two. But walls and
multipath belong to a place, and cancel when the robot comes back to it, while a shift of the anchor
changes each range by its component along the line of sight.
"""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.range_model import CELL
from uwb_imu_fusion.rotations import Array

_CUTS = 48  # times at which to cut an anchor's ranges into before and after
_FEWEST_RANGES, _FEWEST_CELLS = 3, 6  # in a cell on each side of a cut, and such cells
_CLEAR_CHANGE = 3.0  # standard deviations of multipath, or of what a shift leaves unexplained
_OVER_OBSTACLE = 1.5  # times as good as a constant change, which a closed door makes too


def moved_meanwhile(problem: Problem, solution: Solution) -> Array:
    found = np.zeros(len(solution.placed), bool)
    for anchor in np.flatnonzero(solution.placed):
        ranges = problem.drive.ranges.select(problem.drive.ranges.anchor == anchor)
        antennas, errors = problem.antennas(solution, ranges), problem.errors(solution, ranges)
        line = antennas - problem.anchors(solution)[anchor]
        sight = line[:, :2] / np.linalg.norm(line, axis=1, keepdims=True)
        keys = np.column_stack([antennas[:, :2] // CELL, ranges.tag])
        cells = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        table = np.column_stack([errors, sight])
        cuts = np.linspace(0, len(cells), _CUTS, endpoint=False, dtype=int)
        # A cut at the wrong time dilutes the change in some cells, which could pass for a shift.
        largest = max((_changes(table, cells, cut) for cut in cuts), key=lambda c: c[0] @ c[0])
        found[anchor] = _is_shift(*largest, problem.radio.multipath)
    return found


def _changes(table: Array, cells: Array, cut: int) -> tuple[Array, Array]:
    """The change of the error, and the line of sight, in each cell on both sides of the cut."""
    before, after = (
        _means(table[part], cells[part], cells.max() + 1) for part in (slice(cut), slice(cut, None))
    )
    both = np.isfinite(before[:, 0] + after[:, 0])
    return (after - before)[both, 0], after[both, 1:]


def _is_shift(change: Array, sight: Array, multipath: float) -> bool:
    if len(change) < _FEWEST_CELLS:
        return False
    explained = sight @ np.linalg.lstsq(sight, change, rcond=None)[0]
    size, rest = np.sqrt(np.mean(np.square([explained, change - explained]), axis=1))
    return bool(
        size > _CLEAR_CHANGE * max(rest, multipath) and np.std(change) > _OVER_OBSTACLE * rest
    )


def _means(table: Array, cells: Array, size: int) -> Array:
    counts = np.bincount(cells, minlength=size)
    sums = np.column_stack([np.bincount(cells, column, size) for column in table.T])
    return np.asarray(sums / np.where(counts >= _FEWEST_RANGES, counts, np.nan)[:, None])
