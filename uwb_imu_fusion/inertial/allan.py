"""Allan deviation of one axis at rest, and the five noise terms of IEEE Std 952 behind it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from itertools import combinations

import numpy as np
from scipy.optimize import nnls

from uwb_imu_fusion.rotations import Array

_LONGEST_SHARE = 0.2  # of the log; beyond it there are too few averages to compare
_MAX_DEGREES_OF_FREEDOM = 200.0  # no real sensor follows the model to better than 10% in variance
_POINTS_PER_DECADE = 10
_POINTS_PER_INDEPENDENT_ONE = 4.0
_COST_OF_A_TERM = 6.0  # in deviance
_EVIDENCE_NEEDED = 3.0  # by which every model without a term must be worse
_FILTERED_BELOW = 0.5  # s; a sensor's own low-pass filter may shape the curve up to here


class Term(Enum):
    """A term of size c adds factor * c² * tau ** power to the Allan variance."""

    QUANTIZATION = ("quantization", 3.0, -2)
    WHITE = ("white noise", 1.0, -1)
    BIAS_INSTABILITY = ("bias instability", 2.0 * math.log(2.0) / math.pi, 0)
    RATE_RANDOM_WALK = ("rate random walk", 1.0 / 3.0, 1)
    RATE_RAMP = ("rate ramp", 0.5, 2)

    def __init__(self, label: str, factor: float, power: int) -> None:
        self.label, self.factor, self.power = label, factor, power

    def variance(self, tau: Array, size: float = 1.0) -> Array:
        return np.asarray(self.factor * size**2 * tau**self.power)


@dataclass(frozen=True)
class AllanCurve:
    tau: Array  # s
    deviation: Array  # overlapping, in the unit of the readings
    terms: dict[Term, float]  # only those that the log shows


def analyse(readings: Array, rate: float) -> AllanCurve:
    """`readings` are evenly spaced, and not all the same."""
    duration = len(readings) / rate
    exponents = np.arange(-4.0, math.log10(_LONGEST_SHARE * duration), 1.0 / _POINTS_PER_DECADE)
    sizes = np.unique(np.round(10.0**exponents * rate).astype(int))
    sizes = sizes[sizes > 0]
    tau, deviation = sizes / rate, _overlapping_deviation(readings, sizes.tolist())
    tau, deviation = tau[deviation > 0.0], deviation[deviation > 0.0]

    # A low-pass filter bends the start of the curve below the white noise's line: skip that part.
    early = tau <= max(_FILTERED_BELOW, tau[0])
    first = int(np.argmax(deviation[early] ** 2 * tau[early]))
    freedom = 1.0 / (tau / (duration - tau) + 1.0 / _MAX_DEGREES_OF_FREEDOM)
    terms = _observable_terms(tau[first:], deviation[first:] ** 2, freedom[first:])
    return AllanCurve(tau, deviation, terms)


def _overlapping_deviation(readings: Array, sizes: list[int]) -> Array:
    """The Allan deviation of means over each of these numbers of readings.

    allantools gives the same, but would bring pytest and Sphinx into every install.
    """
    # Without the mean, which for an accelerometer is gravity, the sums keep their precision.
    sums = np.concatenate([[0.0], np.cumsum(readings - np.mean(readings))])
    steps = ((sums[2 * n :] - 2.0 * sums[n:-n] + sums[: -2 * n]) / n for n in sizes)
    return np.sqrt([0.5 * np.mean(step**2) for step in steps])


def _observable_terms(tau: Array, variance: Array, freedom: Array) -> dict[Term, float]:
    """Fit every set of terms, and keep of the best set what no other term can stand in for.

    Fitting all five at once would give each some size, and let the noise at long averaging
    times trade the random walk against its two neighbours.
    """
    fits = [
        _fit(subset, tau, variance, freedom)
        for count in range(1, len(Term) + 1)
        for subset in combinations(Term, count)
    ]
    best_cost, sizes = min(fits, key=lambda fit: fit[0])
    total = sum(term.variance(tau, size) for term, size in sizes.items())
    return {
        term: size
        for term, size in sizes.items()
        if min(cost for cost, others in fits if term not in others) > best_cost + _EVIDENCE_NEEDED
        and np.max(term.variance(tau, size) / total) > 0.5
    }


def _fit(
    terms: tuple[Term, ...], tau: Array, variance: Array, freedom: Array
) -> tuple[float, dict[Term, float]]:
    """Maximum likelihood for chi-squared variances, by reweighted least squares."""
    shapes = np.column_stack([term.variance(tau) for term in terms])
    shapes_scale = 1.0 / np.max(shapes / variance[:, None], axis=0)
    shapes = shapes * shapes_scale
    model = variance
    for _ in range(8):
        weight = np.sqrt(freedom) / model
        amounts = nnls(shapes * weight[:, None], variance * weight, maxiter=100)[0]
        model = shapes @ amounts
    ratio = variance / model
    deviance = float(freedom @ (ratio - 1.0 - np.log(ratio))) / _POINTS_PER_INDEPENDENT_ONE
    sizes = np.sqrt(amounts * shapes_scale).tolist()
    return deviance + _COST_OF_A_TERM * len(terms), dict(zip(terms, sizes, strict=True))
