"""How noisy the sensors are, and how uncertain that leaves the constants."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from uwb_imu_fusion.commissioning.drive import CLEAR, Ranges
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.range_model import CELL
from uwb_imu_fusion.commissioning.solver import NormalEquations
from uwb_imu_fusion.rotations import Array

_LOOSENESS = (0.15, 10.0)
_PROBES = 4


def learn_noise(problem: Problem, solution: Solution, least_multipath: float) -> None:
    """Variance components: the residuals, against what the fit would leave of simulated noise."""
    ranges, radio, motion = problem.ranges(solution), problem.radio, problem.motion
    factors = problem.factors(solution, ranges)
    equations = NormalEquations(factors, *problem.sizes(solution))
    rng, cells = np.random.default_rng(0), _cells(problem, solution, ranges)
    of_ranges = slice(equations.rows[-2], None)
    to_rows = np.sqrt(factors[-1].weights()) / radio.stddev(ranges)

    def left_of(others: float, white: float, multipath: float) -> Array:
        """The mean square of each row, in metres for the ranges."""
        squares = np.zeros(len(equations.residual))
        for _ in range(_PROBES):
            noise = rng.normal(size=len(squares))
            errors = white * noise[of_ranges] / np.sqrt(ranges.pooled)
            errors += multipath * rng.normal(size=len(cells))[cells]
            noise *= others
            noise[of_ranges] = errors * to_rows
            squares += equations.left_over(noise) ** 2 / _PROBES
        squares[of_ranges] /= to_rows**2
        return squares

    white, multipath = left_of(1.0, radio.white, 0.0), left_of(0.0, 0.0, 1.0)
    expected = np.split(white + radio.multipath**2 * multipath, equations.rows[1:-1])
    found = np.split(equations.residual**2, equations.rows[1:-1])
    for group, looseness in motion.looseness.items():
        if found[group].any():
            ratio = math.sqrt(found[group].sum() / expected[group][found[group] > 0.0].sum())
            motion.looseness[group] = float(np.clip(looseness * ratio, *_LOOSENESS))
    # Blocked paths spoil the long side, so the spread is taken from the short one.
    clear = ranges.excess == CLEAR
    middle, short = np.percentile(
        (factors[-1].residual * radio.stddev(ranges))[clear], [50.0, 84.1]
    )
    variance = ((short - middle) ** 2 - white[of_ranges][clear].mean()) / multipath[of_ranges][
        clear
    ].mean()
    radio.multipath = math.sqrt(max(variance, least_multipath**2))


def covariance(problem: Problem, solution: Solution) -> Array:
    """Of the constants, allowing for multipath that repeats with every pass of a place."""
    ranges, radio = problem.ranges(solution), problem.radio
    factors = problem.factors(solution, ranges)
    equations = NormalEquations(factors, *problem.sizes(solution))
    effect = radio.multipath / radio.stddev(ranges) * np.sqrt(factors[-1].weights())
    where = (_cells(problem, solution, ranges), np.arange(*equations.rows[-2:]))
    shifts = equations.sensitivity(sparse.csr_matrix((effect, where)))
    return np.asarray(equations.covariance + shifts.T @ shifts)


def _cells(problem: Problem, solution: Solution, ranges: Ranges) -> Array:
    """Ranges to one anchor from one place get one number."""
    x, y = (problem.antennas(solution, ranges)[:, :2] // CELL).T
    keys = (ranges.anchor * (np.ptp(x) + 1) + x - x.min()) * (np.ptp(y) + 1) + y - y.min()
    return np.asarray(np.unique(keys, return_inverse=True)[1])
