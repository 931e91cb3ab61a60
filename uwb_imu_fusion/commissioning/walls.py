"""Ranges that came through a wall.

A wall lengthens a range for as long as the robot is behind it. That may be most of a drive, so a
robust loss does not help: the fit would move the rooms apart instead. But a range jumps when the
robot passes a door, whatever the layout. So each link is cut at its jumps, and each stretch that
lies higher than the others gets an unknown excess of its own.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from uwb_imu_fusion.commissioning.drive import CLEAR, PERIOD
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.rotations import Array

_WINDOW = 7  # ranges on each side of a jump
_JUMP, _BLOCKED = 2.2, 1.5  # standard deviations of a window's median
_JUMP_OVER_USUAL = 6.0  # times the median change, which is four standard deviations
_DOOR_TIME = 1.0  # s, within which the links jump at one door
_LEAP = 8.0  # standard deviations
_DOOR_SHARE = 0.15  # of the links
_LONG_SHARE = 0.2  # of the longest stretch: a shorter one may be low by chance
_MOST_EXCESSES = 150  # shorter stretches are left out, since every constant costs time
_EXCESS_STDDEV = 0.5  # m
_WALL = 0.15  # m
_ROUNDS = 3


class _Link(NamedTuple):
    """Errors and jumps are in standard deviations."""

    rows: Array
    t: Array
    error: Array
    jump: Array  # between the windows on both sides of each range
    least: float  # jump that is no chance


class _Stretch(NamedTuple):
    rows: Array
    blocked: bool
    rivalled: bool  # by another stretch of its link


def with_walls(problem: Problem, solution: Solution) -> Solution:
    """Marks the problem's blocked ranges, and fits again."""
    excesses, ranges = np.zeros(0, int), problem.drive.ranges
    doors = _doors(_links(problem, solution), _leaps(problem, solution))
    for done in range(not len(doors), _ROUNDS):
        stretches = [s for link in _links(problem, solution) for s in _stretches(link, doors)]
        # At first the layout hides which side of a door is the blocked one, so both are let go.
        freed = [s for s in stretches if s.blocked or (s.rivalled and not done)]
        if not freed and not len(excesses):
            break
        freed.sort(key=lambda stretch: (not stretch.blocked, -len(stretch.rows)))
        if (more := min(len(freed), _MOST_EXCESSES) - len(excesses)) > 0:
            excesses = np.append(excesses, problem.constants.add(np.full(more, _EXCESS_STDDEV)))
        error, marks = problem.errors(solution, ranges), np.full(len(ranges.t), CLEAR)
        values = np.pad(solution.values, (0, len(problem.constants) - len(solution.values)))
        kept = np.ones(len(marks), bool)
        for stretch, excess in zip(freed, excesses, strict=False):
            marks[stretch.rows], values[excess] = excess, np.median(error[stretch.rows])
        for stretch in freed[_MOST_EXCESSES:]:
            kept[stretch.rows] = not stretch.blocked
        problem.usable = ranges._replace(excess=marks).select(kept)
        solution = problem.solved(replace(solution, values=values), 10, 0.1 / (1 + done), 0.2)
    return solution


def blocked_shares(problem: Problem, solution: Solution) -> Array:
    """Of each anchor's ranges, where the excess is too large for multipath."""
    count, usable = len(problem.drive.anchors), problem.usable
    blocked = (usable.excess != CLEAR) & (solution.values[usable.excess] > _WALL)
    clear = np.bincount(usable.anchor[~blocked], minlength=count)
    heard = np.bincount(problem.drive.ranges.anchor, minlength=count)
    return np.asarray(1.0 - clear / np.maximum(heard, 1))


def _links(problem: Problem, solution: Solution) -> list[_Link]:
    ranges, radio = problem.drive.ranges, problem.radio
    stddev = np.sqrt(radio.multipath**2 + 2.0 * radio.white**2 / (ranges.pooled * _WINDOW))
    errors = problem.errors(solution, ranges) / stddev
    keys = ranges.anchor * (ranges.tag.max() + 1) + ranges.tag
    links = []
    for key in np.unique(keys[solution.placed[ranges.anchor]]):
        if len(rows := np.flatnonzero(keys == key)) >= 3 * _WINDOW:
            windows = np.lib.stride_tricks.sliding_window_view(errors[rows], _WINDOW)
            level = np.median(windows, axis=1)
            rise = level[_WINDOW:] - level[:-_WINDOW]
            jump = rise - median_filter(rise, 5 * _WINDOW)  # a wrong layout makes slopes
            least = max(_JUMP, _JUMP_OVER_USUAL * float(np.median(np.abs(jump))))
            jump = np.pad(jump, (_WINDOW, _WINDOW - 1))
            links.append(_Link(rows, ranges.t[rows], errors[rows], jump, least))
    return links


def _edges(link: _Link) -> Array:
    """The first range after each jump."""
    peaks = find_peaks(np.abs(link.jump), link.least, distance=2 * _WINDOW)[0]
    edges = []
    for peak in peaks:  # a median's jump is a plateau, so the best split has to be looked for
        near = np.sign(link.jump[peak]) * link.error[peak - _WINDOW : peak + _WINDOW]
        middle = 0.5 * (np.median(near[:_WINDOW]) + np.median(near[_WINDOW:]))
        edges.append(peak - _WINDOW + 1 + np.argmin(np.cumsum(np.sign(near - middle))[:-1]))
    return np.array(edges, int)


def _leaps(problem: Problem, solution: Solution) -> Array:
    """The times at which the track defies the sensors of motion."""
    travel = problem.motion.factors(solution.states, 0, solution.values)[0]
    columns = np.reshape(travel.by_keyframes[0][0], (len(travel.residual), -1))[:, 0]
    keyframes = columns[np.abs(travel.residual) > _LEAP] // problem.motion.size
    return np.asarray(
        problem.drive.times[keyframes] + 0.5 * PERIOD + solution.values[problem.radio.latency]
    )


def _doors(links: list[_Link], leaps: Array) -> Array:
    """The times at which several links jump together, or the track has leapt to hide that."""
    times = np.sort([t for link in links for t in link.t[_edges(link)]])
    times = times[_count_near(times, times) >= max(2, _DOOR_SHARE * len(links))]
    times = np.union1d(times, leaps)
    groups = np.split(times, 1 + np.flatnonzero(np.diff(times) > _DOOR_TIME))
    return np.array([np.median(group) for group in groups if len(group)])


def _count_near(times: Array, t: Array) -> Array:
    return np.asarray(
        np.searchsorted(times, t + _DOOR_TIME) - np.searchsorted(times, t - _DOOR_TIME)
    )


def _stretches(link: _Link, doors: Array) -> list[_Stretch]:
    at_doors = np.searchsorted(link.t, doors)
    own = _edges(link)
    edges = np.union1d(at_doors, own[_count_near(doors, link.t[own]) == 0])
    edges = edges[(edges > 0) & (edges < len(link.t))]
    levels = np.array([np.median(part) for part in np.split(link.error, edges)])
    parts = np.split(link.rows, edges)
    lengths = np.array([len(part) for part in parts])
    floor = levels[lengths >= _LONG_SHARE * lengths.max()].min()
    return [
        _Stretch(rows, level > floor + _BLOCKED, len(parts) > 1)
        for rows, level in zip(parts, levels, strict=True)
    ]
