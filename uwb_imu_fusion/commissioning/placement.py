"""Where an anchor may be, given the track: the best place, and its best rival."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.range_model import CELL, knees
from uwb_imu_fusion.commissioning.solver import cauchy
from uwb_imu_fusion.rotations import Array

_FEWEST, _MOST = 8, 150  # ranges
_STARTS = 8
_DISTINCT = 5.0  # standard deviations of a range, between a place and its rival


class Placement(NamedTuple):
    position: Array
    rival: Array | None  # another minimum, most often the mirror image in the track
    lead: float  # over the rival, in cost per range
    gain: float  # over the anchor's present place, likewise
    cells: int  # places from which it was heard
    dilution: float  # the position's error over that of a range, at its worst


def placement(problem: Problem, solution: Solution, anchor: int, slack: float) -> Placement | None:
    """None if it has hardly been heard. `slack` is the track's own error, in metres."""
    ranges = problem.ranges(solution, np.arange(len(solution.placed)) == anchor)
    if len(ranges.t) < _FEWEST:
        return None
    ranges = ranges.select(slice(None, None, math.ceil(len(ranges.t) / (20 * _MOST))))
    antennas = problem.antennas(solution, ranges)
    # Evenly along the path, so that a long stop counts no more than a passage.
    path = np.cumsum(np.linalg.norm(np.diff(antennas, axis=0, prepend=antennas[:1]), axis=1) + 1e-3)
    kept = np.unique(np.searchsorted(path, np.linspace(0.0, path[-1], _MOST)))
    antennas, ranges = antennas[kept], ranges.select(kept)
    distances = problem.radio.distances(ranges, solution.values)
    stddev = math.hypot(float(np.mean(problem.radio.stddev(ranges))), slack)

    present = problem.anchors(solution)[anchor]
    near = np.argsort(distances)[len(distances) // 10]
    radius = math.sqrt(max(distances[near] ** 2 - (present[2] - antennas[near, 2]) ** 2, 0.25))
    points = antennas[:, 0] + 1j * antennas[:, 1]
    starts = points[near] + radius * np.exp(2j * np.pi * (np.arange(_STARTS) + 0.3) / _STARTS)
    rise = (present[2] - antennas[:, 2]) ** 2 + 1e-6
    places = np.append(_descended(starts, points, rise, distances, stddev), complex(*present[:2]))
    error = (np.sqrt(np.abs(places[:, None] - points) ** 2 + rise) - distances) / stddev
    costs = cauchy(error, knees(error)).mean(axis=1)

    best = int(np.argmin(costs[:-1]))
    others = np.where(np.abs(places - places[best]) > _DISTINCT * stddev, costs, np.inf)[:-1]
    second = int(np.argmin(others))
    position, rival = (np.array([p.real, p.imag, present[2]]) for p in places[[best, second]])
    cells = len(np.unique(antennas[:, :2] // CELL, axis=0))
    sight = (antennas - position)[:, :2] / np.linalg.norm(antennas - position, axis=1)[:, None]
    weakest = max(np.linalg.eigvalsh(sight.T @ sight / len(sight))[0], 1e-9)
    return Placement(
        position,
        rival if np.isfinite(others[second]) else None,
        others[second] - costs[best],
        costs[-1] - costs[best],
        cells,
        1.0 / math.sqrt(weakest * cells),
    )


def _descended(places: Array, points: Array, rise: Array, distances: Array, stddev: float) -> Array:
    """Gauss-Newton from all starts at once, in the complex plane, while the loss narrows."""
    for width in np.geomspace(max(float(np.median(distances)), stddev), stddev, 10).repeat(2):
        line = places[:, None] - points
        length = np.sqrt(line.real**2 + line.imag**2 + rise)
        error, sight = length - distances, line / length
        weight = 1.0 / (1.0 + (error / (width * knees(error))) ** 2)
        pull, skew = (weight * error * sight).sum(axis=1), (weight * sight**2).sum(axis=1)
        trace = (weight * (sight.real**2 + sight.imag**2 + 2e-3)).sum(axis=1)
        places = places - 2.0 * (trace * pull - skew * pull.conj()) / (trace**2 - np.abs(skew) ** 2)
    return places
